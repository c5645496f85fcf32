//! Why something cannot be had, in words for the person whose target needs it.

use std::collections::BTreeSet;
use std::fmt::Write;

use itertools::Itertools;
use pinwheel_base::quoted_list;
use pinwheel_project::Source;
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::Package;
use pinwheel_project::target::Target;
use pinwheel_project::wheels::{Examiner, Rejection};

use super::{Cell, Column, Files, Key, Plan, Subject};

pub(super) const REPLACE: &str =
    "replace the package with a target of your own, through an override";

pub(super) fn needs_build(package: &Package, why: &str) -> String {
    format!("{} would have to be built from source, since {why}", package.id)
}

/// What to do about a package that needs a build, and has none.
pub(super) fn no_build(subject: &Subject<'_>, package: &Package) -> String {
    let uv = subject.workspace.map(|workspace| &workspace.pyproject.uv);
    let name = &package.id.name;
    let is_forbidden = uv.is_some_and(|uv| {
        uv.no_build_package.contains(name) || (uv.no_build && !uv.no_binary_package.contains(name))
    });
    match &package.id.source {
        _ if is_forbidden => format!("`no-build` forbids that: allow it, or {REPLACE}"),
        Source::Git(git) if git.lfs || git.path.is_some() => {
            format!("the rules take neither Git LFS files nor archives from git: {REPLACE}")
        }
        _ if package.wheels.is_empty() => {
            format!("run `pinwheel lock`, which locks its build; or {REPLACE}")
        }
        _ => format!(
            "to have it built, list this platform and Python under `[python]` in pinwheel.toml, and run `pinwheel lock`; or {REPLACE}"
        ),
    }
}

pub(super) fn no_hash(package: &Package, url: &str) -> String {
    format!(
        "uv.lock has no checksum for {url}, a file of {}\nhint: run `pinwheel lock` to pin one in pinwheel.lock",
        package.id
    )
}

/// Why no wheel fits, and the remedy unless that is to build one.
pub(super) fn no_wheel(
    package: &Package,
    target: &Target,
    examiner: &Examiner<'_>,
) -> (String, Option<String>) {
    if package.wheels.is_empty() {
        return (needs_build(package, "it has no wheels"), None);
    }
    let rejected = package
        .wheels
        .iter()
        .filter_map(|wheel| Some((examiner.rejection(&wheel.filename)?, &wheel.filename)))
        .sorted()
        .collect_vec();
    let mut text = format!("{} has no wheel for {target}. Its wheels are:", package.id);
    for (rejection, filename) in &rejected {
        let _ = write!(text, "\n  {filename}: {rejection}");
    }
    let remedy = match rejected.first() {
        Some((Rejection::NeedsNewer { system, version }, _)) => {
            Some(format!("if you need not support anything older, set `{system} = \"{version}\"`"))
        }
        _ if package.sdist.is_some() => None,
        _ => Some(
            "give the requirement a marker that leaves this platform out, or lock another version"
                .to_owned(),
        ),
    };
    (text, remedy)
}

/// Replaces each [`Files::Absent`] with a reason that says where the unit is present.
pub(super) fn explain_absences(
    plan: &Plan,
    graph: &Graph<'_>,
    keys: &[Key],
    columns: &mut [Column],
    cells: &[Cell],
) {
    for (key, column) in keys.iter().zip(columns) {
        let Some(absent) =
            column.meanings.iter().position(|meaning| meaning.files == Files::Absent)
        else {
            continue;
        };
        let present = cells
            .iter()
            .zip(&column.by_cell)
            .filter(|(_, meaning)| **meaning != absent)
            .map(|(cell, _)| cell)
            .collect_vec();
        let Key::Named(Some(name), part) = key else { continue };
        let mut limits = Vec::new();
        let platforms: BTreeSet<_> = present.iter().map(|cell| cell.platform).collect();
        if cells.iter().any(|cell| !platforms.contains(&cell.platform)) {
            limits.push(format!("on {}", platforms.iter().format(", ")));
        }
        let pythons: BTreeSet<_> = present.iter().map(|cell| cell.python).collect();
        if cells.iter().any(|cell| !pythons.contains(&cell.python)) {
            limits.push(format!(
                "with Python {}",
                pythons.iter().map(|&index| plan.pythons[index]).format(", ")
            ));
        }
        let choices: BTreeSet<_> = present.iter().map(|cell| &plan.choices[cell.choice]).collect();
        if !choices.iter().any(|choice| choice.is_empty()) {
            let least = choices.iter().filter(|choice| {
                !choices.iter().any(|other| other != *choice && other.is_subset(choice))
            });
            let names = least.map(|choice| choice.iter().map(|&item| &graph.items[item]).join(","));
            limits.push(format!("when one of {} is chosen", quoted_list(names)));
        }
        let reason = match &limits[..] {
            _ if present.is_empty() => "only in environments that are not declared here".to_owned(),
            [] => "in some environments, but not in this one".to_owned(),
            limits => format!("only {}", limits.join(", and ")),
        };
        let hint = "depend on it through a `select()`, or through what needs it; or make it an unconditional dependency of the project";
        column.meanings[absent].files =
            Files::Unavailable(format!("uv.lock has `{name}{part}` {reason}\nhint: {hint}").into());
    }
}
