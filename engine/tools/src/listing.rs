//! What `pin list` shows.

use itertools::Itertools;
use pinwheel_base::Platform;
use serde::Serialize;

use crate::lock::command_name;
use crate::{PinnedTools, ToolName};

#[derive(Debug, Serialize)]
pub struct ListedTool<'a> {
    pub name: &'a ToolName,
    pub version: Option<&'a str>,
    pub locked: bool,
    pub platforms: Vec<Platform>,
    pub executables: Vec<&'a str>,
}

impl PinnedTools {
    pub fn list(&self) -> Vec<ListedTool<'_>> {
        let mut listed = Vec::new();
        for (name, tool) in &self.manifest.tools {
            let locked = self.locked(name).ok();
            let pins = locked.into_iter().flat_map(|locked| &locked.platforms);
            let paths = pins.clone().flat_map(|(_, pin)| &pin.bin);
            listed.push(ListedTool {
                name,
                version: locked
                    .and_then(|locked| locked.version.as_deref())
                    .or(tool.version.as_deref()),
                locked: locked.is_some(),
                platforms: pins.map(|(platform, _)| *platform).collect(),
                executables: paths.map(command_name).unique().collect(),
            });
        }
        listed
    }
}
