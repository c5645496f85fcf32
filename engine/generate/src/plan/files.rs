//! The files that a package brings on one target.

use std::sync::Arc;

use pinwheel_project::lock::Origin;
use pinwheel_project::{Item, Lock};
use pinwheel_store::Digest;
use pinwheel_tools::lock::EmbeddedLock;

use pinwheel_actions::Recipe;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub enum PackageFiles {
    #[default]
    Nothing,
    Wheel(Arc<WheelFile>),
    Build(Arc<SourceBuild>),
    /// A project whose build is not locked, used where it lies: an index into the lock's packages.
    Sources(usize),
    /// Only the metadata of a package that an override replaces, and that has no wheel to give it.
    Metadata(usize),
    /// Whatever needs this fails, with this reason.
    Unavailable(Arc<str>),
    /// The lock does not have the unit here. This becomes `Unavailable` before the plan is done.
    Absent,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct WheelFile {
    pub filename: String,
    pub origin: Origin,
    /// Only a file in the repository may have none.
    pub digest: Option<Digest>,
    pub size: Option<u64>,
    pub for_windows: bool,
}

impl PackageFiles {
    /// As `==`, which compares two long reasons letter by letter even if they are one.
    pub(super) fn is(&self, other: &Self) -> bool {
        self.is_shared_with(other) || self == other
    }

    /// Whether one is a clone of the other, for the kinds that point to their content.
    pub(super) fn is_shared_with(&self, other: &Self) -> bool {
        match (self, other) {
            (Self::Wheel(own), Self::Wheel(other)) => Arc::ptr_eq(own, other),
            (Self::Unavailable(own), Self::Unavailable(other)) => Arc::ptr_eq(own, other),
            _ => false,
        }
    }

    pub(super) fn not_chosen(item: &Item) -> Self {
        Self::Unavailable(
            format!(
                "`{item}` is one side of a conflict, and is not chosen\nhint: choose `{}`",
                item.short_name()
            )
            .into(),
        )
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct SourceBuild {
    /// Its name in `pinwheel.lock`.
    pub key: String,
    pub from: SourceFiles,
    pub recipe: Recipe,
    pub requirements: EmbeddedLock,
    /// Whether the install is to hold what an editable one would.
    pub is_editable: bool,
    /// The scripts that a project of the repository declares.
    pub scripts: Vec<String>,
}

impl SourceBuild {
    /// Whether other builds can use the same targets for the requirements `lock`. Most members of
    /// a workspace have the same ones. One that is a project itself may lead to a cycle.
    pub(crate) fn shares_requirements(&self, lock: &Lock) -> bool {
        matches!(self.from, SourceFiles::Folder { .. })
            && lock
                .packages
                .iter()
                .all(|package| !package.wheels.is_empty())
    }
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum SourceFiles {
    /// Only a file in the repository may have no digest.
    Archive {
        origin: Origin,
        digest: Option<Digest>,
        size: Option<u64>,
    },
    Git {
        url: String,
        commit: String,
    },
    Folder {
        /// From the lock's folder.
        path: String,
        /// The other projects in it, from `path`.
        nested: Vec<String>,
    },
}
