//! Keeping a workspace's `uv.lock` up to date.

mod freshness;
mod record;

use std::collections::BTreeMap;
use std::sync::Arc;

use itertools::Itertools;
use pinwheel_base::{Document, Result, error, files, report};
use pinwheel_project::lock::{Artifact, Origin, Package, Staleness};
use pinwheel_project::{Inputs, Lock, Workspace, marker};
use pinwheel_python::Request;
use uv_distribution_types::RequiresPython;
use uv_pep508::MarkerTree;

use crate::Session;
use crate::solve::Problem;

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq)]
pub enum Mode {
    /// Resolve and write, if the lock is out of date.
    #[default]
    Update,
    /// As `Update`, without writing.
    DryRun,
    /// Fail if the lock is out of date.
    Locked,
    /// Take the lock as it is.
    Frozen,
}

impl Session {
    /// Makes this a session about `workspace`, entered from the folder `start`.
    pub fn enter(
        &mut self,
        mut workspace: Workspace,
        start: &std::path::Path,
    ) -> Result<Arc<Workspace>> {
        workspace.pyproject.uv.no_sources |= self.settings.no_sources == Some(true);
        let inputs = workspace.inputs()?;
        if self.workspace.is_none() {
            let current = workspace.current.as_ref().and_then(|name| workspace.members.get(name));
            let current = current
                .map(|member| &member.pyproject)
                .filter(|file| file.folder() != workspace.root());
            current.into_iter().chain([&workspace.pyproject]).for_each(|file| file.warn_of_typos());
        }
        self.root = workspace.root().to_owned();
        (self.build_constraints, self.direct) = (inputs.build_constraints, Default::default());
        self.search.required = inputs.requires_python.map(|python| python.specifiers().clone());
        self.search.first = vec![workspace.environment_path()];
        if self.search.request.is_none() {
            self.search.request = Request::pinned(start, Some(workspace.root()))?;
        }
        let workspace = Arc::new(workspace);
        self.workspace = Some(Arc::clone(&workspace));
        Ok(workspace)
    }

    /// The lock of the workspace that was entered.
    pub fn lock(&self, workspace: &Workspace, mode: Mode) -> Result<Lock> {
        let (path, shown) = (workspace.lock_path(), files::shown(&workspace.lock_path()));
        let document = Document::read_optional(&path)?;
        let old = document.as_ref().map(Lock::parse).transpose()?;
        let is_forced = self.settings.upgrades_any() || self.refresh.any();
        let old = match (old, &document, mode) {
            (None, _, Mode::Frozen) => return Err(Lock::missing(&shown)),
            (None, _, Mode::Locked) => return Err(Lock::missing(&shown).failed_check()),
            (Some(mut lock), Some(document), Mode::Frozen) => {
                return lock.adopt(document, workspace).map(|()| lock);
            }
            (Some(lock), ..) => match check(workspace, self.outdated(&lock, workspace)?) {
                Err(error) if mode == Mode::Locked => return Err(error),
                Ok(()) if !is_forced => return Ok(lock),
                _ => Some(lock),
            },
            (None, ..) => None,
        };
        let lock = self.resolve(workspace, old.as_ref())?;
        Self::conclude(workspace, document, old, &lock, mode).map(|()| lock)
    }

    /// Does with the new `lock` what `mode` says, and reports how it differs from `old`, which is `document`.
    pub fn conclude(
        workspace: &Workspace,
        document: Option<Document>,
        old: Option<Lock>,
        lock: &Lock,
        mode: Mode,
    ) -> Result<()> {
        let (text, changes) = (lock.to_toml(), changes(old.as_ref(), lock, mode == Mode::DryRun));
        let is_same =
            old.is_some_and(|old| Lock { revision: lock.revision, ..old }.to_toml() == text);
        match (mode, document) {
            _ if is_same => {}
            (Mode::Locked, _) => check(
                workspace,
                changes
                    .iter()
                    .cloned()
                    .pad_using(1, |_| "its files have changed".to_owned())
                    .collect(),
            )?,
            (Mode::Update, Some(document)) => document.with_text(text).save()?,
            (Mode::Update, None) => {
                files::write_atomically(&workspace.lock_path(), text.as_bytes())?
            }
            _ => {}
        }
        report::status(format_args!("Resolved {}", report::count(lock.packages.len(), "package")));
        changes.iter().for_each(report::status);
        Ok(())
    }

    /// A new lock, which keeps what it can of `old`.
    pub fn resolve(&self, workspace: &Workspace, old: Option<&Lock>) -> Result<Lock> {
        let inputs = workspace.inputs()?;
        if let Some(key) = inputs.with_tables {
            return Err(error!("Pinwheel does not support tables in `tool.uv.{key}`")
                .hint("lock with `pinwheel lock --backend=uv`"));
        }
        let python = self.python_of(&inputs)?;
        check_environments(&inputs, &python)?;
        let members = workspace
            .members
            .keys()
            .map(|name| Ok((name.clone(), workspace.member_source(name, &self.root)?)));
        let mut problem = Problem {
            members: members.collect::<Result<_>>()?,
            has_root_package: false,
            constraints: inputs.constraints.clone(),
            overrides: inputs.overrides.clone(),
            excludes: inputs.excludes.clone(),
            conflicts: record::with_included_groups(&inputs.conflicts, workspace)?,
            forks: inputs.environments.clone(),
            required_environments: [&inputs.environments[..], &inputs.required_environments]
                .concat(),
            ..Problem::universal(
                python,
                inputs.root_groups.values().flat_map(|group| group.requirements.clone()).collect(),
            )
        };
        let options = record::options(&self.settings);
        let is_comparable = |old: &&Lock| {
            ["resolution-mode", "fork-strategy"]
                .iter()
                .all(|key| old.options.get(*key) == options.get(*key))
        };
        if let Some(old) = old.filter(is_comparable).filter(|_| self.settings.upgrade != Some(true))
        {
            self.prefer(old, &mut problem)?;
            // The same forks give the same markers, so that a small change makes a small diff.
            if has_same_forks(old, &problem, &inputs) {
                problem.forks = old
                    .forks
                    .iter()
                    .map(|fork| old.requires_python.complexify_markers(*fork))
                    .collect();
            }
        }
        let mut lock = self.solve(&problem)?;
        old.iter().try_for_each(|old| self.check_same_files(old, &lock))?;
        record::complete(&mut lock, self, workspace, &inputs)?;
        Ok(lock)
    }

    /// A file that was locked before must not come back with other bytes, except in an upgrade.
    fn check_same_files(&self, old: &Lock, new: &Lock) -> Result<()> {
        let is_kept = self.kept()?;
        let digests = |package: &Package| {
            let of = |artifact: &Artifact| match artifact.origin(&package.id.source)? {
                Origin::Url(url) => Some((url, artifact.digest().ok()??)),
                Origin::Path(_) => None,
            };
            package.artifacts().filter_map(of).collect::<BTreeMap<_, _>>()
        };
        for package in new.packages.iter().filter(|package| is_kept(&package.id.name)) {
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

    fn python_of(&self, inputs: &Inputs) -> Result<RequiresPython> {
        inputs.requires_python.clone().map_or_else(
            || {
                let python =
                    RequiresPython::greater_than_equal_version(self.interpreter()?.minor_version());
                report::warn(format_args!(
                    "the workspace has no `requires-python`, so it is locked for `{python}`"
                ));
                Ok(python)
            },
            Ok,
        )
    }
}

fn check(workspace: &Workspace, changes: Vec<String>) -> Result<()> {
    Staleness { changes, ..Staleness::default() }
        .error(&files::shown(&workspace.lock_path()))
        .map_or(Ok(()), Err)
}

fn has_same_forks(old: &Lock, problem: &Problem, inputs: &Inputs) -> bool {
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
        && marker::canonical(wanted.and(problem.python.to_marker_tree()).and(covered.negate()))
            .is_false()
}

fn check_environments(inputs: &Inputs, python: &RequiresPython) -> Result<()> {
    let text = |marker: MarkerTree| marker::print(marker).unwrap_or_else(|| "true".to_owned());
    for (key, markers) in [
        ("environments", &inputs.environments),
        ("required-environments", &inputs.required_environments),
    ] {
        if let Some((&left, &right)) =
            markers.iter().tuple_combinations().find(|(left, right)| !left.is_disjoint(**right))
        {
            return Err(error!(
                "`{}` and `{}` in `tool.uv.{key}` overlap",
                text(left),
                text(right)
            )
            .hint(format!("make the second `{}`", text(right.and(left.negate())))));
        }
    }
    let outside =
        inputs.environments.iter().find(|marker| marker.is_disjoint(python.to_marker_tree()));
    outside.map_or(Ok(()), |marker| {
        Err(error!("`{}` in `tool.uv.environments` has no Python in `{python}`", text(*marker)))
    })
}

/// A line for each package that was added, removed or changed. A first lock has too many to list.
fn changes(old: Option<&Lock>, new: &Lock, is_dry_run: bool) -> Vec<String> {
    let versions = |lock: &Lock, name| {
        let each = lock.named(name).map(|index| &lock.packages[index].id).map(|id| {
            let version = id
                .version
                .as_ref()
                .map_or_else(|| "(dynamic)".to_owned(), |version| format!("v{version}"));
            match &id.source {
                pinwheel_project::Source::Git(git) => {
                    format!("{version} ({:.8})", git.commit.as_deref().unwrap_or_default())
                }
                _ => version,
            }
        });
        each.dedup().join(", ")
    };
    let names = old
        .iter()
        .flat_map(|old| &old.packages)
        .chain(&new.packages)
        .map(|package| &package.id.name)
        .sorted()
        .dedup();
    let verbs = if is_dry_run {
        ["Would add", "Would remove", "Would update"]
    } else {
        ["Added", "Removed", "Updated"]
    };
    let line = |name| match (
        old.map(|old| versions(old, name)).unwrap_or_default(),
        versions(new, name),
    ) {
        (before, after) if before == after => None,
        (before, after) if before.is_empty() => Some(format!("{} {name} {after}", verbs[0])),
        (before, after) if after.is_empty() => Some(format!("{} {name} {before}", verbs[1])),
        (before, after) => Some(format!("{} {name} {before} -> {after}", verbs[2])),
    };
    names.filter(|_| old.is_some() || is_dry_run).filter_map(line).collect()
}
