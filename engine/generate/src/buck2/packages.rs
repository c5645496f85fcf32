//! The packages of one lock, as one build file. A project's is `pypi/BUCK`. The locks inside
//! `pinwheel.lock`, of a tool or of a build, have one each, with a `hub` of its own.

use itertools::Itertools;
use pinwheel_base::Result;

use super::attributes::public;
use super::builds::build_folder;
use super::package::Renderer;
use super::place::{Folder, Place};
use super::select::{Selects, constraint_name};
use crate::plan::{Plan, Purpose};
use crate::syntax::{Source, Value, dict, list, text};

/// Adds the packages of `plan`, at `base` in `folder`, and those of its builds.
fn packages(plan: &Plan, place: &Place, base: &str, folder: &mut Folder) -> Result<Source> {
    let selects = Selects::new(plan, place);
    let source = Renderer {
        place,
        base,
        folder,
        plan,
        selects,
        source: Source::default(),
    }
    .render()?;
    for environment in &plan.build_environments {
        let base = build_folder(environment);
        if !folder.files.0.contains_key(&format!("{base}/BUCK")) {
            embedded(&environment.plan, place, &base, folder)?;
        }
    }
    Ok(source)
}

/// Adds the project's packages, and the constraints that they select on.
pub(super) fn project(plan: &Plan, place: &Place, folder: &mut Folder) -> Result<()> {
    let source = packages(plan, place, "", folder)?;
    folder.files.add("BUCK", source.finish());
    let items = plan
        .items
        .iter()
        .sorted_by_key(ToString::to_string)
        .collect_vec();

    let mut config = Source::default();
    config.load(place.rules("hub.bzl"), "pinwheel_hub");
    config.call(
        "pinwheel_hub",
        [
            ("name", text("hub")),
            ("conflicts", list(&plan.conflicts)),
            (
                "items",
                dict(items.iter().map(|item| (item, item.short_name()))),
            ),
            ("planned", list(&plan.planned)),
            ("platforms", list(&plan.platforms)),
            ("pythons", list(&plan.pythons)),
            ("refusals", dict(&plan.refusals)),
            (
                "sides",
                dict(items.iter().map(|item| (item, constraint_name(item)))),
            ),
        ],
    );
    folder.files.add("config/BUCK", config.finish());
    Ok(())
}

/// Adds the packages of a lock inside `pinwheel.lock`; for a build, with its builders.
pub(super) fn embedded(plan: &Plan, place: &Place, base: &str, folder: &mut Folder) -> Result<()> {
    let selects = Selects::new(plan, place);
    let python = selects.select(&plan.by_python(), &Value::None, |python| text(python));
    let mut source = packages(plan, place, base, folder)?;
    source.load(place.rules("hub.bzl"), "pinwheel_inner_hub");
    source.call(
        "pinwheel_inner_hub",
        [
            ("name", text("_hub")),
            ("platforms", list(&plan.platforms)),
            ("python", python),
            ("refusals", dict(&plan.refusals)),
            public(),
        ],
    );
    let builders = if plan.purpose == Purpose::Build {
        &plan.pythons[..]
    } else {
        &[]
    };
    for python in builders {
        let version = if plan.pythons.len() > 1 {
            text(python)
        } else {
            Value::None
        };
        source.load(place.rules("build.bzl"), "pinwheel_builder");
        source.call(
            "pinwheel_builder",
            [
                ("name", text(format!("_python{python}"))),
                ("hub", text(":_hub")),
                ("python_version", version),
                ("requirements", text(":default")),
                public(),
            ],
        );
    }
    folder.files.add(format!("{base}/BUCK"), source.finish());
    Ok(())
}
