//! Moving a tool to a newer release.

use std::cmp::Ordering;
use std::collections::BTreeMap;

use pinwheel_base::{Context, Platform, Result, error};
use pinwheel_project::Requirement;
use pinwheel_resolve::Session;
use pinwheel_store::{Algorithm, Bucket, Digest, Expected};
use url::Url;
use uv_pep440::{Operator, VersionSpecifiers};

use crate::edit::Editor;
use crate::github::{Filter, Github, Release, Repository};
use crate::manifest::{Archive, PythonTool, ToolSource};
use crate::{Tool, ToolName, python_tool};

/// A newer version that was found, or asked for.
pub struct Update {
    pub name: ToolName,
    pub from: String,
    pub to: String,
    release: Option<Release>,
}

pub enum Outcome {
    Available(Box<Update>),
    Current,
    /// Nothing tells where the tool's releases are.
    Unknown,
}

/// Looks for `wanted`, else the newest release. `locked` is the version that the lock has.
pub fn find(
    name: &ToolName,
    tool: &Tool,
    locked: Option<&str>,
    wanted: Option<&str>,
    session: &Session,
) -> Result<Outcome> {
    let from = tool
        .version
        .as_deref()
        .or(locked)
        .unwrap_or_default()
        .to_owned();
    let (to, release) = match &tool.source {
        ToolSource::Python(python) => (
            wanted.map_or_else(
                || newest_package(python, session),
                |wanted| Ok(wanted.to_owned()),
            )?,
            None,
        ),
        ToolSource::Archives(_) if tool.version.is_none() => return Ok(Outcome::Unknown),
        ToolSource::Archives(archives) => match (origin(tool, archives)?, wanted) {
            (Some((repository, tag)), _) => {
                let Some(release) =
                    newer_release(&repository, tag.as_deref(), &from, wanted, session)?
                else {
                    return Ok(Outcome::Current);
                };
                (release.prefix_and_version().1.to_owned(), Some(release))
            }
            (None, Some(wanted)) => (wanted.to_owned(), None),
            (None, None) => return Ok(Outcome::Unknown),
        },
    };
    Ok(if to == from {
        Outcome::Current
    } else {
        Outcome::Available(Box::new(Update {
            name: name.clone(),
            from,
            to,
            release,
        }))
    })
}

/// The requirement in `text`. One without a version is pinned to the newest.
pub fn exact_requirement(text: &str, session: &Session) -> Result<Requirement> {
    let mut requirement = Requirement::parse_plain(&text.replacen('@', "==", 1))?;
    if requirement.specifier.is_empty() {
        let (newest, _) = python_tool::release(&requirement, None, session)?;
        requirement.specifier = uv_pep440::VersionSpecifier::equals_version(newest).into();
    }
    Ok(requirement)
}

fn is_exact(requirement: &Requirement) -> bool {
    matches!(&requirement.specifier[..], [only] if *only.operator() == Operator::Equal)
}

/// An exact pin moves to the newest version of all; a range, to the newest within it.
fn newest_package(tool: &PythonTool, session: &Session) -> Result<String> {
    let mut requirement = tool.requirement.clone();
    if is_exact(&requirement) {
        requirement.specifier = VersionSpecifiers::empty();
    }
    Ok(python_tool::release(&requirement, None, session)?
        .0
        .to_string())
}

/// The repository, from `github` or from the shape of a URL, and the tag that the URL names.
fn origin(
    tool: &Tool,
    archives: &BTreeMap<Platform, Archive>,
) -> Result<Option<(Repository, Option<String>)>> {
    let from_url = |url: &Url| {
        let (repository, rest) = url
            .path()
            .trim_start_matches('/')
            .split_once("/releases/download/")?;
        let tag = percent_encoding::percent_decode_str(rest.rsplit_once('/')?.0)
            .decode_utf8_lossy()
            .into_owned();
        Some((repository.parse::<Repository>().ok(), tag))
    };
    let (inferred, tag) = archives
        .values()
        .flat_map(|archive| &archive.urls)
        .find_map(from_url)
        .unzip();
    let repository = tool
        .github
        .as_deref()
        .map(str::parse)
        .transpose()?
        .or(inferred.flatten());
    Ok(repository.map(|repository| (repository, tag)))
}

/// Compares the runs of digits as numbers, which orders dates and dotted versions alike.
fn compare(left: &str, right: &str) -> Ordering {
    let numbers = |text: &str| -> Vec<u128> {
        text.split(|letter: char| !letter.is_ascii_digit())
            .filter_map(|run| run.parse().ok())
            .collect()
    };
    match (
        left.parse::<uv_pep440::Version>(),
        right.parse::<uv_pep440::Version>(),
    ) {
        (Ok(left), Ok(right)) => left.cmp(&right),
        _ => numbers(left).cmp(&numbers(right)),
    }
}

/// The highest version counts, not the latest: that may be a fix to an old line, or another
/// product of the same repository, whose tags start differently.
fn newer_release(
    repository: &Repository,
    tag: Option<&str>,
    from: &str,
    wanted: Option<&str>,
    session: &Session,
) -> Result<Option<Release>> {
    let github = Github::new(session.client())?;
    let prefix = tag.and_then(|tag| tag.strip_suffix(from));
    if let Some(wanted) = wanted {
        let prefix = prefix
            .filter(|prefix| !wanted.starts_with(prefix))
            .unwrap_or_default();
        return github
            .release(repository, Some(&format!("{prefix}{wanted}")))
            .map(Some);
    }
    let in_series = |release: &Release| {
        prefix.is_none_or(|prefix| {
            release.prefix_and_version().0.trim_end_matches('v') == prefix.trim_end_matches('v')
        })
    };
    let releases = github.releases_since(repository, |release| {
        in_series(release) && release.prefix_and_version().1 == from
    })?;
    let newer = releases.into_iter().filter(|release| {
        in_series(release) && compare(release.prefix_and_version().1, from).is_gt()
    });
    Ok(newer
        .max_by(|left, right| compare(left.prefix_and_version().1, right.prefix_and_version().1)))
}

impl Update {
    /// Writes the new version into the manifest, with whatever else must follow it.
    pub fn apply(&self, editor: &mut Editor, session: &Session) -> Result<()> {
        let name = &self.name;
        let old = editor.manifest()?.tool(name.as_str())?.1.source.clone();
        let old = match old {
            ToolSource::Archives(old) => old,
            ToolSource::Python(tool) => {
                let requirement = tool.requirement;
                let to = self
                    .to
                    .parse::<uv_pep440::Version>()
                    .context(|| format!("`{}` is not a version", self.to))?;
                if is_exact(&requirement)
                    || python_tool::release(&requirement, None, session)?.0 != to
                {
                    let specifier = uv_pep440::VersionSpecifier::equals_version(to).into();
                    editor.rewrite(name, None, "python", &|_| {
                        Requirement {
                            specifier: VersionSpecifiers::clone(&specifier),
                            ..requirement.clone()
                        }
                        .to_string()
                    });
                }
                return Ok(());
            }
        };
        editor.rewrite(name, None, "version", &|_| self.to.clone());
        for place in old.keys().copied().map(Some).chain([None]) {
            // A short version could be found in a path by accident.
            let keys = if self.from.contains('.') {
                &["url", "bin", "strip"][..]
            } else {
                &[]
            };
            for key in keys {
                editor.rewrite(name, place, key, &|text| {
                    replace_in_path(text, &self.from, &self.to)
                });
            }
        }
        for (&platform, before) in &old {
            self.follow_rename(editor, platform)?;
            self.renew_checksums(editor, platform, before, session)?;
        }
        Ok(())
    }

    fn archive(&self, editor: &Editor, platform: Platform) -> Result<Archive> {
        match &editor.manifest()?.tool(self.name.as_str())?.1.source {
            ToolSource::Archives(archives) => archives.get(&platform).cloned(),
            ToolSource::Python(_) => None,
        }
        .context(|| format!("`{}` has no archive for {platform}", self.name))
    }

    /// If the release does not have the asset that the URL now names, picks again.
    fn follow_rename(&self, editor: &mut Editor, platform: Platform) -> Result<()> {
        let Some(release) = &self.release else {
            return Ok(());
        };
        let urls = self.archive(editor, platform)?.urls;
        let is_offered = |url: &Url| {
            release
                .assets
                .iter()
                .any(|asset| asset.browser_download_url.parse().as_ref() == Ok(url))
        };
        if urls.iter().any(is_offered)
            || !urls
                .iter()
                .any(|url| url.path().contains("/releases/download/"))
        {
            return Ok(());
        }
        let chosen = release.choose(
            self.name.as_str(),
            &Filter {
                platforms: vec![platform],
                ..Filter::default()
            },
        )?;
        if chosen
            .values()
            .all(|asset| editor.set(&self.name, platform, "url", &asset.template(&self.to)))
        {
            return Ok(());
        }
        Err(error!("{} names its assets differently", release.tag_name)
            .hint("change the tool's `url` and `version`, then run `pinwheel lock`"))
    }

    /// A checksum in the manifest is replaced, never dropped: with GitHub's, else the download's.
    fn renew_checksums(
        &self,
        editor: &mut Editor,
        platform: Platform,
        before: &Archive,
        session: &Session,
    ) -> Result<()> {
        let archive = self.archive(editor, platform)?;
        for stale in archive
            .digests
            .iter()
            .filter(|digest| archive.urls != before.urls && before.digests.contains(digest))
        {
            let asset = self
                .release
                .iter()
                .flat_map(|release| &release.assets)
                .find(|asset| {
                    archive
                        .urls
                        .iter()
                        .any(|url| url.as_str() == asset.browser_download_url)
                });
            let published = asset
                .and_then(|asset| Digest::parse(Algorithm::Sha256, asset.digest.as_ref()?).ok());
            let digest = match published {
                Some(digest) if stale.algorithm() == Algorithm::Sha256 => digest,
                _ => {
                    let download = session.client().download(
                        &archive.urls,
                        &Expected::default(),
                        &session.cache().writable(Bucket::Temporary)?,
                    )?;
                    Digest::of_file(stale.algorithm(), download.path())?
                }
            };
            let renew = |text: &str| {
                if Digest::parse(stale.algorithm(), text).is_ok_and(|written| written == *stale) {
                    digest.hex()
                } else {
                    text
                }
                .to_owned()
            };
            for place in [Some(platform), None] {
                editor.rewrite(&self.name, place, stale.algorithm().name(), &renew);
            }
        }
        Ok(())
    }
}

/// Replaces a version that is spelled out, but not in a URL's host.
fn replace_in_path(text: &str, from: &str, to: &str) -> String {
    let path = text.find("://").map_or(0, |scheme| {
        text[scheme + 3..]
            .find('/')
            .map_or(text.len(), |slash| scheme + 3 + slash)
    });
    format!("{}{}", &text[..path], text[path..].replace(from, to))
}
