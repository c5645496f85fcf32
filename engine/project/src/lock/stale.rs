//! Whether a lock still matches its workspace. This needs no network: the lock records what was
//! asked for when it was made.

use crate::modifiers::{Modifiers, Scoped};
use serde::de::DeserializeOwned;
use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};
use uv_pep440::VersionSpecifiers;

use itertools::Itertools;
use pinwheel_base::{Error, Result, error, files, quoted_list};
use uv_normalize::{GroupName, PackageName};
use uv_pep508::MarkerTree;

use super::{Lock, Package};
use crate::pyproject::{self, Pyproject};
use crate::{Group, Requirement, Workspace, WorkspaceInputs, marker};

/// The command that makes or mends `uv.lock`.
pub(super) const COMMAND: &str = "pinwheel lock";

/// The command that writes the lock at `shown`, which may be a script's.
pub(super) fn command_for(shown: &str) -> String {
    match shown.strip_suffix(".lock") {
        Some(script) if script.ends_with(".py") => format!("{COMMAND} --script {script}"),
        _ => COMMAND.to_owned(),
    }
}

#[derive(Debug, Default)]
pub struct Staleness {
    /// What has changed since the lock was made. If this is empty, nothing has.
    pub changes: Vec<String>,
    /// The files of path dependencies, which were compared too.
    pub consulted: BTreeSet<PathBuf>,
}

impl Staleness {
    pub fn error(&self, shown: &str) -> Option<Error> {
        let changes = self
            .changes
            .iter()
            .take(10)
            .map(|change| format!("\n  {change}"))
            .join("");
        let error = error!("{shown} is out of date:{changes}")
            .hint(format!("run `{}`", command_for(shown)));
        (!self.changes.is_empty()).then(|| error.failed_check())
    }
}

impl Lock {
    /// How `now` differs from what was locked for `package`, whose requirements took a build to
    /// learn.
    pub fn compare_built(
        &self,
        package: &Package,
        now: &[Requirement],
        root: &Path,
    ) -> Vec<String> {
        let mut comparison = Comparison {
            lock: self,
            root,
            found: Staleness::default(),
        };
        let locked = package
            .metadata
            .as_ref()
            .map_or(&[][..], |metadata| &metadata.requires_dist);
        comparison.requirements(
            &format!("the requirements of `{}`", package.id.name),
            now,
            locked,
        );
        comparison.found.changes
    }

    pub fn compare(&self, workspace: &Workspace) -> Result<Staleness> {
        let mut comparison = Comparison {
            lock: self,
            root: workspace.root(),
            found: Staleness::default(),
        };
        comparison.inputs(&workspace.inputs()?);
        comparison.members(workspace)?;
        for package in self
            .packages
            .iter()
            .filter(|package| !self.is_member(package))
        {
            comparison.path_dependency(package)?;
        }
        Ok(comparison.found)
    }
}

struct Comparison<'a> {
    lock: &'a Lock,
    root: &'a Path,
    found: Staleness,
}

impl Comparison<'_> {
    fn note(&mut self, change: String) {
        self.found.changes.push(change);
    }

    fn sets<T: Ord + std::fmt::Display>(
        &mut self,
        what: &str,
        now: &BTreeSet<T>,
        locked: &BTreeSet<T>,
    ) {
        for (verb, items) in [
            ("now include", now.difference(locked)),
            ("no longer include", locked.difference(now)),
        ] {
            if let items @ [_, ..] = &items.collect_vec()[..] {
                self.note(format!("{what} {verb} {}", quoted_list(items)));
            }
        }
    }

    /// Requirements that differ only in their specifiers are merged, so `a>1` and `a<2` equal
    /// `a>1,<2`.
    fn requirements(&mut self, what: &str, now: &[Requirement], locked: &[Requirement]) {
        let comparable = |requirements: &[Requirement]| -> BTreeSet<Requirement> {
            let mut merged = BTreeMap::<_, BTreeSet<_>>::new();
            for requirement in requirements {
                let marker = self
                    .lock
                    .requires_python
                    .simplify_markers(requirement.marker);
                let mut requirement = Requirement {
                    marker,
                    ..requirement.clone()
                }
                .comparable(self.root);
                requirement.location = requirement
                    .location
                    .map(|place| place.map_path(|path| files::relative(path.as_ref(), self.root)));
                let specifier = std::mem::take(&mut requirement.specifier);
                if !requirement.marker.is_false() {
                    merged.entry(requirement).or_default().extend(specifier);
                }
            }
            merged
                .into_iter()
                .map(|(rest, specifier)| Requirement {
                    specifier: specifier.into_iter().collect(),
                    ..rest
                })
                .collect()
        };
        if now != locked {
            let (now, locked) = (comparable(now), comparable(locked));
            self.sets(what, &now, &locked);
        }
    }

    fn groups(
        &mut self,
        owner: &str,
        now: &BTreeMap<GroupName, Group>,
        locked: &BTreeMap<GroupName, Vec<Requirement>>,
    ) {
        for name in now.keys().merge(locked.keys()).dedup() {
            let now = now.get(name).map_or(&[][..], |group| &group.requirements);
            let what = format!("the requirements of the group `{name}` of {owner}");
            self.requirements(&what, now, locked.get(name).map_or(&[], Vec::as_slice));
        }
    }

    /// Locks record these from revision 5 on.
    fn group_pythons(
        &mut self,
        owner: &str,
        now: &BTreeMap<GroupName, Group>,
        locked: &BTreeMap<GroupName, VersionSpecifiers>,
    ) {
        for (name, group) in now {
            if self.lock.revision >= 5 && group.requires_python.as_ref() != locked.get(name) {
                self.note(format!(
                    "the `requires-python` of the group `{name}` of {owner} has changed"
                ));
            }
        }
    }

    fn modifiers(&mut self, now: &Modifiers) {
        fn entries<T: DeserializeOwned, C: FromIterator<T>>(list: &[toml::Value]) -> C {
            list.iter()
                .filter_map(|entry| entry.clone().try_into().ok())
                .collect()
        }
        fn differ<T: Ord + Clone + DeserializeOwned>(
            now: &[Scoped<T>],
            locked: &[toml::Value],
        ) -> bool {
            BTreeSet::from_iter(now.iter().cloned()) != entries(locked)
        }
        let manifest = &self.lock.manifest;
        self.requirements(
            "the overrides",
            &now.overrides,
            &entries::<_, Vec<_>>(&manifest.overrides),
        );
        self.sets(
            "the excluded packages",
            &now.excludes,
            &entries(&manifest.excludes),
        );
        if differ(&now.scoped_overrides, &manifest.overrides)
            || differ(&now.scoped_excludes, &manifest.excludes)
        {
            self.note("the overrides or exclusions in table form have changed".to_owned());
        }
    }

    fn inputs(&mut self, inputs: &WorkspaceInputs) {
        let (lock, manifest) = (self.lock, &self.lock.manifest);
        if let Some(now) = inputs
            .requires_python
            .as_ref()
            .filter(|now| now.range() != lock.requires_python.range())
        {
            self.note(format!(
                "`requires-python` is now `{now}`, not `{}`",
                lock.requires_python
            ));
        }
        self.groups(
            "the workspace",
            &inputs.root_groups,
            &manifest.dependency_groups,
        );
        self.requirements(
            "the constraints",
            &inputs.constraints,
            &manifest.constraints,
        );
        self.requirements(
            "the script's requirements",
            &inputs.requirements,
            &manifest.requirements,
        );
        self.group_pythons(
            "the workspace",
            &inputs.root_groups,
            &manifest.group_requires_python,
        );
        self.modifiers(&inputs.modifiers);
        if !inputs.has_build_hashes {
            self.requirements(
                "the build constraints",
                &inputs.build_constraints,
                &manifest.build_constraints,
            );
        }
        let texts = |markers: &[MarkerTree]| -> BTreeSet<String> {
            markers
                .iter()
                .filter_map(|marker| marker::print(lock.requires_python.simplify_markers(*marker)))
                .collect()
        };
        self.sets(
            "the environments",
            &texts(&inputs.environments),
            &texts(&lock.environments),
        );
        self.sets(
            "the required environments",
            &texts(&inputs.required_environments),
            &texts(&lock.required_environments),
        );

        // A lock also lists the conflicts that a group gets from the groups that it includes.
        let inferred = |set: &Vec<crate::Item>| {
            set.iter()
                .any(|item| matches!(item.part, crate::Part::Group(_)))
        };
        let sets = inputs.conflicts.sets();
        let locked = lock
            .conflicts
            .sets()
            .iter()
            .filter(|set| sets.contains(set) || sets.is_empty() || !inferred(set));
        let text = |set: &Vec<crate::Item>| set.iter().join(" against ");
        self.sets(
            "the conflicts",
            &sets.iter().map(text).collect(),
            &locked.map(text).collect(),
        );
    }

    fn members(&mut self, workspace: &Workspace) -> Result<()> {
        let lock = self.lock;
        let locked: BTreeMap<&PackageName, &Package> = lock
            .members()
            .map(|index| &lock.packages[index])
            .map(|package| (&package.id.name, package))
            .collect();
        self.sets(
            "the members",
            &workspace.members.keys().collect(),
            &locked.keys().copied().collect(),
        );
        for (name, package) in locked {
            let Some(member) = workspace.members.get(name) else {
                continue;
            };
            let source = workspace.member_source(name, self.root)?;
            if source.to_absolute(self.root) != package.id.source.to_absolute(self.root) {
                self.note(format!(
                    "`{name}` is now `{source}`, not `{}`",
                    package.id.source
                ));
            }
            let noted = self.found.changes.len();
            self.project(package, workspace, &member.pyproject, true)?;
            // For a member inside another project's folder, uv may not find the root's sources.
            if self.found.changes.len() > noted && member.folder() != self.root {
                let alone = Workspace::discover_optional(member.folder(), Some(self.root))?;
                if let Some(alone) = alone.filter(|alone| alone.root() != self.root) {
                    self.found.changes.truncate(noted);
                    self.project(package, &alone, &member.pyproject, true)?;
                }
            }
        }
        Ok(())
    }

    fn path_dependency(&mut self, package: &Package) -> Result<()> {
        let Some(path) = package.id.source.tree() else {
            return Ok(());
        };
        let folder = files::normalize(&self.root.join(path));
        self.found
            .consulted
            .insert(folder.join(pyproject::FILE_NAME));
        // Only a build could tell what a project without this table needs.
        let Some(file) = Pyproject::read(&folder)?
            .filter(|file| file.project.is_some() && file.uv.managed != Some(false))
        else {
            return Ok(());
        };
        self.project(package, &Workspace::discover(&folder)?, &file, false)
    }

    fn project(
        &mut self,
        package: &Package,
        workspace: &Workspace,
        file: &Pyproject,
        is_member: bool,
    ) -> Result<()> {
        let (lock, name) = (self.lock, &package.id.name);
        // `dependency-metadata` replaces what the project's file says.
        if lock
            .manifest
            .dependency_metadata
            .iter()
            .any(|entry| entry.get("name").and_then(toml::Value::as_str) == Some(name.as_str()))
        {
            return Ok(());
        }
        if let Some(version) = file
            .project
            .as_ref()
            .and_then(|project| project.version.as_ref())
            && package.id.version.as_ref() != Some(version)
        {
            self.note(format!("the version of `{name}` is now {version}"));
        }
        let is_dynamic = file
            .project
            .as_ref()
            .is_some_and(|project| project.is_dynamic("version"));
        if is_dynamic && package.id.version.is_some() && lock.revision >= 1 {
            self.note(format!("the version of `{name}` is now dynamic"));
        }
        let declared = workspace.declared(file, self.root)?;
        let has_edges = !(package.dependencies.is_empty()
            && package.extras.is_empty()
            && package.groups.is_empty());
        let locked = match &package.metadata {
            Some(metadata) => metadata,
            // uv can write a lock without `package.metadata`, and then there is nothing to compare.
            None if has_edges => return Ok(()),
            None => &super::PackageMetadata::default(),
        };
        if !declared.is_dynamic {
            self.requirements(
                &format!("the requirements of `{name}`"),
                &declared.requirements,
                &locked.requires_dist,
            );
            if lock.revision >= 1 {
                let what = format!("the extras of `{name}`");
                self.sets(
                    &what,
                    &declared.extras.iter().collect(),
                    &locked.provides_extras.iter().collect(),
                );
            }
        }
        if is_member {
            let owner = format!("`{name}`");
            let noted = self.found.changes.len();
            self.groups(&owner, &declared.groups, &locked.requires_dev);
            self.group_pythons(&owner, &declared.groups, &package.group_requires_python);
            // From revision 1 on, a lock lists the empty groups too.
            if lock.revision >= 1 && self.found.changes.len() == noted {
                let what = format!("the groups of {owner}");
                self.sets(
                    &what,
                    &declared.groups.keys().collect(),
                    &locked.requires_dev.keys().collect(),
                );
            }
        }
        Ok(())
    }
}
