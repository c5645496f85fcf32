//! Choosing a version of one package in one fork.

use std::cmp::Reverse;
use std::sync::Arc;

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::settings::{ForkStrategy, Prerelease};
use pinwheel_project::{Item, Source, marker};
use pubgrub::Ranges;
use uv_distribution_types::implied_markers;
use uv_normalize::PackageName;
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerTree;

use super::branch::Branch;
use super::catalog::Listing;
use super::fork::Fork;
use super::release::Release;
use super::search::Search;
use crate::Metadata;
use crate::direct::Direct;

/// A version, and where it comes from.
#[derive(Debug, Clone)]
pub(super) enum Pin {
    Release(Arc<Release>),
    Direct(Arc<Direct>),
    Installed(Arc<Metadata>),
}

impl Pin {
    pub(super) fn version(&self) -> &Version {
        match self {
            Self::Release(release) => &release.version,
            Self::Direct(direct) => &direct.metadata.version,
            Self::Installed(metadata) => &metadata.version,
        }
    }
}

impl super::catalog::Catalog<'_> {
    pub(super) fn metadata_of(&self, pin: &Pin) -> Result<Result<Arc<Metadata>>> {
        match pin {
            Pin::Release(release) => self.metadata(release),
            Pin::Direct(direct) => Ok(Ok(direct.metadata.clone())),
            Pin::Installed(metadata) => Ok(Ok(metadata.clone())),
        }
    }
}

pub(super) enum Choice {
    Take(Pin),
    /// With the reason, as a phrase that follows the package's name.
    Reject(Version, String),
    /// The version needs a newer Python.
    TooNew(Version, String),
    /// Each fork chooses anew, unless it has a pin.
    Split(Vec<(Fork, Option<Pin>)>),
    Nothing,
}

impl Search<'_> {
    pub(super) fn choose(
        &mut self,
        branch: &Branch,
        item: &Item,
        range: &Ranges<Version>,
    ) -> Result<Choice> {
        let (catalog, name, fork) = (self.catalog, &item.package, &branch.fork);
        if let Some(location) = branch.locations.get(name) {
            return Ok(self.judge_direct(
                branch,
                catalog.session.direct(Some(name), location)?,
                range,
            ));
        } else if let Some(installed) = catalog
            .problem
            .installed
            .get(name)
            .filter(|installed| range.contains(&installed.version))
        {
            return Ok(Choice::Take(Pin::Installed(Arc::clone(installed))));
        }
        let index = branch.indexes.get(name).map(String::as_str);
        let listing = catalog.listing(name, index)?;
        let Some(release) = self.best(&listing, range, index, fork) else {
            return Ok(Choice::Nothing);
        };
        if self.tried.insert((name.clone(), release.version.clone())) {
            let tries = self.tries.entry(name.clone()).or_default();
            *tries += 1;
            if *tries >= 3 && tries.is_power_of_two() {
                let coming = catalog.candidates(&listing, range, fork).take((*tries * 2).min(50));
                coming.for_each(|release| {
                    self.prefetcher.expect_version(item, &release.version, index, fork)
                });
            }
        }
        if let Some(flaw) = &release.flaw {
            return Ok(Choice::Reject(release.version.clone(), flaw.clone()));
        } else if let Some(choice) =
            self.judge_python(release.requires_python().as_ref(), &release.version, fork)
        {
            return Ok(choice);
        } else if catalog.problem.target.is_some() {
            return Ok(Choice::Take(Pin::Release(release)));
        } else if release.is_too_new_for(&fork.python) {
            return Ok(Choice::Reject(
                release.version.clone(),
                format!("has no wheel for Python {}", fork.python),
            ));
        }
        if let Some(environment) = self.uncovered(branch, name, || release.coverage()) {
            let gap = environment.restrict(environment.or(release.coverage().and(fork.marker)));
            let reject = || Choice::Reject(release.version.clone(), no_wheel_where(environment));
            return Ok(fork.split(gap).map_or_else(reject, |halves| {
                Choice::Split(halves.map(|half| (half, None)).into())
            }));
        }
        Ok(self.beside_public_version(&listing, release, range, index, fork))
    }

    /// A version that was chosen before if one fits, else the most wanted.
    fn best(
        &self,
        listing: &Listing,
        range: &Ranges<Version>,
        index: Option<&str>,
        fork: &Fork,
    ) -> Option<Arc<Release>> {
        let (catalog, name) = (self.catalog, &listing.name);
        let (prereleases, highest) =
            (catalog.prereleases(name, fork), catalog.wants_highest(name, fork));
        let given = catalog
            .preferences
            .get(name)
            .into_iter()
            .flatten()
            .filter(|given| prereleases != Prerelease::Disallow || given.version.is_stable());
        let earlier = self
            .earlier
            .get(name)
            .into_iter()
            .flatten()
            .filter(|earlier| prereleases == Prerelease::Allow || earlier.version.is_stable());
        let same_index = |source: &Source, index: &str| matches!(source, Source::Registry(url) if pinwheel_project::public(index).trim_end_matches('/').ends_with(url.trim_start_matches(['.', '/']).trim_end_matches('/')));
        let preferences = given.chain(earlier).filter(|preference| {
            range.contains(&preference.version)
                && preference
                    .source
                    .as_ref()
                    .zip(index)
                    .is_none_or(|(source, index)| same_index(source, index))
        });
        let mut preferences = preferences.collect_vec();
        preferences.sort_by(|left, right| {
            if highest {
                right.version.cmp(&left.version)
            } else {
                left.version.cmp(&right.version)
            }
        });
        preferences.sort_by_key(|preference| Reverse(fork.meets(preference.marker)));
        let preferred = preferences.into_iter().find_map(|preference| {
            let release = catalog.find(listing, &preference.version)?;
            // A build of the same version for this index, such as `+cpu`, still comes before it.
            let above =
                listing.versions.iter().rev().take_while(|version| **version > release.version);
            let mut local = above.filter(|version| {
                version.is_local()
                    && (*version).clone().without_local() == release.version
                    && range.contains(version)
            });
            local.find_map(|version| catalog.find(listing, version)).or(Some(release))
        });
        preferred.or_else(|| catalog.candidates(listing, range, fork).next())
    }

    /// `None` if the version accepts every Python of the fork.
    pub(super) fn judge_python(
        &self,
        accepted: Option<&VersionSpecifiers>,
        version: &Version,
        fork: &Fork,
    ) -> Option<Choice> {
        let accepted = accepted.filter(|accepted| !fork.python.is_contained_by(accepted))?;
        let may_split = self.catalog.problem.target.is_none()
            && self.catalog.session.settings.fork_strategy != Some(ForkStrategy::Fewest);
        Some(match if may_split { fork.split_python(accepted) } else { Vec::new() } {
            forks if forks.is_empty() => {
                Choice::TooNew(version.clone(), self.needs_python(accepted, fork))
            }
            forks => Choice::Split(forks.into_iter().map(|fork| (fork, None)).collect()),
        })
    }

    fn needs_python(&self, accepted: &VersionSpecifiers, fork: &Fork) -> String {
        match &self.catalog.problem.target {
            Some((environment, _)) => {
                format!("needs Python {accepted} (not {})", environment.python_full_version())
            }
            None => format!("needs Python {accepted} (not all of {})", fork.python),
        }
    }

    fn judge_direct(
        &self,
        branch: &Branch,
        direct: Arc<Direct>,
        range: &Ranges<Version>,
    ) -> Choice {
        let (Metadata { name, version, requires_python, .. }, fork) =
            (&*direct.metadata, &branch.fork);
        let reject = |reason| Choice::Reject(version.clone(), reason);
        let wheel = direct.wheel.as_ref().map(|wheel| &wheel.filename);
        let suits =
            |wheel: &uv_distribution_filename::WheelFilename| match &self.catalog.problem.target {
                Some((_, tags)) => wheel.is_compatible(tags),
                None => fork.python.matches_wheel_tag(wheel),
            };
        if !range.contains(version) {
            Choice::Nothing
        } else if let Some(environment) =
            wheel.and_then(|wheel| self.uncovered(branch, name, || implied_markers(wheel)))
        {
            reject(no_wheel_where(environment))
        } else if let Some(wheel) = wheel.filter(|wheel| !suits(wheel)) {
            reject(format!("is the wheel {wheel}, which is for another Python or platform"))
        } else if let Some(accepted) =
            requires_python.as_ref().filter(|accepted| !fork.python.is_contained_by(accepted))
        {
            reject(self.needs_python(accepted, fork))
        } else {
            Choice::Take(Pin::Direct(direct))
        }
    }

    /// A required environment in which the package is needed, and that its files do not cover.
    fn uncovered(
        &self,
        branch: &Branch,
        name: &PackageName,
        coverage: impl FnOnce() -> MarkerTree,
    ) -> Option<MarkerTree> {
        let required = Some(&self.catalog.problem.required_environments)
            .filter(|required| !required.is_empty())?;
        let (coverage, fork) = (coverage(), &branch.fork);
        required.iter().copied().find(|&environment| {
            fork.meets(environment)
                && !fork.meets(coverage.and(environment))
                && fork.meets(branch.where_needed(name).and(environment))
        })
    }

    /// A local version such as `2.0+cpu` may lack wheels that plain `2.0` has. Each then serves its own.
    fn beside_public_version(
        &self,
        listing: &Listing,
        local: Arc<Release>,
        range: &Ranges<Version>,
        index: Option<&str>,
        fork: &Fork,
    ) -> Choice {
        let beside = || {
            let covered = local.version.is_local().then(|| local.coverage())?;
            let only_public =
                range.intersection(&Ranges::singleton(local.version.clone().without_local()));
            let public = self
                .best(listing, &only_public, index, fork)
                .filter(|public| public.flaw.is_none())?;
            let mut rest = Some(public.coverage().and(covered.negate()))
                .filter(|rest| !rest.is_false() && fork.meets(*rest))?;
            if !fork.meets(covered) {
                return Some(Choice::Take(Pin::Release(public)));
            }
            // A whole system makes for a shorter marker than a list of its processors.
            for system in ["darwin", "linux", "win32"] {
                let system = marker::parse(&format!("sys_platform == '{system}'")).ok()?;
                if covered.is_disjoint(system) && !rest.is_disjoint(system) {
                    rest = rest.or(system);
                }
            }
            let [there, elsewhere] = fork.split(rest)?;
            Some(Choice::Split(vec![
                (there, Some(Pin::Release(public))),
                (elsewhere, Some(Pin::Release(Arc::clone(&local)))),
            ]))
        };
        beside().unwrap_or(Choice::Take(Pin::Release(local)))
    }
}

fn no_wheel_where(environment: MarkerTree) -> String {
    format!(
        "has no wheel for the required environment `{}`",
        marker::print(environment).unwrap_or_default()
    )
}
