//! The manifest's `[python]` table: how `uv.lock` is turned into build rules.

use std::collections::BTreeMap;

use pinwheel_base::Platform;
use pinwheel_project::target::{MinimumOsVersions, OsVersion, Python};
use serde::Deserialize;
use uv_normalize::PackageName;

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct PythonSettings {
    /// The first is the default.
    pub versions: Vec<Python>,
    pub interpreter: Option<InterpreterSource>,
    /// Empty for all.
    pub platforms: Vec<Platform>,
    pub glibc: Option<OsVersion>,
    pub musl: Option<OsVersion>,
    pub macos: Option<OsVersion>,
    /// Combinations of conflicting extras and groups to plan, if there are too many to plan all.
    pub choices: Vec<String>,
    pub stale: Option<Stale>,
    pub overrides: BTreeMap<PackageName, Override>,
}

/// Where the interpreter comes from.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum InterpreterSource {
    /// The machine, or the build system's own toolchains.
    System,
    /// `pinwheel.lock`.
    Pinned,
}

/// What a build does when `uv.lock` no longer matches the project.
#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Stale {
    Error,
    Warn,
}

/// Changes to one package. Files and targets are named by their labels.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields, rename_all = "kebab-case")]
pub struct Override {
    pub patches: Vec<String>,
    pub patch_strip: Option<usize>,
    pub exclude: Vec<String>,
    /// For a project in the repository: further paths that its build needs, from its own folder.
    pub build_paths: Vec<String>,
    /// Other locked packages, by name.
    pub requires: Vec<PackageName>,
    pub deps: Vec<String>,
    /// Stands in for the package's own files.
    pub target: Option<String>,
}

impl PythonSettings {
    pub fn pins_interpreter(&self) -> bool {
        self.interpreter == Some(InterpreterSource::Pinned)
    }

    pub fn minimum_os(&self) -> MinimumOsVersions {
        let usual = MinimumOsVersions::default();
        MinimumOsVersions {
            glibc: self.glibc.unwrap_or(usual.glibc),
            musl: self.musl.unwrap_or(usual.musl),
            macos: self.macos.unwrap_or(usual.macos),
        }
    }

    /// The settings for a lock inside `pinwheel.lock`, which may be needed on any platform.
    #[must_use]
    pub fn embedded(&self, versions: Vec<Python>) -> Self {
        Self {
            versions,
            glibc: self.glibc,
            musl: self.musl,
            macos: self.macos,
            ..Self::default()
        }
    }

    /// These settings, with those of `lower` wherever these say nothing.
    #[must_use]
    pub fn over(self, lower: Self) -> Self {
        fn either<T>(upper: Vec<T>, lower: Vec<T>) -> Vec<T> {
            if upper.is_empty() { lower } else { upper }
        }
        Self {
            versions: either(self.versions, lower.versions),
            interpreter: self.interpreter.or(lower.interpreter),
            platforms: either(self.platforms, lower.platforms),
            glibc: self.glibc.or(lower.glibc),
            musl: self.musl.or(lower.musl),
            macos: self.macos.or(lower.macos),
            choices: either(self.choices, lower.choices),
            stale: self.stale.or(lower.stale),
            overrides: lower.overrides.into_iter().chain(self.overrides).collect(),
        }
    }
}
