//! A summary of an installed wheel, from which environments are laid out without reading it.

use serde::{Deserialize, Serialize};

use crate::MemberPath;

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Contents {
    /// The distribution's normalized name.
    pub name: String,
    /// Sorted by path.
    pub files: Vec<InstalledFile>,
    pub searches: Vec<LibrarySearch>,
}

#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
pub struct InstalledFile {
    pub path: MemberPath,
    /// As in `RECORD`; empty for `RECORD` itself.
    pub hash: String,
    pub size: u64,
}

/// A native library in the folder `from` looks for other libraries in the folder `to`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LibrarySearch {
    pub from: MemberPath,
    pub to: MemberPath,
}
