//! Pinning a manifest's tools.

use std::collections::BTreeMap;

use pinwheel_base::{Context, ErrorKind, Platform, Result, report};
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use rayon::prelude::*;

use crate::downloads::{Downloads, Fetched};
use crate::inspect::Inspection;
use crate::lock::DeclaredKey;
use crate::manifest::{Archive, ToolSource};
use crate::sources::Sources;
use crate::{LockedTool, Manifest, Pin, Tool, ToolName, pinned, python_tool};

/// Downloads wait on the network, so more of them run at once than there are cores.
const PARALLEL_DOWNLOADS: usize = 8;

pub type Tools = BTreeMap<ToolName, LockedTool>;

pub struct ToolLocker<'a> {
    pub session: &'a Session,
    /// Fetch everything again, to see that it has not changed.
    pub refresh: bool,
    /// Tools whose old pins are forgotten.
    pub repin: &'a [ToolName],
}

/// Runs `work` where rayon's iterators have a thread for each download.
pub(crate) fn downloading<T: Send>(work: impl FnOnce() -> Result<T> + Send) -> Result<T> {
    rayon::ThreadPoolBuilder::new()
        .num_threads(PARALLEL_DOWNLOADS)
        .build()?
        .install(work)
}

impl ToolLocker<'_> {
    /// Checks the tools' pins or renews them, and saves them, as `mode` says.
    pub fn update(&self, pinned: &mut crate::PinnedTools, mode: Mode) -> Result<()> {
        match mode {
            Mode::Frozen if pinned.lock.is_some() => Ok(()),
            Mode::Frozen | Mode::Locked => pinned.check(),
            Mode::DryRun => self.relock(pinned),
            Mode::Update => self.relock(pinned).and_then(|()| pinned.save_lock()),
        }
    }

    /// Brings the lock of `pinned` up to date, without saving it, and says what changed.
    pub fn relock(&self, pinned: &mut crate::PinnedTools) -> Result<()> {
        self.relock_from(&Sources::new(self.session, self.refresh), pinned)
    }

    /// As [`Self::relock`], with what `sources` has fetched already.
    pub(crate) fn relock_from(
        &self,
        sources: &Sources<'_>,
        pinned: &mut crate::PinnedTools,
    ) -> Result<()> {
        self.repin
            .iter()
            .try_for_each(|name| pinned.manifest.tool(name.as_str()).map(drop))?;
        let lock = pinned.lock.get_or_insert_default();
        let tools = self.lock(sources, &pinned.manifest, &lock.tools)?;
        report_changes(&lock.tools, &tools);
        lock.tools = tools;
        Ok(())
    }

    /// Pins every tool, fetching only what `old` does not already pin.
    fn lock(&self, sources: &Sources<'_>, manifest: &Manifest, old: &Tools) -> Result<Tools> {
        manifest.register_credentials(self.session.client())?;
        let kept: Tools = old
            .iter()
            .filter(|(name, _)| !self.repin.contains(name))
            .map(|(name, tool)| (name.clone(), tool.clone()))
            .collect();
        let lock = |(name, tool): (&ToolName, &Tool)| {
            let locked = self.tool(sources, name, tool, &kept);
            Ok((
                name.clone(),
                locked.context(|| format!("cannot pin `{name}`"))?,
            ))
        };
        if !self.refresh
            && manifest
                .tools
                .iter()
                .all(|(name, tool)| pinned::change(tool, kept.get(name)).is_none())
        {
            return manifest.tools.iter().map(lock).collect();
        }
        // Collected in two steps so that the error is always the first tool's, not the fastest.
        downloading(|| {
            manifest
                .tools
                .par_iter()
                .map(lock)
                .collect::<Vec<_>>()
                .into_iter()
                .collect()
        })
    }

    /// Pins one tool. `kept` has the earlier pins that still bind.
    pub(crate) fn tool(
        &self,
        sources: &Sources<'_>,
        name: &ToolName,
        tool: &Tool,
        kept: &Tools,
    ) -> Result<LockedTool> {
        let is_upgrade = self.session.settings().upgrades_any();
        match (&tool.source, kept.get(name)) {
            (
                ToolSource::Python(python),
                old @ Some(LockedTool {
                    environment: Some(_),
                    ..
                }),
            ) if is_upgrade => python_tool::lock(name, python, old, self.session),
            (ToolSource::Python(_), Some(locked))
                if pinned::change(tool, Some(locked)).is_none() =>
            {
                Ok(locked.clone())
            }
            (_, Some(locked)) if !self.refresh && pinned::change(tool, Some(locked)).is_none() => {
                Ok(locked.clone())
            }
            (ToolSource::Python(python), old) => python_tool::lock(name, python, old, self.session),
            (ToolSource::Archives(archives), _) => {
                self.archives(sources, name, tool.version.clone(), archives, kept)
            }
        }
    }

    fn archives(
        &self,
        sources: &Sources<'_>,
        name: &ToolName,
        version: Option<String>,
        archives: &BTreeMap<Platform, Archive>,
        old: &Tools,
    ) -> Result<LockedTool> {
        let unchanged = |platform: &Platform, archive: &Archive| {
            let tool = old
                .get(name)
                .filter(|tool| tool.version == version && !self.refresh)?;
            let (pin, urls) = (tool.platforms.get(platform)?, archive.public_urls());
            (urls.iter().any(|url| pin.urls.contains(url)) && archive.differs_from(pin).is_none())
                .then(|| Pin {
                    urls,
                    ..pin.clone()
                })
        };
        // Platforms that share a file share its download.
        let (mut platforms, mut wanted) = (BTreeMap::new(), BTreeMap::<_, Vec<_>>::new());
        for (platform, archive) in archives {
            match unchanged(platform, archive) {
                Some(pin) => drop(platforms.insert(*platform, pin)),
                None => wanted
                    .entry((&archive.urls, &archive.digests))
                    .or_default()
                    .push((*platform, archive)),
            }
        }
        let fetched = wanted
            .into_par_iter()
            .map(|(_, sharers)| -> Result<(Vec<_>, _)> {
                let (download, check) = fetch(sources, name, &version, sharers[0].1, old)?;
                let pin = |(platform, archive): &(Platform, &Archive)| {
                    let pin = Inspection::new(sources, name, *platform, archive, &download)
                        .and_then(|inspection| inspection.into_pin(archive, &download))
                        .context(|| format!("cannot use {}", download.url))?;
                    Ok((*platform, pin))
                };
                Ok((sharers.iter().map(pin).collect::<Result<_>>()?, check))
            });
        let mut checks = Vec::new();
        for outcome in fetched.collect::<Vec<_>>() {
            let (pins, check) = outcome?;
            platforms.extend(pins);
            checks.extend(check);
        }
        report_checks(name, checks);
        Ok(LockedTool {
            version,
            platforms,
            ..LockedTool::default()
        })
    }
}

/// A URL that was pinned before must give the same bytes, unless the manifest names new ones. For
/// any other, it also gives what the download was compared with.
fn fetch(
    sources: &Sources<'_>,
    name: &ToolName,
    version: &Option<String>,
    archive: &Archive,
    old: &Tools,
) -> Result<(Fetched, Option<Vec<String>>)> {
    let urls = archive.public_urls();
    let earlier = old
        .values()
        .flat_map(|tool| tool.platforms.values())
        .find(|pin| pin.urls.iter().any(|url| urls.contains(url)));
    let (Some(earlier), []) = (earlier, &archive.digests[..]) else {
        let (download, checks) = sources.fetch_checked(&archive.urls, &archive.digests)?;
        return Ok((download, Some(checks)));
    };
    // The cache would hide that a URL gives other bytes for the new version.
    let afresh = Downloads::afresh(sources.session);
    let is_same_version = old.get(name).is_some_and(|tool| tool.version == *version);
    let downloads = if is_same_version {
        &sources.downloads
    } else {
        &afresh
    };
    let download = downloads.fetch(&archive.urls, &earlier.expected());
    download.map(|download| (download, None)).map_err(|error| {
        let changed = matches!(error.kind(), Some(ErrorKind::HashMismatch { .. }));
        error.maybe_hint(
            changed
                .then(|| format!("if the new bytes are right, run `pinwheel lock --repin {name}`")),
        )
    })
}

/// Says what the first downloads of a tool were compared with.
fn report_checks(name: &ToolName, checks: Vec<Vec<String>>) {
    let mut counts = BTreeMap::<_, usize>::new();
    for check in checks {
        *counts.entry(check).or_default() += 1;
    }
    for (check, count) in counts {
        let downloads = report::count(count, "download");
        report::status(match &check[..] {
            [] => {
                format!("Trusted {downloads} of {name} unchecked: no published checksum was found")
            }
            _ => format!(
                "Checked {downloads} of {name} against {}",
                check.join(" and ")
            ),
        });
    }
}

pub(crate) fn report_changes(old: &Tools, new: &Tools) {
    let version = |tool: &LockedTool| {
        tool.version
            .as_ref()
            .map(|version| format!(" {}", version.escape_debug()))
            .unwrap_or_default()
    };
    for name in itertools::Itertools::dedup(itertools::merge(old.keys(), new.keys())) {
        match (old.get(name), new.get(name)) {
            (Some(old), None) => report::status(format_args!("Unpinned {name}{}", version(old))),
            (old, Some(new)) if old != Some(new) && new.environment.is_some() => {
                report::status(format_args!(
                    "Pinned {name}{} with its environment",
                    version(new)
                ));
            }
            (old, Some(new)) if old != Some(new) => {
                report::status(format_args!(
                    "Pinned {name}{} for {}",
                    version(new),
                    report::count(new.platforms.len(), "platform")
                ));
                let lacks_a_wheel = |platform: &&Platform| {
                    let is_declared = |pin: &Pin| pin.declared.contains(&DeclaredKey::Platforms);
                    new.python.is_some()
                        && !new.platforms.contains_key(platform)
                        && !new.platforms.values().any(is_declared)
                };
                for platform in Platform::ALL.iter().filter(lacks_a_wheel) {
                    report::status(format_args!("{platform}: {name} has no wheel for it"));
                }
            }
            _ => {}
        }
    }
}
