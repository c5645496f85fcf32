//! Updating a tool that is downloaded from URLs.

use std::collections::BTreeMap;
use std::sync::Arc;

use pinwheel_base::{Context, Platform, Result, error};
use pinwheel_store::{Algorithm, Digest, Expected, without_credentials};
use pinwheel_unpack::Format;
use rayon::prelude::*;

use super::rename::Renamer;
use super::{Change, Status, Updater};
use crate::aqua::Package;
use crate::edit::Editor;
use crate::github::{Listed, Series, Version};
use crate::manifest::Archive;
use crate::release_url::ReleaseUrl;
use crate::sources::Lead;
use crate::spelling::{replace_version, split_tag};
use crate::{Tool, ToolName};

type Archives = BTreeMap<Platform, Archive>;

impl Updater<'_> {
    /// Where the tool's versions are listed: by its `aqua`, its `github`, or the shape of a URL.
    fn series<'a>(
        &'a self,
        name: &'a ToolName,
        tool: &Tool,
        package: Option<&Package>,
        asset: Option<&ReleaseUrl>,
        current: &str,
    ) -> Result<Option<Series<'a>>> {
        let session = self.sources.session;
        let inferred = asset.map(|asset| asset.repository.clone());
        let mut series = package
            .map(|package| package.series(session, name))
            .transpose()?
            .flatten();
        if series.is_none()
            && let Some(repository) = tool
                .github
                .as_deref()
                .map(str::parse)
                .transpose()?
                .or(inferred)
        {
            let listed = if asset.is_some() {
                Listed::Releases
            } else {
                Listed::Either
            };
            series = Some(Series::new(session, name, repository, listed)?);
        }
        if let Some(series) = &mut series
            && let Some((prefix, suffix)) = asset.and_then(|asset| asset.tag.split_once(current))
        {
            series
                .affixes
                .insert(0, (prefix.to_owned(), suffix.to_owned()));
        }
        Ok(series)
    }

    pub(super) fn update_archives(
        &self,
        tool: &Tool,
        old: &Archives,
        wanted: Option<&str>,
        editor: &mut Editor,
        change: &mut Change,
    ) -> Result<()> {
        let (name, wanted) = (
            &change.tool.clone(),
            wanted.filter(|wanted| *wanted != "latest"),
        );
        let mut urls = old.values().flat_map(|archive| &archive.urls);
        let asset = urls.find_map(ReleaseUrl::parse);
        let in_tag = asset.as_ref().map(|asset| split_tag(&asset.tag).1);
        let from = tool
            .version
            .as_deref()
            .or(in_tag.filter(|text| text.starts_with(char::is_numeric)));
        change.from = from.map(str::to_owned);
        let package = tool
            .aqua
            .as_deref()
            .map(|package| self.registry.find(package)?)
            .transpose()?;
        // A manifest's version may start with what its tags do, as in `version = "v1.2"`.
        let (lead, current) = split_tag(from.unwrap_or_default());
        let series = self.series(name, tool, package, asset.as_ref(), current)?;
        let version = match (from, &series, wanted) {
            (None, ..) => return skip(change, "it has no `version`"),
            (_, None, None) => return skip(change, "nothing says where its releases are"),
            (_, None, Some(wanted)) => {
                Version::of_tag(&package.map_or(wanted.to_owned(), |one| one.guess_tag(wanted)))
            }
            (_, Some(series), Some(wanted)) => match series.resolve(Some(wanted), false)? {
                Some(version) => version,
                None if series.listed == Listed::Releases => {
                    return Err(series.absent(Some(wanted)));
                }
                None => Version::of_tag(wanted),
            },
            (_, Some(_), None) if !current.starts_with(char::is_numeric) => {
                return skip(change, "its version is not a number");
            }
            (_, Some(series), None) => {
                let newest = series.newer_than(current)?;
                (change.held_back, change.message) = (newest.held_back, newest.remark);
                match newest.found {
                    Some(version) => version,
                    None => return Ok(()),
                }
            }
        };
        let to = match (&series, wanted) {
            (None, Some(wanted))
                if package.is_none() && !wanted.starts_with('v') && lead != "v" =>
            {
                wanted.to_owned()
            }
            _ => format!("{lead}{}", version.number),
        };
        if Some(to.as_str()) == from {
            return Ok(());
        }
        change.offer(&to);
        if let Some(release) = &version.release {
            (change.release_url, change.published) =
                (release.html_url.clone(), release.published_at);
        }

        editor.set(name, None, "version", to.as_str().into());
        for place in old.keys().copied().map(Some).chain([None]) {
            for key in ["url", "bin", "strip", "target"] {
                // A version that is spelled out stays so, rather than becoming `{version}`.
                editor.rewrite(name, place, key, &|text| {
                    replace_version(text, current, split_tag(&to).1)
                });
            }
        }
        let renamer = Renamer {
            name,
            from: current,
            to: &to,
            version: &version,
            repository: series.as_ref().map(|series| &series.repository),
            package,
            sources: self.sources,
        };
        for (&platform, before) in old {
            renamer.follow(platform, before, editor)?;
        }
        let new = editor.archives(name)?;
        for (platform, archive) in &new {
            if let Some(url) = archive
                .urls
                .iter()
                .find(|url| old[platform].urls.contains(url))
            {
                return Err(
                    error!("{} is the same for both versions", without_credentials(url))
                        .hint("write `{version}` in the tool's `url`"),
                );
            }
        }
        if !self.dry_run {
            self.fetch_all(&new, &version)?;
            for (&platform, before) in old {
                self.renew(name, platform, before, &new[&platform], editor)?;
            }
        }
        editor.drop_unused_url(name);
        Ok(())
    }

    /// Every mirror must have the new file, since any of them may be the one that is used.
    fn fetch_all(&self, archives: &Archives, version: &Version) -> Result<()> {
        let sources = self.sources;
        if let Some(release) = version.release.clone().map(Arc::new) {
            let urls = archives.values().flat_map(|archive| &archive.urls);
            for url in urls
                .filter(|url| ReleaseUrl::parse(url).is_some_and(|asset| asset.tag == version.tag))
            {
                sources.add_lead(url, Lead::Release(release.clone()));
            }
        }
        let fetch = |(platform, archive): (&Platform, &Archive)| -> Result<()> {
            let fetched = sources.fetch_checked(&archive.urls, &[]);
            let (download, _) =
                fetched.context(|| format!("there is no download for {platform}"))?;
            let expected = Expected {
                digests: vec![download.sha256.clone()],
                size: Some(download.size),
            };
            for url in archive
                .urls
                .iter()
                .filter(|url| without_credentials(url) != download.url)
            {
                sources
                    .downloads
                    .fetch(std::slice::from_ref(url), &expected)
                    .map_err(|error| {
                        (error.within(format!("a mirror for {platform} lacks the new file")))
                            .hint("upload it there, or take the mirror out of the manifest")
                    })?;
            }
            Ok(())
        };
        let outcomes =
            crate::locking::downloading(|| Ok(archives.par_iter().map(fetch).collect::<Vec<_>>()))?;
        outcomes.into_iter().collect()
    }

    /// Replaces the checksums and the format that the manifest declares. None is dropped.
    fn renew(
        &self,
        name: &ToolName,
        platform: Platform,
        before: &Archive,
        after: &Archive,
        editor: &mut Editor,
    ) -> Result<()> {
        let (download, _) = self.sources.fetch_checked(&after.urls, &[])?;
        for algorithm in before.digests.iter().map(Digest::algorithm) {
            let digest = match algorithm {
                Algorithm::Sha256 => download.sha256.clone(),
                other => Digest::of_file(other, download.path())?,
            };
            let mut has_own = |key| editor.strings(name, Some(platform), key).is_some();
            let place = (has_own(algorithm.name()) || has_own("url")).then_some(platform);
            editor.set(name, place, algorithm.name(), digest.hex().into());
        }
        let ending = |archive: &Archive| {
            let file = pinwheel_store::file_name(archive.urls[0].as_str());
            file[crate::asset_name::stem(&file).len()..].to_owned()
        };
        if before.format.is_some() && ending(before) != ending(after) {
            let format = Format::detect(download.path())?.to_string();
            editor.set_for_platform(name, platform, "format", format.into())?;
        }
        Ok(())
    }
}

fn skip(change: &mut Change, why: &str) -> Result<()> {
    (change.status, change.message) = (Status::Skipped, Some(why.to_owned()));
    Ok(())
}
