//! The part of a hub that holds the packages of one lock.

use std::path::Path;

use itertools::Itertools;

use super::hub::Input;
use crate::plan::{BuildEnvironment, UnitKey};

/// Where a lock's packages go.
#[derive(Clone)]
pub(super) struct Subtree<'a> {
    pub(super) hub_name: &'a str,
    /// The manifest or the project that the lock belongs to.
    pub(super) input: &'a Input,
    /// The folder that the paths of local files start at.
    pub(super) anchor: &'a Path,
    /// The folder in the hub; empty for its root.
    pub(super) base: String,

    pub(super) known_choices: &'a [String],
}

impl Subtree<'_> {
    pub(super) fn path(&self, folder: &str) -> String {
        [self.base.as_str(), folder]
            .into_iter()
            .filter(|part| !part.is_empty())
            .join("/")
    }

    /// The shortest label for `key` as seen from the package `from`.
    pub(super) fn label(&self, key: &UnitKey, from: Option<&str>) -> String {
        match key.target() {
            (folder, name) if Some(folder.as_str()) == from => format!(":{name}"),
            (folder, name) if folder == name => format!("//{}", self.path(&folder)),
            (folder, name) => format!("//{}:{name}", self.path(&folder)),
        }
    }

    /// The subtree for the requirements of a build that these packages need.
    pub(super) fn for_build(&self, environment: &BuildEnvironment) -> Self {
        let digest = pinwheel_store::cache_key([&environment.key]);
        let base = self.path(&format!("_builds/{}_{}", environment.stem, &digest[..8]));
        Self {
            base,
            known_choices: &[],
            ..self.clone()
        }
    }
}
