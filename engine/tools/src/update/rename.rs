//! Following a download to its new name, but only if that is plainly the same build.

use itertools::Itertools;
use pinwheel_base::{Cpu, Platform, Result, error, quoted_list, report};
use pinwheel_store::{file_name, without_credentials};
use url::Url;

use super::by_hand;
use crate::ToolName;
use crate::aqua::Package;
use crate::asset_name::{AssetName, Packaging, Processor, stem};
use crate::choice::emulated_by;
use crate::edit::{Editor, one_or_many};
use crate::github::{DOWNLOAD_PATH, Github, Release, Repository, Version};
use crate::manifest::Archive;
use crate::release_url::ReleaseUrl;
use crate::sources::Sources;
use crate::spelling::template;

pub(super) struct Renamer<'a> {
    pub(super) name: &'a ToolName,
    /// The old version's number.
    pub(super) from: &'a str,
    /// The manifest's new `version`.
    pub(super) to: &'a str,
    pub(super) version: &'a Version,
    pub(super) repository: Option<&'a Repository>,
    pub(super) package: Option<&'a Package>,
    pub(super) sources: &'a Sources<'a>,
}

impl Renamer<'_> {
    /// `editor` has the new version already, in the old names.
    pub(super) fn follow(
        &self,
        platform: Platform,
        before: &Archive,
        editor: &mut Editor,
    ) -> Result<()> {
        if let Some(release) = &self.version.release {
            self.follow_release(release, platform, before, editor)?;
        }
        match self.package {
            Some(package) => self.follow_registry(package, platform, before, editor),
            None => Ok(()),
        }
    }

    fn parse(&self, name: &str, version: &str) -> AssetName {
        let project = self
            .repository
            .map_or(self.name.as_str(), |repository| &repository.name);
        AssetName::parse(name, version, project)
    }

    /// Whether `new` is what `old` was for `platform`, however it spells the platform.
    fn is_successor(&self, old: &str, new: &str, platform: Platform) -> bool {
        let (old, new) = (
            self.parse(old, self.from),
            self.parse(new, &self.version.number),
        );

        let built_for = Platform {
            musl: false,
            ..emulated_by(platform)
                .filter(|_| old.says_x86_64())
                .unwrap_or(platform)
        };
        let is_as_before = (old.system, old.processor) == (new.system, new.processor);
        let is_intel_too = new.processor == Processor::Bits64 && built_for.cpu == Cpu::X86_64;

        old.is_same_build(&new)
            && (is_as_before
                || new.may_suit(built_for)
                    && (new.is_explicit() || is_intel_too && old.system == new.system))
            && (old.is_plain() && new.is_plain() || old.packaging == new.packaging)
    }

    fn follow_release(
        &self,
        release: &Release,
        platform: Platform,
        before: &Archive,
        editor: &mut Editor,
    ) -> Result<()> {
        let (name, tag) = (self.name, &release.tag_name);
        // A repository that was renamed has assets under its new name.
        let first = release
            .assets
            .first()
            .and_then(|asset| ReleaseUrl::parse(&asset.download_url().ok()?));
        let first = first.map(|asset| asset.repository);
        let is_ours = |asset: &ReleaseUrl| {
            (self.repository.into_iter().chain(&first)).any(|ours| ours.is(&asset.repository))
        };
        let after = editor.archives(name)?.remove(&platform).unwrap_or_default();
        let pair = |(old, new): (&Url, &Url)| {
            ReleaseUrl::parse(old)
                .filter(is_ours)
                .zip(ReleaseUrl::parse(new))
        };
        let Some((old, expected)) = before.urls.iter().zip(&after.urls).find_map(pair) else {
            return Ok(());
        };
        let found = match release.asset(&expected.name) {
            Some(_) if expected.tag == *tag => return Ok(()),
            Some(asset) => asset,
            None => {
                let matching = editor.tool(name)?.matching;
                let offered = release
                    .assets
                    .iter()
                    .filter(|asset| asset.matches(&matching));
                let packaging = self.parse(&old.name, self.from).packaging;
                let successors =
                    offered.filter(|asset| self.is_successor(&old.name, &asset.name, platform));
                let best = successors.min_set_by_key(|asset| {
                    let new = self.parse(&asset.name, &self.version.number);
                    (new.processor, new.packaging != packaging, new.packaging)
                });
                let [only] = best[..] else {
                    let suits = |name: &&String| {
                        let name = self.parse(name, &self.version.number);
                        name.packaging != Packaging::NoProgram
                            && name.may_suit(Platform {
                                musl: false,
                                ..platform
                            })
                    };
                    let others: Vec<_> = release
                        .assets
                        .iter()
                        .map(|asset| &asset.name)
                        .filter(suits)
                        .collect();
                    let error = error!(
                        "{tag} has no asset that is plainly the same build as `{}`, for {platform}",
                        old.name
                    );
                    return Err(match others[..] {
                        [] => error.hint("wait for it, or take the platform out of the manifest"),
                        _ => error
                            .hint(format!("for that platform it has {}", quoted_list(others)))
                            .hint(by_hand(name)),
                    });
                };
                report::status(format_args!(
                    "{platform}: `{}` follows `{}`",
                    only.name, old.name
                ));
                only
            }
        };
        let file = template(&found.name, self.to);
        let rename = |(written, url): (String, &Url)| match (
            written.split_once(DOWNLOAD_PATH),
            written.rsplit_once('/'),
        ) {
            _ if file_name(url.as_str()) != expected.name => written,
            (Some((start, _)), _) => {
                format!("{start}{DOWNLOAD_PATH}{}/{file}", template(tag, self.to))
            }
            (None, Some((folder, last))) => format!(
                "{folder}/{file}{}",
                last.find('?').map_or("", |query| &last[query..])
            ),
            (None, None) => written,
        };
        let urls = editor
            .inherited(name, platform, "url")
            .into_iter()
            .zip(&after.urls)
            .map(rename);
        editor.set_for_platform(name, platform, "url", one_or_many(urls))?;
        self.rename_folder(platform, &after, [&expected.name, &found.name], editor)
    }

    /// An archive's top folder, or its executable, is often named as the archive is.
    fn rename_folder(
        &self,
        platform: Platform,
        after: &Archive,
        [old, new]: [&str; 2],
        editor: &mut Editor,
    ) -> Result<()> {
        let strip = match &after.strip {
            Some(crate::manifest::Strip::Folder(folder)) => vec![folder.clone()],
            _ => Vec::new(),
        };
        for (key, paths) in [
            ("bin", after.bin.clone().unwrap_or_default()),
            ("strip", strip),
        ] {
            if stem(old) != stem(new) && paths.iter().any(|path| path.as_str().contains(stem(old)))
            {
                let paths = paths
                    .iter()
                    .map(|path| template(&path.as_str().replace(stem(old), stem(new)), self.to));
                editor.set_for_platform(self.name, platform, key, one_or_many(paths))?;
            }
        }
        Ok(())
    }

    /// Takes over what the registry changes between the versions, unless the user has changed it.
    fn follow_registry(
        &self,
        package: &Package,
        platform: Platform,
        before: &Archive,
        editor: &mut Editor,
    ) -> Result<()> {
        let (name, github) = (self.name, Github::new(self.sources.session.client())?);
        let built_for = emulated_by(platform)
            .filter(|_| before.is_emulated)
            .unwrap_or(platform);
        let old_tag = before
            .urls
            .iter()
            .find_map(ReleaseUrl::parse)
            .map(|asset| asset.tag);
        let old_tag = old_tag.unwrap_or_else(|| {
            self.version
                .tag
                .replacen(&self.version.number, self.from, 1)
        });
        let old = package.expand(&Version::of_tag(&old_tag), built_for, &github);
        let new = package.expand(self.version, built_for, &github)?;
        let (Ok(Ok(old)), Ok(new)) = (old, new) else {
            return Ok(());
        };
        let after = editor.archives(name)?.remove(&platform).unwrap_or_default();
        let is_from_registry = |url: &Url| without_credentials(url) == old.url;
        if !after.public_urls().contains(&new.url) {
            let Some(index) = before.urls.iter().position(is_from_registry) else {
                return Ok(());
            };
            let (old_file, new_file) = (file_name(old.url.as_str()), file_name(new.url.as_str()));
            let is_in_release = ReleaseUrl::parse(&after.urls[index]).is_some()
                && ReleaseUrl::parse(&new.url).is_some();
            // The registry vouches for the platform, which may be in a folder's name.
            let (was, is) = (
                self.parse(&old_file, self.from),
                self.parse(&new_file, &self.version.number),
            );
            if is_in_release && was.words == is.words {
                // The registry may now prefer another C library, but the release has the old one.
                return Ok(());
            } else if !was.is_same_build(&is) {
                return Err(error!(
                    "for {platform} the registry now names `{new_file}`, which is not plainly \
                     the same build as `{old_file}`"
                )
                .hint(by_hand(name)));
            }
            let mut urls = editor.inherited(name, platform, "url");
            urls[index] = template(new.url.as_str(), self.to);
            editor.set_for_platform(name, platform, "url", one_or_many(urls))?;
        }
        new.add_leads(self.version, self.sources);
        let successor = |path: &pinwheel_unpack::MemberPath| {
            let (command, _) = old.commands.iter().find(|(_, own)| own == path)?;
            new.commands
                .iter()
                .find(|(own, _)| own == command)
                .map(|(_, path)| path.clone())
        };
        let bin = before
            .bin
            .iter()
            .flatten()
            .map(successor)
            .collect::<Option<Vec<_>>>();
        if let Some(bin) = bin.filter(|bin| !bin.is_empty() && Some(bin) != after.bin.as_ref()) {
            let paths = bin.iter().map(|path| template(path.as_str(), self.to));
            editor.set_for_platform(name, platform, "bin", one_or_many(paths))?;
            if new.is_archive && after.strip.is_none() {
                editor.set_for_platform(name, platform, "strip", false.into())?;
            }
        }
        Ok(())
    }
}
