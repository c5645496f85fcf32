//! Labels, names and rule calls that every generated build file uses.

use pinwheel_project::graph::Graph;

use crate::plan::UnitKey;
use crate::syntax::{Source, Value, list, text};

/// Where generated files load their rules from.
pub(super) const RULES: &str = "@rules_pinwheel//rules:generated.bzl";
/// Each package's `bin` is a link into this folder, which `...` patterns do not enter: to list a
/// wheel's scripts is to download it.
pub(super) const SCRIPTS_FOLDER: &str = "_bin";

/// The label of a node of the lock, in the hub `hub`.
pub fn label(hub: &str, graph: &Graph<'_>, node: usize) -> String {
    match UnitKey::of(graph, node).target() {
        (folder, name) if folder == name => format!("@{hub}//{folder}"),
        (folder, name) => format!("@{hub}//{folder}:{name}"),
    }
}

pub(super) fn repository_name(text: &str) -> String {
    text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
}

/// A name that is safe in a label and on every system, and never that of a build file.
pub(super) fn file_name(text: &str) -> String {
    let safe = text.replace(
        |letter: char| !letter.is_ascii_alphanumeric() && !"._+-".contains(letter),
        "_",
    );
    format!(
        "file/{}",
        if safe.trim_matches('.').is_empty() || safe.starts_with("BUILD") {
            "download"
        } else {
            &safe[safe.len().saturating_sub(200)..]
        }
    )
}

/// A build file whose targets everyone may use.
pub(super) fn public_package() -> Source {
    let mut source = Source::default();
    source.verbatim("package(default_visibility = [\"//visibility:public\"])");
    source
}

pub(super) fn rule<const N: usize>(
    source: &mut Source,
    name: &'static str,
    arguments: [(&str, Value); N],
) {
    source.load(RULES, name);
    source.call(name, arguments);
}

/// Keeps a target out of `...`: it is for one platform, and is built when something selects it.
pub(super) fn manual() -> (&'static str, Value) {
    ("tags", list(["manual"]))
}

/// A target that fails, with `reason`, when something needs it.
pub(super) fn unavailable(source: &mut Source, name: &str, reason: &str) {
    rule(
        source,
        "pinwheel_unavailable",
        [
            ("name", text(name)),
            ("reason", list(reason.lines())),
            manual(),
        ],
    );
}
