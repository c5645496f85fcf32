//! Which versions of a package one problem may use, and in which order it tries them.

use std::sync::{Arc, OnceLock};

use itertools::Itertools;
use pinwheel_base::{Context, Error, Memo, Result, bail};
use pinwheel_project::settings::{IndexStrategy, Prerelease, Resolution};
use pinwheel_project::{Requirement, Source};
use pubgrub::Ranges;
use rustc_hash::FxHashMap;
use uv_normalize::PackageName;
use uv_pep440::{Operator, Version};

use crate::candidate::{Candidate, FilePolicy, Pin};
use crate::first_party::FirstParty;
use crate::fork::Fork;
use crate::package::pinned;
use crate::preferences::Preferences;
use crate::version_map::{PackageVersions, VersionMap};
use crate::{MetadataResponse, Options, Problem, Provider, RegistryDist};

/// It remembers the provider's answers. The search and the prefetching threads share it.
pub(crate) struct CandidateSelector<'a> {
    pub(crate) problem: &'a Problem,
    pub(crate) options: &'a Options<'a>,
    pub(crate) provider: &'a dyn Provider,
    pub(crate) first_party: FirstParty,
    pub(crate) constraints: FxHashMap<PackageName, Vec<Requirement>>,
    pub(crate) preferences: Preferences,
    /// Set once the files of a version could not be read. The search takes it for absent.
    pub(crate) damage: OnceLock<Error>,
    packages: Memo<(PackageName, Option<String>), Result<Arc<PackageVersions>>>,
    metadata: Memo<(PackageName, Version, Source), Result<MetadataResponse>>,
}

/// The kinds of versions that one pass over a package considers.
#[derive(Clone, Copy)]
enum Pass {
    All,
    Stable,
    Prereleases,
}

impl Pass {
    fn admits(self, version: &Version) -> bool {
        match self {
            Self::All => true,
            Self::Stable => !version.any_prerelease(),
            Self::Prereleases => version.any_prerelease(),
        }
    }
}

impl<'a> CandidateSelector<'a> {
    pub(crate) fn new(
        problem: &'a Problem,
        options: &'a Options<'a>,
        provider: &'a dyn Provider,
    ) -> Result<Self> {
        let upgrades = if problem.is_for_build {
            &[][..]
        } else {
            &options.upgrades
        };
        let bounded_upgrades = upgrades
            .iter()
            .filter(|upgrade| !upgrade.specifier.is_empty());
        let mut constraints = FxHashMap::<_, Vec<_>>::default();
        for constraint in problem.constraints.iter().chain(bounded_upgrades) {
            constraints
                .entry(constraint.name.clone())
                .or_default()
                .push(constraint.clone());
        }
        Ok(Self {
            problem,
            options,
            provider,
            first_party: FirstParty::gather(provider, problem)?,
            constraints,
            preferences: problem.preferences.iter().cloned().collect(),
            damage: OnceLock::new(),
            packages: Memo::default(),
            metadata: Memo::default(),
        })
    }

    pub(crate) fn resolution(&self) -> Resolution {
        match self.options.settings.resolution {
            Some(resolution) if !self.problem.is_for_build => resolution,
            _ => Resolution::default(),
        }
    }

    pub(crate) fn wants_highest(&self, name: &PackageName, fork: &Fork) -> bool {
        match self.resolution() {
            Resolution::Highest => true,
            Resolution::Lowest => false,
            Resolution::LowestDirect => {
                !self.first_party.within(name, fork).any(|one| one.is_direct)
            }
        }
    }

    /// One of `Allow`, `Disallow` and `IfNecessary`.
    pub(crate) fn prereleases(&self, name: &PackageName, fork: &Fork) -> Prerelease {
        let settings = self.options.settings;
        let mode = match settings
            .prerelease_package
            .get(name)
            .copied()
            .or(settings.prerelease)
        {
            Some(mode) if !self.problem.is_for_build => mode,
            _ => Prerelease::default(),
        };
        if mode != Prerelease::Explicit {
            return mode;
        }
        let requirements = self.first_party.within(name, fork);
        let opts_in = requirements
            .flat_map(|one| one.requirement.specifier.iter())
            .any(|bound| bound.any_prerelease() && *bound.operator() != Operator::NotEqual);
        if opts_in {
            Prerelease::IfNecessary
        } else {
            Prerelease::Disallow
        }
    }

    fn allows_yanked(&self, name: &PackageName, version: &Version) -> bool {
        let pins_it = |requirement: &Requirement| {
            requirement.specifier.len() == 1 && pinned(requirement) == Some(version)
        };
        self.first_party
            .all(name)
            .any(|one| pins_it(&one.requirement))
            || self
                .preferences
                .get(name)
                .iter()
                .any(|preference| preference.version == *version)
    }

    /// The package on the index at the URL `only`, or wherever the settings say to look.
    pub(crate) fn available(
        &self,
        name: &PackageName,
        only: Option<&str>,
    ) -> Result<Arc<PackageVersions>> {
        self.packages
            .get((name.clone(), only.map(str::to_owned)), || {
                if self.problem.requires_hashes && !self.problem.hashes.contains_key(name) {
                    bail!(
                        "`{name}` is needed, and `--require-hashes` demands that it be listed with \
                     `==` and a hash"
                    );
                }
                Ok(Arc::new(PackageVersions::new(
                    name,
                    self.provider.pages(name, only)?,
                )))
            })
    }

    /// `version` from the first of `maps` where it is usable, else from the first that has it.
    fn find_in(
        &self,
        name: &PackageName,
        maps: &[&VersionMap],
        version: &Version,
    ) -> Option<Arc<Candidate>> {
        let policy = || FilePolicy {
            problem: self.problem,
            settings: self.options.settings,
            allows_yanked: self.allows_yanked(name, version),
        };
        let candidates = maps.iter().filter_map(|map| {
            map.get(name, version, policy).unwrap_or_else(|error| {
                _ = self
                    .damage
                    .set(error.within(format!("cannot look up `{name}`")));
                None
            })
        });
        candidates.find_or_first(|candidate| candidate.rejection.is_none())
    }

    pub(crate) fn find(
        &self,
        available: &PackageVersions,
        version: &Version,
    ) -> Option<Arc<Candidate>> {
        self.find_in(
            &available.name,
            &available.maps.iter().collect_vec(),
            version,
        )
    }

    /// The groups of indexes to exhaust one after another.
    fn index_groups<'b>(&self, available: &'b PackageVersions) -> Vec<Vec<&'b VersionMap>> {
        let (flat, indexed): (Vec<_>, Vec<_>) =
            available.maps.iter().partition(|map| map.index.is_flat);
        match indexed.first().map(|map| map.index.strategy) {
            Some(IndexStrategy::UnsafeFirstMatch) if indexed.len() > 1 => indexed
                .iter()
                .map(|map| [&flat[..], &[map]].concat())
                .collect(),
            _ => vec![available.maps.iter().collect()],
        }
    }

    /// The candidates within `range`, the most preferred first. Some may have a rejection.
    pub(crate) fn candidates<'b>(
        &'b self,
        available: &'b PackageVersions,
        range: &'b Ranges<Version>,
        fork: &Fork,
    ) -> impl Iterator<Item = Arc<Candidate>> + use<'a, 'b> {
        let PackageVersions { name, versions, .. } = available;
        let passes: &[Pass] = match self.prereleases(name, fork) {
            Prerelease::Allow => &[Pass::All],
            Prerelease::Disallow => &[Pass::Stable],
            _ => &[Pass::Stable, Pass::Prereleases],
        };
        let (highest_first, count) = (self.wants_highest(name, fork), versions.len());
        let in_order = move |step| {
            &versions[if highest_first {
                count - 1 - step
            } else {
                step
            }]
        };
        let rounds = self
            .index_groups(available)
            .into_iter()
            .cartesian_product(passes);
        rounds.flat_map(move |(maps, pass)| {
            (0..count)
                .map(in_order)
                .filter(move |version| pass.admits(version) && range.contains(version))
                .filter_map(move |version| self.find_in(name, &maps, version))
        })
    }

    pub(crate) fn metadata(&self, candidate: &Candidate) -> Result<MetadataResponse> {
        let Candidate {
            name,
            version,
            registry,
            ..
        } = candidate;
        self.metadata
            .get((name.clone(), version.clone(), registry.clone()), || {
                let dist = RegistryDist {
                    name,
                    version,
                    wheel: candidate.metadata_wheel(),
                    sdist: candidate.sdist.as_ref(),
                    hashes: self.problem.hashes.get(name).map(Vec::as_slice),
                };
                self.provider
                    .metadata(&dist)
                    .context(|| format!("cannot get the metadata of {name} {version}"))
            })
    }

    pub(crate) fn metadata_of(&self, pin: &Pin) -> Result<MetadataResponse> {
        match pin {
            Pin::Registry(candidate) => self.metadata(candidate),
            Pin::Direct(direct) => Ok(MetadataResponse::Found(direct.metadata.clone())),
            Pin::Installed(metadata) => Ok(MetadataResponse::Found(metadata.clone())),
        }
    }
}
