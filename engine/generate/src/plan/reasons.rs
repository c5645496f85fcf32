//! The errors for a target that needs an unavailable package.

use std::collections::BTreeSet;
use std::fmt::Write;

use itertools::Itertools;
use pinwheel_base::quoted_list;
use pinwheel_project::lock::Package;
use pinwheel_project::selection::Choice;
use pinwheel_project::target::{Python, Target};
use pinwheel_project::wheels::{IncompatibleWheel, WheelChecker};
use pinwheel_project::{Item, Source};

use super::configuration::{Configuration, UnitVariants};
use super::{PackageFiles, PlanInputs, UnitKey};

pub(super) const REPLACE: &str =
    "replace the package with a target of your own, through an override";

pub(super) fn needs_build(package: &Package, why: &str) -> String {
    format!(
        "{} would have to be built from source, since {why}",
        package.id
    )
}

/// What to do about a package that needs a build, and has none.
pub(super) fn no_build(inputs: &PlanInputs<'_>, package: &Package) -> String {
    let uv = inputs.workspace.map(|workspace| &workspace.pyproject.uv);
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
            "to have it built, list this platform and Python under `[python]` in \
                 pinwheel.toml, and run `pinwheel lock`; or {REPLACE}"
        ),
    }
}

pub(super) fn no_hash(package: &Package, url: &str) -> String {
    format!(
        "uv.lock has no checksum for {url}, a file of {}\n\
             hint: run `pinwheel lock` to pin one in pinwheel.lock",
        package.id
    )
}

/// Why no wheel fits, and the remedy unless that is to build one.
pub(super) fn no_wheel(
    package: &Package,
    target: &Target,
    checker: &WheelChecker<'_>,
) -> (String, Option<String>) {
    if package.wheels.is_empty() {
        return (needs_build(package, "it has no wheels"), None);
    }
    let rejected = package
        .wheels
        .iter()
        .filter_map(|wheel| Some((checker.rejection(&wheel.filename)?, &wheel.filename)))
        .sorted()
        .collect_vec();
    let mut text = format!("{} has no wheel for {target}. Its wheels are:", package.id);
    for (rejection, filename) in &rejected {
        let _ = write!(text, "\n  {filename}: {rejection}");
    }
    let remedy = match rejected.first() {
        Some((IncompatibleWheel::NeedsNewer { system, version }, _)) => Some(format!(
            "if you need not support anything older, set `{system} = \"{version}\"`"
        )),
        _ if package.sdist.is_some() => None,
        _ => Some(
            "give the requirement a marker that leaves this platform out, or lock another version"
                .to_owned(),
        ),
    };
    (text, remedy)
}

/// What the indexes in a configuration refer to.
pub(super) struct Axes<'a> {
    pub(super) pythons: &'a [Python],
    pub(super) choices: &'a [Choice],
    pub(super) items: &'a [Item],
}

/// Replaces each [`PackageFiles::Absent`] with a reason that says where the unit is present.
pub(super) fn explain_absences(
    axes: &Axes<'_>,
    keys: &[UnitKey],
    columns: &mut [UnitVariants],
    configurations: &[Configuration],
) {
    for (key, column) in keys.iter().zip(columns) {
        let Some(absent) = column
            .variants
            .iter()
            .position(|configured| configured.files == PackageFiles::Absent)
        else {
            continue;
        };
        let present = configurations
            .iter()
            .zip(&column.by_configuration)
            .filter(|(_, configured)| **configured != absent)
            .map(|(configuration, _)| configuration)
            .collect_vec();
        let UnitKey::Named(Some(name), part) = key else {
            continue;
        };
        let mut limits = Vec::new();
        let platforms: BTreeSet<_> = present
            .iter()
            .map(|configuration| configuration.platform)
            .collect();
        if configurations
            .iter()
            .any(|configuration| !platforms.contains(&configuration.platform))
        {
            limits.push(format!("on {}", platforms.iter().format(", ")));
        }
        let pythons: BTreeSet<_> = present
            .iter()
            .map(|configuration| configuration.python)
            .collect();
        if configurations
            .iter()
            .any(|configuration| !pythons.contains(&configuration.python))
        {
            limits.push(format!(
                "with Python {}",
                pythons
                    .iter()
                    .map(|&index| axes.pythons[index])
                    .format(", ")
            ));
        }
        let choices: BTreeSet<_> = present
            .iter()
            .map(|configuration| &axes.choices[configuration.choice])
            .collect();
        if !choices.iter().any(|choice| choice.is_empty()) {
            let least = choices.iter().filter(|choice| {
                !choices
                    .iter()
                    .any(|other| other != *choice && other.is_subset(choice))
            });
            let names = least.map(|choice| choice.iter().map(|&item| &axes.items[item]).join(","));
            limits.push(format!("when one of {} is chosen", quoted_list(names)));
        }
        let reason = match &limits[..] {
            _ if present.is_empty() => "only in environments that are not declared here".to_owned(),
            [] => "in some environments, but not in this one".to_owned(),
            limits => format!("only {}", limits.join(", and ")),
        };
        let hint = "depend on it through a `select()`, or through what needs it; or make it an \
             unconditional dependency of the project";
        column.variants[absent].files = PackageFiles::Unavailable(
            format!("uv.lock has `{name}{part}` {reason}\nhint: {hint}").into(),
        );
    }
}
