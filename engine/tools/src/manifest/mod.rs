//! The manifest: `pinwheel.toml`, or the same in Starlark as `pinwheel.star`.

mod python;
mod star;
mod template;
mod tool;
mod wire;

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{
    Context, Document, Result, did_you_mean, error, files, quoted_list, variables,
};
use pinwheel_exec::project_files;
use pinwheel_store::{Client, Credential};
use toml::Spanned;
use url::Url;

use crate::ToolName;
pub use pinwheel_exec::project_files::{STAR_NAME, TOML_NAME};
pub use python::{Override, PythonSettings, Stale};
pub use template::escape;
pub use tool::{Archive, PythonTool, Strip, Tool, ToolSource};
use wire::{Auth, File};

pub const SCHEMA: &str = include_str!("pinwheel.schema.json");

#[derive(Debug, Clone)]
pub struct Manifest {
    pub path: PathBuf,
    pub tools: BTreeMap<ToolName, Tool>,
    /// By origin, such as `https://example.org`.
    auth: Vec<(Url, Auth)>,
    pub python: PythonSettings,
}

impl Manifest {
    /// The manifest in `folder`, in either language.
    pub fn find_in(folder: &Path) -> Result<Option<PathBuf>> {
        project_files::manifest_in(folder)
    }

    /// The nearest manifest in `start` or above.
    pub fn find(start: &Path) -> Result<Option<PathBuf>> {
        project_files::nearest_manifest(start)
    }

    pub fn read(path: &Path) -> Result<Self> {
        Self::parse(&Document::read(path)?)
    }

    pub fn parse(document: &Document) -> Result<Self> {
        let is_star = document
            .path()
            .extension()
            .is_some_and(|extension| extension == "star");
        let file: File = if is_star {
            star::evaluate(document)?
        } else {
            document.parse_toml()?
        };
        let mut tools = BTreeMap::new();
        let mut folded = BTreeMap::new();
        for (name, entry) in file.tools {
            let at_tool = |message: String| document.error_at(name.span(), message);
            if let Some(other) = folded.insert(
                name.get_ref().as_str().to_lowercase(),
                name.get_ref().clone(),
            ) {
                return Err(at_tool(format!(
                    "the tools `{name}` and `{other}` differ only in case, which some \
                         file systems ignore"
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
        Ok(Self {
            path: document.path().to_owned(),
            tools,
            auth,
            python: file.python,
        })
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
            error!("{} has no tool `{name}`", files::user_display(&self.path)).hint(
                hint.unwrap_or_else(|| format!("its tools are {}", quoted_list(self.tools.keys()))),
            )
        })
    }

    /// The tools with these names, or all if there are none.
    pub fn named_or_all(&self, names: &[String]) -> Result<Vec<&ToolName>> {
        if names.is_empty() {
            return Ok(self.tools.keys().collect());
        }
        names.iter().map(|name| Ok(self.tool(name)?.0)).collect()
    }

    /// Tells `client` the credentials in the manifest's URLs, and the tokens that it names.
    pub fn register_credentials(&self, client: &Client) -> Result<()> {
        for tool in self.tools.values() {
            if let ToolSource::Archives(archives) = &tool.source {
                archives
                    .values()
                    .flat_map(|archive| &archive.urls)
                    .for_each(|url| client.learn_credentials(url));
            }
        }
        for (origin, Auth { token_env, header }) in &self.auth {
            let Some(token) = variables::plain(token_env) else {
                continue;
            };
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
