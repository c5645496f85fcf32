//! What `pin update` did to one tool. `docs/tools.md` describes its JSON.

use std::collections::BTreeMap;

use jiff::Timestamp;
use pinwheel_base::Platform;
use serde::Serialize;
use url::Url;

use crate::lock::{InterpreterPin, LockedInterpreter, Sha256};
use crate::{LockedTool, Pin, ToolName};

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize)]
#[serde(rename_all = "lowercase")]
pub enum Status {
    Updated,
    /// A dry run found a version to move to.
    Available,
    Current,
    /// Nothing tells where the tool's versions are.
    Skipped,
    Failed,
}

#[derive(Debug, Serialize)]
pub struct Change {
    pub tool: ToolName,
    pub status: Status,
    pub from: Option<String>,
    pub to: Option<String>,
    pub release_url: Option<String>,
    pub published: Option<Timestamp>,
    /// A higher version, which `exclude-newer` rules out.
    pub held_back: Option<String>,
    pub message: Option<String>,
    platforms: BTreeMap<Platform, Files>,
}

#[derive(Debug, Serialize)]
struct Files {
    from: Option<File>,
    to: File,
}

#[derive(Debug, Serialize)]
struct File {
    urls: Vec<Url>,
    sha256: Sha256,
    size: Option<u64>,
}

impl Change {
    pub(crate) fn new(tool: &ToolName) -> Self {
        Self {
            tool: tool.clone(),
            status: Status::Current,
            from: None,
            to: None,
            release_url: None,
            published: None,
            held_back: None,
            message: None,
            platforms: BTreeMap::new(),
        }
    }

    pub(super) fn offer(&mut self, version: &str) {
        (self.status, self.to) = (Status::Available, Some(version.to_owned()));
    }

    pub(super) fn record(&mut self, old: Option<&LockedTool>, new: &LockedTool) {
        let file = |pin: &Pin| File {
            urls: pin.urls.clone(),
            sha256: pin.sha256.clone(),
            size: Some(pin.size),
        };
        self.status = Status::Updated;
        for (platform, pin) in &new.platforms {
            let from = old.and_then(|old| old.platforms.get(platform)).map(file);
            self.platforms.insert(
                *platform,
                Files {
                    from,
                    to: file(pin),
                },
            );
        }
    }

    pub(crate) fn record_interpreter(
        &mut self,
        old: Option<&LockedInterpreter>,
        new: &LockedInterpreter,
    ) {
        let file = |InterpreterPin { urls, size, sha256 }| File { urls, sha256, size };
        for (platform, pin) in &new.platforms {
            let from = old
                .and_then(|old| old.platforms.get(platform))
                .cloned()
                .map(file);
            let to = file(pin.clone());
            self.platforms.insert(*platform, Files { from, to });
        }
    }

    /// Such as `ruff 0.1.0 -> 0.2.0`, if the tool moves.
    pub fn line(&self) -> Option<String> {
        let (from, to) = (self.from.as_deref().unwrap_or_default(), self.to.as_ref()?);
        matches!(self.status, Status::Updated | Status::Available)
            .then(|| format!("{} {from} -> {to}", self.tool))
    }

    /// Why the tool does not move, or not further.
    pub(crate) fn remark(&self) -> Option<String> {
        let (tool, why) = (&self.tool, self.message.as_deref());
        match (self.status, &self.held_back, why) {
            (Status::Failed, ..) => None,
            (Status::Skipped, _, why) => {
                Some(format!("Skipping {tool}: {}", why.unwrap_or_default()))
            }
            (_, Some(held), _) => Some(format!("`exclude-newer` holds back {tool} {held}")),
            (Status::Current, None, Some(why)) => Some(format!("{tool} stays as it is: {why}")),
            (Status::Current, None, None) => Some(format!("{tool} is up to date")),
            _ => None,
        }
    }
}
