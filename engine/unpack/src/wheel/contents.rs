//! A summary of an installed wheel, from which environments are laid out without reading it.

use std::collections::BTreeSet;

use serde::{Deserialize, Serialize};

use super::native::LibrarySearch;
use crate::MemberPath;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Contents {
    /// The distribution's normalized name.
    pub name: String,
    /// Sorted by path.
    pub files: Vec<InstalledFile>,
    pub searches: Vec<LibrarySearch>,
}

impl Contents {
    /// The folders in which a search for native libraries finds one of this wheel's.
    pub fn library_folders(&self) -> BTreeSet<&str> {
        self.files
            .iter()
            .flat_map(|file| super::native::library_folders(&file.path))
            .collect()
    }

    /// The files under `folder`, at any depth.
    pub fn under(&self, folder: &str) -> &[InstalledFile] {
        let prefix = format!("{folder}/");
        let start = self
            .files
            .partition_point(|file| file.path.as_str() < prefix.as_str());
        let rest = &self.files[start..];
        &rest[..rest.partition_point(|file| file.path.as_str().starts_with(&prefix))]
    }

    /// The path of the `.dist-info` folder.
    pub fn dist_info(&self) -> Option<MemberPath> {
        let paths = self.files.iter().map(|file| &file.path);
        let metadata = paths.filter(|path| path.as_str().ends_with(".dist-info/METADATA"));
        metadata
            .min_by_key(|path| path.ancestors().count())
            .map(MemberPath::parent)
    }
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstalledFile {
    pub path: MemberPath,
    /// As in `RECORD`; empty for `RECORD` itself.
    pub hash: String,
    pub size: u64,
}
