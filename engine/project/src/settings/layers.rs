//! Where settings come from.

use super::support::{self, Kind};
use crate::pyproject::{Pyproject, ToolUv};
use crate::{Workspace, WorkspaceInputs};
use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Document, Result, files, variables};
use serde::Deserialize;
use serde::de::DeserializeOwned;
use uv_distribution_types::Index;

use super::{Pip, Settings};

/// The keys that describe a project, and so have no place in a `uv.toml`.
const PROJECT_ONLY: [&str; 12] = [
    "build-backend",
    "conflicts",
    "default-groups",
    "dependency-groups",
    "dev-dependencies",
    "environments",
    "managed",
    "minimum-libc-version",
    "package",
    "required-environments",
    "sources",
    "workspace",
];

/// Which files to read.
#[derive(Debug, Clone)]
pub enum ConfigFiles {
    None,
    Only(PathBuf),
    /// The user's and the system's.
    Personal,
    /// The nearest file from this folder up, then the user's and the system's.
    Discover(PathBuf),
    /// The `[tool.uv]` of a script's metadata, over the other files.
    Script(Document, Box<Self>),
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
        let mut layer = Self {
            document,
            is_pyproject,
            table: toml::Table::new(),
        };
        let Some(table) = layer.parse()? else {
            return Ok(None);
        };
        layer.table = table;
        tracing::debug!("reading settings from {}", layer.document.path().display());
        if !is_pyproject {
            if let Some(key) = PROJECT_ONLY
                .iter()
                .find(|key| layer.table.contains_key(**key))
            {
                let shown = files::user_display(layer.document.path());
                return Err(
                    pinwheel_base::error!("`{key}` in {shown} would have no effect")
                        .hint("move it to `[tool.uv]` in pyproject.toml"),
                );
            }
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
            Ok(self
                .document
                .parse_toml::<InPyproject<T>>()?
                .tool
                .and_then(|tool| tool.uv))
        } else {
            self.document.parse_toml().map(Some)
        }
    }

    fn settings(&self) -> Result<Settings> {
        self.anchored(
            self.parse()?.unwrap_or_default(),
            Kind::Setting,
            Some(&self.table),
        )
    }

    fn pip_settings(&self) -> Result<Settings> {
        let written = self
            .parse::<InPip<PipSettings>>()?
            .and_then(|file| file.pip);
        let PipSettings {
            no_binary,
            only_binary,
            mut shared,
        } = written.unwrap_or_default();
        shared.restrict_files(false, &no_binary)?;
        shared.restrict_files(true, &only_binary)?;
        self.anchored(
            shared,
            Kind::PipSetting,
            self.table.get("pip").and_then(toml::Value::as_table),
        )
    }

    /// Folds the pip-style keys into `index`, and makes relative paths start at the file.
    fn anchored(
        &self,
        mut settings: Settings,
        kind: Kind,
        table: Option<&toml::Table>,
    ) -> Result<Settings> {
        let folder = files::absolute(self.document.path().parent().unwrap_or(Path::new("")))?;
        let extra = settings
            .extra_index_url
            .drain(..)
            .map(Index::from_extra_index_url);
        let indexes = settings
            .index
            .drain(..)
            .chain(extra)
            .chain(settings.index_url.take().map(Index::from_index_url));
        settings.index = indexes
            .map(|index| index.relative_to(&folder))
            .collect::<Result<_, _>>()?;
        let links = settings
            .find_links
            .drain(..)
            .map(|url| Index::from_find_links(url).relative_to(&folder));
        settings.find_links = links.map(|index| Ok(index?.url)).collect::<Result<_>>()?;
        let place = format!("in {}", files::user_display(self.document.path()));
        let features =
            table.and_then(|table| table.get("preview-features")?.clone().try_into().ok());
        settings.preview_features = features.unwrap_or_default();
        settings.unsupported = table
            .map(|table| support::in_table(kind, table, &place))
            .unwrap_or_default();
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
            Self::Script(metadata, others) => {
                let own = Layer::new(metadata.clone(), true)?;
                return Ok(own.into_iter().chain(others.layers()?).collect());
            }
            Self::Personal => Vec::new(),
            Self::Discover(start) => {
                let names = ["uv.toml", crate::pyproject::FILE_NAME];
                start
                    .ancestors()
                    .flat_map(|folder| names.map(|name| folder.join(name)))
                    .collect()
            }
        };
        let user = etcetera::choose_base_strategy()
            .ok()
            .map(|folders| folders.config_dir());
        let inside = |folders: Vec<PathBuf>| {
            folders
                .iter()
                .map(|folder| folder.join("uv/uv.toml"))
                .collect()
        };
        let first =
            |paths: Vec<PathBuf>| paths.iter().find_map(|path| Layer::read(path).transpose());
        [
            project,
            inside(Vec::from_iter(user)),
            inside(system_folders()),
        ]
        .into_iter()
        .filter_map(first)
        .collect()
    }

    /// The environment's settings over these files'.
    pub fn settings(&self) -> Result<Settings> {
        Ok(super::variables::settings()?.over(self.file_settings()?))
    }

    pub fn file_settings(&self) -> Result<Settings> {
        self.layers()?
            .iter()
            .try_fold(Settings::default(), |upper, layer| {
                Ok(upper.over(layer.settings()?))
            })
    }

    /// The constraints, overrides and the like of each file, which the pip commands take from
    /// there.
    pub fn inputs(&self) -> Result<Vec<WorkspaceInputs>> {
        let inputs = |layer: Layer| {
            let uv = ToolUv {
                no_sources: true,
                ..layer.parse()?.unwrap_or_default()
            };
            let file = Pyproject::of_settings(layer.document, uv);
            let folder = files::absolute(file.folder())?;
            Ok(Workspace::alone(file)?.inputs()?.anchored(&folder))
        };
        self.layers()?.into_iter().map(inputs).collect()
    }

    /// As [`Self::settings`], with every file's `[pip]` between the two.
    pub fn pip_settings(&self) -> Result<(Settings, Pip)> {
        let layers = self.layers()?;
        let mut pip = super::variables::pip()?;
        let mut settings = super::variables::settings()?;
        for layer in &layers {
            pip = pip.over(
                layer
                    .parse::<InPip<Pip>>()?
                    .and_then(|file| file.pip)
                    .unwrap_or_default(),
            );
            settings = settings.over(layer.pip_settings()?);
        }
        let settings = layers.iter().try_fold(settings, |upper, layer| {
            layer.settings().map(|lower| upper.over(lower))
        });
        Ok((settings?, pip))
    }
}

fn system_folders() -> Vec<PathBuf> {
    if matches!(variables::flag("NO_SYSTEM_CONFIG"), Ok(Some(true))) {
        return Vec::new();
    }
    if cfg!(windows) {
        return Vec::from_iter(
            variables::plain("SYSTEMDRIVE").map(|drive| format!("{drive}\\ProgramData").into()),
        );
    }
    let listed = variables::plain("XDG_CONFIG_DIRS").unwrap_or_else(|| "/etc/xdg".to_owned());
    listed
        .split(':')
        .chain(["/etc"])
        .map(PathBuf::from)
        .collect()
}
