//! What `pin list` shows.

use std::borrow::Cow;

use itertools::Itertools;
use pinwheel_base::Platform;
use serde::Serialize;

use crate::lock::command_name;
use crate::{PinnedTools, ToolName, interpreters};

#[derive(Debug, Serialize)]
pub struct ListedTool<'a> {
    pub name: &'a ToolName,
    pub version: Option<Cow<'a, str>>,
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
                    .or(tool.version.as_deref())
                    .map(Cow::Borrowed),
                locked: locked.is_some(),
                platforms: pins.map(|(platform, _)| *platform).collect(),
                executables: paths.map(command_name).unique().collect(),
            });
        }
        listed.extend(self.listed_interpreters());
        listed
    }

    fn listed_interpreters(&self) -> Vec<ListedTool<'_>> {
        let row = |version, platforms| ListedTool {
            name: &interpreters::NAME,
            version: Option::map(version, Cow::Owned),
            locked: !Vec::is_empty(&platforms),
            platforms,
            executables: Vec::new(),
        };
        match self.interpreters() {
            None => Vec::new(),
            Some(Err(_)) => vec![row(None, Vec::new())],
            Some(Ok(pins)) => pins
                .iter()
                .map(|pin| {
                    row(
                        Some(pin.to_string()),
                        pin.locked.platforms.keys().copied().collect(),
                    )
                })
                .collect(),
        }
    }
}
