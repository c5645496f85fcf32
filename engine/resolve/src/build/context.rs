//! What a build is given.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use pinwheel_base::{Result, locked};
use pinwheel_project::lock::Package;
use pinwheel_project::requirements_file::Entry;
use pinwheel_project::settings::Settings;
use pinwheel_project::{Lock, Requirement, Workspace, marker};
use pinwheel_python::{Environment, Interpreter};
use pinwheel_store::Cache;
use uv_normalize::PackageName;
use uv_pep440::VersionSpecifier;
use uv_pep508::{MarkerEnvironment, MarkerTree};

use crate::install::{Hashes, listed_hashes};

/// Resolving may need a build, and a build needs its requirements resolved and installed. This
/// trait breaks that circle, as its namesake in uv does.
pub(crate) trait BuildContext: Sync {
    /// The interpreter that everything is built and installed for.
    fn interpreter(&self) -> Result<&Interpreter>;

    /// Resolves build requirements for that interpreter.
    fn resolve(&self, requirements: &[Requirement]) -> Result<Lock>;

    /// An environment in the cache with the packages of `lock`.
    fn install(&self, lock: &Lock) -> Result<Environment>;
}

/// What limits the versions of build requirements.
#[derive(Default)]
pub(crate) struct BuildPins {
    pub(crate) constraints: Vec<Requirement>,
    /// Constraints as a file lists them, for their hashes.
    pub(crate) listed: Vec<Entry>,
    /// Whether every build requirement must have a hash in `listed`.
    pub(crate) requires_hashes: bool,
    /// The locked requirements of builds, by [`pinwheel_project::lock::PackageId::build_key`].
    pub(crate) locks: BTreeMap<String, Lock>,
    /// The versions that the project gets, for build requirements with `match-runtime`.
    runtime: Mutex<Vec<Requirement>>,
}

impl BuildPins {
    pub(crate) fn hashes(&self, markers: &MarkerEnvironment) -> Hashes {
        let applies = |entry: &&Entry| entry.requirement.marker.evaluate(markers, &[]);
        listed_hashes(self.listed.iter().filter(applies))
    }

    pub(crate) fn set_runtime<'a>(&self, packages: impl IntoIterator<Item = &'a Package>) {
        let pin = |Package { id, forks, .. }: &Package| {
            let marker = if forks.is_empty() {
                MarkerTree::TRUE
            } else {
                marker::any(forks.iter().copied())
            };
            Some(Requirement {
                specifier: VersionSpecifier::equals_version(id.version.clone()?).into(),
                marker: marker.without_extras(),
                ..Requirement::named(id.name.clone())
            })
        };
        *locked(&self.runtime) = packages.into_iter().filter_map(pin).collect();
    }

    pub(super) fn runtime_pins(&self, name: &PackageName) -> Vec<Requirement> {
        locked(&self.runtime)
            .iter()
            .filter(|pin| pin.name == *name)
            .cloned()
            .collect()
    }
}

#[derive(Clone, Copy)]
pub(crate) struct BuildConfig<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) cache: &'a Cache,
    /// The folder that the relative paths of requirements start at.
    pub(crate) root: &'a Path,
    pub(crate) workspace: Option<&'a Workspace>,
    pub(crate) pins: &'a BuildPins,
    pub(crate) context: &'a dyn BuildContext,
    /// Whether what a back end prints goes to stderr as it comes, and not only into an error.
    pub(crate) shows_output: bool,
    /// Whether the build is what the user asked for, so that its failure exits 1, as in `uv build`.
    pub(crate) is_requested: bool,
}

impl BuildConfig<'_> {
    /// Whether the package is built in an environment of its own, and not in the project's.
    pub(crate) fn isolates(&self, name: Option<&PackageName>) -> bool {
        self.settings.no_build_isolation != Some(true)
            && name.is_none_or(|name| !self.settings.no_build_isolation_package.contains(name))
    }

    pub(super) fn environment(&self, requirements: &[Requirement]) -> Result<Environment> {
        self.context.install(&self.context.resolve(requirements)?)
    }
}
