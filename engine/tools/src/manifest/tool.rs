//! One tool of a manifest, with its templates expanded.

use std::collections::BTreeMap;

use pinwheel_base::Platform;
use pinwheel_project::Requirement;
use pinwheel_store::Digest;
use pinwheel_unpack::{Format, MemberPath};
use url::Url;

#[derive(Debug, Clone)]
pub struct Tool {
    pub version: Option<String>,
    /// The repository whose releases `pin update` looks at.
    pub github: Option<String>,
    /// The package of aqua's registry that `pin update` looks at.
    pub aqua: Option<String>,
    /// What the name of an asset must hold for `pin update` to move to it.
    pub matching: Vec<String>,
    /// `{dir}` in a value is still to be replaced with the tool's folder.
    pub env: BTreeMap<String, String>,
    pub source: ToolSource,
}

#[derive(Debug, Clone)]
pub enum ToolSource {
    Archives(BTreeMap<Platform, Archive>),
    Python(Box<PythonTool>),
}

#[derive(Debug, Clone)]
pub struct PythonTool {
    pub requirement: Requirement,
    /// More packages for its environment, such as plugins.
    pub with: Vec<Requirement>,
    pub requires_python: Option<uv_pep440::VersionSpecifiers>,
    /// `None` for every platform that has a wheel.
    pub platforms: Option<Vec<Platform>>,
    /// Script names; `None` for all of the package's.
    pub bin: Option<Vec<String>>,
}

/// What the manifest says of one download. What it leaves out is found out when locking.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Archive {
    pub urls: Vec<Url>,
    pub digests: Vec<Digest>,
    pub format: Option<Format>,
    pub strip: Option<Strip>,
    pub bin: Option<Vec<MemberPath>>,
    /// An x86-64 build stands in on ARM.
    pub is_emulated: bool,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Strip {
    /// The single top folder, which there must be.
    Top,
    /// This folder; the empty path strips nothing.
    Folder(MemberPath),
}
