//! Finding the version that an update moves to.

use pinwheel_base::{Result, error};

use super::{Listed, Newest, Series, Version, is_finished};
use crate::github::Release;
use crate::spelling::{compare, is_dated, is_prerelease, split_tag, variant_words};

impl Series<'_> {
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
            "the later tag {tag} is of another form; if it is this tool's, \
             run `pinwheel pin update {}@{tag}`",
            self.tool
        ))
    }
}
