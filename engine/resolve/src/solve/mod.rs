//! The resolver: [PubGrub], run once for each fork of the environments.
//!
//! A search begins with one fork that covers everything. Where one answer cannot serve it all,
//! the fork and the search so far are split, and each part goes on alone. The parts' answers are
//! then joined into one graph. Wherever several answers would be right, the choice is uv's, so that
//! either program can keep up the other's lock.
//!
//! [PubGrub]: https://github.com/dart-lang/pub/blob/master/doc/solver.md

mod branch;
mod catalog;
mod choose;
mod conflict_markers;
mod explain;
mod first_party;
mod fork;
mod join;
mod needs;
mod order;
mod prefetch;
mod release;
mod search;
mod split;
mod wheel_reach;

use std::collections::{BTreeMap, BTreeSet};
use std::sync::Arc;

use pinwheel_base::Result;
use pinwheel_project::{Conflicts, Lock, Requirement, Source};
use pinwheel_python::Interpreter;
use uv_distribution_types::RequiresPython;
use uv_normalize::PackageName;
use uv_pep440::Version;
use uv_pep508::{MarkerEnvironment, MarkerTree};
use uv_platform_tags::Tags;

use crate::{Metadata, Session};
pub(crate) use needs::marker_under;

#[derive(Debug, Clone)]
pub struct Problem {
    pub python: RequiresPython,
    /// The one environment to resolve for. Without it, the answer holds for all.
    pub target: Option<(MarkerEnvironment, Tags)>,
    /// Each is resolved with all its extras and groups.
    pub members: BTreeMap<PackageName, Source>,
    pub requirements: Vec<Requirement>,
    /// Whether the lock gets an [`crate::install::ROOT_PACKAGE`] that depends on `requirements`.
    pub has_root_package: bool,
    pub constraints: Vec<Requirement>,
    pub overrides: Vec<Requirement>,
    pub excludes: BTreeSet<PackageName>,
    pub conflicts: Conflicts,
    /// The forks to begin with. Without any, one covers everything.
    pub forks: Vec<MarkerTree>,
    /// Where every package must have a file.
    pub required_environments: Vec<MarkerTree>,
    pub preferences: Vec<Preference>,
    /// Taken as they are wherever they fit. The lock has them as virtual packages.
    pub installed: BTreeMap<PackageName, Arc<Metadata>>,
    /// A package that is listed here may use only files with one of these digests.
    pub hashes: BTreeMap<PackageName, Vec<pinwheel_store::Digest>>,
    /// Whether every package must be listed in `hashes`.
    pub requires_hashes: bool,
    /// Whether to leave out the dependencies of `requirements`.
    pub is_shallow: bool,
    /// The requirements of a build always take the newest versions.
    pub is_for_build: bool,
}

/// A version to keep if it still fits.
#[derive(Debug, Clone)]
pub struct Preference {
    pub name: PackageName,
    pub version: Version,
    /// Where it came from, if that is known.
    pub source: Option<Source>,
    /// Where it applied.
    pub marker: MarkerTree,
}

impl Problem {
    /// For every platform, and every version of Python in `python`.
    pub fn universal(python: RequiresPython, requirements: Vec<Requirement>) -> Self {
        Self {
            python,
            target: None,
            members: BTreeMap::new(),
            requirements,
            has_root_package: true,
            constraints: Vec::new(),
            overrides: Vec::new(),
            excludes: BTreeSet::new(),
            conflicts: Conflicts::default(),
            forks: Vec::new(),
            required_environments: Vec::new(),
            preferences: Vec::new(),
            installed: BTreeMap::new(),
            hashes: BTreeMap::new(),
            requires_hashes: false,
            is_shallow: false,
            is_for_build: false,
        }
    }

    pub fn for_target(
        markers: MarkerEnvironment,
        tags: Tags,
        requirements: Vec<Requirement>,
    ) -> Self {
        let python = RequiresPython::greater_than_equal_version(
            &markers.python_full_version().only_release(),
        );
        Self { target: Some((markers, tags)), ..Self::universal(python, requirements) }
    }

    pub fn for_interpreter(
        interpreter: &Interpreter,
        requirements: Vec<Requirement>,
    ) -> Result<Self> {
        Ok(Self::for_target(interpreter.markers.clone(), interpreter.tags()?, requirements))
    }
}

impl Preference {
    pub fn anywhere(name: PackageName, version: Version) -> Self {
        Self { name, version, source: None, marker: MarkerTree::TRUE }
    }
}

impl Session {
    pub fn solve(&self, problem: &Problem) -> Result<Lock> {
        self.settings.check_supported()?;
        let catalog = catalog::Catalog::new(self, problem)?;
        let answers = prefetch::alongside(&catalog, |prefetcher| {
            search::Search::new(&catalog, prefetcher).run()
        })?;
        join::join(&catalog, answers)
    }

    /// Makes `problem` keep the versions and commits of `lock`, apart from those to be upgraded.
    pub fn prefer(&self, lock: &Lock, problem: &mut Problem) -> Result<()> {
        let is_kept = self.kept()?;
        // Packages from one repository share its commit, so to upgrade one is to upgrade all.
        let moving = lock.packages.iter().filter(|package| !is_kept(&package.id.name)).filter_map(
            |package| match &package.id.source {
                Source::Git(git) => Some((&git.repository, &git.reference)),
                _ => None,
            },
        );
        let moving: Vec<_> = moving.collect();
        for package in lock.packages.iter().filter(|package| is_kept(&package.id.name)) {
            if let Source::Git(git) = &package.id.source
                && !moving.contains(&(&git.repository, &git.reference))
            {
                self.repositories.keep(git);
            }
            let marker = if package.forks.is_empty() {
                MarkerTree::TRUE
            } else {
                pinwheel_project::marker::any(package.forks.iter().copied())
            };
            problem.preferences.extend(package.id.version.clone().map(|version| Preference {
                name: package.id.name.clone(),
                version,
                source: Some(package.id.source.clone()),
                marker: marker.without_extras(),
            }));
        }
        Ok(())
    }

    /// Tells whether a package is to keep the version that it has: whether no upgrade covers it.
    pub fn kept(&self) -> Result<impl Fn(&PackageName) -> bool + use<>> {
        let (all, named) = (self.settings.upgrade == Some(true), self.upgrades()?);
        Ok(move |name: &PackageName| !all && named.iter().all(|upgrade| upgrade.name != *name))
    }

    /// What `upgrade-package` names. Any versions that it gives act as constraints.
    fn upgrades(&self) -> Result<Vec<Requirement>> {
        self.settings
            .upgrade_package
            .iter()
            .map(|text| Requirement::parse(text, &self.root, &self.root))
            .collect()
    }
}
