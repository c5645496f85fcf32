//! Finding the version that a user names, or the newest.

use itertools::Itertools;
use pinwheel_base::{Result, error, report};

use super::{Listed, Series, Version, is_finished};
use crate::github::absent;
use crate::spelling::{split_tag, variant_words};

fn is_within(number: &str, line: &str) -> bool {
    (number.strip_prefix(line)).is_some_and(|rest| rest.is_empty() || rest.starts_with('.'))
}

impl Series<'_> {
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
    fn newest(&self, line: Option<&str>) -> Result<Option<Version>> {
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

    /// The version that a user means by `wanted`. A short number such as `20` may name a line of
    /// versions: if no version has just that number, or in any case with `prefers_line`. So may
    /// `latest`, which is also what some projects tag a rolling release as.
    pub(crate) fn resolve(
        &self,
        wanted: Option<&str>,
        prefers_line: bool,
    ) -> Result<Option<Version>> {
        let Some(wanted) = wanted else {
            return self.newest(None);
        };
        let is_latest = wanted == "latest";
        let is_line = is_latest
            || wanted.matches('.').count() < 2
                && wanted
                    .chars()
                    .all(|letter| letter.is_ascii_digit() || letter == '.');
        if !(is_line && prefers_line)
            && let Some(version) = self.exactly(wanted)?
        {
            return Ok(Some(version));
        }
        if is_line {
            self.newest(Some(wanted).filter(|_| !is_latest))
        } else {
            Ok(None)
        }
    }

    pub(crate) fn absent(&self, wanted: Option<&str>) -> pinwheel_base::Error {
        absent(&self.repository, wanted)
    }
}
