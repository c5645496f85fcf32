//! What a lock records of its inputs, so that it can be checked without resolving.

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::lock::Manifest;
use pinwheel_project::settings::{Settings, word};
use pinwheel_project::{
    Conflicts, Group, Item, Lock, Part, Requirement, Workspace, WorkspaceInputs,
};
use toml::{Table, Value};
use uv_distribution_types::{ExcludeNewerOverride, ExcludeNewerValue};
use uv_normalize::GroupName;
use uv_pep440::VersionSpecifiers;

pub(super) fn complete(
    lock: &mut Lock,
    settings: &Settings,
    workspace: &Workspace,
    inputs: &WorkspaceInputs,
) -> Result<()> {
    let sorted = |list: &[Requirement]| list.iter().sorted().dedup().cloned().collect_vec();
    let simplified = |markers: &[_]| {
        markers
            .iter()
            .map(|marker| lock.requires_python.simplify_markers(*marker))
            .collect()
    };
    (lock.environments, lock.required_environments) = (
        simplified(&inputs.environments),
        simplified(&inputs.required_environments),
    );
    lock.options = options(settings);
    let is_one_project = workspace.members.len() == 1 && workspace.pyproject.project.is_some();
    lock.manifest = Manifest {
        members: if is_one_project {
            Default::default()
        } else {
            workspace.members.keys().cloned().collect()
        },
        default_groups: match workspace.pyproject.project {
            Some(_) => None,
            None => workspace.pyproject.uv.default_groups.clone(),
        },
        requirements: sorted(&inputs.requirements),
        constraints: sorted(&inputs.constraints),
        overrides: inputs.modifiers.locked_overrides(),
        excludes: inputs.modifiers.locked_excludes(),
        build_constraints: sorted(&inputs.build_constraints),
        dependency_groups: inputs
            .root_groups
            .iter()
            .map(|(name, group)| (name.clone(), sorted(&group.requirements)))
            .collect(),
        group_requires_python: pythons(&inputs.root_groups),
        dependency_metadata: static_metadata(settings, workspace.root())?,
    };
    for package in lock
        .packages
        .iter_mut()
        .filter(|package| package.id.source.tree().is_some())
    {
        if let Some(member) = workspace.members.get(&package.id.name) {
            package.default_groups = member.pyproject.uv.default_groups.clone();
            package.group_requires_python = pythons(
                &workspace
                    .declared(&member.pyproject, workspace.root())?
                    .groups,
            );
        }
    }
    Ok(())
}

fn pythons(groups: &BTreeMap<GroupName, Group>) -> BTreeMap<GroupName, VersionSpecifiers> {
    groups
        .iter()
        .filter_map(|(name, group)| Some((name.clone(), group.requires_python.clone()?)))
        .collect()
}

/// The settings that differ from their defaults.
pub(super) fn options(settings: &Settings) -> Table {
    fn unusual<T: Default + PartialEq + serde::Serialize>(value: Option<T>) -> Option<Value> {
        value
            .filter(|value| *value != T::default())
            .map(|value| word(value).into())
    }
    // A relative `exclude-newer` moves with the clock, so uv records it beside a placeholder time.
    let time = |value: &ExcludeNewerValue| {
        Value::from(value.span().map_or_else(
            || value.timestamp().to_string(),
            |_| ExcludeNewerValue::PLACEHOLDER.to_owned(),
        ))
    };
    let span = |value: &ExcludeNewerValue| value.span().map(|span| Value::from(span.to_string()));
    let by_package = settings
        .exclude_newer_package
        .iter()
        .map(|(name, setting)| {
            let value = match setting {
                ExcludeNewerOverride::Disabled => false.into(),
                ExcludeNewerOverride::Enabled(value) => span(value).map_or(time(value), |span| {
                    Table::from_iter([("timestamp".into(), time(value)), ("span".into(), span)])
                        .into()
                }),
            };
            (name.to_string(), value)
        });
    let prereleases = settings
        .prerelease_package
        .iter()
        .map(|(name, mode)| (name.to_string(), word(mode).into()));
    let options = [
        ("resolution-mode", unusual(settings.resolution)),
        ("prerelease-mode", unusual(settings.prerelease)),
        ("fork-strategy", unusual(settings.fork_strategy)),
        (
            "prerelease-package",
            Some(prereleases.collect::<Table>())
                .filter(|table| !table.is_empty())
                .map(Value::Table),
        ),
        ("exclude-newer", settings.cutoff().map(time)),
        ("exclude-newer-span", settings.cutoff().and_then(span)),
        (
            "exclude-newer-package",
            Some(by_package.collect::<Table>())
                .filter(|table| !table.is_empty())
                .map(Value::Table),
        ),
    ];
    options
        .into_iter()
        .filter_map(|(key, value)| Some((key.to_owned(), value?)))
        .collect()
}

pub(super) fn static_metadata(settings: &Settings, root: &Path) -> Result<Vec<Table>> {
    let mut tables = Vec::new();
    for entry in settings.dependency_metadata.iter().sorted().dedup() {
        let mut entry = entry.clone();
        for text in &mut entry.requires_dist {
            *text = Requirement::parse(text, root, root)?.to_pep508(root);
        }
        let mut table = Table::try_from(&entry)?;
        table.retain(|_, value| value.as_array().is_none_or(|list| !list.is_empty()));
        table.extend(
            entry
                .requires_python
                .map(|python| ("requires-python".to_owned(), python.to_string().into())),
        );
        tables.push(table);
    }
    Ok(tables)
}

/// A group that includes a conflicting group is in that conflict too.
pub(super) fn with_included_groups(
    conflicts: &Conflicts,
    workspace: &Workspace,
) -> Result<Conflicts> {
    let (Some(project), [_, ..]) = (workspace.pyproject.name(), conflicts.sets()) else {
        return Ok(conflicts.clone());
    };
    let groups = workspace
        .declared(&workspace.pyproject, workspace.root())?
        .groups;
    let with_includers = |item: &Item| {
        let includers = groups.iter().filter(|(_, group)| match &item.part {
            Part::Group(name) => item.package == *project && group.includes.contains(name),
            _ => false,
        });
        includers
            .map(|(name, _)| Item {
                package: project.clone(),
                part: Part::Group(name.clone()),
            })
            .chain([item.clone()])
            .collect_vec()
    };
    let variants = conflicts
        .sets()
        .iter()
        .flat_map(|set| set.iter().map(with_includers).multi_cartesian_product());
    let variants = variants
        .map(|set| set.into_iter().sorted().dedup().collect_vec())
        .filter(|set| set.len() > 1 && !conflicts.sets().contains(set));
    Ok(conflicts
        .sets()
        .iter()
        .cloned()
        .chain(variants.sorted().dedup())
        .collect_vec()
        .into())
}
