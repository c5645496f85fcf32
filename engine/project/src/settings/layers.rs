//! Where settings come from.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Context, Document, Result, files, variables};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use uv_distribution_types::Index;

use super::{Pip, Settings, keyword};

const UNSUPPORTED: [&str; 4] =
    ["minimum-libc-version", "prerelease-package", "torch-backend", "proxy-index"];

/// Which files to read.
#[derive(Debug, Clone)]
pub enum ConfigFiles {
    None,
    Only(PathBuf),
    /// The user's and the system's.
    Personal,
    /// The nearest file from this folder up, then the user's and the system's.
    Discover(PathBuf),
}

/// A file, and whether its settings lie under `[tool.uv]`.
struct Layer {
    document: Document,
    is_pyproject: bool,
    table: toml::Table,
}

#[derive(Deserialize)]
struct InPyproject<T> {
    tool: Option<InTool<T>>,
}

#[derive(Deserialize)]
struct InTool<T> {
    uv: Option<T>,
}

#[derive(Deserialize)]
struct InPip<T> {
    pip: Option<T>,
}

/// In `[pip]`, `no-binary` is a list.
#[derive(Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
struct PipSettings {
    no_binary: Vec<String>,
    only_binary: Vec<String>,
    #[serde(flatten)]
    shared: Settings,
}

impl Layer {
    fn new(document: Document, is_pyproject: bool) -> Result<Option<Self>> {
        let mut layer = Self { document, is_pyproject, table: toml::Table::new() };
        let Some(table) = layer.parse()? else { return Ok(None) };
        layer.table = table;
        if !is_pyproject {
            crate::typos::in_settings(&layer.document);
        }
        Ok(Some(layer))
    }

    fn read(path: &Path) -> Result<Option<Self>> {
        let is_pyproject = path.ends_with(crate::pyproject::FILE_NAME);
        Document::read_optional(path)?
            .map_or(Ok(None), |document| Self::new(document, is_pyproject))
    }

    fn parse<T: DeserializeOwned>(&self) -> Result<Option<T>> {
        if self.is_pyproject {
            Ok(self.document.parse_toml::<InPyproject<T>>()?.tool.and_then(|tool| tool.uv))
        } else {
            self.document.parse_toml().map(Some)
        }
    }

    fn settings(&self) -> Result<Settings> {
        self.anchored(self.parse()?.unwrap_or_default(), Some(&self.table))
    }

    fn pip_settings(&self) -> Result<Settings> {
        let written = self.parse::<InPip<PipSettings>>()?.and_then(|file| file.pip);
        let PipSettings { no_binary, only_binary, mut shared } = written.unwrap_or_default();
        shared.restrict_files(false, &no_binary)?;
        shared.restrict_files(true, &only_binary)?;
        self.anchored(shared, self.table.get("pip").and_then(toml::Value::as_table))
    }

    /// Folds the pip-style keys into `index`, and makes relative paths start at the file.
    fn anchored(&self, mut settings: Settings, table: Option<&toml::Table>) -> Result<Settings> {
        let folder = files::absolute(self.document.path().parent().unwrap_or(Path::new("")))?;
        let extra = settings.extra_index_url.drain(..).map(Index::from_extra_index_url);
        let indexes = settings
            .index
            .drain(..)
            .chain(extra)
            .chain(settings.index_url.take().map(Index::from_index_url));
        settings.index =
            indexes.map(|index| index.relative_to(&folder)).collect::<Result<_, _>>()?;
        let links = settings
            .find_links
            .drain(..)
            .map(|url| Index::from_find_links(url).relative_to(&folder));
        settings.find_links = links.map(|index| Ok(index?.url)).collect::<Result<_>>()?;
        settings.unsupported = UNSUPPORTED
            .into_iter()
            .filter(|key| table.is_some_and(|table| table.contains_key(*key)))
            .collect();
        Ok(settings)
    }
}

impl ConfigFiles {
    /// In order of precedence.
    fn layers(&self) -> Result<Vec<Layer>> {
        let project = match self {
            Self::None => return Ok(Vec::new()),
            Self::Only(path) => {
                return Ok(Vec::from_iter(Layer::new(Document::read(path)?, false)?));
            }
            Self::Personal => Vec::new(),
            Self::Discover(start) => {
                let names = ["uv.toml", crate::pyproject::FILE_NAME];
                start.ancestors().flat_map(|folder| names.map(|name| folder.join(name))).collect()
            }
        };
        let user = etcetera::choose_base_strategy().ok().map(|folders| folders.config_dir());
        let inside = |folders: Vec<PathBuf>| {
            folders.iter().map(|folder| folder.join("uv/uv.toml")).collect()
        };
        let first =
            |paths: Vec<PathBuf>| paths.iter().find_map(|path| Layer::read(path).transpose());
        [project, inside(Vec::from_iter(user)), inside(system_folders())]
            .into_iter()
            .filter_map(first)
            .collect()
    }

    /// The environment's settings over these files'.
    pub fn settings(&self) -> Result<Settings> {
        let layers = self.layers()?;
        layers
            .iter()
            .try_fold(from_environment()?, |upper, layer| Ok(upper.over(layer.settings()?)))
    }

    /// As [`Self::settings`], with every file's `[pip]` between the two.
    pub fn pip_settings(&self) -> Result<(Settings, Pip)> {
        let layers = self.layers()?;
        let mut pip = Pip {
            system: variables::flag("SYSTEM_PYTHON")?,
            break_system_packages: variables::flag("BREAK_SYSTEM_PACKAGES")?,
            require_hashes: variables::flag("REQUIRE_HASHES")?,
            custom_compile_command: variables::prefixed("CUSTOM_COMPILE_COMMAND"),
            ..Pip::default()
        };
        let mut settings = from_environment()?;
        for layer in &layers {
            pip = pip
                .over(layer.parse::<InPip<Pip>>()?.and_then(|file| file.pip).unwrap_or_default());
            settings = settings.over(layer.pip_settings()?);
        }
        let settings = layers
            .iter()
            .try_fold(settings, |upper, layer| layer.settings().map(|lower| upper.over(lower)));
        Ok((settings?, pip))
    }
}

fn from_environment() -> Result<Settings> {
    fn single<T: DeserializeOwned>(name: &str) -> Result<Option<T>> {
        variables::prefixed(name)
            .as_deref()
            .map(keyword)
            .transpose()
            .context(|| format!("UV_{name} has a wrong value"))
    }
    fn list<T: std::str::FromStr<Err: std::error::Error>>(
        name: &str,
        separators: &[char],
    ) -> Result<Vec<T>> {
        let text = variables::prefixed(name).unwrap_or_default();
        let words = text.split(separators).filter(|word| !word.is_empty());
        words.map(|word| word.parse().context(|| format!("UV_{name} has a wrong value"))).collect()
    }
    let (spaces, flag) = (&[' ', '\n'][..], variables::flag);
    let as_default = |index| Index { default: true, ..index };
    let index = (list("DEFAULT_INDEX", &[])?.into_iter().map(as_default))
        .chain(list("INDEX", spaces)?)
        .chain(list("EXTRA_INDEX_URL", spaces)?)
        .chain(list("INDEX_URL", &[])?.into_iter().map(as_default));
    Ok(Settings {
        index: index.collect(),
        find_links: list("FIND_LINKS", &[','])?,
        index_strategy: single("INDEX_STRATEGY")?,
        keyring_provider: single("KEYRING_PROVIDER")?,
        offline: flag("OFFLINE")?,
        no_cache: flag("NO_CACHE")?,
        concurrent_downloads: variables::parsed("CONCURRENT_DOWNLOADS")?,
        resolution: single("RESOLUTION")?,
        prerelease: single("PRERELEASE")?,
        fork_strategy: single("FORK_STRATEGY")?,
        exclude_newer: variables::parsed("EXCLUDE_NEWER")?,
        no_sources: flag("NO_SOURCES")?,
        no_build: flag("NO_BUILD")?,
        no_build_package: list("NO_BUILD_PACKAGE", spaces)?,
        no_binary: flag("NO_BINARY")?,
        no_binary_package: list("NO_BINARY_PACKAGE", spaces)?,
        no_build_isolation: flag("NO_BUILD_ISOLATION")?,
        link_mode: single("LINK_MODE")?,
        compile_bytecode: flag("COMPILE_BYTECODE")?,
        unsupported: Vec::from_iter(
            variables::prefixed("TORCH_BACKEND").map(|_| "UV_TORCH_BACKEND"),
        ),
        ..Settings::default()
    })
}

fn system_folders() -> Vec<PathBuf> {
    if cfg!(windows) {
        return Vec::from_iter(
            variables::plain("SYSTEMDRIVE").map(|drive| format!("{drive}\\ProgramData").into()),
        );
    }
    let listed = variables::plain("XDG_CONFIG_DIRS").unwrap_or_else(|| "/etc/xdg".to_owned());
    listed.split(':').chain(["/etc"]).map(PathBuf::from).collect()
}
