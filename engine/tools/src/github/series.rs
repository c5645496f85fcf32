//! The versions of one tool, among a repository's releases and tags.

use itertools::Itertools;
use jiff::Timestamp;
use pinwheel_base::{Result, error, report};
use pinwheel_resolve::Session;

use super::api::absent;
use super::{Github, Release, Repository};
use crate::ToolName;
use crate::spelling::{compare, is_dated, is_prerelease, split_tag, variant_words};

#[derive(Debug, Clone)]
pub(crate) struct Version {
    pub(crate) tag: String,
    /// The tag without what every tag of the series has, such as `v`.
    pub(crate) number: String,
    /// `None` for a bare tag.
    pub(crate) release: Option<Release>,
}

/// Where a tool's versions are listed.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Listed {
    /// The downloads are a release's assets, so a bare tag is of no use.
    Releases,
    Tags,
    /// Releases, and tags if the repository does not keep up its releases.
    Either,
}

#[derive(Default)]
pub(crate) struct Newest {
    pub(crate) found: Option<Version>,
    /// A higher version, which `exclude-newer` rules out.
    pub(crate) held_back: Option<String>,
    /// Why a higher tag does not count.
    pub(crate) remark: Option<String>,
}

type Filter<'a> = Box<dyn Fn(&str) -> Result<bool> + 'a>;

pub(crate) struct Series<'a> {
    github: Github<'a>,
    tool: &'a ToolName,
    pub(crate) repository: Repository,
    pub(crate) listed: Listed,
    /// What the tags have before and after the version, in each spelling that the tool has had.
    /// A repository may hold several products. Empty if that is not known.
    pub(crate) affixes: Vec<(String, String)>,
    /// Tags that it refuses do not count.
    pub(crate) filter: Filter<'a>,
    cutoff: Option<Timestamp>,
}

impl Version {
    /// A version that is taken on the user's word.
    pub(crate) fn of_tag(tag: &str) -> Self {
        Self {
            tag: tag.to_owned(),
            number: split_tag(tag).1.to_owned(),
            release: None,
        }
    }
}

fn is_within(number: &str, line: &str) -> bool {
    (number.strip_prefix(line)).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl<'a> Series<'a> {
    pub(crate) fn new(
        session: &'a Session,
        tool: &'a ToolName,
        repository: Repository,
        listed: Listed,
    ) -> Result<Self> {
        Ok(Self {
            github: Github::new(session.client())?,
            tool,
            repository,
            listed,
            affixes: Vec::new(),
            filter: Box::new(|_| Ok(true)),
            cutoff: crate::cutoff(session, tool.as_str()),
        })
    }

    /// The version that `tag` names, if it belongs to the series. Projects add and drop the `v`.
    fn number<'t>(&self, tag: &'t str) -> Option<&'t str> {
        if self.affixes.is_empty() {
            return Some(split_tag(tag).1);
        }
        self.affixes.iter().find_map(|(prefix, suffix)| {
            let rest = tag.strip_prefix(prefix.strip_suffix('v').unwrap_or(prefix))?;
            let number = rest
                .strip_prefix('v')
                .unwrap_or(rest)
                .strip_suffix(suffix)?;
            number.starts_with(char::is_numeric).then_some(number)
        })
    }

    /// Whether what precedes the version in `tag` has the tool's name.
    fn is_named_for_the_tool(&self, tag: &str) -> bool {
        let prefix = split_tag(tag)
            .0
            .trim_end_matches('v')
            .trim_end_matches(['-', '_', '/', '@']);
        prefix.rsplit('/').next() == Some(self.tool.as_str())
    }

    fn version(&self, tag: &str, release: Option<Release>) -> Result<Option<Version>> {
        let Some(number) = self.number(tag) else {
            return Ok(None);
        };
        Ok((self.filter)(tag)?.then(|| Version {
            tag: tag.to_owned(),
            number: number.to_owned(),
            release,
        }))
    }

    fn versions(&self, releases: &[Release]) -> Result<Vec<Version>> {
        let version = |release: &Release| self.version(&release.tag_name, Some(release.clone()));
        releases.iter().map(version).flatten_ok().collect()
    }

    fn tags(&self) -> Result<Vec<Version>> {
        let tags = self.github.tags(&self.repository)?;
        tags.iter()
            .map(|tag| self.version(tag, None))
            .flatten_ok()
            .collect()
    }

    /// Where the tags' prefix is not known, keeps one product: the one that has the version
    /// `current`, else the one named for the tool, the one with plain tags, or the most tags.
    fn one_product(&self, mut versions: Vec<Version>, current: Option<&str>) -> Vec<Version> {
        let prefix = |version: &Version| split_tag(&version.tag).0.trim_end_matches('v').to_owned();
        versions.retain(|version| version.number.starts_with(char::is_numeric));
        if self.affixes.is_empty() {
            let products = versions.iter().into_group_map_by(|version| prefix(version));
            let likeliest = products.into_iter().max_by_key(|(prefix, versions)| {
                let has_current = versions.iter().any(|one| Some(&*one.number) == current);
                let is_named = self.is_named_for_the_tool(&versions[0].tag);
                (
                    has_current,
                    is_named,
                    prefix.is_empty(),
                    versions.len(),
                    prefix.clone(),
                )
            });
            let likeliest = likeliest.map(|(prefix, _)| prefix);
            versions.retain(|version| Some(prefix(version)) == likeliest);
        }
        versions
    }

    /// Whether `exclude-newer` allows the version.
    fn is_old_enough(&self, version: &Version) -> Result<bool> {
        let Some(cutoff) = self.cutoff else {
            return Ok(true);
        };
        let time = match &version.release {
            Some(release) => release.published_at,
            None => self.github.commit_time(&self.repository, &version.tag)?,
        };
        time.map(|time| time < cutoff).ok_or_else(|| {
            error!(
                "GitHub gives no date for {}, which `exclude-newer` needs",
                version.tag
            )
            .hint(self.exemption())
        })
    }

    fn exemption(&self) -> String {
        format!(
            "`--exclude-newer-package {}=false` exempts the tool",
            self.tool
        )
    }

    /// The highest finished version that is old enough.
    fn highest(&self, mut versions: Vec<Version>) -> Result<Newest> {
        versions.retain(is_finished);
        versions.sort_by(|left, right| compare(&right.number, &left.number));
        let mut newest = Newest::default();
        for version in versions {
            if self.is_old_enough(&version)? {
                newest.found = Some(version);
                break;
            }
            newest.held_back.get_or_insert(version.number);
        }
        Ok(newest)
    }

    /// The highest version above `current`. The latest release will not do: it may be a fix to an
    /// old line.
    pub(crate) fn newer_than(&self, current: &str) -> Result<Newest> {
        let is_current = |version: &Version| version.number == current;
        let is_newer = |version: &Version| compare(&version.number, current).is_gt();
        let releases = match self.listed {
            Listed::Tags => Vec::new(),
            _ => self.github.releases(&self.repository, |release| {
                self.number(&release.tag_name) == Some(current)
            })?,
        };
        let mut versions = self.one_product(self.versions(&releases)?, Some(current));
        // GitHub lists the newest first.
        let own = versions
            .iter()
            .find(|version| is_current(version))
            .map(|own| &own.tag);
        let own = releases
            .iter()
            .position(|release| Some(&release.tag_name) == own);
        let later = &releases[..own.unwrap_or(0)];
        let is_comparable = |version: &Version| {
            is_dated(&version.number) == is_dated(current)
                || later.iter().any(|one| one.tag_name == version.tag)
        };
        let mut unreleased = Vec::new();
        if self.listed != Listed::Releases {
            unreleased = self.one_product(self.tags()?, Some(current));
            unreleased.retain(|tag| versions.iter().all(|release| release.tag != tag.tag));
            if !versions.iter().any(is_current) {
                versions.append(&mut unreleased);
            }
        }
        if versions.is_empty() {
            let repository = &self.repository;
            return Err(
                error!("{repository} has no release or tag like that of {current}").hint(format!(
                    "name the version: `pinwheel pin update {}@VERSION`",
                    self.tool
                )),
            );
        }
        let (alike, others): (Vec<_>, Vec<_>) =
            (versions.into_iter().filter(is_newer).filter(is_comparable))
                .partition(|version| variant_words(&version.number) == variant_words(current));
        let mut newest = self.highest(alike)?;
        if newest.found.is_none() {
            let top = |versions: Vec<Version>| {
                let newer = versions
                    .into_iter()
                    .filter(is_newer)
                    .filter(is_comparable)
                    .filter(is_finished);
                newer.max_by(|left, right| compare(&left.number, &right.number))
            };
            newest.remark = (top(unreleased)
                .map(|one| format!("the tag {} has no release", one.tag)))
            .or_else(|| top(others).map(|one| format!("{} is another variant", one.tag)))
            .or_else(|| self.respelled(later, current));
        }
        Ok(newest)
    }

    /// Points out one of the `later` releases that may be the tool's, under another kind of tag.
    fn respelled(&self, later: &[Release], current: &str) -> Option<String> {
        let may_be_the_tool = |release: &&Release| {
            let (tag, (prefix, number)) = (&release.tag_name, split_tag(&release.tag_name));
            let is_named =
                self.is_named_for_the_tool(tag) || prefix.contains(&self.repository.name);
            let is_unlike = match self.number(tag) {
                Some(number) => is_dated(number) != is_dated(current),
                None => {
                    (is_named || matches!(prefix, "" | "v")) && compare(number, current).is_gt()
                }
            };
            is_unlike && !release.prerelease && !is_prerelease(number)
        };
        let tag = &later.iter().find(may_be_the_tool)?.tag_name;
        Some(format!(
            "the later tag {tag} is of another form; if it is this tool's, run `pinwheel pin update {}@{tag}`",
            self.tool
        ))
    }

    /// The version with this number or tag. A whole tag need not look like the others.
    fn exactly(&self, wanted: &str) -> Result<Option<Version>> {
        let plain = [Default::default()];
        let affixes = if self.affixes.is_empty() {
            &plain[..]
        } else {
            &self.affixes
        };
        let spellings = |(prefix, suffix): &(String, String)| {
            let bare = prefix.strip_suffix('v').unwrap_or(prefix);
            let number = wanted
                .strip_prefix('v')
                .filter(|_| !bare.is_empty())
                .unwrap_or(wanted);
            [prefix, bare, &format!("{bare}v")].map(|prefix| format!("{prefix}{number}{suffix}"))
        };
        let tags = affixes
            .iter()
            .flat_map(spellings)
            .chain([wanted.to_owned()]);
        let mut found = None;
        for tag in tags.unique().filter(|_| self.listed != Listed::Tags) {
            let is_whole_tag = tag == wanted && !wanted.starts_with(char::is_numeric);
            if let Some(number) = self
                .number(&tag)
                .or(is_whole_tag.then(|| split_tag(&tag).1))
                && let Some(release) = self.github.find_release(&self.repository, Some(&tag))?
            {
                found = Some(Version {
                    tag: release.tag_name.clone(),
                    number: number.to_owned(),
                    release: Some(release),
                });
                break;
            }
        }
        if found.is_none() {
            let mut named = self.tags()?;
            named.retain(|one| one.tag == wanted || one.number == wanted.trim_start_matches('v'));
            found = self.one_product(named, None).pop();
        }
        let Some(mut version) = found else {
            return Ok(None);
        };
        if version.release.is_none() && self.listed == Listed::Releases {
            version.release = self
                .github
                .find_release(&self.repository, Some(&version.tag))?;
            if version.release.is_none() {
                return Ok(None);
            }
        }
        if !self.is_old_enough(&version)? {
            return Err(
                error!("{} is newer than `exclude-newer` allows", version.tag)
                    .hint(self.exemption())
                    .failed_check(),
            );
        }
        Ok(Some(version))
    }

    /// The newest version of all, or of the `line` that its first numbers name.
    pub(crate) fn newest(&self, line: Option<&str>) -> Result<Option<Version>> {
        let is_in_line = |number: &str| line.is_none_or(|line| is_within(number, line));
        let mut versions = Vec::new();
        if self.listed != Listed::Tags {
            let mut latest = None;
            if line.is_none() {
                let release = self.github.find_release(&self.repository, None)?;
                latest = self.versions(release.as_slice())?.pop();
            }
            if let Some(version) = &latest {
                let is_plain = matches!(split_tag(&version.tag).0, "" | "v");
                if !self.is_old_enough(version)? {
                    latest = None;
                } else if is_plain || self.is_named_for_the_tool(&version.tag) {
                    return Ok(latest);
                }
            }
            let releases = self.github.releases(&self.repository, |release| {
                let version = self.version(&release.tag_name, Some(release.clone()));
                version.ok().flatten().is_some_and(|version| {
                    is_in_line(&version.number)
                        && is_finished(&version)
                        && self.is_old_enough(&version).unwrap_or(true)
                })
            })?;
            versions = self.versions(&releases)?;
            versions.retain(|version| is_in_line(&version.number));
            // The latest release may be that of another product of the repository.
            if latest.is_some()
                && !versions
                    .iter()
                    .any(|one| self.is_named_for_the_tool(&one.tag))
            {
                return Ok(latest);
            }
        }
        if versions.is_empty() && self.listed != Listed::Releases {
            versions = self.tags()?;
            versions.retain(|one| is_in_line(&one.number) && variant_words(&one.number).is_empty());
        }
        let newest = self.highest(self.one_product(versions, None))?;
        match (&newest.found, newest.held_back) {
            (Some(_), Some(held)) => {
                report::status(format_args!("`exclude-newer` holds back {held}"))
            }
            (None, Some(_)) => {
                return Err(error!("every version is newer than `exclude-newer` allows")
                    .hint(self.exemption())
                    .failed_check());
            }
            _ => {}
        }
        Ok(newest.found)
    }

    /// The version that a user means by `wanted`. A short number such as `20` may name a line of versions:
    /// if no version has just that number, or in any case with `prefers_line`.
    pub(crate) fn resolve(
        &self,
        wanted: Option<&str>,
        prefers_line: bool,
    ) -> Result<Option<Version>> {
        let Some(wanted) = wanted.filter(|wanted| *wanted != "latest") else {
            return self.newest(None);
        };
        let is_line = wanted.matches('.').count() < 2
            && wanted
                .chars()
                .all(|letter| letter.is_ascii_digit() || letter == '.');
        if !(is_line && prefers_line)
            && let Some(version) = self.exactly(wanted)?
        {
            return Ok(Some(version));
        }
        if is_line {
            self.newest(Some(wanted))
        } else {
            Ok(None)
        }
    }

    pub(crate) fn absent(&self, wanted: Option<&str>) -> pinwheel_base::Error {
        absent(&self.repository, wanted)
    }
}

fn is_finished(version: &Version) -> bool {
    !is_prerelease(&version.number) && !version.release.as_ref().is_some_and(|one| one.prerelease)
}
