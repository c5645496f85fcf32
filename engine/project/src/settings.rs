//! uv's settings: flags, then variables, then the project's, the user's and the system's file.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Context, Document, Result, variables};
use serde::Deserialize;
use uv_distribution_types::{Index, IndexLocations, IndexUrl};

/// One place's settings, or several places' merged.
#[derive(Debug, Clone, Default, Deserialize)]
#[serde(default, rename_all = "kebab-case")]
pub struct Settings {
    pub index: Vec<Index>,
    index_url: Option<IndexUrl>,
    extra_index_url: Vec<IndexUrl>,
    pub find_links: Vec<IndexUrl>,
    pub no_index: Option<bool>,
    pub offline: Option<bool>,
    pub keyring_provider: Option<Keyring>,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub enum Keyring {
    Disabled,
    Subprocess,
}

/// Which files to read.
#[derive(Debug, Clone)]
pub enum Files {
    None,
    Only(PathBuf),
    /// The nearest file from this folder up, then the user's and the system's.
    Discover(PathBuf),
}

#[derive(Deserialize)]
struct InPyproject {
    tool: Option<InTool>,
}

#[derive(Deserialize)]
struct InTool {
    uv: Option<Settings>,
}

impl Settings {
    /// These settings, completed from the environment and from `files`.
    pub fn complete(self, files: &Files) -> Result<Self> {
        let mut layers = vec![Some(Self::from_environment()?)];
        match files {
            Files::None => {}
            Files::Only(path) => layers.push(Some(Self::parse(&Document::read(path)?)?)),
            Files::Discover(start) => {
                layers.push(
                    start
                        .ancestors()
                        .find_map(|folder| Self::in_folder(folder).transpose())
                        .transpose()?,
                );
                let user =
                    etcetera::choose_base_strategy().ok().map(|folders| folders.config_dir());
                for candidates in [Vec::from_iter(user), system_folders()] {
                    let found = candidates
                        .iter()
                        .find_map(|folder| Self::read(&folder.join("uv/uv.toml")).transpose());
                    layers.push(found.transpose()?);
                }
            }
        }
        Ok(layers.into_iter().flatten().fold(self, Self::over))
    }

    fn in_folder(folder: &Path) -> Result<Option<Self>> {
        if let Some(settings) = Self::read(&folder.join("uv.toml"))? {
            return Ok(Some(settings));
        }
        let Some(document) = Document::read_optional(&folder.join(crate::pyproject::FILE_NAME))?
        else {
            return Ok(None);
        };
        let settings = document.parse_toml::<InPyproject>()?.tool.and_then(|tool| tool.uv);
        settings.map(|settings| settings.anchored(&document)).transpose()
    }

    fn read(path: &Path) -> Result<Option<Self>> {
        Document::read_optional(path)?.as_ref().map(Self::parse).transpose()
    }

    fn parse(document: &Document) -> Result<Self> {
        document.parse_toml::<Self>()?.anchored(document)
    }

    /// Folds the pip-style keys into `index`, and makes relative paths start at the file.
    fn anchored(mut self, document: &Document) -> Result<Self> {
        let folder =
            pinwheel_base::files::absolute(document.path().parent().unwrap_or(Path::new("")))?;
        self.index.extend(self.extra_index_url.drain(..).map(Index::from_extra_index_url));
        self.index.extend(self.index_url.take().map(Index::from_index_url));
        self.index = self
            .index
            .into_iter()
            .map(|index| index.relative_to(&folder))
            .collect::<Result<_, _>>()?;
        let links =
            self.find_links.into_iter().map(|url| Index::from_find_links(url).relative_to(&folder));
        self.find_links = links.map(|index| Ok(index?.url)).collect::<Result<_>>()?;
        Ok(self)
    }

    fn from_environment() -> Result<Self> {
        let list = |name: &str, separators: &[char]| -> Result<Vec<Index>> {
            let text = variables::twin(name).unwrap_or_default();
            let words = text.split(separators).filter(|word| !word.is_empty());
            words
                .map(|word| word.parse().context(|| format!("UV_{name} has a wrong value")))
                .collect()
        };
        let as_default = |index| Index { default: true, ..index };
        let index = (list("DEFAULT_INDEX", &[])?.into_iter().map(as_default))
            .chain(list("INDEX", &[' ', '\n'])?)
            .chain(list("EXTRA_INDEX_URL", &[' ', '\n'])?)
            .chain(list("INDEX_URL", &[])?.into_iter().map(as_default));
        Ok(Self {
            index: index.collect(),
            find_links: list("FIND_LINKS", &[','])?.into_iter().map(|index| index.url).collect(),
            offline: variables::flag("OFFLINE")?,
            keyring_provider: keyword("KEYRING_PROVIDER")?,
            ..Self::default()
        })
    }

    /// Single values hide those of `lower`; lists go before them.
    fn over(self, lower: Self) -> Self {
        Self {
            index: [self.index, lower.index].concat(),
            index_url: None,
            extra_index_url: Vec::new(),
            find_links: [self.find_links, lower.find_links].concat(),
            no_index: self.no_index.or(lower.no_index),
            offline: self.offline.or(lower.offline),
            keyring_provider: self.keyring_provider.or(lower.keyring_provider),
        }
    }

    pub fn locations(&self) -> IndexLocations {
        let links = self.find_links.iter().cloned().map(Index::from_find_links).collect();
        IndexLocations::new(self.index.clone(), links, self.no_index.unwrap_or(false))
    }
}

/// A variable that holds one of the words that the setting of its name takes.
fn keyword<T: serde::de::DeserializeOwned>(name: &str) -> Result<Option<T>> {
    let value = variables::twin(name).map(|word| toml::Value::String(word).try_into());
    value.transpose().context(|| format!("UV_{name} has a wrong value"))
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
