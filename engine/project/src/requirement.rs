//! A requirement, with the place that it is to come from.

use crate::Written;
use std::fmt;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, error, files};
use serde::Deserialize;
use uv_normalize::{ExtraName, PackageName};
use uv_pep440::VersionSpecifiers;
use uv_pep508::{MarkerTree, VerbatimUrl, VersionOrUrl};

use crate::marker::{self, Marker};
use crate::source::SourceWire;
use crate::{GitLocation, Item, Source};

/// The order of the fields is the order of requirements in `uv.lock`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Hash, Deserialize)]
#[serde(try_from = "RequirementWire")]
pub struct Requirement {
    pub name: PackageName,
    pub extras: Vec<ExtraName>,
    pub marker: MarkerTree,
    /// A URL, repository or path; `None` for a package from an index.
    pub location: Option<Source>,
    pub specifier: VersionSpecifiers,
    /// The one index to take it from.
    pub index: Option<String>,
    /// The extra or group under which `index` applies.
    pub conflict: Option<Item>,
    /// How `location` was spelled.
    pub written: Written,
}

impl Requirement {
    pub fn named(name: PackageName) -> Self {
        Self {
            name,
            extras: Vec::new(),
            marker: MarkerTree::TRUE,
            location: None,
            specifier: VersionSpecifiers::empty(),
            index: None,
            conflict: None,
            written: Written::default(),
        }
    }

    /// Reads [PEP 508] text. A relative path starts at `folder`, and is kept relative to `root`.
    ///
    /// [PEP 508]: https://packaging.python.org/en/latest/specifications/dependency-specifiers/
    pub fn parse(text: &str, folder: &Path, root: &Path) -> Result<Self> {
        marker::check_nesting(text)?;
        let rooted = text.replace(
            "${PROJECT_ROOT}",
            &files::portable(folder).replace(' ', "%20"),
        );
        let parsed = uv_pep508::Requirement::<VerbatimUrl>::parse(
            &marker::release::rewrite(&rooted),
            folder,
        )
        .map_err(|error| error!("`{text}` is not a valid requirement: {}", error.message))?;
        let mut requirement = Self {
            extras: parsed.extras.into(),
            marker: parsed.marker,
            ..Self::named(parsed.name)
        };
        match parsed.version_or_url {
            Some(VersionOrUrl::VersionSpecifier(specifier)) => requirement.specifier = specifier,
            Some(VersionOrUrl::Url(url)) => {
                let given = url.given().unwrap_or_default();
                let absolute = rooted == text
                    && (given.starts_with("file:") || Path::new(given).is_absolute());
                requirement.location = Some(location(url.as_str(), (!absolute).then_some(root))?);
                requirement.written = Written::in_requirement(text, true)?;
            }
            None => {}
        }
        Ok(requirement)
    }

    /// Reads PEP 508 text in which no relative path matters.
    pub fn parse_plain(text: &str) -> Result<Self> {
        Self::parse(text, Path::new("/"), Path::new("/"))
    }

    /// PEP 508 text, without credentials. Relative paths start at `root`.
    pub fn to_pep508(&self, root: &Path) -> String {
        let extras = if self.extras.is_empty() {
            String::new()
        } else {
            format!("[{}]", self.extras.iter().format(","))
        };
        let what = self.location.as_ref().map_or_else(
            || self.specifier.iter().join(","),
            |place| format!(" @ {}", place.to_absolute(root).to_requirement()),
        );
        let marker = marker::print(self.marker)
            .map(|marker| format!(" ; {marker}"))
            .unwrap_or_default();
        format!("{}{extras}{what}{marker}", self.name)
    }

    /// The same for every spelling of one requirement, wherever it is written.
    #[must_use]
    pub fn comparable(&self, root: &Path) -> Self {
        let place = |source: &Source| match source.to_absolute(root).without_credentials() {
            Source::Git(git) => Source::Git(Box::new(GitLocation {
                commit: None,
                ..*git
            })),
            Source::Registry(url) => Source::Registry(url.trim_end_matches('/').to_owned()),
            Source::Url { url, subdirectory } => Source::Url {
                url: url.split('#').next().unwrap_or_default().to_owned(),
                subdirectory,
            },
            other => other,
        };
        Self {
            extras: self.extras.iter().sorted().dedup().cloned().collect(),
            marker: marker::canonical(self.marker),
            location: self.location.as_ref().map(place),
            index: self
                .index
                .clone()
                .map(|index| place(&Source::Registry(index)).key_and_value().1),
            ..self.clone()
        }
    }
}

impl Source {
    /// The place that `text`, a URL or a path from `folder`, names.
    pub fn parse(text: &str, folder: &Path, root: &Path) -> Result<Self> {
        // pip's `#egg=` only repeats the name, which the metadata has.
        let text = text
            .split_once("#egg=")
            .filter(|(_, rest)| !rest.contains('&'))
            .map_or(text, |(place, _)| place);
        let text = text
            .strip_prefix("file:")
            .filter(|path| !path.starts_with('/'))
            .unwrap_or(text);
        if crate::is_url(text) || text.starts_with("file:") {
            let placed = Requirement::parse(&format!("a @ {text}"), folder, root)?;
            return placed
                .location
                .ok_or_else(|| error!("`{text}` is not a URL"));
        }
        let rooted = text.replace("${PROJECT_ROOT}", &files::portable(folder));
        let path = files::normalize(&folder.join(rooted));
        let written = if Path::new(text).is_absolute() {
            files::portable(&path)
        } else {
            files::relative(&path, root)
        };
        Ok(if is_tree(&path) {
            Self::Directory(written)
        } else {
            Self::Path(written)
        })
    }

    /// What follows the `@` of a requirement. A relative path stays one.
    pub fn to_requirement(&self) -> String {
        let options = |pairs: &[(&str, Option<&str>)]| {
            let pairs = pairs
                .iter()
                .filter_map(|(key, value)| Some(format!("{key}={}", (*value)?)))
                .join("&");
            if pairs.is_empty() {
                pairs
            } else {
                format!("#{pairs}")
            }
        };
        match self.without_credentials() {
            Self::Url { url, subdirectory } => {
                url + &options(&[("subdirectory", subdirectory.as_deref())])
            }
            Self::Git(git) => {
                let revision = git
                    .commit
                    .as_deref()
                    .or(git.reference.name())
                    .map(|name| format!("@{name}"))
                    .unwrap_or_default();
                let place = options(&[
                    ("subdirectory", git.subdirectory.as_deref()),
                    ("path", git.path.as_deref()),
                    ("lfs", git.lfs.then_some("true")),
                ]);
                format!("git+{}{revision}{place}", git.repository)
            }
            other => match other.key_and_value().1 {
                path if Path::new(&path).is_absolute() => {
                    url::Url::from_file_path(&path).map_or(path, String::from)
                }
                path if path.starts_with('.') => path,
                path => format!("./{path}"),
            },
        }
    }
}

/// The source that a requirement's URL names. A local path is made relative to `root`, if given.
fn location(text: &str, root: Option<&Path>) -> Result<Source> {
    if let Some(rest) = text.strip_prefix("git+") {
        return Ok(Source::Git(Box::new(GitLocation::from_requirement(rest)?)));
    }
    let mut url = url::Url::parse(text)?;
    if url.path().ends_with(".git") {
        return Ok(Source::Git(Box::new(GitLocation::from_requirement(text)?)));
    } else if !matches!(url.scheme(), "file" | "http" | "https") {
        return Err(error!("`{text}` is not a git, https, http or file URL"));
    }
    if url.scheme() == "file" {
        let path = files::normalize(
            &url.to_file_path()
                .map_err(|()| error!("`{text}` is not a local path"))?,
        );
        let written = root.map_or_else(
            || files::portable(&path),
            |root| files::relative(&path, root),
        );
        return Ok(if is_tree(&path) {
            Source::Directory(written)
        } else {
            Source::Path(written)
        });
    }
    let options = url.fragment().unwrap_or_default().split('&');
    let subdirectory = options
        .filter_map(|option| option.strip_prefix("subdirectory="))
        .map(str::to_owned)
        .next();
    url.set_fragment(None);
    Ok(Source::Url {
        url: url.into(),
        subdirectory,
    })
}

/// Whether a local path is a project's folder rather than an archive, even if it is absent.
pub(crate) fn is_tree(path: &Path) -> bool {
    path.metadata()
        .map_or_else(|_| path.extension().is_none(), |metadata| metadata.is_dir())
}

/// For messages.
impl fmt::Display for Requirement {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(formatter, "{}", self.name)?;
        if !self.extras.is_empty() {
            write!(formatter, "[{}]", self.extras.iter().format(","))?;
        }
        match (&self.location, &self.index) {
            (Some(location), _) => write!(formatter, " @ {location}")?,
            (None, Some(index)) => write!(
                formatter,
                "{} from {}",
                self.specifier,
                crate::source::public(index)
            )?,
            (None, None) => write!(formatter, "{}", self.specifier)?,
        }
        marker::print(self.marker).map_or(Ok(()), |marker| write!(formatter, " ; {marker}"))
    }
}

/// A requirement as `uv.lock` has it.
#[derive(Deserialize)]
struct RequirementWire {
    name: PackageName,
    #[serde(default)]
    extras: Vec<ExtraName>,
    #[serde(default)]
    marker: Marker,
    #[serde(default)]
    specifier: VersionSpecifiers,
    index: Option<String>,
    conflict: Option<Item>,
    #[serde(flatten)]
    location: SourceWire,
}

impl TryFrom<RequirementWire> for Requirement {
    type Error = pinwheel_base::Error;

    fn try_from(written: RequirementWire) -> Result<Self> {
        let RequirementWire {
            name,
            extras,
            marker,
            specifier,
            index,
            conflict,
            location,
        } = written;
        Ok(Self {
            name,
            extras,
            marker: marker.0,
            location: location.optional()?,
            specifier,
            index,
            conflict,
            written: Written::default(),
        })
    }
}
