//! The module extension's request for one hub.

use pinwheel_base::{Context, Result};
use pinwheel_tools::manifest::PythonSettings;
use serde::Deserialize;

use super::hub::{Downloader, Hub, Input};
use super::{python, tools};

/// What the module extension asks for.
#[derive(Debug, Deserialize)]
pub struct Request {
    name: String,
    /// The manifests of a tools hub, the one that wins first; or the one project of a Python hub.
    inputs: Vec<Input>,
    python: Option<PythonSettings>,
    #[serde(default)]
    download: Downloader,
    /// The conflicting extras, groups and members of all hubs. Choosing any other name is an error.
    #[serde(default)]
    known_choices: Vec<String>,
}

impl Request {
    pub fn parse(json: &str) -> Result<Self> {
        serde_json::from_str(json).context(|| "the hub's attributes are not valid")
    }

    pub fn render(&self) -> Result<Hub> {
        let input = self
            .inputs
            .first()
            .context(|| "a hub needs a manifest or a project")?;
        let anchor = input.path.parent().unwrap_or(&input.root);
        let mut hub = match &self.python {
            Some(settings) => python::render(&python::PythonHub {
                name: &self.name,
                input,
                settings,
                known_choices: &self.known_choices,
                anchor,
                downloader: self.download,
                is_live: true,
            })?,
            None => tools::render(&self.name, &self.inputs, anchor, self.download, true)?,
        };
        hub.digest = hub.files.digest();
        Ok(hub)
    }
}
