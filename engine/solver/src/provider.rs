//! What the solver asks of the outside world.

use std::sync::Arc;

use jiff::Timestamp;
use pinwheel_base::{Error, Result};
use pinwheel_project::lock::{Artifact, Wheel};
use pinwheel_project::{Requirement, Source};
use pinwheel_store::Digest;
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::{File, Metadata, Page};

/// Supplies versions and metadata. An `Err` from any method ends the resolution.
///
/// The solver calls it from several threads, and asks for each page and each version only once.
pub trait Provider: Sync {
    /// The package's pages in the order of their priority: on the index at the URL `only`, or else
    /// on those that the settings say to search.
    fn pages(&self, name: &PackageName, only: Option<&str>) -> Result<Vec<IndexPage>>;

    fn metadata(&self, dist: &RegistryDist<'_>) -> Result<MetadataResponse>;

    /// The package at a URL, a git repository or a path.
    fn direct(&self, name: &PackageName, source: &Source) -> Result<Arc<DirectDist>>;

    /// Whether answers have begun to come over a network, so that more threads would help.
    fn uses_network(&self) -> bool {
        true
    }

    /// Told of each of the user's own requirements, since their URLs may hold credentials.
    fn note_first_party(&self, _: &Requirement) {}
}

/// A package's page on one index.
#[derive(Debug, Clone)]
pub struct IndexPage {
    /// The index, as a lock records it.
    pub registry: Source,
    pub page: Arc<Page>,
    /// Files that were uploaded at this time or later are ignored.
    pub exclude_newer: Option<Timestamp>,
    /// Whether it comes from `find-links`.
    pub is_flat: bool,
    /// How the package's indexes are searched.
    pub strategy: pinwheel_project::settings::IndexStrategy,
}

/// One version on an index, whose metadata is wanted.
#[derive(Debug)]
pub struct RegistryDist<'a> {
    pub name: &'a PackageName,
    pub version: &'a Version,
    /// Any wheel of the version. Reading one is cheaper than building, even if it is incompatible.
    pub wheel: Option<&'a File>,
    pub sdist: Option<&'a File>,
    /// If set, the sdist must have one of these digests before its code is run.
    pub hashes: Option<&'a [Digest]>,
}

#[derive(Debug, Clone)]
pub enum MetadataResponse {
    Found(Arc<Metadata>),
    /// The version cannot be used, and the solver goes on to another.
    Unusable(Error),
}

/// A package that comes from a URL, a git repository or a path, and not from an index.
#[derive(Debug)]
pub struct DirectDist {
    /// With its commit, and without credentials.
    pub source: Source,
    pub metadata: Arc<Metadata>,
    pub wheel: Option<Wheel>,
    pub sdist: Option<Artifact>,
}
