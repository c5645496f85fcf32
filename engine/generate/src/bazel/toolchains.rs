//! A hub's package `toolchains`, which has the pinned interpreters.

use pinwheel_base::{Platform, Result};
use pinwheel_project::target::Python;
use pinwheel_tools::interpreters::PinnedInterpreter;

use super::hub::Hub;
use super::targets::{manual, unavailable};
use crate::plan::{InterpreterLayout, Interpreters};
use crate::syntax::{Source, Value, dict, list, text};

const PACKAGE: &str = "toolchains";
const RULES: &str = "@rules_pinwheel//rules:generated_toolchains.bzl";

/// Call this last: a package or a tool of the same name then shares the build file.
pub(super) fn render(hub: &mut Hub, hub_name: &str, interpreters: &Result<Interpreters>) {
    let mut source = Source::default();
    let (mut targets, mut versions) = (Vec::new(), Vec::new());
    for (python, pin) in interpreters.iter().flat_map(|all| &all.0) {
        let missing = format!("_python_{python}_missing");
        let reason = pin
            .as_ref()
            .map_or_else(Clone::clone, |pin| pin.missing("this platform"));
        unavailable(&mut source, &missing, &reason.to_string());
        let version = pin.as_ref().map(|pin| pin.locked.version.to_string());
        versions.push((python, version.unwrap_or_default()));
        for platform in Platform::ALL {
            let own = pin
                .as_ref()
                .ok()
                .and_then(|pin| archive(hub, &mut source, hub_name, *python, pin, platform));
            targets.push((
                format!("{python} {platform}"),
                format!(":{}", own.as_ref().unwrap_or(&missing)),
            ));
        }
    }
    let problem = interpreters
        .as_ref()
        .err()
        .map(ToString::to_string)
        .unwrap_or_default();
    source.load(RULES, "pinwheel_toolchains");
    source.call(
        "pinwheel_toolchains",
        [
            ("name", text("_pinned")),
            (
                "default",
                versions
                    .first()
                    .map_or(Value::None, |(python, _)| text(python)),
            ),
            ("interpreters", dict(itertools::sorted(targets))),
            ("problem", list(problem.lines())),
            ("versions", dict(itertools::sorted(versions))),
        ],
    );
    let path = format!("{PACKAGE}/BUILD.bazel");
    let namesake = hub.files.0.remove(&path).unwrap_or_default();
    hub.files
        .add(path, [namesake, source.finish().into_bytes()].concat());
}

/// Declares the download and the unpacking, and gives the name of the latter.
fn archive(
    hub: &mut Hub,
    source: &mut Source,
    hub_name: &str,
    python: Python,
    pin: &PinnedInterpreter,
    platform: Platform,
) -> Option<String> {
    let file = pin.locked.platforms.get(&platform)?;
    let (name, layout) = (
        format!("_python_{python}_{platform}"),
        InterpreterLayout::new(python, platform),
    );
    let urls = file.urls.iter().map(ToString::to_string).collect();
    let fetched = hub.download(source, &format!("{hub_name}_cpython"), urls, &file.sha256.0);
    source.load(RULES, "pinwheel_interpreter");
    source.call(
        "pinwheel_interpreter",
        [
            ("name", text(&name)),
            ("src", text(fetched.label)),
            ("files", list(layout.files)),
            ("folders", list(layout.folders)),
            ("headers", text(layout.headers)),
            ("key", text(pin.key(platform))),
            ("library", text(layout.library)),
            ("program", text(layout.executable)),
            manual(),
        ],
    );
    Some(name)
}
