//! The solver's inputs.

use pinwheel_project::modifiers::Modifiers;
use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;
use std::sync::Arc;

use pinwheel_project::settings::Settings;
use pinwheel_project::{Conflicts, Requirement, Source};
use uv_distribution_types::RequiresPython;
use uv_normalize::PackageName;
use uv_pep508::{MarkerEnvironment, MarkerTree};
use uv_platform_tags::Tags;

use crate::{Metadata, Preference};

/// How to solve.
pub struct Options<'a> {
    pub settings: &'a Settings,
    /// The folder that the relative paths of sources start at.
    pub root: &'a Path,
    /// The requirements of `--upgrade-package`. Any versions in them act as constraints.
    pub upgrades: Vec<Requirement>,
    /// How many threads ask the provider ahead of the search. This changes no result.
    pub prefetch_threads: usize,
}

/// What to solve.
#[derive(Debug, Clone)]
pub struct Problem {
    pub python: RequiresPython,
    /// The one environment to resolve for. Without it, the solution holds for all.
    pub target: Option<(MarkerEnvironment, Tags)>,
    /// Each is resolved with all its extras and groups.
    pub members: BTreeMap<PackageName, Source>,
    pub requirements: Vec<Requirement>,
    /// Whether the lock gets a [`crate::ROOT_PACKAGE`] that depends on `requirements`.
    pub has_root_package: bool,
    pub constraints: Vec<Requirement>,
    pub modifiers: Modifiers,
    pub conflicts: Conflicts,
    /// The forks to begin with. Without any, one covers everything.
    pub forks: Vec<MarkerTree>,
    /// Where every package must have a file.
    pub required_environments: Vec<MarkerTree>,
    pub preferences: Vec<Preference>,
    /// Packages that are installed already, and are kept if they fit. The lock has them as virtual
    /// packages.
    pub installed: BTreeMap<PackageName, Arc<Metadata>>,
    /// Those of `installed` that are kept only if no index has a version as new.
    pub upgradable: BTreeSet<PackageName>,
    /// A package that is listed here may use only files with one of these digests.
    pub hashes: BTreeMap<PackageName, Vec<pinwheel_store::Digest>>,
    /// Whether every package must be listed in `hashes`.
    pub requires_hashes: bool,
    /// Whether to leave out the dependencies of `requirements`.
    pub is_shallow: bool,
    /// Whether these are build requirements, to which `resolution`, `prerelease` and upgrades
    /// do not apply.
    pub is_for_build: bool,
    /// Whether the solution becomes a requirements file, which also lists the files that cannot be
    /// used, and the extras that add no dependency.
    pub is_for_compile: bool,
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
            modifiers: Modifiers::default(),
            conflicts: Conflicts::default(),
            forks: Vec::new(),
            required_environments: Vec::new(),
            preferences: Vec::new(),
            installed: BTreeMap::new(),
            upgradable: BTreeSet::new(),
            hashes: BTreeMap::new(),
            requires_hashes: false,
            is_shallow: false,
            is_for_build: false,
            is_for_compile: false,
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
        Self {
            target: Some((markers, tags)),
            ..Self::universal(python, requirements)
        }
    }
}
