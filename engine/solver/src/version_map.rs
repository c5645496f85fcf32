//! The versions that the indexes have of a package.

use std::sync::Arc;

use itertools::Itertools;
use pinwheel_base::{Memo, Result};
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::IndexPage;
use crate::candidate::{Candidate, FilePolicy};

/// A package on one index. A version's files are parsed only when it is considered.
pub(crate) struct VersionMap {
    pub(crate) index: IndexPage,
    candidates: Memo<Version, Result<Option<Arc<Candidate>>>>,
}

impl VersionMap {
    /// `None` if the index lacks the version, or `exclude-newer` hides all its files.
    pub(crate) fn get<'a>(
        &self,
        name: &PackageName,
        version: &Version,
        policy: impl FnOnce() -> FilePolicy<'a>,
    ) -> Result<Option<Arc<Candidate>>> {
        self.candidates.get(version.clone(), || {
            let Some(version) = self.index.page.spelling(version) else {
                return Ok(None);
            };
            let files = self
                .index
                .page
                .files_before(version, self.index.exclude_newer)?;
            if files.is_empty() {
                return Ok(None);
            }
            Ok(Some(Arc::new(Candidate::new(
                name,
                version,
                &self.index.registry,
                files,
                &policy(),
            ))))
        })
    }
}

/// A package on all the indexes that it may come from.
pub(crate) struct PackageVersions {
    pub(crate) name: PackageName,
    /// In the order of the indexes' priority.
    pub(crate) maps: Vec<VersionMap>,
    /// Those of every index, in ascending order.
    pub(crate) versions: Vec<Version>,
}

impl PackageVersions {
    pub(crate) fn new(name: &PackageName, pages: Vec<IndexPage>) -> Self {
        let each = pages.iter().map(|index| index.page.versions());
        let versions = each.kmerge().dedup().cloned().collect();
        let maps = pages.into_iter().map(|index| VersionMap {
            index,
            candidates: Memo::default(),
        });
        Self {
            name: name.clone(),
            maps: maps.collect(),
            versions,
        }
    }

    pub(crate) fn has_exclude_newer(&self) -> bool {
        self.maps
            .iter()
            .any(|map| map.index.exclude_newer.is_some())
    }
}
