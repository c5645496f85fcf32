//! What a build is given.

use std::collections::BTreeMap;
use std::path::Path;
use std::sync::Mutex;

use pinwheel_base::{Result, locked};
use pinwheel_project::lock::Package;
use pinwheel_project::settings::Settings;
use pinwheel_project::{Lock, Requirement, Workspace, marker};
use pinwheel_python::{Environment, Interpreter};
use pinwheel_store::Cache;
use uv_normalize::PackageName;
use uv_pep440::VersionSpecifier;
use uv_pep508::MarkerTree;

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
    /// The locked requirements of builds, by [`pinwheel_project::lock::PackageId::build_key`].
    pub(crate) locks: BTreeMap<String, Lock>,
    /// The versions that the project gets, for build requirements with `match-runtime`.
    runtime: Mutex<Vec<Requirement>>,
}

impl BuildPins {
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
