//! Configurations, and what a unit is in each of them.

use pinwheel_base::Platform;

use super::files::PackageFiles;
use super::key::UnitId;

#[derive(Debug, Clone, Copy)]
pub(super) struct Configuration {
    pub(super) platform: Platform,
    /// An index into the plan's Python versions.
    pub(super) python: usize,
    /// An index into the plan's choices.
    pub(super) choice: usize,
}

/// A unit in one configuration, as Bazel's configured target is.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub(super) struct ConfiguredUnit {
    pub(super) files: PackageFiles,
    pub(super) requires: Vec<UnitId>,
}

/// A unit in every configuration. Most give the same result, so each result is kept once.
#[derive(Debug, Clone, Default)]
pub(super) struct UnitVariants {
    pub(super) variants: Vec<ConfiguredUnit>,
    pub(super) by_configuration: Vec<usize>,
}

impl UnitVariants {
    pub(super) fn push(&mut self, configured: ConfiguredUnit) {
        let known = self.variants.iter().rposition(|known| *known == configured);
        self.by_configuration
            .push(known.unwrap_or(self.variants.len()));
        self.variants.extend(known.is_none().then_some(configured));
    }

    pub(super) fn at(&self, configuration: usize) -> &ConfiguredUnit {
        &self.variants[self.by_configuration[configuration]]
    }
}
