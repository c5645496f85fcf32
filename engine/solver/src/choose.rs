//! Choosing a version of one package in one fork.
//!
//! [`VersionChooser::choose`] follows `choose_version` in uv's resolver step by step, and
//! `fork_on_local_version` its `fork_version_registry`, so that both lock the same versions.

use std::cmp::Reverse;
use std::sync::Arc;

use itertools::Itertools;
use pinwheel_base::Result;
use pinwheel_project::settings::{ForkStrategy, Prerelease};
use pinwheel_project::{Item, marker};
use pubgrub::Ranges;
use rustc_hash::{FxHashMap, FxHashSet};
use uv_distribution_types::implied_markers;
use uv_normalize::PackageName;
use uv_pep440::{Version, VersionSpecifiers};
use uv_pep508::MarkerTree;

use crate::candidate::{Candidate, Pin};
use crate::fork::Fork;
use crate::fork_state::ForkState;
use crate::preferences::Preferences;
use crate::prefetch::Prefetcher;
use crate::selector::CandidateSelector;
use crate::version_map::PackageVersions;
use crate::{DirectDist, Metadata};

pub(crate) enum Choice {
    Take(Pin),
    /// With the reason, as a phrase that follows the package's name.
    Reject(Version, String),
    /// The version needs a newer Python.
    TooNew(Version, String),
    /// A fork without a pin chooses again.
    Split(Vec<(Fork, Option<Pin>)>),
    /// No version is left in the range.
    Nothing,
}

pub(crate) struct VersionChooser<'a> {
    selector: &'a CandidateSelector<'a>,
    prefetcher: &'a Prefetcher,
    /// The versions of the forks that are solved, which later forks keep where they can.
    pub(crate) solved_forks: Preferences,
    tried: FxHashMap<PackageName, FxHashSet<Version>>,
}

impl<'a> VersionChooser<'a> {
    pub(crate) fn new(selector: &'a CandidateSelector<'a>, prefetcher: &'a Prefetcher) -> Self {
        Self {
            selector,
            prefetcher,
            solved_forks: Preferences::default(),
            tried: FxHashMap::default(),
        }
    }

    pub(crate) fn choose(
        &mut self,
        state: &ForkState,
        item: &Item,
        range: &Ranges<Version>,
    ) -> Result<Choice> {
        let (selector, name, fork) = (self.selector, &item.package, &state.fork);
        if let Some(location) = state.locations.get(name) {
            return Ok(self.check_direct(state, selector.provider.direct(name, location)?, range));
        }
        let installed = selector
            .problem
            .installed
            .get(name)
            .filter(|installed| range.contains(&installed.version));
        if let (Some(installed), false) = (installed, selector.problem.upgradable.contains(name)) {
            return Ok(Choice::Take(Pin::Installed(Arc::clone(installed))));
        }
        let index = state.indexes.get(name).map(String::as_str);
        let available = selector.available(name, index)?;
        let candidate = match (self.best(&available, range, index, fork), installed) {
            (Some(best), installed)
                if installed.is_none_or(|installed| installed.version <= best.version) =>
            {
                best
            }
            (_, Some(installed)) => return Ok(Choice::Take(Pin::Installed(Arc::clone(installed)))),
            (_, None) => return Ok(Choice::Nothing),
        };
        let version = candidate.version.clone();

        // A package that keeps failing will probably need more versions, so fetch them in batches.
        let tried = self.tried.entry(name.clone()).or_default();
        if tried.insert(version.clone()) && tried.len() >= 3 && tried.len().is_power_of_two() {
            for coming in selector
                .candidates(&available, range, fork)
                .take((tried.len() * 2).min(50))
            {
                self.prefetcher
                    .expect_version(item, &coming.version, index, fork);
            }
        }

        if let Some(reason) = &candidate.rejection {
            return Ok(Choice::Reject(version, reason.clone()));
        }
        if let Some(choice) = self.check_python(candidate.requires_python(), &version, fork) {
            return Ok(choice);
        }
        if selector.problem.target.is_some() {
            return Ok(Choice::Take(Pin::Registry(candidate)));
        }
        if candidate.is_too_new_for(&fork.python) {
            return Ok(Choice::Reject(
                version,
                format!("has no wheel for Python {}", fork.python),
            ));
        }
        if let Some(environment) = self.uncovered(state, name, || candidate.coverage()) {
            let gap = environment.restrict(environment.or(candidate.coverage().and(fork.marker)));
            return Ok(match fork.split(gap) {
                Some(halves) => Choice::Split(halves.map(|half| (half, None)).into()),
                None => Choice::Reject(version, no_wheel_where(environment)),
            });
        }
        let forked = self.fork_on_local_version(&available, &candidate, range, index, fork);
        Ok(forked.unwrap_or(Choice::Take(Pin::Registry(candidate))))
    }

    /// A preferred version if one fits, else the selector's first.
    fn best(
        &self,
        available: &PackageVersions,
        range: &Ranges<Version>,
        index: Option<&str>,
        fork: &Fork,
    ) -> Option<Arc<Candidate>> {
        let (selector, name) = (self.selector, &available.name);
        let prereleases = selector.prereleases(name, fork);
        let locked = selector.preferences.get(name).iter();
        let locked =
            locked.filter(|one| prereleases != Prerelease::Disallow || one.version.is_stable());
        let solved = self.solved_forks.get(name).iter();
        let solved =
            solved.filter(|one| prereleases == Prerelease::Allow || one.version.is_stable());
        let mut preferences = locked
            .chain(solved)
            .filter(|one| {
                range.contains(&one.version) && index.is_none_or(|index| one.suits_index(index))
            })
            .collect_vec();
        if selector.wants_highest(name, fork) {
            preferences.sort_by_key(|preference| Reverse(&preference.version));
        } else {
            preferences.sort_by_key(|preference| &preference.version);
        }
        preferences.sort_by_key(|preference| Reverse(fork.meets(preference.marker)));

        let Some(preferred) = preferences
            .iter()
            .find_map(|one| selector.find(available, &one.version))
        else {
            return selector.candidates(available, range, fork).next();
        };
        // A local version of the preferred one, such as `2.0+cpu` for `2.0`, still comes first.
        let is_local_variant = |version: &&Version| {
            version.is_local() && (*version).clone().without_local() == preferred.version
        };
        let above = available
            .versions
            .iter()
            .rev()
            .take_while(|version| **version > preferred.version);
        let local = above
            .filter(is_local_variant)
            .filter(|version| range.contains(version))
            .find_map(|version| selector.find(available, version));
        local.or(Some(preferred))
    }

    /// `None` if the version accepts every Python of the fork.
    pub(crate) fn check_python(
        &self,
        accepted: Option<&VersionSpecifiers>,
        version: &Version,
        fork: &Fork,
    ) -> Option<Choice> {
        let accepted = accepted.filter(|accepted| !fork.python.is_contained_by(accepted))?;
        let may_split = self.selector.problem.target.is_none()
            && self.selector.options.settings.fork_strategy != Some(ForkStrategy::Fewest);
        Some(
            match if may_split {
                fork.split_python(accepted)
            } else {
                Vec::new()
            } {
                forks if forks.is_empty() => {
                    Choice::TooNew(version.clone(), self.needs_python(accepted, fork))
                }
                forks => Choice::Split(forks.into_iter().map(|fork| (fork, None)).collect()),
            },
        )
    }

    fn needs_python(&self, accepted: &VersionSpecifiers, fork: &Fork) -> String {
        match &self.selector.problem.target {
            Some((environment, _)) => {
                format!(
                    "needs Python {accepted} (not {})",
                    environment.python_full_version()
                )
            }
            None => format!("needs Python {accepted} (not all of {})", fork.python),
        }
    }

    fn check_direct(
        &self,
        state: &ForkState,
        direct: Arc<DirectDist>,
        range: &Ranges<Version>,
    ) -> Choice {
        let (
            Metadata {
                name,
                version,
                requires_python,
                ..
            },
            fork,
        ) = (&*direct.metadata, &state.fork);
        let reject = |reason| Choice::Reject(version.clone(), reason);
        let wheel = direct.wheel.as_ref().map(|wheel| &wheel.filename);
        let suits =
            |wheel: &uv_distribution_filename::WheelFilename| match &self.selector.problem.target {
                Some((_, tags)) => wheel.is_compatible(tags),
                None => fork.python.matches_wheel_tag(wheel),
            };
        if !range.contains(version) {
            Choice::Nothing
        } else if let Some(environment) =
            wheel.and_then(|wheel| self.uncovered(state, name, || implied_markers(wheel)))
        {
            reject(no_wheel_where(environment))
        } else if let Some(wheel) = wheel.filter(|wheel| !suits(wheel)) {
            reject(format!(
                "is the wheel {wheel}, which is for another Python or platform"
            ))
        } else if let Some(accepted) = requires_python
            .as_ref()
            .filter(|accepted| !fork.python.is_contained_by(accepted))
        {
            reject(self.needs_python(accepted, fork))
        } else {
            Choice::Take(Pin::Direct(direct))
        }
    }

    /// A required environment in which the package is needed, and that its files do not cover.
    fn uncovered(
        &self,
        state: &ForkState,
        name: &PackageName,
        coverage: impl FnOnce() -> MarkerTree,
    ) -> Option<MarkerTree> {
        let required = &self.selector.problem.required_environments;
        if required.is_empty() {
            return None;
        }
        let (coverage, fork) = (coverage(), &state.fork);
        required.iter().copied().find(|&environment| {
            fork.meets(environment)
                && !fork.meets(coverage.and(environment))
                && fork.meets(state.required_where(name).and(environment))
        })
    }

    /// A local version such as `2.0+cpu` may lack wheels for platforms that plain `2.0` supports.
    /// The fork is then split, and each part gets the version that has its wheels.
    fn fork_on_local_version(
        &self,
        available: &PackageVersions,
        local: &Arc<Candidate>,
        range: &Ranges<Version>,
        index: Option<&str>,
        fork: &Fork,
    ) -> Option<Choice> {
        if !local.version.is_local() {
            return None;
        }
        let only_public =
            range.intersection(&Ranges::singleton(local.version.clone().without_local()));
        let public = self.best(available, &only_public, index, fork)?;
        let covered = local.coverage();
        let mut rest = public.coverage().and(covered.negate());
        if public.rejection.is_some() || rest.is_false() || !fork.meets(rest) {
            return None;
        }
        if !fork.meets(covered) {
            return Some(Choice::Take(Pin::Registry(public)));
        }
        // A whole system makes a shorter marker than a list of its processors.
        for system in ["darwin", "linux", "win32"] {
            let system = marker::parse(&format!("sys_platform == '{system}'")).ok()?;
            if covered.is_disjoint(system) && !rest.is_disjoint(system) {
                rest = rest.or(system);
            }
        }
        let [there, elsewhere] = fork.split(rest)?;
        Some(Choice::Split(vec![
            (there, Some(Pin::Registry(public))),
            (elsewhere, Some(Pin::Registry(Arc::clone(local)))),
        ]))
    }
}

fn no_wheel_where(environment: MarkerTree) -> String {
    format!(
        "has no wheel for the required environment `{}`",
        marker::print(environment).unwrap_or_default()
    )
}
