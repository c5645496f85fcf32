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
    pub(super) fn push(&mut self, configured: &ConfiguredUnit) {
        let is_same = |&index: &usize| {
            let known = &self.variants[index];
            known.requires.iter().eq(&configured.requires) && known.files.is(&configured.files)
        };
        // That of the configuration before is the likeliest.
        let previous = self.by_configuration.last().copied().filter(is_same);
        let known = previous.or_else(|| (0..self.variants.len()).rfind(is_same));
        self.by_configuration
            .push(known.unwrap_or(self.variants.len()));
        match known.map(|index| &mut self.variants[index].files) {
            Some(files) if files.is_shared_with(&configured.files) => {}
            // The next comparison then finds the very same files, and need not look into them.
            Some(files) => *files = configured.files.clone(),
            None => self.variants.push(configured.clone()),
        }
    }

    pub(super) fn at(&self, configuration: usize) -> &ConfiguredUnit {
        &self.variants[self.by_configuration[configuration]]
    }
}
