//! The versions of one tool, among a repository's releases and tags.

mod newer;
mod wanted;

use itertools::Itertools;
use jiff::Timestamp;
use pinwheel_base::{Result, error};
use pinwheel_resolve::Session;

use super::{Github, Release, Repository};
use crate::ToolName;
use crate::spelling::{compare, is_prerelease, split_tag};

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
}

fn is_finished(version: &Version) -> bool {
    !is_prerelease(&version.number) && !version.release.as_ref().is_some_and(|one| one.prerelease)
}
