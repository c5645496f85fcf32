//! The parts of [`pyproject.toml`] that describe a project. Settings are in [`crate::settings`].
//!
//! [`pyproject.toml`]: https://packaging.python.org/en/latest/specifications/pyproject-toml/

use crate::script::ScriptBlock;
use std::collections::BTreeMap;
use std::path::Path;

use indexmap::IndexMap;
use pinwheel_base::{Document, Result};
use serde::de::value::{MapAccessDeserializer, SeqAccessDeserializer};
use serde::de::{IntoDeserializer, MapAccess, SeqAccess, Visitor};
use serde::{Deserialize, Deserializer};
use toml::Spanned;
use uv_distribution_types::Index;
use uv_normalize::{DEV_DEPENDENCIES, DefaultGroups, ExtraName, GroupName, PackageName};
use uv_pep440::{Version, VersionSpecifiers};

use crate::conflict::ItemWire;
use crate::marker::Marker;
use crate::source_table::SourceTable;

pub const FILE_NAME: &str = "pyproject.toml";

#[derive(Debug, Clone)]
pub struct Pyproject {
    pub document: Document,
    pub project: Option<Project>,
    pub build_system: Option<BuildSystem>,
    pub(crate) groups: BTreeMap<GroupName, Vec<Spanned<toml::Value>>>,
    pub uv: ToolUv,
    /// Set if this is a script's inline metadata. `document` then has only that.
    pub script: Option<Script>,
}

#[derive(Debug, Clone)]
pub struct Script {
    pub block: ScriptBlock,
    pub requires_python: Option<VersionSpecifiers>,
    pub dependencies: Vec<Spanned<String>>,
}

#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct ScriptFile {
    requires_python: Option<VersionSpecifiers>,
    dependencies: Vec<Spanned<String>>,
    tool: Tool,
}

/// What makes a local project's build stale when it changes.
#[derive(Debug, Clone, Deserialize)]
#[serde(
    untagged,
    expecting = "a pattern, or a table with `file`, `dir`, `git` or `env`"
)]
pub enum CacheKey {
    Pattern(String),
    File {
        file: String,
    },
    Directory {
        dir: String,
    },
    /// `true`, or a table with `commit` and `tags`.
    Git {
        git: toml::Value,
    },
    Variable {
        env: String,
    },
}

#[derive(Deserialize)]
#[serde(rename_all = "kebab-case")]
struct File {
    project: Option<Project>,
    build_system: Option<BuildSystem>,
    #[serde(default, deserialize_with = "unique_names")]
    dependency_groups: BTreeMap<GroupName, Vec<Spanned<toml::Value>>>,
    #[serde(default)]
    tool: Tool,
}

#[derive(Default, Deserialize)]
struct Tool {
    #[serde(default)]
    uv: ToolUv,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct Project {
    pub name: PackageName,
    pub version: Option<Version>,
    pub requires_python: Option<VersionSpecifiers>,
    #[serde(default)]
    pub dependencies: Vec<Spanned<String>>,
    #[serde(default, deserialize_with = "unique_names")]
    pub optional_dependencies: IndexMap<ExtraName, Vec<Spanned<String>>>,
    #[serde(default)]
    pub dynamic: Vec<String>,
    #[serde(default)]
    pub scripts: BTreeMap<String, String>,
    #[serde(default)]
    pub gui_scripts: BTreeMap<String, String>,
    #[serde(default)]
    pub entry_points: BTreeMap<String, BTreeMap<String, String>>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub struct BuildSystem {
    #[serde(default)]
    pub requires: Vec<String>,
    pub build_backend: Option<String>,
    #[serde(default)]
    pub backend_path: Vec<String>,
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct ToolUv {
    pub workspace: Option<WorkspaceTable>,
    pub managed: Option<bool>,
    pub package: Option<bool>,
    #[serde(deserialize_with = "unique_names")]
    pub(crate) sources: BTreeMap<PackageName, Spanned<OneOrMany<SourceTable>>>,
    pub index: Vec<Index>,
    pub default_groups: Option<DefaultGroups>,
    pub(crate) dependency_groups: BTreeMap<GroupName, GroupSettings>,
    pub(crate) dev_dependencies: Option<Vec<Spanned<String>>>,
    pub(crate) constraint_dependencies: Vec<Spanned<String>>,
    pub(crate) override_dependencies: Vec<Spanned<toml::Value>>,
    pub(crate) exclude_dependencies: Vec<Spanned<toml::Value>>,
    pub(crate) build_constraint_dependencies: Vec<Spanned<toml::Value>>,
    pub(crate) environments: OneOrMany<Marker>,
    pub(crate) required_environments: OneOrMany<Marker>,
    pub(crate) conflicts: Vec<Spanned<Vec<ItemWire>>>,
    pub no_binary: bool,
    pub no_binary_package: Vec<PackageName>,
    pub no_build: bool,
    pub no_build_package: Vec<PackageName>,
    pub no_sources: bool,
    pub no_sources_package: Vec<PackageName>,
    pub cache_keys: Vec<CacheKey>,
    #[serde(skip)]
    pub(crate) git_lfs: bool,
}

impl ToolUv {
    /// Takes over the settings that change how sources apply.
    pub fn configure(&mut self, settings: &crate::settings::Settings) {
        self.no_sources |= settings.no_sources == Some(true);
        self.no_sources_package
            .extend(settings.no_sources_package.iter().cloned());
        self.git_lfs = settings.git_lfs == Some(true);
    }
}

#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
pub struct WorkspaceTable {
    pub members: Vec<Spanned<String>>,
    pub exclude: Vec<Spanned<String>>,
}

#[derive(Debug, Clone, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(crate) struct GroupSettings {
    pub(crate) requires_python: Option<VersionSpecifiers>,
}

impl Pyproject {
    /// The `pyproject.toml` in `folder`, if it has one.
    pub fn read(folder: &Path) -> Result<Option<Self>> {
        Document::read_optional(&folder.join(FILE_NAME))?
            .map(Self::parse)
            .transpose()
    }

    pub fn parse(document: Document) -> Result<Self> {
        let File {
            project,
            build_system,
            dependency_groups,
            tool,
        } = document.parse_toml()?;
        Ok(Self {
            document,
            project,
            build_system,
            groups: dependency_groups,
            uv: tool.uv,
            script: None,
        })
    }

    /// The inline metadata of the script `file`, if it has any.
    pub fn parse_script(file: &Document) -> Result<Option<Self>> {
        let Some(block) = ScriptBlock::find(file)? else {
            return Ok(None);
        };
        let document = block.document();
        let ScriptFile {
            requires_python,
            dependencies,
            tool,
        } = document.parse_toml()?;
        let script = Some(Script {
            block,
            requires_python,
            dependencies,
        });
        Ok(Some(Self {
            script,
            ..Self::of_settings(document, tool.uv)
        }))
    }

    /// A file that describes no project.
    pub(crate) fn of_settings(document: Document, uv: ToolUv) -> Self {
        Self {
            document,
            project: None,
            build_system: None,
            groups: BTreeMap::new(),
            uv,
            script: None,
        }
    }

    /// The file as it is saved.
    pub fn file(&self) -> &Document {
        self.script
            .as_ref()
            .map_or(&self.document, |script| script.block.file())
    }

    pub fn has_group(&self, name: &GroupName) -> bool {
        self.groups.contains_key(name)
            || (*name == *DEV_DEPENDENCIES && self.uv.dev_dependencies.is_some())
    }

    pub fn folder(&self) -> &Path {
        self.document.path().parent().unwrap_or(Path::new(""))
    }

    pub fn name(&self) -> Option<&PackageName> {
        self.project.as_ref().map(|project| &project.name)
    }

    /// Whether the project gets built and installed. One that another depends on always can be.
    pub fn is_package(&self, is_dependency: bool) -> bool {
        self.uv
            .package
            .unwrap_or(is_dependency || self.build_system.is_some())
    }

    pub fn default_groups(&self) -> DefaultGroups {
        self.uv
            .default_groups
            .clone()
            .unwrap_or_else(|| DefaultGroups::List(vec![DEV_DEPENDENCIES.clone()]))
    }
}

impl BuildSystem {
    /// The `[build-system]` of the project in `folder`. The rest of its file may be of any form.
    pub fn read(folder: &Path) -> Result<Self> {
        #[derive(Deserialize)]
        #[serde(rename_all = "kebab-case")]
        struct File {
            build_system: Option<BuildSystem>,
        }
        let document = Document::read_optional(&folder.join(FILE_NAME))?;
        let file = document
            .map(|document| document.parse_toml::<File>())
            .transpose()?;
        // PEP 517 prescribes this for a project without the table.
        Ok(file
            .and_then(|file| file.build_system)
            .unwrap_or_else(|| Self {
                requires: vec!["setuptools>=40.8.0".to_owned()],
                build_backend: None,
                backend_path: Vec::new(),
            }))
    }

    pub fn backend(&self) -> &str {
        self.build_backend
            .as_deref()
            .unwrap_or("setuptools.build_meta:__legacy__")
    }
}

impl Project {
    pub fn is_dynamic(&self, field: &str) -> bool {
        self.dynamic.iter().any(|dynamic| dynamic == field)
    }
}

/// A table in which no two keys are the same name, as `a-b` and `A_B` are.
fn unique_names<'de, D, K, V, M>(deserializer: D) -> Result<M, D::Error>
where
    D: Deserializer<'de>,
    K: std::str::FromStr<Err: std::fmt::Display> + Eq + std::hash::Hash,
    V: Deserialize<'de>,
    M: FromIterator<(K, V)>,
{
    let mut table = IndexMap::new();
    for (key, value) in IndexMap::<String, V>::deserialize(deserializer)? {
        if table
            .insert(key.parse::<K>().map_err(serde::de::Error::custom)?, value)
            .is_some()
        {
            return Err(serde::de::Error::custom(format!(
                "`{key}` is another spelling of an earlier key"
            )));
        }
    }
    Ok(table.into_iter().collect())
}

/// A list, which may be written as its one element. Unlike with an untagged enum, an error in an
/// element keeps its message and its line.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct OneOrMany<T>(pub Vec<T>);

impl<T> Default for OneOrMany<T> {
    fn default() -> Self {
        Self(Vec::new())
    }
}

impl<'de, T: Deserialize<'de>> Deserialize<'de> for OneOrMany<T> {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        deserializer.deserialize_any(Self::default())
    }
}

impl<'de, T: Deserialize<'de>> Visitor<'de> for OneOrMany<T> {
    type Value = Self;

    fn expecting(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        formatter.write_str("one value or a list of them")
    }

    fn visit_str<E: serde::de::Error>(self, text: &str) -> Result<Self, E> {
        T::deserialize(text.into_deserializer()).map(|one| Self(vec![one]))
    }

    fn visit_map<A: MapAccess<'de>>(self, map: A) -> Result<Self, A::Error> {
        T::deserialize(MapAccessDeserializer::new(map)).map(|one| Self(vec![one]))
    }

    fn visit_seq<A: SeqAccess<'de>>(self, list: A) -> Result<Self, A::Error> {
        Vec::deserialize(SeqAccessDeserializer::new(list)).map(Self)
    }
}
