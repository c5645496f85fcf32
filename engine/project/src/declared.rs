//! What a workspace asks for: everything that a lock is made from, and must go on matching.

use crate::modifiers::{Modifiers, Scoped};
use serde::de::DeserializeOwned;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, error};
use toml::{Spanned, Value};
use uv_distribution_types::RequiresPython;
use uv_normalize::{ExtraName, GroupName};
use uv_pep440::VersionSpecifiers;
use uv_pep508::MarkerTree;

use crate::lowering::Lowering;
use crate::pyproject::Pyproject;
use crate::{Conflicts, Part, Requirement, Workspace, marker};

#[derive(Debug, Clone, Default)]
pub struct Group {
    pub requirements: Vec<Requirement>,
    /// The groups that it includes, directly or not.
    pub includes: BTreeSet<GroupName>,
    pub requires_python: Option<VersionSpecifiers>,
}

/// The requirements in one `pyproject.toml`, with its sources applied.
#[derive(Debug, Clone, Default)]
pub struct DeclaredRequirements {
    /// Those of an extra have `extra == 'name'` in their marker, as in a wheel's metadata.
    pub requirements: Vec<Requirement>,
    pub extras: Vec<ExtraName>,
    pub groups: BTreeMap<GroupName, Group>,
    /// Only a build can tell the real `requirements` and `extras`.
    pub is_dynamic: bool,
}

/// What applies to the workspace as a whole.
#[derive(Debug, Clone)]
pub struct WorkspaceInputs {
    pub requires_python: Option<RequiresPython>,
    /// Those of a script.
    pub requirements: Vec<Requirement>,
    /// The groups of a root that is not a project itself.
    pub root_groups: BTreeMap<GroupName, Group>,
    pub constraints: Vec<Requirement>,
    pub modifiers: Modifiers,
    pub build_constraints: Vec<Requirement>,
    pub environments: Vec<MarkerTree>,
    pub required_environments: Vec<MarkerTree>,
    pub conflicts: Conflicts,
    /// Whether a build constraint has `hashes`. `build_constraints` leaves such entries out.
    pub has_build_hashes: bool,
}

impl WorkspaceInputs {
    /// With every path made absolute.
    #[must_use]
    pub fn anchored(mut self, root: &Path) -> Self {
        let lists = [
            &mut self.requirements,
            &mut self.constraints,
            &mut self.modifiers.overrides,
            &mut self.build_constraints,
        ];
        for place in lists
            .into_iter()
            .flatten()
            .filter_map(|one| one.location.as_mut())
        {
            *place = place.to_absolute(root);
        }
        self
    }

    pub fn check_supported(&self) -> Result<()> {
        if self.has_build_hashes {
            return Err(error!(
                "`hashes` in `tool.uv.build-constraint-dependencies` is not supported"
            )
            .hint(
                "remove it, since pinwheel.lock pins build requirements, or lock with \
                     `--backend=uv`",
            ));
        }
        Ok(())
    }
}

impl Lowering<'_> {
    /// The entries of a list that are in table form.
    fn scoped<T: DeserializeOwned>(
        &self,
        entries: &[Spanned<Value>],
    ) -> Result<Vec<Spanned<Scoped<T>>>> {
        let parse = |entry: &Spanned<Value>| match entry.get_ref().clone().try_into() {
            Ok(scoped) => Ok(Spanned::new(entry.span(), scoped)),
            Err(error) => Err(self
                .file
                .document
                .toml_error(Some(entry.span()), error.message())),
        };
        entries
            .iter()
            .filter(|entry| !entry.get_ref().is_str())
            .map(parse)
            .collect()
    }

    fn scoped_override(&self, entry: Spanned<Scoped<String>>) -> Result<Scoped<Requirement>> {
        let (
            span,
            Scoped {
                package,
                dependencies: texts,
            },
        ) = (entry.span(), entry.into_inner());
        let mut dependencies = Vec::new();
        for text in texts {
            dependencies.extend(self.lower(
                self.parse(&Spanned::new(span.clone(), text))?,
                &Part::Package,
            )?);
        }
        if let Some(placed) = dependencies
            .iter()
            .find(|one| one.location.is_some() || one.index.is_some())
        {
            let message = format!(
                "an override in a table may give only versions, not a source for `{}`",
                placed.name
            );
            return Err(self.file.document.error_at(span, message));
        }
        Ok(Scoped {
            package,
            dependencies,
        })
    }
}

impl Workspace {
    /// What `file`, one of this workspace's, asks for. Paths are made relative to `root`.
    pub fn declared(&self, file: &Pyproject, root: &Path) -> Result<DeclaredRequirements> {
        let lowering = Lowering {
            workspace: self,
            file,
            root,
        };
        let mut declared = DeclaredRequirements {
            groups: lowering.groups()?,
            ..DeclaredRequirements::default()
        };
        let Some(project) = &file.project else {
            return Ok(declared);
        };
        for text in &project.dependencies {
            declared
                .requirements
                .extend(lowering.lower(lowering.parse(text)?, &Part::Package)?);
        }
        for (extra, texts) in &project.optional_dependencies {
            for text in texts {
                let requirement = lowering.parse(text)?;
                let requirement = Requirement {
                    marker: requirement.marker.and(marker::extra(extra)),
                    ..requirement
                };
                declared
                    .requirements
                    .extend(lowering.lower(requirement, &Part::Extra(extra.clone()))?);
            }
            declared.extras.push(extra.clone());
        }
        declared.is_dynamic =
            project.is_dynamic("dependencies") || project.is_dynamic("optional-dependencies");
        Ok(declared)
    }

    /// Applies the sources of `file` to requirements that a build of it reported.
    pub fn with_sources(
        &self,
        file: &Pyproject,
        root: &Path,
        requirements: Vec<Requirement>,
    ) -> Result<Vec<Requirement>> {
        let lowering = Lowering {
            workspace: self,
            file,
            root,
        };
        let lower = |requirement: Requirement| {
            let extra = requirement.marker.top_level_extra_name();
            lowering.lower(
                requirement,
                &extra.map_or(Part::Package, |extra| Part::Extra(extra.into_owned())),
            )
        };
        requirements.into_iter().map(lower).flatten_ok().collect()
    }

    pub fn inputs(&self) -> Result<WorkspaceInputs> {
        let (uv, lowering) = (
            &self.pyproject.uv,
            Lowering {
                workspace: self,
                file: &self.pyproject,
                root: self.root(),
            },
        );
        let lower = |texts: &[Spanned<String>]| -> Result<Vec<Requirement>> {
            texts
                .iter()
                .map(|text| lowering.lower(lowering.parse(text)?, &Part::Package))
                .flatten_ok()
                .collect()
        };
        let texts = |entries: &[Spanned<Value>]| -> Vec<Spanned<String>> {
            entries
                .iter()
                .filter_map(|entry| {
                    Some(Spanned::new(
                        entry.span(),
                        entry.get_ref().as_str()?.to_owned(),
                    ))
                })
                .collect()
        };
        let excludes = texts(&uv.exclude_dependencies);
        let scoped_overrides = lowering.scoped(&uv.override_dependencies)?.into_iter();
        let scoped_excludes = lowering.scoped(&uv.exclude_dependencies)?.into_iter();
        let modifiers = Modifiers {
            overrides: lower(&texts(&uv.override_dependencies))?,
            excludes: excludes
                .iter()
                .map(|text| Ok(lowering.parse(text)?.name))
                .collect::<Result<_>>()?,
            scoped_overrides: scoped_overrides
                .map(|entry| lowering.scoped_override(entry))
                .try_collect()?,
            scoped_excludes: scoped_excludes.map(Spanned::into_inner).collect(),
        };
        let script = self.pyproject.script.as_ref();
        Ok(WorkspaceInputs {
            requires_python: self.requires_python()?,
            root_groups: if self.pyproject.project.is_none() {
                lowering.groups()?
            } else {
                BTreeMap::new()
            },
            requirements: lower(script.map_or(&[], |script| &script.dependencies))?,
            constraints: lower(&uv.constraint_dependencies)?,
            modifiers,
            build_constraints: lower(&texts(&uv.build_constraint_dependencies))?,
            environments: uv.environments.0.iter().map(|marker| marker.0).collect(),
            required_environments: uv
                .required_environments
                .0
                .iter()
                .map(|marker| marker.0)
                .collect(),
            conflicts: self.conflicts()?,
            has_build_hashes: uv
                .build_constraint_dependencies
                .iter()
                .any(|entry| !entry.get_ref().is_str()),
        })
    }

    /// The Python versions that every member accepts, if any says.
    pub fn requires_python(&self) -> Result<Option<RequiresPython>> {
        if let Some(script) = &self.pyproject.script {
            return Ok(script
                .requires_python
                .clone()
                .map(RequiresPython::from_specifiers));
        }
        let stated = self.members.values().filter_map(|member| {
            Some((
                &member.project.name,
                member.project.requires_python.as_ref()?,
            ))
        });
        let stated: Vec<_> = stated.collect();
        let common = RequiresPython::intersection(stated.iter().map(|(_, specifiers)| *specifiers));
        if common.is_none() && !stated.is_empty() {
            let each = stated
                .iter()
                .map(|(name, specifiers)| format!("{name} needs {specifiers}"))
                .join(", ");
            return Err(error!("no Python version suits every member: {each}"));
        }
        Ok(common)
    }

    fn conflicts(&self) -> Result<Conflicts> {
        let root = Some(&self.pyproject).filter(|root| root.project.is_none());
        let mut sets = Vec::new();
        for file in root
            .into_iter()
            .chain(self.members.values().map(|member| &member.pyproject))
        {
            for set in &file.uv.conflicts {
                let items = set
                    .get_ref()
                    .iter()
                    .map(|item| item.clone().of(file.name()));
                let items: Vec<_> = items
                    .try_collect()
                    .map_err(|problem| file.document.error_at(set.span(), problem))?;
                if items.len() < 2 {
                    return Err(file
                        .document
                        .error_at(set.span(), "a conflict needs at least two items"));
                }
                sets.push(items);
            }
        }
        Ok(sets.into())
    }
}
