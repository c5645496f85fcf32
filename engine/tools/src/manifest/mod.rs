//! `pinwheel.toml`, and its twin `pinwheel.star`.

mod python;
mod star;
mod template;
mod written;

use std::collections::BTreeMap;
use std::fmt;
use std::path::{Path, PathBuf};

use pinwheel_base::{
    Context, Document, Error, Platform, Result, bail, did_you_mean, error, files, quoted_list,
    variables,
};
use pinwheel_project::Requirement;
use pinwheel_store::{Client, Credential, Digest};
use pinwheel_unpack::{Format, MemberPath};
use serde::{Deserialize, Serialize};
use toml::Spanned;
use url::Url;

pub use python::{Override, PythonSettings, Stale};
pub use template::{escape, expand_env};

pub const SCHEMA: &str = include_str!("pinwheel.schema.json");
pub const TOML_NAME: &str = "pinwheel.toml";
pub const STAR_NAME: &str = "pinwheel.star";

/// Safe as a file name, a label and a word in any shell.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ToolName(String);

#[derive(Debug, Clone)]
pub struct Manifest {
    pub path: PathBuf,
    pub tools: BTreeMap<ToolName, Tool>,
    /// By origin, such as `https://example.org`.
    auth: Vec<(Url, Auth)>,
    pub python: PythonSettings,
}

#[derive(Debug, Clone)]
pub struct Tool {
    pub version: Option<String>,
    /// The repository whose releases `pin update` looks at.
    pub github: Option<String>,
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
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Archive {
    pub urls: Vec<Url>,
    pub digests: Vec<Digest>,
    pub format: Option<Format>,
    pub strip: Option<Strip>,
    pub bin: Option<Vec<MemberPath>>,
}

#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Strip {
    /// The single top folder, which there must be.
    Top,
    /// This folder; the empty path strips nothing.
    Folder(MemberPath),
}

/// A token for one host. The manifest names the variable, so it holds no secret itself.
#[derive(Debug, Clone, Deserialize)]
#[serde(deny_unknown_fields, rename_all = "kebab-case")]
struct Auth {
    token_env: String,
    /// Without it, the token goes in `Authorization: Bearer`.
    header: Option<String>,
}

#[derive(Default, Deserialize)]
#[serde(default, deny_unknown_fields)]
struct File {
    /// Editors read this.
    #[serde(rename = "$schema")]
    _schema: Option<String>,
    tools: BTreeMap<Spanned<ToolName>, written::Entry>,
    auth: BTreeMap<Spanned<String>, Auth>,
    python: PythonSettings,
}

impl Manifest {
    /// The manifest in `folder`, in either language.
    pub fn find_in(folder: &Path) -> Result<Option<PathBuf>> {
        match [TOML_NAME, STAR_NAME]
            .map(|name| Some(folder.join(name)).filter(|path| path.is_file()))
        {
            [Some(_), Some(_)] => {
                Err(error!("{} has both {TOML_NAME} and {STAR_NAME}", folder.display())
                    .hint("keep one of them"))
            }
            [toml, star] => Ok(toml.or(star)),
        }
    }

    /// The nearest manifest in `start` or above.
    pub fn find(start: &Path) -> Result<Option<PathBuf>> {
        files::absolute(start)?
            .ancestors()
            .find_map(|folder| Self::find_in(folder).transpose())
            .transpose()
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&Document::read(path)?)
    }

    pub fn parse(document: &Document) -> Result<Self> {
        let is_star = document.path().extension().is_some_and(|extension| extension == "star");
        let file: File = if is_star { star::evaluate(document)? } else { document.parse_toml()? };
        let mut tools = BTreeMap::new();
        let mut folded = BTreeMap::new();
        for (name, entry) in file.tools {
            let at_tool = |message: String| document.error_at(name.span(), message);
            if let Some(other) =
                folded.insert(name.get_ref().0.to_lowercase(), name.get_ref().clone())
            {
                return Err(at_tool(format!(
                    "the tools `{name}` and `{other}` differ only in case, which some file systems ignore"
                )));
            }
            let tool = entry.into_tool(name.get_ref()).map_err(|error| {
                error.relocated(|message| at_tool(format!("in the tool `{name}`: {message}")))
            })?;
            tools.insert(name.into_inner(), tool);
        }
        let origin = |(host, auth): (Spanned<String>, Auth)| {
            let text = if host.get_ref().contains("://") {
                host.to_string()
            } else {
                format!("https://{host}")
            };
            Ok((
                Url::parse(&text)
                    .map_err(|_| document.error_at(host.span(), "this is not a host's name"))?,
                auth,
            ))
        };
        let auth = file.auth.into_iter().map(origin).collect::<Result<_>>()?;
        Ok(Self { path: document.path().to_owned(), tools, auth, python: file.python })
    }

    pub fn folder(&self) -> &Path {
        self.path.parent().unwrap_or(Path::new(""))
    }

    pub fn lock_path(&self) -> PathBuf {
        self.folder().join(crate::lock::FILE_NAME)
    }

    pub fn tool(&self, name: &str) -> Result<(&ToolName, &Tool)> {
        self.tools.get_key_value(name).ok_or_else(|| {
            let hint = did_you_mean(name, self.tools.keys().map(ToolName::as_str));
            error!("{} has no tool `{name}`", files::shown(&self.path)).hint(
                hint.unwrap_or_else(|| format!("its tools are {}", quoted_list(self.tools.keys()))),
            )
        })
    }

    /// Tells `client` the credentials in the manifest's URLs, and the tokens that it names.
    pub fn introduce(&self, client: &Client) -> Result<()> {
        for tool in self.tools.values() {
            if let ToolSource::Archives(archives) = &tool.source {
                archives
                    .values()
                    .flat_map(|archive| &archive.urls)
                    .for_each(|url| client.learn_credentials(url));
            }
        }
        for (origin, Auth { token_env, header }) in &self.auth {
            let Some(token) = variables::plain(token_env) else { continue };
            let credential = header.as_ref().map_or_else(
                || Credential::bearer(&token),
                |header| Credential::header(header, &token),
            );
            client.add_credential(
                origin,
                credential.context(|| format!("cannot use the token in {token_env}"))?,
            );
        }
        Ok(())
    }
}

impl ToolName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::str::FromStr for ToolName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "._+-".contains(letter);
        if !name.starts_with(|first: char| first.is_ascii_alphanumeric())
            || !name.chars().all(is_allowed)
            || name.len() > 100
        {
            bail!(
                "`{}` is no name for a tool: use up to 100 letters, digits and `._+-`, starting with a letter or digit",
                name.escape_debug()
            );
        }
        Ok(Self(name.to_owned()))
    }
}

impl TryFrom<String> for ToolName {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}

impl std::borrow::Borrow<str> for ToolName {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ToolName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}
