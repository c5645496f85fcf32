//! A manifest together with its lock, and whether they still agree.

use std::collections::BTreeSet;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Error, Result, error, files};
use pinwheel_store::without_credentials;
use pinwheel_unpack::MemberPath;

use crate::lock::{DeclaredKey, command_name};
use crate::manifest::{Archive, PythonTool, Strip, ToolSource};
use crate::{Lock, LockedTool, Manifest, Pin, Tool, ToolName};

#[derive(Debug, Clone)]
pub struct PinnedTools {
    pub manifest: Manifest,
    pub lock: Option<Lock>,
}

impl PinnedTools {
    pub fn read(manifest: &Path) -> Result<Self> {
        let manifest = Manifest::read(manifest)?;
        Ok(Self {
            lock: Lock::read_optional(&manifest.lock_path())?,
            manifest,
        })
    }

    pub fn save_lock(&self) -> Result<()> {
        self.lock
            .as_ref()
            .map_or(Ok(()), |lock| lock.write(&self.manifest.lock_path()))
    }

    /// A tool's pins, if they are up to date. Another tool's being stale does not stop this one.
    pub fn locked(&self, name: &ToolName) -> Result<&LockedTool> {
        let (_, tool) = self.manifest.tool(name.as_str())?;
        let locked = self.lock.as_ref().and_then(|lock| lock.tools.get(name));
        match (change(tool, locked), locked) {
            (None, Some(locked)) => Ok(locked),
            (change, _) => Err(self.stale(&[format!("`{name}` {}", change.unwrap_or_default())])),
        }
    }

    /// Fails unless `pinwheel lock` would leave the tools as they are. It needs no network.
    pub fn check(&self) -> Result<()> {
        let locked = self.lock.iter().flat_map(|lock| &lock.tools);
        let removed = locked
            .filter(|(name, _)| !self.manifest.tools.contains_key(*name))
            .map(|(name, _)| format!("`{name}` was removed"));
        let changed = self.manifest.tools.iter().filter_map(|(name, tool)| {
            Some(format!(
                "`{name}` {}",
                change(
                    tool,
                    self.lock.as_ref().and_then(|lock| lock.tools.get(name))
                )?
            ))
        });
        let changes = changed.chain(removed).collect_vec();
        if changes.is_empty() {
            Ok(())
        } else {
            Err(self.stale(&changes).failed_check())
        }
    }

    pub(crate) fn stale(&self, changes: &[String]) -> Error {
        let lock = files::user_display(&self.manifest.lock_path());
        match self.lock {
            None => error!("{lock} does not exist").hint("run `pinwheel lock` to create it"),
            Some(_) => {
                error!("{lock} is out of date: {}", changes.join("; ")).hint("run `pinwheel lock`")
            }
        }
    }
}

/// How `tool` differs from what was locked for it.
pub(crate) fn change(tool: &Tool, locked: Option<&LockedTool>) -> Option<String> {
    let Some(locked) = locked else {
        return Some("is not locked yet".to_owned());
    };
    let archives = match &tool.source {
        ToolSource::Python(python) => {
            return (!python.is_met_by(locked)).then(|| "has changed".to_owned());
        }
        ToolSource::Archives(archives) => archives,
    };
    if locked.python.is_some() || locked.version != tool.version {
        return Some("has another version".to_owned());
    } else if !archives.keys().eq(locked.platforms.keys()) {
        return Some("has other platforms".to_owned());
    }
    archives
        .iter()
        .zip(locked.platforms.values())
        .find_map(|((platform, archive), pin)| {
            let key = if archive.public_urls() == pin.urls {
                archive.differs_from(pin)?
            } else {
                "URL"
            };
            Some(format!("has another {key} for {platform}"))
        })
}

impl Archive {
    pub(crate) fn public_urls(&self) -> Vec<url::Url> {
        self.urls.iter().map(without_credentials).collect()
    }

    pub(crate) fn declared(&self) -> BTreeSet<DeclaredKey> {
        let keys = [
            (DeclaredKey::Bin, self.bin.is_some()),
            (DeclaredKey::Format, self.format.is_some()),
            (
                DeclaredKey::Strip,
                matches!(self.strip, Some(Strip::Folder(_))),
            ),
        ];
        keys.into_iter()
            .filter_map(|(key, is_set)| is_set.then_some(key))
            .collect()
    }

    /// The first thing, URLs aside, in which `pin` is not what locking this would give.
    pub(crate) fn differs_from(&self, pin: &Pin) -> Option<&'static str> {
        let (declared, pinned) = (self.declared(), pin.expected().digests);
        let toggled = |key| declared.contains(&key) != pin.declared.contains(&key);
        // On Windows the ending may have been added.
        let same_file = |wanted: &MemberPath, found: &MemberPath| {
            wanted == found
                || (wanted.parent() == found.parent() && wanted.file_name() == command_name(found))
        };
        let same_files = |bin: &Vec<MemberPath>| {
            bin.len() == pin.bin.len()
                && bin
                    .iter()
                    .all(|wanted| pin.bin.iter().any(|found| same_file(wanted, found)))
        };
        let same_first = |bin: &Vec<MemberPath>| same_file(&bin[0], &pin.bin[0]);
        let same_strip = match &self.strip {
            None => true,
            Some(Strip::Top) => !pin.strip.is_root(),
            Some(Strip::Folder(folder)) => *folder == pin.strip,
        };
        let differences = [
            (
                "checksum",
                !self.digests.iter().all(|digest| pinned.contains(digest)),
            ),
            (
                "format",
                toggled(DeclaredKey::Format)
                    || self.format.is_some_and(|format| format != pin.format),
            ),
            ("`strip`", toggled(DeclaredKey::Strip) || !same_strip),
            (
                "`bin`",
                toggled(DeclaredKey::Bin)
                    || self
                        .bin
                        .as_ref()
                        .is_some_and(|bin| !same_files(bin) || !same_first(bin)),
            ),
        ];
        differences
            .into_iter()
            .find_map(|(key, differs)| differs.then_some(key))
    }
}

impl PythonTool {
    pub(crate) fn declared(&self) -> BTreeSet<DeclaredKey> {
        let keys = [
            (DeclaredKey::Bin, self.bin.is_some()),
            (DeclaredKey::Platforms, self.platforms.is_some()),
        ];
        keys.into_iter()
            .filter_map(|(key, is_set)| is_set.then_some(key))
            .collect()
    }

    fn is_met_by(&self, locked: &LockedTool) -> bool {
        let has_scripts = |pin: &Pin| {
            self.bin
                .as_ref()
                .is_none_or(|bin| bin.iter().eq(pin.bin.iter().map(command_name)))
        };
        if let Some(environment) = &locked.environment {
            return locked.python == Some(self.requirement.to_string())
                && environment.with == self.with_texts()
                && environment.requires_python
                    == self.requires_python.as_ref().map(ToString::to_string)
                && environment.declared == self.declared()
                && self
                    .bin
                    .as_ref()
                    .is_none_or(|bin| *bin == environment.scripts);
        }
        self.with.is_empty()
            && locked.python == Some(self.requirement.to_string())
            && self
                .platforms
                .as_ref()
                .is_none_or(|platforms| platforms.iter().eq(locked.platforms.keys()))
            && locked
                .platforms
                .values()
                .all(|pin| pin.declared == self.declared() && has_scripts(pin))
    }
}
