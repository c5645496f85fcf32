//! From a package of the registry to a tool of the manifest.

use std::collections::BTreeMap;
use std::sync::Arc;

use pinwheel_base::{ErrorKind, Platform, Result, error, report};
use pinwheel_store::file_name;

use super::Package;
use super::expansion::Expansion;
use crate::ToolName;
use crate::add::{NewTool, download_fields};
use crate::asset_name::AssetName;
use crate::choice::{Choice, Taken, choose, emulated_by};
use crate::edit::{ToolEntry, one_or_many};
use crate::github::{Github, Version};
use crate::inspect::Inspection;
use crate::lock::command_name;
use crate::manifest::{Archive, Strip};
use crate::program::Fit;
use crate::sources::{Lead, Sources};
use crate::spelling::template;

impl Expansion {
    /// Tells `sources` where the publisher's checksums are.
    pub(crate) fn add_leads(&self, version: &Version, sources: &Sources<'_>) {
        let is_in_release = |url: &url::Url| {
            let release = version.release.as_ref();
            release
                .and_then(|release| release.asset(&file_name(url.as_str())))
                .is_some_and(|asset| asset.download_url().is_ok_and(|own| own == *url))
        };
        if let Some(release) = version
            .release
            .as_ref()
            .filter(|_| is_in_release(&self.url))
        {
            sources.add_lead(&self.url, Lead::Release(Arc::new(release.clone())));
        }
        if let Some(file) = &self.checksum_file {
            sources.add_lead(&self.url, Lead::File(file.clone()));
        }
    }
}

/// The version, or the spellings of its tag to try if nothing confirms one.
fn versions(
    package: &Package,
    name: &ToolName,
    tool: &NewTool,
    wanted: Option<&str>,
    sources: &Sources<'_>,
) -> Result<Vec<Version>> {
    let guesses = |wanted: &str| {
        let with_v = wanted
            .starts_with(char::is_numeric)
            .then(|| format!("v{wanted}"));
        let spellings = [wanted.to_owned()].into_iter().chain(with_v);
        spellings
            .map(|spelling| Version::of_tag(&package.guess_tag(&spelling)))
            .collect()
    };
    let Some(series) = package.series(sources.session, name)? else {
        return wanted.map(guesses).ok_or_else(|| {
            error!("nothing lists the versions of `{name}`").hint(format!(
                "name one: `pinwheel pin add aqua:{}@VERSION`",
                package.name()
            ))
        });
    };
    let error = match series.resolve(wanted, tool.prefers_line) {
        Ok(Some(version)) => return Ok(vec![version]),
        Ok(None) => series.absent(wanted),
        Err(error) => error,
    };
    // The download is what counts, and GitHub may be out of reach or its rate limit used up.
    let can_guess = |wanted: &&str| {
        !(tool.prefers_line && wanted.matches('.').count() < 2)
            && crate::cutoff(sources.session, name.as_str()).is_none()
    };
    let wanted = wanted.filter(can_guess).ok_or_else(|| error.clone())?;
    report::warn(format_args!(
        "taking `{wanted}` as the tag of {name}, unconfirmed: {}",
        error.summary()
    ));
    Ok(guesses(wanted))
}

/// Downloads the file to see that it is there, and is what the registry says.
fn confirm(
    name: &ToolName,
    platform: Platform,
    expansion: &Expansion,
    sources: &Sources<'_>,
) -> Result<Result<Fit, String>> {
    let archive = Archive {
        urls: vec![expansion.url.clone()],
        strip: Some(Strip::Folder(Default::default())),
        bin: Some(expansion.bin()),
        ..Archive::default()
    };
    let download = match sources.fetch_checked(&archive.urls, &[]) {
        Ok((download, _)) => download,
        Err(error)
            if matches!(
                error.kind(),
                Some(ErrorKind::HttpStatus {
                    code: 403 | 404 | 410,
                    ..
                })
            ) =>
        {
            return Ok(Err(error.summary()));
        }
        Err(error) => return Err(error),
    };
    let inspection = Inspection::new(sources, name, platform, &archive, &download);
    let file = file_name(expansion.url.as_str());
    Ok(
        match inspection
            .and_then(Inspection::into_whole_program)
            .map(|program| program.fit(platform, false))
        {
            Ok(Fit::No(why)) => Err(format!("`{file}` {why}")),
            Ok(fit) => Ok(fit),
            Err(error) => Err(format!("`{file}` cannot be used: {}", error.summary())),
        },
    )
}

/// With `confirms`, a platform is left out if its download is absent or of no use.
pub(crate) fn draft(
    package: &Package,
    name: ToolName,
    tool: &NewTool,
    wanted: Option<&str>,
    sources: &Sources<'_>,
    confirms: bool,
) -> Result<ToolEntry> {
    if wanted.is_none() {
        package.check_is_download()?;
    }
    let mut first_error = None;
    for version in versions(package, &name, tool, wanted, sources)? {
        match draft_version(package, name.clone(), tool, version, sources, confirms)? {
            Ok(entry) => return Ok(entry),
            Err(no_downloads) => _ = first_error.get_or_insert(no_downloads),
        }
    }
    Err(first_error.unwrap_or_else(|| error!("`{name}` has no version")))
}

/// The inner error says that the tag has no downloads, so that another spelling is worth a try.
fn draft_version(
    package: &Package,
    name: ToolName,
    tool: &NewTool,
    version: Version,
    sources: &Sources<'_>,
    confirms: bool,
) -> Result<Result<ToolEntry>> {
    report::status(format_args!(
        "{name} is aqua:{} {}",
        package.name(),
        version.tag
    ));
    let github = Github::new(sources.session.client())?;
    let native = |platform: Platform| -> Result<Choice<Expansion>> {
        let mut expansion = match package.expand(&version, platform, &github)? {
            Ok(expansion) => expansion,
            Err(why) => return Ok(Err(why)),
        };
        let shares_with = |other: Platform| {
            let other = package.expand(&version, other, &github);
            matches!(other, Ok(Ok(other)) if other.url == expansion.url)
        };
        let file = file_name(expansion.url.as_str()).into_owned();
        let is_intel = AssetName::parse(expansion.url.path(), &version.number, "").says_x86_64();
        if platform.musl
            && shares_with(Platform {
                musl: false,
                ..platform
            })
            && !file.contains("musl")
            || is_intel && emulated_by(platform).is_some_and(shares_with)
        {
            return Ok(Err("the registry lists no build for it".to_owned()));
        }
        // The first executable is the one that the tool's name runs.
        expansion
            .commands
            .sort_by_key(|(command, _)| command != name.as_str());
        expansion.add_leads(&version, sources);
        let is_asset = expansion.url.path().contains(crate::github::DOWNLOAD_PATH);
        let label = if is_asset {
            &file
        } else {
            expansion.url.as_str()
        };
        let mut taken = Taken::new(expansion.clone(), label);
        if confirms && tool.bin.is_empty() {
            match confirm(&name, platform, &expansion, sources)? {
                Ok(Fit::Yes(note)) => taken.notes.extend(note),
                Ok(_) => {}
                Err(why) => return Ok(Err(why)),
            }
        }
        Ok(Ok(taken))
    };
    let chosen = match choose(&tool.platform_names()?, native)? {
        Ok(chosen) => chosen,
        Err(error) => return Ok(Err(error)),
    };
    let mut platforms = BTreeMap::new();
    for (platform, taken) in chosen {
        let expansion = &taken.download;
        let mut fields =
            download_fields(&expansion.url, taken.is_emulated, &version.number, sources)?;
        if tool.bin.is_empty() {
            let bin = expansion.bin();
            let paths = bin
                .iter()
                .map(|path| template(path.as_str(), &version.number));
            fields.push(("bin", one_or_many(paths)));
            fields.extend(expansion.is_archive.then(|| ("strip", false.into())));
        }
        for (index, (command, path)) in expansion.commands.iter().enumerate() {
            let file = command_name(path);
            if command != file && (index > 0 || command != name.as_str()) {
                let called = if index == 0 { name.as_str() } else { file };
                report::warn(format_args!(
                    "the command that aqua calls `{command}` is `{called}` here"
                ));
            }
        }
        platforms.insert(platform, fields);
    }
    let fields = vec![
        ("aqua", package.name().into()),
        ("version", version.number.into()),
    ];
    Ok(Ok(ToolEntry {
        name,
        fields,
        platforms,
    }))
}
