//! From a workspace to its lock: reusing the old one if it still holds, and else resolving.

use std::collections::BTreeMap;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Document, Result, error, files, report};
use pinwheel_project::lock::{Artifact, Origin, Package};
use pinwheel_project::settings::Settings;
use pinwheel_project::{Lock, Workspace, WorkspaceInputs, marker};
use pinwheel_solver::Problem;
use uv_distribution_types::RequiresPython;
use uv_pep508::MarkerTree;

use super::freshness::Freshness;
use super::record;
use super::save::{Mode, fail_if_changed, save_lock};
use crate::build::BuildContext;
use crate::database::DistributionDatabase;
use crate::resolver::Resolver;
use crate::upgrade::{Refresh, Upgrade};

pub struct Locker<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) refresh: &'a Refresh,
    pub(crate) root: &'a Path,
    pub(crate) resolver: Resolver<'a>,
    pub(crate) database: DistributionDatabase<'a>,
    pub(crate) search: &'a pinwheel_python::PythonSearch,
    pub(crate) context: &'a dyn BuildContext,
}

impl Locker<'_> {
    /// The lock of `workspace`, which the session must have entered.
    pub fn lock(&self, workspace: &Workspace, mode: Mode) -> Result<Lock> {
        let (path, shown) = (
            workspace.lock_path(),
            files::user_display(&workspace.lock_path()),
        );
        if mode != Mode::Frozen {
            workspace.validate()?;
            self.search.check_request()?;
            let is_declared = |group: &&_| workspace.files().any(|file| file.has_group(group));
            if let Some(group) = self
                .settings
                .upgrade_group
                .iter()
                .find(|group| !is_declared(group))
            {
                return Err(error!("the workspace has no group `{group}` to upgrade"));
            }
        }
        let document = Document::read_optional(&path)?;
        let old = document.as_ref().map(Lock::parse).transpose()?;
        tracing::debug!(
            found = old.is_some(),
            "locking {shown} in the mode {mode:?}"
        );
        let Self {
            settings,
            root,
            database,
            ..
        } = *self;
        let freshness = Freshness {
            settings,
            root,
            database,
        };
        let is_forced = self.settings.upgrades_any() || self.refresh.any();
        let old = match (old, &document, mode) {
            (None, _, Mode::Frozen) => return Err(Lock::missing(&shown)),
            (None, _, Mode::Locked) => return Err(Lock::missing(&shown).failed_check()),
            (Some(mut lock), Some(document), Mode::Frozen) => {
                return lock.adopt(document, workspace).map(|()| lock);
            }
            (Some(lock), ..) => {
                match fail_if_changed(workspace, freshness.changes(&lock, workspace)?) {
                    Err(error) if mode == Mode::Locked => return Err(error),
                    Ok(()) if !is_forced => return Ok(lock),
                    outcome => {
                        tracing::debug!(
                            "resolving again: {}",
                            outcome
                                .err()
                                .map_or("on request".to_owned(), |error| error.summary())
                        );
                        Some(lock)
                    }
                }
            }
            (None, ..) => None,
        };
        let lock = self.resolve(workspace, old.as_ref(), &[])?;
        save_lock(workspace, document, old, &lock, mode).map(|()| lock)
    }

    /// A new lock, which keeps what it can of `old`. It obeys `constraints` without recording them.
    pub fn resolve(
        &self,
        workspace: &Workspace,
        old: Option<&Lock>,
        constraints: &[pinwheel_project::Requirement],
    ) -> Result<Lock> {
        let inputs = workspace.inputs()?;
        inputs.check_supported()?;
        self.settings.check_lockable()?;
        let python = self.python_of(&inputs)?;
        check_environments(&inputs, &python)?;
        let members = workspace
            .members
            .keys()
            .map(|name| Ok((name.clone(), workspace.member_source(name, self.root)?)));
        let mut problem = Problem {
            members: members.collect::<Result<_>>()?,
            has_root_package: false,
            constraints: [&inputs.constraints, constraints].concat(),
            modifiers: inputs.modifiers.clone(),
            conflicts: record::with_included_groups(&inputs.conflicts, workspace)?,
            forks: inputs.environments.clone(),
            required_environments: [&inputs.environments[..], &inputs.required_environments]
                .concat(),
            ..Problem::universal(
                python,
                inputs
                    .root_groups
                    .values()
                    .flat_map(|group| &group.requirements)
                    .chain(&inputs.requirements)
                    .cloned()
                    .collect(),
            )
        };
        let options = record::options(self.settings);
        let is_comparable = |old: &&Lock| {
            ["resolution-mode", "fork-strategy"]
                .iter()
                .all(|key| old.options.get(*key) == options.get(*key))
        };
        if let Some(old) = old.filter(is_comparable)
            && self.settings.upgrade != Some(true)
        {
            self.resolver.prefer(old, &mut problem)?;
            // The same forks give the same markers, so that a small change makes a small diff.
            if has_same_forks(old, &problem, &inputs) {
                problem.forks = old
                    .forks
                    .iter()
                    .map(|fork| old.requires_python.complexify_markers(*fork))
                    .collect();
            }
        }
        let mut lock = self.resolver.solve(&problem)?;
        if let Some(old) = old {
            self.check_same_files(old, &lock)?;
        }
        record::complete(&mut lock, self.settings, workspace, &inputs)?;
        Ok(lock)
    }

    /// A file that was locked before must not come back with other bytes, except in an upgrade.
    fn check_same_files(&self, old: &Lock, new: &Lock) -> Result<()> {
        let upgrade = Upgrade::new(self.settings, self.root)?;
        let digests = |package: &Package| {
            let of = |artifact: &Artifact| match artifact.origin(&package.id.source)? {
                Origin::Url(url) => Some((url, artifact.digest().ok()??)),
                Origin::Path(_) => None,
            };
            package
                .artifacts()
                .filter_map(of)
                .collect::<BTreeMap<_, _>>()
        };
        for package in new
            .packages
            .iter()
            .filter(|package| !upgrade.covers(&package.id.name))
        {
            let (name, now) = (&package.id.name, digests(package));
            for (url, before) in old.packages[old.named(name)].iter().flat_map(digests) {
                if let Some(now) = now
                    .get(&url)
                    .filter(|now| now.algorithm() == before.algorithm() && **now != before)
                {
                    return Err(before.mismatch(&url, now).hint(format!(
                        "if the new bytes are right, run `pinwheel lock --upgrade-package {name}`"
                    )));
                }
            }
        }
        Ok(())
    }

    fn python_of(&self, inputs: &WorkspaceInputs) -> Result<RequiresPython> {
        inputs.requires_python.clone().map_or_else(
            || {
                let python = RequiresPython::greater_than_equal_version(
                    self.context.interpreter()?.minor_version(),
                );
                report::warn(format_args!(
                    "there is no `requires-python`, so the lock is for `{python}`"
                ));
                Ok(python)
            },
            Ok,
        )
    }
}

fn has_same_forks(old: &Lock, problem: &Problem, inputs: &WorkspaceInputs) -> bool {
    let simplified = |markers: &[MarkerTree]| {
        markers
            .iter()
            .map(|marker| problem.python.simplify_markers(*marker))
            .filter(|marker| !marker.is_true())
            .collect_vec()
    };
    let wanted = if inputs.environments.is_empty() {
        MarkerTree::TRUE
    } else {
        marker::any(inputs.environments.iter().copied())
    };
    let covered = marker::any(old.forks.iter().map(|fork| fork.without_extras()));
    old.requires_python.range() == problem.python.range()
        && simplified(&old.environments) == simplified(&inputs.environments)
        && simplified(&old.required_environments) == simplified(&inputs.required_environments)
        && old.conflicts == problem.conflicts
        && marker::canonical(
            wanted
                .and(problem.python.to_marker_tree())
                .and(covered.negate()),
        )
        .is_false()
}

fn check_environments(inputs: &WorkspaceInputs, python: &RequiresPython) -> Result<()> {
    let text = |marker: MarkerTree| marker::print(marker).unwrap_or_else(|| "true".to_owned());
    for (key, markers) in [
        ("environments", &inputs.environments),
        ("required-environments", &inputs.required_environments),
    ] {
        if let Some((&left, &right)) = markers
            .iter()
            .tuple_combinations()
            .find(|(left, right)| !left.is_disjoint(**right))
        {
            return Err(error!(
                "`{}` and `{}` in `tool.uv.{key}` overlap",
                text(left),
                text(right)
            )
            .hint(format!(
                "make the second `{}`",
                text(right.and(left.negate()))
            )));
        }
    }
    let outside = inputs
        .environments
        .iter()
        .find(|marker| marker.is_disjoint(python.to_marker_tree()));
    outside.map_or(Ok(()), |marker| {
        Err(error!(
            "`{}` in `tool.uv.environments` has no Python in `{python}`",
            text(*marker)
        ))
    })
}
