//! Pinning a manifest's tools.

use pinwheel_resolve::locking::Mode;
use std::collections::BTreeMap;

use pinwheel_base::{Context, ErrorKind, Os, Platform, Result, bail, error, quoted_list, report};
use pinwheel_resolve::Session;
use pinwheel_store::{Algorithm, Expected};
use pinwheel_unpack::{Format, Listing, MemberPath};
use rayon::prelude::*;

use crate::downloads::{Downloads, Fetched};
use crate::lock::{HexDigest, command_name};
use crate::manifest::{Archive, Strip, ToolSource};
use crate::{LockedTool, Manifest, Pin, ToolName, pinned, python_tool};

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
        self.repin
            .iter()
            .try_for_each(|name| pinned.manifest.tool(name.as_str()).map(drop))?;
        let lock = pinned.lock.get_or_insert_default();
        let tools = self.lock(&pinned.manifest, &lock.tools)?;
        report_changes(&lock.tools, &tools);
        lock.tools = tools;
        Ok(())
    }

    /// Pins every tool, fetching only what `old` does not already pin.
    fn lock(&self, manifest: &Manifest, old: &Tools) -> Result<Tools> {
        manifest.register_credentials(self.session.client())?;
        let kept: Tools = old
            .iter()
            .filter(|(name, _)| !self.repin.contains(name))
            .map(|(name, tool)| (name.clone(), tool.clone()))
            .collect();
        let is_upgrade = self.session.settings().upgrades_any();
        let lock = |(name, tool): (&ToolName, &crate::Tool)| {
            let locked = match (&tool.source, kept.get(name)) {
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
                (_, Some(locked))
                    if !self.refresh && pinned::change(tool, Some(locked)).is_none() =>
                {
                    Ok(locked.clone())
                }
                (ToolSource::Python(python), old) => {
                    python_tool::lock(name, python, old, self.session)
                }
                (ToolSource::Archives(archives), _) => {
                    self.archives(name, tool.version.clone(), archives, &kept)
                }
            };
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

    fn archives(
        &self,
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
            .map(|(_, sharers)| -> Result<Vec<_>> {
                let download = self.fetch(name, sharers[0].1, old)?;
                let pin = |(platform, archive): &(Platform, &Archive)| {
                    let pin = inspect(name, *platform, archive, &download)
                        .context(|| format!("cannot use {}", download.url))?;
                    Ok((*platform, pin))
                };
                sharers.iter().map(pin).collect()
            });
        for pins in fetched.collect::<Vec<_>>() {
            platforms.extend(pins?);
        }
        Ok(LockedTool {
            version,
            platforms,
            ..LockedTool::default()
        })
    }

    /// A URL that was pinned before must give the same bytes, unless the manifest names new ones.
    fn fetch(&self, name: &ToolName, archive: &Archive, old: &Tools) -> Result<Fetched> {
        let urls = archive.public_urls();
        let downloads = if self.refresh {
            Downloads::afresh(self.session)
        } else {
            Downloads::new(self.session)
        };
        let earlier = old
            .values()
            .flat_map(|tool| tool.platforms.values())
            .find(|pin| pin.urls.iter().any(|url| urls.contains(url)));
        let (Some(earlier), []) = (earlier, &archive.digests[..]) else {
            return downloads.fetch(
                &archive.urls,
                &Expected {
                    digests: archive.digests.clone(),
                    size: None,
                },
            );
        };
        downloads
            .fetch(&archive.urls, &earlier.expected())
            .map_err(|error| {
                let changed = matches!(error.kind(), Some(ErrorKind::HashMismatch { .. }));
                error.maybe_hint(changed.then(|| {
                    format!("if the new bytes are right, run `pinwheel lock --repin {name}`")
                }))
            })
    }
}

fn inspect(
    name: &ToolName,
    platform: Platform,
    archive: &Archive,
    download: &Fetched,
) -> Result<Pin> {
    if download.is_web_page() {
        return Err(error!("the server sent a web page, perhaps a login form")
            .hint("check the URL and the credentials"));
    } else if download.size == 0 {
        bail!("the file is empty");
    }
    let format = archive
        .format
        .map_or_else(|| Format::detect(download.path()), Ok)?;
    let (strip, bin) = match format {
        Format::Wheel => {
            return Err(error!("`format = \"wheel\"` is for the lock alone")
                .hint("write `python = \"package\"`"));
        }
        Format::Single(compression) => {
            compression.check(download.path())?;
            (
                MemberPath::default(),
                vec![single_name(name, platform, archive)?],
            )
        }
        _ => {
            let listing = Listing::read(download.path(), format)?;
            let strip = match &archive.strip {
                None => listing.top_folder().unwrap_or_default(),
                Some(Strip::Top) => listing
                    .top_folder()
                    .context(|| "`strip = true`, but the archive has no single top folder")?,
                Some(Strip::Folder(folder)) => folder.clone(),
            };
            let listing = listing.stripped(&strip)?;
            let bin = match &archive.bin {
                Some(bin) => bin
                    .iter()
                    .map(|wanted| declared_executable(&listing, wanted, platform))
                    .collect::<Result<_>>()?,
                None => vec![find_executable(&listing, name.as_str(), platform)?],
            };
            (strip, bin)
        }
    };
    if let Some(twice) = itertools::Itertools::duplicates(bin.iter().map(command_name)).next() {
        bail!("two executables in `bin` are both called `{twice}`");
    }
    let blake3 = archive
        .digests
        .iter()
        .find(|digest| digest.algorithm() == Algorithm::Blake3)
        .cloned()
        .map(HexDigest);
    let (urls, sha256) = (archive.public_urls(), HexDigest(download.sha256.clone()));
    Ok(Pin {
        urls,
        api_url: download.api_url.clone(),
        size: download.size,
        sha256,
        blake3,
        format,
        strip,
        bin,
        declared: archive.declared(),
    })
}

/// The name to give a download that is the executable itself.
fn single_name(name: &ToolName, platform: Platform, archive: &Archive) -> Result<MemberPath> {
    let path = match archive.bin.as_deref() {
        None => name.as_str().parse()?,
        Some([path]) => path.clone(),
        Some(_) => bail!("the download is a single file, but `bin` lists several"),
    };
    let has_ending = command_name(&path) != path.file_name();
    if has_ending {
        Ok(path)
    } else {
        format!("{path}{}", platform.executable_suffix()).parse()
    }
}

/// One `bin` serves every platform: on Windows, an ending is tried first.
fn declared_executable(
    listing: &Listing,
    wanted: &MemberPath,
    platform: Platform,
) -> Result<MemberPath> {
    let endings: &[&str] = if platform.os == Os::Windows {
        &[".exe", ".cmd", ".bat", ""]
    } else {
        &[""]
    };
    let mut candidates = endings
        .iter()
        .filter_map(|ending| format!("{wanted}{ending}").parse().ok());
    candidates
        .find(|path| listing.has_file(path))
        .ok_or_else(|| listing.missing(wanted))
}

/// The file that is named for the tool, nearest the top; else the only executable.
pub(crate) fn find_executable(
    listing: &Listing,
    name: &str,
    platform: Platform,
) -> Result<MemberPath> {
    let marked: Vec<_> = listing.executables().collect();
    let rank = |path: &&MemberPath| {
        let fits_system = (platform.os == Os::Windows) == (command_name(path) != path.file_name());
        (
            !fits_system,
            !marked.contains(path),
            path.ancestors().count(),
        )
    };
    match (
        listing
            .files()
            .filter(|path| command_name(path) == name)
            .min_by_key(rank),
        &marked[..],
    ) {
        (Some(path), _) | (None, &[path]) => Ok(path.clone()),
        (None, candidates) => Err(
            error!("the archive has no file named `{name}`").hint(format!(
                "set `bin`; its executables are {}",
                quoted_list(candidates)
            )),
        ),
    }
}

fn report_changes(old: &Tools, new: &Tools) {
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
            }
            _ => {}
        }
    }
}
