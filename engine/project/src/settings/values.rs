//! The values that settings take.

use pinwheel_base::{Result, error};
use serde::de::{DeserializeOwned, IntoDeserializer};
use serde::{Deserialize, Serialize};
use uv_distribution_types::ExcludeNewerOverride;
use uv_normalize::{ExtraName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};

/// Reads a value as a file would spell it.
pub fn keyword<T: DeserializeOwned>(text: &str) -> Result<T> {
    T::deserialize(text.into_deserializer())
        .map_err(|error: serde::de::value::Error| error!("{error}"))
}

/// The opposite of [`keyword`].
pub fn word(value: impl Serialize) -> String {
    let value = toml::Value::try_from(value).ok();
    value
        .as_ref()
        .and_then(toml::Value::as_str)
        .unwrap_or_default()
        .to_owned()
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum KeyringProvider {
    Disabled,
    Subprocess,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum IndexStrategy {
    #[default]
    #[serde(alias = "first-match")]
    FirstIndex,
    #[serde(alias = "unsafe-any-match")]
    UnsafeFirstMatch,
    UnsafeBestMatch,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Resolution {
    #[default]
    Highest,
    Lowest,
    LowestDirect,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Prerelease {
    Disallow,
    Allow,
    #[default]
    #[serde(alias = "if-necessary-or-explicit")]
    IfNecessary,
    Explicit,
}

#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum ForkStrategy {
    Fewest,
    #[default]
    RequiresPython,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum LinkMode {
    Clone,
    Hardlink,
    Symlink,
    Copy,
}

/// When to use a feature, such as `trusted-publishing`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum Policy {
    #[default]
    Automatic,
    Always,
    Never,
}

/// An entry of `dependency-metadata`, which replaces a package's own metadata.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize, Serialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
pub struct StaticMetadata {
    pub name: PackageName,
    /// Without one, the entry holds for every version.
    pub version: Option<Version>,
    #[serde(default)]
    pub requires_dist: Vec<String>,
    pub requires_python: Option<VersionSpecifiers>,
    #[serde(default, alias = "provides-extra")]
    pub provides_extras: Vec<ExtraName>,
}

/// A build requirement that a package forgot to declare.
#[derive(Debug, Clone, PartialEq, Eq, Deserialize, Serialize)]
#[serde(untagged, rename_all_fields = "kebab-case")]
pub enum ExtraBuildDependency {
    Plain(String),
    Table {
        requirement: String,
        /// Whether it must have the version that the project itself gets.
        #[serde(default)]
        match_runtime: bool,
    },
}

impl ExtraBuildDependency {
    pub fn text(&self) -> &str {
        let (Self::Plain(text)
        | Self::Table {
            requirement: text, ..
        }) = self;
        text
    }
}

/// The range that `add` gives a requirement without one, from the version that it resolved to.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum AddBounds {
    #[default]
    Lower,
    Major,
    Minor,
    Exact,
}

/// Where a `# via` comment goes.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum AnnotationStyle {
    Line,
    #[default]
    Split,
}

/// When an interpreter may be downloaded.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PythonDownloads {
    /// Whenever one is needed.
    #[default]
    #[serde(alias = "auto", alias = "true", alias = "1")]
    Automatic,
    /// Only by `python install`.
    Manual,
    #[serde(alias = "false", alias = "0")]
    Never,
}

/// Whether the interpreters that Pinwheel or uv has installed come before those on `PATH`.
#[derive(Debug, Clone, Copy, Default, PartialEq, Eq, Deserialize, Serialize)]
#[serde(rename_all = "kebab-case")]
pub enum PythonPreference {
    OnlyManaged,
    #[default]
    Managed,
    System,
    OnlySystem,
}

impl PythonPreference {
    /// From `--managed-python` and `--no-managed-python`.
    pub fn from_flags(managed: bool, no_managed: bool) -> Option<Self> {
        managed
            .then_some(Self::OnlyManaged)
            .or(no_managed.then_some(Self::OnlySystem))
    }
}

/// Reads a date, a time or a span. `false` lifts the limit of a lower layer.
pub fn cutoff(text: &str) -> Result<ExcludeNewerOverride> {
    match text {
        "false" => Ok(ExcludeNewerOverride::Disabled),
        text => Ok(ExcludeNewerOverride::Enabled(Box::new(
            text.parse().map_err(pinwheel_base::Error::new)?,
        ))),
    }
}
