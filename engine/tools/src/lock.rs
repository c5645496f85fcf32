//! `pinwheel.lock`. `docs/lock-format.md` describes it.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use pinwheel_base::{Document, Platform, Result, error, files, quoted_list};
use pinwheel_store::{Algorithm, Digest, Expected};
use pinwheel_unpack::{Format, MemberPath};
use serde::{Deserialize, Deserializer, Serialize, Serializer};
use toml::Spanned;
use url::Url;

use crate::ToolName;

pub const FILE_NAME: &str = pinwheel_exec::project_files::LOCK_NAME;
/// Version 2 adds `interpreters`. A lock without any keeps version 1, which older releases read.
const NEWEST_VERSION: i64 = 2;
const HEADER: &str = "# Written by `pinwheel lock`. Commit this file, and do not edit it.\n";

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct Lock {
    #[serde(skip_serializing, rename = "version")]
    _version: Version,
    /// By minor version, such as `3.12` or `3.13t`.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub interpreters: BTreeMap<String, LockedInterpreter>,
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub tools: BTreeMap<ToolName, LockedTool>,
    /// Checksums for the files in `uv.lock` that have none, by URL.
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub hashes: BTreeMap<String, Sha256>,
    /// By [`pinwheel_project::lock::PackageId::build_key`].
    #[serde(skip_serializing_if = "BTreeMap::is_empty")]
    pub builds: BTreeMap<String, LockedBuild>,
}

/// One version of CPython.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LockedInterpreter {
    pub version: uv_pep440::Version,
    /// The release of python-build-standalone, if one has all the platforms.
    pub build: Option<String>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub declared: BTreeSet<DeclaredKey>,
    pub platforms: BTreeMap<Platform, InterpreterPin>,
}

/// One platform's archive of an interpreter.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct InterpreterPin {
    /// The publisher's own is the last.
    #[serde(deserialize_with = "not_empty")]
    pub urls: Vec<Url>,
    /// Absent if only a download would have told it.
    pub size: Option<u64>,
    pub sha256: Sha256,
}

/// The text of a `uv.lock` whose one member is a virtual package that needs everything in it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct EmbeddedLock(String);

impl EmbeddedLock {
    pub(crate) fn new(lock: &pinwheel_project::Lock) -> Self {
        Self(lock.to_toml())
    }

    pub fn text(&self) -> &str {
        &self.0
    }

    pub fn parse(&self) -> Result<pinwheel_project::Lock> {
        pinwheel_project::Lock::parse(&Document::new(
            format!("a `lock` inside {FILE_NAME}"),
            self.0.clone(),
        ))
    }
}

/// How to build one package from its source.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct LockedBuild {
    pub backend: String,
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub backend_path: Vec<String>,
    /// The user's own settings that went into `lock`.
    pub given: Vec<String>,
    pub lock: EmbeddedLock,
}

/// The environment of a tool that is Python code.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct LockedEnvironment {
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub with: Vec<String>,
    pub requires_python: Option<String>,
    /// The first is the one that the tool's name runs.
    #[serde(deserialize_with = "not_empty")]
    pub scripts: Vec<String>,
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub declared: BTreeSet<DeclaredKey>,
    pub lock: EmbeddedLock,
}

/// Checked apart from the rest, so that a newer format is reported as that.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
struct Version;

#[derive(Debug, Clone, Default, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct LockedTool {
    /// The manifest's requirement, for a tool from a Python package.
    pub python: Option<String>,
    pub version: Option<String>,
    /// Empty for a tool with an `environment`.
    #[serde(default, skip_serializing_if = "BTreeMap::is_empty")]
    pub platforms: BTreeMap<Platform, Pin>,
    pub environment: Option<LockedEnvironment>,
}

/// One platform's download, and how to unpack it.
#[derive(Debug, Clone, PartialEq, Eq, Serialize, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Pin {
    #[serde(deserialize_with = "not_empty")]
    pub urls: Vec<Url>,
    /// Where GitHub's API serves the file, if it is an asset of a private repository.
    #[serde(rename = "api-url")]
    pub api_url: Option<Url>,
    pub size: u64,
    pub sha256: Sha256,
    pub blake3: Option<Blake3>,
    pub format: Format,
    #[serde(default, skip_serializing_if = "MemberPath::is_root")]
    pub strip: MemberPath,
    /// The first is the one that the tool's name runs.
    #[serde(deserialize_with = "not_empty")]
    pub bin: Vec<MemberPath>,
    /// What the manifest set, where Pinwheel would otherwise have looked for itself.
    #[serde(default, skip_serializing_if = "BTreeSet::is_empty")]
    pub declared: BTreeSet<DeclaredKey>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum DeclaredKey {
    Bin,
    Format,
    Platforms,
    Strip,
}

/// A digest that is written as its digits alone.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct HexDigest<const BLAKE3: bool>(pub Digest);
pub type Sha256 = HexDigest<false>;
pub type Blake3 = HexDigest<true>;

impl Lock {
    pub fn read_optional(path: &Path) -> Result<Option<Self>> {
        Document::read_optional(path)?
            .as_ref()
            .map(Self::parse)
            .transpose()
    }

    pub fn parse(document: &Document) -> Result<Self> {
        #[derive(Deserialize)]
        struct Header {
            version: Spanned<i64>,
        }
        let restore = |error: pinwheel_base::Error| {
            error.hint("restore the file, or delete it and run `pinwheel lock`")
        };
        // The usual case is told without parsing the file twice.
        if !document.text().strip_prefix(HEADER).is_some_and(|rest| {
            ["version = 1\n", "version = 2\n"]
                .iter()
                .any(|line| rest.starts_with(line))
        }) {
            let version = document.parse_toml::<Header>().map_err(restore)?.version;
            if !(1..=NEWEST_VERSION).contains(version.get_ref()) {
                let message = format!(
                    "this lock has format version {version}, and this Pinwheel reads \
                         versions 1 to {NEWEST_VERSION}"
                );
                return Err(document
                    .error_at(version.span(), message)
                    .hint("upgrade Pinwheel"));
            }
        }
        document.parse_toml().map_err(restore)
    }

    pub fn to_toml(&self) -> String {
        let body = toml::to_string(self).expect("a lock is tables of strings and sizes");
        let version = if self.interpreters.is_empty() { 1 } else { 2 };
        format!(
            "{HEADER}version = {version}\n{}{body}",
            if body.is_empty() { "" } else { "\n" }
        )
    }

    /// Replaces the file, keeping its line ends, unless it says the same already.
    pub fn write(&self, path: &Path) -> Result<()> {
        match Document::read_optional(path) {
            Ok(Some(old)) if Self::parse(&old).is_ok_and(|old| old == *self) => Ok(()),
            Ok(Some(old)) => old.with_text(self.to_toml()).save(),
            _ => files::write_atomically(path, self.to_toml().as_bytes()),
        }
    }
}

impl LockedTool {
    /// The names of the executables on `platform`. The first is the one that the tool's name runs.
    pub fn commands(&self, name: &ToolName, platform: Platform) -> Result<Vec<&str>> {
        Ok(match &self.environment {
            Some(environment) => environment.scripts.iter().map(String::as_str).collect(),
            None => self
                .pin(name, platform)?
                .bin
                .iter()
                .map(command_name)
                .collect(),
        })
    }

    /// The pin to use on `platform`.
    pub fn pin(&self, name: &ToolName, platform: Platform) -> Result<&Pin> {
        platform
            .with_fallback()
            .find_map(|platform| self.platforms.get(&platform))
            .ok_or_else(|| {
                error!(
                    "the tool `{name}` is pinned for {}, but not for {platform}",
                    quoted_list(self.platforms.keys())
                )
                .hint(format!(
                    "add `platforms.{platform}` to the tool, and run `pinwheel lock`"
                ))
            })
    }
}

impl Pin {
    pub fn expected(&self) -> Expected {
        let digests = std::iter::once(self.sha256.0.clone())
            .chain(self.blake3.clone().map(|digits| digits.0));
        Expected {
            digests: digests.collect(),
            size: Some(self.size),
        }
    }

    /// The executable that is run by `name`.
    pub fn executable(&self, name: &str) -> Option<&MemberPath> {
        self.bin.iter().find(|path| command_name(path) == name)
    }
}

/// What an executable is called on every system: its file name without Windows's ending.
pub fn command_name(path: &MemberPath) -> &str {
    let name = path.file_name();
    [".exe", ".cmd", ".bat"]
        .iter()
        .find_map(|ending| name.strip_suffix(ending))
        .unwrap_or(name)
}

fn not_empty<'de, D: Deserializer<'de>, T: Deserialize<'de>>(
    deserializer: D,
) -> Result<Vec<T>, D::Error> {
    let list = Vec::deserialize(deserializer)?;
    if list.is_empty() {
        Err(serde::de::Error::custom("this list is empty"))
    } else {
        Ok(list)
    }
}

impl<'de> Deserialize<'de> for Version {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        i64::deserialize(deserializer).map(|_| Self)
    }
}

impl<const BLAKE3: bool> Serialize for HexDigest<BLAKE3> {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.serialize_str(self.0.hex())
    }
}

impl<'de, const BLAKE3: bool> Deserialize<'de> for HexDigest<BLAKE3> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let algorithm = if BLAKE3 {
            Algorithm::Blake3
        } else {
            Algorithm::Sha256
        };
        let digest = Digest::parse(algorithm, &String::deserialize(deserializer)?);
        digest
            .map(Self)
            .map_err(|error| serde::de::Error::custom(error.summary()))
    }
}
