//! What a new version must still have once it is downloaded.

use pinwheel_base::{Platform, Result, error, quoted_list};
use pinwheel_unpack::MemberPath;

use super::{Change, by_hand};
use crate::asset_name::AssetName;
use crate::inspect::Inspection;
use crate::lock::DeclaredKey;
use crate::manifest::{Archive, ToolSource};
use crate::program::Fit;
use crate::sources::Sources;
use crate::{LockedTool, Tool, ToolName};

/// Fails if `new` lacks a platform or an executable of `old`.
pub(super) fn check_executables(
    name: &ToolName,
    old: &LockedTool,
    new: &LockedTool,
    change: &Change,
) -> Result<()> {
    let has = |tool: &LockedTool, platform| {
        tool.environment.is_some() || tool.platforms.contains_key(&platform)
    };
    // A name may hold the version and the platform.
    let is_alike = |old: &str, new: &str| {
        let parse = |text, version: &Option<String>| {
            AssetName::parse(text, version.as_deref().unwrap_or_default(), "")
        };
        old == new || parse(old, &change.from).is_same_build(&parse(new, &change.to))
    };
    for platform in Platform::ALL
        .into_iter()
        .filter(|&platform| has(old, platform))
    {
        if !has(new, platform) {
            return Err(error!("the new version has no build for {platform}")
                .hint("to do without it, list the tool's other `platforms` in the manifest"));
        }
        let pins = old
            .platforms
            .get(&platform)
            .zip(new.platforms.get(&platform));
        // The manifest's `bin` has been found already, and may follow a renamed archive.
        if pins.is_some_and(|(_, new)| new.declared.contains(&DeclaredKey::Bin)) {
            continue;
        }
        let (mut before, mut after) =
            (old.commands(name, platform)?, new.commands(name, platform)?);
        let is_usual = |folder: &MemberPath| folder.is_root() || folder.file_name() == "bin";
        if let (Some((old, new)), None) = (pins, &new.python)
            && !is_usual(&new.bin[0].parent())
        {
            (before, after) = (vec![old.bin[0].as_str()], vec![new.bin[0].as_str()]);
        }
        if let Some(lost) = before
            .iter()
            .find(|one| !after.iter().any(|other| is_alike(one, other)))
        {
            return Err(error!(
                "on {platform} the new version has no executable `{lost}`, only {}",
                quoted_list(&after)
            )
            .hint(by_hand(name)));
        }
    }
    Ok(())
}

/// Fails if a new download holds a program for another platform, and the old one did not.
pub(super) fn check_processors(
    name: &ToolName,
    [old, new]: [&Tool; 2],
    sources: &Sources<'_>,
) -> Result<()> {
    let (ToolSource::Archives(old), ToolSource::Archives(new)) = (&old.source, &new.source) else {
        return Ok(());
    };
    let fit = |platform, archive: &Archive| -> Result<Fit> {
        let download = sources
            .downloads
            .fetch(&archive.urls, &Default::default())?;
        let inspection = Inspection::new(sources, name, platform, archive, &download)?;
        Ok(inspection.program.fit(platform, true))
    };
    for (&platform, archive) in new {
        if let Fit::No(why) = fit(platform, archive)?
            && !matches!(fit(platform, &old[&platform]), Ok(Fit::No(_)))
        {
            return Err(error!("the new download for {platform} {why}").hint(by_hand(name)));
        }
    }
    Ok(())
}
