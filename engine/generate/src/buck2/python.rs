//! The build files of the packages in `uv.lock`.

use itertools::Itertools;
use pinwheel_base::{Result, error, files, report};
use pinwheel_project::graph::Graph;
use pinwheel_project::selection::Choice;
use pinwheel_project::{Lock, Workspace};
use pinwheel_tools::Manifest;
use pinwheel_tools::manifest::{PythonSettings, Stale};

use super::Place;
use super::links::Links;
use super::package::Renderer;
use super::select::{Selects, side_name};
use crate::Files;
use crate::plan::{Inputs, Plan};
use crate::syntax::{Source, dict, list, text};

pub(super) fn render(
    workspace: &Workspace,
    settings: &PythonSettings,
    place: &Place,
    links: &mut Links,
) -> Result<Files> {
    let settings = settings.clone().over(manifest_settings(workspace)?);
    let shown = files::shown(&workspace.lock_path());
    let lock = Lock::read_optional(&workspace.lock_path())?.ok_or_else(|| Lock::missing(&shown))?;
    match lock.compare(workspace).map_or_else(Some, |staleness| staleness.error(&shown)) {
        Some(stale) if settings.stale == Some(Stale::Warn) => report::warn(stale),
        Some(stale) => return Err(stale),
        None => {}
    }
    let pins = workspace.root().join(pinwheel_tools::lock::FILE_NAME);
    let hashes = pinwheel_tools::Lock::read_optional(&pins)?.unwrap_or_default().hashes;
    let graph = Graph::new(&lock);
    let inputs = Inputs { workspace, graph: &graph, settings: &settings, hashes: &hashes };
    let plan = Plan::new(&inputs)?;

    let selects = Selects { config: place.config(), pythons: &plan.pythons, items: &graph.items };
    let renderer = Renderer { inputs: &inputs, plan: &plan, place, selects, links };
    let mut files = Files::default();
    files.add("BUCK", renderer.render()?.finish());
    files.add("config/BUCK", config(&plan, &graph, place).finish());
    Ok(files)
}

/// The `[python]` table of the manifest beside the lock, with its labels as Buck2 spells them.
fn manifest_settings(workspace: &Workspace) -> Result<PythonSettings> {
    let Some(path) = Manifest::find_in(workspace.root())? else {
        return Ok(PythonSettings::default());
    };
    let mut settings = Manifest::read(&path)?.python;
    for changes in settings.overrides.values_mut() {
        for label in changes.patches.iter_mut().chain(&mut changes.deps).chain(&mut changes.target)
        {
            let Some((_, target)) = label.split_once("//") else {
                return Err(error!("{}: the label `{label}` has no `//`", files::shown(&path))
                    .hint("write it as `//PACKAGE:NAME` or `CELL//PACKAGE:NAME`"));
            };
            if !target.contains(':') {
                *label = format!("{label}:{}", target.rsplit('/').next().unwrap_or_default());
            }
        }
    }
    Ok(settings)
}

fn config(plan: &Plan, graph: &Graph<'_>, place: &Place) -> Source {
    let words = |choice: &Choice| {
        choice.iter().map(|&item| graph.items[item].to_string()).sorted().join(",")
    };
    let refusals = plan.refusals.iter().map(|(platform, python, choice, reason)| {
        (format!("{platform} {python} {}", choice.as_ref().map_or("*".to_owned(), words)), reason)
    });
    let items = graph.items.iter().sorted_by_key(ToString::to_string).collect_vec();
    let mut source = Source::default();
    source.load(place.rules("hub.bzl"), "pinwheel_hub");
    source.call(
        "pinwheel_hub",
        [
            ("name", text("hub")),
            ("conflicts", list(graph.lock.conflicts.sets().iter().map(|set| set.iter().join(",")))),
            ("items", dict(items.iter().map(|item| (item, item.short_name())))),
            ("planned", list(plan.choices.iter().filter(|_| !plan.has_every_choice).map(words))),
            ("platforms", list(&plan.platforms)),
            ("pythons", list(&plan.pythons)),
            ("refusals", dict(refusals.sorted())),
            ("sides", dict(items.iter().map(|item| (item, side_name(item))))),
        ],
    );
    source
}
