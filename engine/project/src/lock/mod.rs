//! `uv.lock`.

mod bunpy;
mod filenames;
mod read;
mod stale;
mod usual;
pub(crate) mod write;

use std::collections::{BTreeMap, BTreeSet};

use pinwheel_base::Result;
use pinwheel_store::Digest;
use serde::Deserialize;
use uv_distribution_filename::WheelFilename;
use uv_distribution_types::RequiresPython;
use uv_normalize::{DefaultGroups, ExtraName, GroupName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerTree;

use crate::{Conflicts, Requirement, Source, marker};

pub use stale::Staleness;

pub const FILE_NAME: &str = "uv.lock";
/// The revision of the format that is written.
pub const REVISION: u32 = 5;

/// As in the file, every marker leaves out what `requires_python` implies.
#[derive(Debug, Clone)]
pub struct Lock {
    pub revision: u32,
    pub requires_python: RequiresPython,
    /// The environments that were resolved separately.
    pub forks: Vec<MarkerTree>,
    /// If there are any, the lock holds for these alone.
    pub environments: Vec<MarkerTree>,
    pub required_environments: Vec<MarkerTree>,
    pub conflicts: Conflicts,
    pub options: toml::Table,
    pub manifest: Manifest,
    /// Sorted by [`PackageId`].
    pub packages: Vec<Package>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Manifest {
    /// Empty when the root is the only member.
    pub members: BTreeSet<PackageName>,
    pub default_groups: Option<DefaultGroups>,
    pub requirements: Vec<Requirement>,
    pub constraints: Vec<Requirement>,
    /// Requirements, or tables that apply to the dependencies of one package.
    pub overrides: Vec<toml::Value>,
    pub excludes: Vec<toml::Value>,
    pub build_constraints: Vec<Requirement>,
    pub dependency_groups: BTreeMap<GroupName, Vec<Requirement>>,
    pub group_requires_python: BTreeMap<GroupName, VersionSpecifiers>,
    pub dependency_metadata: Vec<toml::Table>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct PackageId {
    pub name: PackageName,
    /// Absent for a source tree whose version is dynamic.
    pub version: Option<Version>,
    pub source: Source,
}

#[derive(Debug, Clone)]
pub struct Package {
    pub id: PackageId,
    /// The forks that chose this package, if its name is locked more than once.
    pub forks: Vec<MarkerTree>,
    pub dependencies: Vec<Dependency>,
    pub extras: BTreeMap<ExtraName, Vec<Dependency>>,
    pub groups: BTreeMap<GroupName, Vec<Dependency>>,
    pub default_groups: Option<DefaultGroups>,
    pub group_requires_python: BTreeMap<GroupName, VersionSpecifiers>,
    pub sdist: Option<Artifact>,
    pub wheels: Vec<Wheel>,
    pub metadata: Option<PackageMetadata>,
}

/// What the package asked for when it was locked.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct PackageMetadata {
    pub requires_dist: Vec<Requirement>,
    pub provides_extras: Vec<ExtraName>,
    #[serde(alias = "dependency-groups")]
    pub requires_dev: BTreeMap<GroupName, Vec<Requirement>>,
}

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub struct Dependency {
    /// An index into [`Lock::packages`].
    pub package: usize,
    pub extras: BTreeSet<ExtraName>,
    pub marker: MarkerTree,
}

/// A file. With neither a URL nor a path, it is the package's source itself.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Artifact {
    pub url: Option<String>,
    /// Relative to the registry's folder.
    pub path: Option<String>,
    /// `algorithm:digits`, in lower case.
    pub hash: Option<String>,
    pub size: Option<u64>,
    pub upload_time: Option<jiff::Timestamp>,
}

#[derive(Debug, Clone)]
pub struct Wheel {
    pub filename: WheelFilename,
    pub artifact: Artifact,
}

/// Where to get an [`Artifact`].
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Origin {
    Url(String),
    /// As the paths of a [`Source`] are.
    Path(String),
}

impl From<Origin> for Source {
    fn from(origin: Origin) -> Self {
        match origin {
            Origin::Url(url) => Self::Url {
                url,
                subdirectory: None,
            },
            Origin::Path(path) => Self::Path(path),
        }
    }
}

impl Package {
    pub fn has_wheel_without_digest(&self) -> bool {
        self.wheels.iter().any(|wheel| !wheel.artifact.has_digest())
    }

    pub fn artifacts(&self) -> impl Iterator<Item = &Artifact> {
        self.sdist
            .iter()
            .chain(self.wheels.iter().map(|wheel| &wheel.artifact))
    }

    pub fn artifacts_mut(&mut self) -> impl Iterator<Item = &mut Artifact> {
        self.sdist
            .iter_mut()
            .chain(self.wheels.iter_mut().map(|wheel| &mut wheel.artifact))
    }

    pub fn new(id: PackageId) -> Self {
        Self {
            id,
            forks: Vec::new(),
            dependencies: Vec::new(),
            extras: BTreeMap::new(),
            groups: BTreeMap::new(),
            default_groups: None,
            group_requires_python: BTreeMap::new(),
            sdist: None,
            wheels: Vec::new(),
            metadata: None,
        }
    }
}

/// Whether `hash` is a SHA-256 in its normal spelling, as nearly all are.
fn is_usual_hash(hash: &str) -> bool {
    // Without a short cut, the compiler tests many bytes at once.
    let is_digit =
        |all: bool, byte: u8| all & (byte.is_ascii_digit() | matches!(byte, b'a'..=b'f'));
    hash.strip_prefix("sha256:")
        .is_some_and(|digits| digits.len() == 64 && digits.bytes().fold(true, is_digit))
}

/// As [`Artifact::hash`] has it. One of a weak kind is left as it is.
fn normalized_hash(hash: &str) -> Result<String> {
    if is_usual_hash(hash) {
        return Ok(hash.to_owned());
    }
    Ok(Digest::parse_prefixed(hash)?.map_or_else(|| hash.to_owned(), |digest| digest.to_string()))
}

impl Artifact {
    /// Whether [`Self::digest`] gives one.
    pub fn has_digest(&self) -> bool {
        self.hash.as_deref().is_some_and(is_usual_hash) || matches!(self.digest(), Ok(Some(_)))
    }

    /// The checksum, unless there is none or it is of a weak kind such as MD5.
    pub fn digest(&self) -> Result<Option<Digest>> {
        Ok(self
            .hash
            .as_deref()
            .map(Digest::parse_prefixed)
            .transpose()?
            .flatten())
    }

    /// `None` for a file inside a git repository.
    pub fn origin(&self, source: &Source) -> Option<Origin> {
        Some(match (&self.url, &self.path, source) {
            (Some(url), ..) | (None, _, Source::Url { url, .. }) => {
                Origin::Url(crate::source::public(url))
            }
            (None, Some(path), Source::Registry(folder)) => Origin::Path(
                pinwheel_base::files::portable(&std::path::Path::new(folder).join(path)),
            ),
            (None, _, Source::Path(path)) => Origin::Path(path.clone()),
            _ => return None,
        })
    }
}

impl PackageId {
    /// The name under which `pinwheel.lock` has the package's build.
    pub fn build_key(&self) -> String {
        match (&self.version, &self.source) {
            (Some(version), Source::Registry(_)) => format!("{}=={version}", self.name),
            (_, source) => format!("{} @ {source}", self.name),
        }
    }
}

impl std::fmt::Display for PackageId {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{}", self.name)?;
        self.version
            .as_ref()
            .map_or(Ok(()), |version| write!(formatter, " {version}"))
    }
}

impl Lock {
    /// The indexes of the packages with this name.
    pub fn named(&self, name: &PackageName) -> std::ops::Range<usize> {
        let start = self
            .packages
            .partition_point(|package| package.id.name < *name);
        start..start + self.packages[start..].partition_point(|package| package.id.name == *name)
    }

    pub fn is_member(&self, package: &Package) -> bool {
        match &package.id.source {
            Source::Editable(path) | Source::Virtual(path) if self.manifest.members.is_empty() => {
                path == "."
            }
            source => source.tree().is_some() && self.manifest.members.contains(&package.id.name),
        }
    }

    pub fn members(&self) -> impl Iterator<Item = usize> {
        (0..self.packages.len()).filter(|&index| self.is_member(&self.packages[index]))
    }

    /// Where any of the forks holds, conflicts aside.
    pub fn resolved_for(&self) -> MarkerTree {
        self.requires_python
            .simplify_markers(union_of_forks(&self.forks))
    }
}

pub(crate) fn union_of_forks(forks: &[MarkerTree]) -> MarkerTree {
    if forks.is_empty() {
        MarkerTree::TRUE
    } else {
        marker::any(forks.iter().map(|fork| fork.without_extras()))
    }
}
