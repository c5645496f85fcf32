//! Where a package comes from.

use std::fmt;
use std::path::Path;

use pinwheel_base::{Result, bail, files};
use serde::Deserialize;
use url::Url;

use crate::GitLocation;

/// Paths are portable, and relative to the workspace's root unless the user wrote them absolute.
/// The order of the kinds is the order of packages in `uv.lock`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "SourceWire")]
pub enum Source {
    /// An index's URL, or its folder.
    Registry(String),
    Git(Box<GitLocation>),
    Url {
        url: String,
        subdirectory: Option<String>,
    },
    /// A wheel or source archive on disk.
    Path(String),
    Directory(String),
    Editable(String),
    /// A project whose dependencies are installed, but not it.
    Virtual(String),
}

#[derive(Debug, Default, Deserialize)]
pub(crate) struct SourceWire {
    pub(crate) registry: Option<String>,
    pub(crate) git: Option<String>,
    pub(crate) url: Option<String>,
    pub(crate) subdirectory: Option<String>,
    pub(crate) path: Option<String>,
    pub(crate) directory: Option<String>,
    pub(crate) editable: Option<String>,
    pub(crate) r#virtual: Option<String>,
}

impl SourceWire {
    pub(crate) fn optional(self) -> Result<Option<Source>> {
        let git = self
            .git
            .map(|git| GitLocation::from_lock(&git))
            .transpose()?;
        let kinds = [
            self.registry.map(Source::Registry),
            git.map(|git| Source::Git(Box::new(git))),
            self.url.map(|url| Source::Url {
                url,
                subdirectory: self.subdirectory,
            }),
            self.path.map(Source::Path),
            self.directory.map(Source::Directory),
            self.editable.map(Source::Editable),
            self.r#virtual.map(Source::Virtual),
        ];
        Ok(kinds.into_iter().flatten().next())
    }
}

impl TryFrom<SourceWire> for Source {
    type Error = pinwheel_base::Error;

    fn try_from(written: SourceWire) -> Result<Self> {
        match written.optional()? {
            Some(Self::Git(git)) if git.commit.is_none() => {
                bail!("the git source has no `#commit`")
            }
            Some(source) => Ok(source),
            None => bail!(
                "a source needs one of `registry`, `url`, `git`, `path`, `directory`, \
                     `editable`, `virtual`"
            ),
        }
    }
}

pub fn is_url(text: &str) -> bool {
    text.split_once("://")
        .is_some_and(|(scheme, _)| !scheme.contains(['/', '\\']))
}

/// `text` without a user and password, and otherwise exactly as it was.
pub fn public(text: &str) -> String {
    match text.contains('@').then(|| Url::parse(text)) {
        Some(Ok(url)) => pinwheel_store::without_credentials(&url).into(),
        _ => text.to_owned(),
    }
}

impl Source {
    /// The folder of a project that is used where it lies.
    pub fn tree(&self) -> Option<&str> {
        match self {
            Self::Directory(path) | Self::Editable(path) | Self::Virtual(path) => Some(path),
            _ => None,
        }
    }

    /// The key under which `uv.lock` writes this kind, and the value.
    pub fn key_and_value(&self) -> (&'static str, String) {
        match self {
            Self::Registry(place) => ("registry", place.clone()),
            Self::Git(git) => ("git", git.to_string()),
            Self::Url { url, .. } => ("url", url.clone()),
            Self::Path(path) => ("path", path.clone()),
            Self::Directory(path) => ("directory", path.clone()),
            Self::Editable(path) => ("editable", path.clone()),
            Self::Virtual(path) => ("virtual", path.clone()),
        }
    }

    /// The same source with another spelling of its path, if it has one.
    #[must_use]
    pub fn map_path(&self, change: impl FnOnce(&str) -> String) -> Self {
        match self {
            Self::Registry(path) if !is_url(path) => Self::Registry(change(path)),
            Self::Path(path) => Self::Path(change(path)),
            Self::Directory(path) => Self::Directory(change(path)),
            Self::Editable(path) => Self::Editable(change(path)),
            Self::Virtual(path) => Self::Virtual(change(path)),
            other => other.clone(),
        }
    }

    /// With its path, if it has one, made absolute.
    #[must_use]
    pub fn to_absolute(&self, root: &Path) -> Self {
        self.map_path(|path| files::portable(&files::normalize(&root.join(path))))
    }

    #[must_use]
    pub fn without_credentials(&self) -> Self {
        match self.clone() {
            Self::Registry(url) => Self::Registry(public(&url)),
            Self::Url { url, subdirectory } => Self::Url {
                url: public(&url),
                subdirectory,
            },
            Self::Git(mut git) => {
                git.repository = pinwheel_store::without_credentials(&git.repository);
                Self::Git(git)
            }
            other => other,
        }
    }
}

impl fmt::Display for Source {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let (key, value) = self.without_credentials().key_and_value();
        write!(
            formatter,
            "{}+{value}",
            if key == "url" { "direct" } else { key }
        )
    }
}
