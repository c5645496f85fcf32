//! The Bazel back end. `rules/private/extension.bzl` maps the repositories that it describes.

mod builds;
mod checked_in;
mod conditions;
mod downloads;
mod listing;
mod originals;
mod package;
mod packages;
mod python;
mod python_tool;
mod source_tree;
mod tools;

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result};
use pinwheel_project::graph::Graph;
use pinwheel_tools::manifest::PythonSettings;
use serde::{Deserialize, Serialize};

use crate::Files;
use crate::plan::Key;
use crate::syntax::{Source, Value};

pub use checked_in::checked_in;
use downloads::{Downloader, Remote};
pub use listing::listing_file;
pub use source_tree::SourceTreeRequest;

/// Where generated files load their rules from.
const RULES: &str = "@rules_pinwheel//rules:generated.bzl";
/// Each package's `bin` is a link into this folder, which `...` patterns do not enter: to list a
/// wheel's scripts is to download it.
const SCRIPTS_FOLDER: &str = "_bin";

/// What the module extension asks for.
#[derive(Debug, Deserialize)]
pub struct Request {
    name: String,
    /// The manifests of a tools hub, the one that wins first; or the one project of a Python hub.
    inputs: Vec<Input>,
    python: Option<PythonSettings>,
    #[serde(default)]
    download: Downloader,
    /// The sides of conflicts in every hub, so that a name which none has is an error.
    #[serde(default)]
    known_choices: Vec<String>,
}

#[derive(Debug, Deserialize)]
struct Input {
    path: PathBuf,
    /// The root of the repository that holds it. Nothing above that is looked at.
    root: PathBuf,
    /// The canonical name of that repository, with its `@@`.
    repository: String,
}

/// A repository that a hub refers to, as the attributes of its rule.
#[derive(Debug, Clone, Serialize)]
#[serde(tag = "rule", rename_all = "snake_case")]
enum Repository {
    Download {
        #[serde(flatten)]
        remote: Remote,
        /// Whether it is a wheel whose repository also has the target `listing`.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        listed: bool,
    },
    /// Paths start at the folder of the hub's input.
    LocalFile {
        path: String,
        file: String,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        listed: bool,
    },
    /// The target `listing` for a wheel that an override changes. Files are named by their labels.
    Listing { wheel: String, exclude: Vec<String>, patches: Vec<String>, patch_strip: usize },
    /// A commit, as one archive.
    Git { url: String, commit: String },
    /// A project's files, for its build. The request is the JSON of a [`SourceTreeRequest`].
    SourceTree { request: String },
    /// A project whose build is not locked.
    Sources { paths: BTreeMap<String, String>, info: BTreeMap<String, String> },
    /// The wheel to look into, by the platform of the machine that looks, else under `any`.
    /// It is the label of a file in another repository, or the JSON of a [`Remote`].
    Scripts { wheels: BTreeMap<String, String> },
}

/// What the module extension is told.
#[derive(Debug, Default, Serialize)]
pub struct Hub {
    #[serde(skip)]
    files: Files,
    #[serde(skip)]
    downloader: Downloader,
    digest: String,
    repositories: BTreeMap<String, Repository>,
    /// The packages that have a `bin`.
    scripts: BTreeSet<String>,
    choices: BTreeSet<String>,
    /// Files whose content, and folders whose listing, the hub depends on.
    consulted: BTreeSet<PathBuf>,
    warnings: Vec<String>,
}

impl Request {
    pub fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).context(|| "the hub's attributes are not valid")
    }

    pub fn render(&self) -> Result<Hub> {
        let input = self.inputs.first().context(|| "a hub needs a manifest or a project")?;
        let anchor = input.path.parent().unwrap_or(&input.root);
        let mut hub = match &self.python {
            Some(settings) => python::render(&python::Job {
                name: &self.name,
                input,
                settings,
                known_choices: &self.known_choices,
                anchor,
                downloader: self.download,
                is_live: true,
            })?,
            None => tools::render(&self.name, &self.inputs, anchor, self.download, true)?,
        };
        hub.digest = hub.files.digest();
        Ok(hub)
    }
}

impl Hub {
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.files.write_fresh(folder)
    }

    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string(self)?)
    }

    fn add_package(&mut self, folder: &str, source: Source) {
        self.files.add(
            if folder.is_empty() {
                "BUILD.bazel".to_owned()
            } else {
                format!("{folder}/BUILD.bazel")
            },
            source.finish(),
        );
    }
}

/// The label of a node of the lock, in the hub `hub`.
pub fn label(hub: &str, graph: &Graph<'_>, node: usize) -> String {
    match Key::of(graph, node).target() {
        (folder, name) if folder == name => format!("@{hub}//{folder}"),
        (folder, name) => format!("@{hub}//{folder}:{name}"),
    }
}

fn repository_name(text: &str) -> String {
    text.replace(|letter: char| !letter.is_ascii_alphanumeric(), "_")
}

/// A name that is safe in a label and on every system, and never that of a build file.
fn file_name(text: &str) -> String {
    let safe = text
        .replace(|letter: char| !letter.is_ascii_alphanumeric() && !"._+-".contains(letter), "_");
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
fn public_package() -> Source {
    let mut source = Source::default();
    source.verbatim("package(default_visibility = [\"//visibility:public\"])");
    source
}

fn rule<const N: usize>(source: &mut Source, name: &'static str, arguments: [(&str, Value); N]) {
    source.load(RULES, name);
    source.call(name, arguments);
}

/// Keeps a target out of `...`: it is for one platform, and is built when something selects it.
fn manual() -> (&'static str, Value) {
    ("tags", crate::syntax::list(["manual"]))
}

/// A target that fails, with `reason`, when something needs it.
fn unavailable(source: &mut Source, name: &str, reason: &str) {
    use crate::syntax::{list, text};
    rule(
        source,
        "pinwheel_unavailable",
        [("name", text(name)), ("reason", list(reason.lines())), manual()],
    );
}
