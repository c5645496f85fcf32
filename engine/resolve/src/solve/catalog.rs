//! What the indexes have, as one problem sees it. Every thread of a resolution shares it.

use std::sync::Arc;

use itertools::Itertools;
use jiff::Timestamp;
use pinwheel_base::{Context, Result, files};
use pinwheel_project::settings::{IndexStrategy, Prerelease, Resolution};
use pinwheel_project::{Requirement, Source};
use pubgrub::Ranges;
use rustc_hash::FxHashMap;
use uv_distribution_types::{ExcludeNewerOverride, Index, IndexUrl};
use uv_normalize::PackageName;
use uv_pep440::Version;

use super::first_party::FirstParty;
use super::fork::Fork;
use super::needs::pinned;
use super::release::Release;
use super::{Preference, Problem};
use crate::content::Content;
use crate::index::Page;
use crate::memo::Memo;
use crate::{Metadata, Session};

/// A package on one index.
pub(super) struct Shelf {
    registry: Source,
    page: Arc<Page>,
    /// Files from this time on do not count.
    cutoff: Option<Timestamp>,
    is_flat: bool,
    releases: Memo<Version, Option<Arc<Release>>>,
}

/// A package on all the indexes that it may come from, in their order.
pub(super) struct Listing {
    pub(super) name: PackageName,
    shelves: Vec<Shelf>,
    /// Rising.
    pub(super) versions: Vec<Version>,
}

impl Listing {
    pub(super) fn is_absent(&self) -> bool {
        self.shelves.is_empty()
    }

    pub(super) fn has_cutoff(&self) -> bool {
        self.shelves.iter().any(|shelf| shelf.cutoff.is_some())
    }
}

/// A release's metadata, or why it is unusable.
type Verdict = Result<Arc<Metadata>>;

pub(super) struct Catalog<'a> {
    pub(super) session: &'a Session,
    pub(super) problem: &'a Problem,
    pub(super) first_party: FirstParty,
    pub(super) constraints: FxHashMap<PackageName, Vec<Requirement>>,
    pub(super) preferences: FxHashMap<PackageName, Vec<Preference>>,
    listings: Memo<(PackageName, Option<String>), Result<Arc<Listing>>>,
    metadata: Memo<(PackageName, Version, Source), Result<Verdict>>,
}

impl Session {
    /// An index as a lock names it.
    pub fn registry(&self, url: &IndexUrl) -> Source {
        let IndexUrl::Path(path) = url else {
            return Source::Registry(url.without_credentials().as_str().to_owned());
        };
        let is_absolute = path.given().is_none_or(|given| {
            given.starts_with("file:") || std::path::Path::new(given).is_absolute()
        });
        let path = path.to_file_path().unwrap_or_default();
        Source::Registry(if is_absolute {
            files::portable(&path)
        } else {
            files::relative(&path, &self.root)
        })
    }
}

impl<'a> Catalog<'a> {
    pub(super) fn new(session: &'a Session, problem: &'a Problem) -> Result<Self> {
        let upgrades = if problem.is_for_build { Vec::new() } else { session.upgrades()? };
        let constraints = problem
            .constraints
            .iter()
            .cloned()
            .chain(upgrades.into_iter().filter(|upgrade| !upgrade.specifier.is_empty()));
        Ok(Self {
            session,
            problem,
            first_party: FirstParty::gather(session, problem)?,
            constraints: constraints
                .into_group_map_by(|constraint| constraint.name.clone())
                .into_iter()
                .collect(),
            preferences: problem
                .preferences
                .iter()
                .cloned()
                .into_group_map_by(|preference| preference.name.clone())
                .into_iter()
                .collect(),
            listings: Memo::default(),
            metadata: Memo::default(),
        })
    }

    pub(super) fn resolution(&self) -> Resolution {
        self.session.settings.resolution.filter(|_| !self.problem.is_for_build).unwrap_or_default()
    }

    pub(super) fn wants_highest(&self, name: &PackageName, fork: &Fork) -> bool {
        match self.resolution() {
            Resolution::Highest => true,
            Resolution::Lowest => false,
            Resolution::LowestDirect => {
                !self.first_party.within(name, fork).any(|wish| wish.is_direct)
            }
        }
    }

    /// One of `Allow`, `Disallow` and `IfNecessary`.
    pub(super) fn prereleases(&self, name: &PackageName, fork: &Fork) -> Prerelease {
        let opts_in = |requirement: &Requirement| {
            requirement
                .specifier
                .iter()
                .any(|one| one.any_prerelease() && *one.operator() != uv_pep440::Operator::NotEqual)
        };
        match self
            .session
            .settings
            .prerelease
            .filter(|_| !self.problem.is_for_build)
            .unwrap_or_default()
        {
            Prerelease::Explicit
                if self.first_party.within(name, fork).any(|wish| opts_in(&wish.requirement)) =>
            {
                Prerelease::IfNecessary
            }
            Prerelease::Explicit => Prerelease::Disallow,
            mode => mode,
        }
    }

    pub(super) fn allows_yanked(&self, name: &PackageName, version: &Version) -> bool {
        self.first_party.all(name).any(|wish| {
            wish.requirement.specifier.len() == 1 && pinned(&wish.requirement) == Some(version)
        }) || self.preferences.get(name).is_some_and(|preferences| {
            preferences.iter().any(|preference| preference.version == *version)
        })
    }

    /// The package on the index at the URL `only`, or wherever the settings say to look.
    pub(super) fn listing(&self, name: &PackageName, only: Option<&str>) -> Result<Arc<Listing>> {
        self.listings.get((name.clone(), only.map(str::to_owned)), || {
            if self.problem.requires_hashes && !self.problem.hashes.contains_key(name) {
                return Err(pinwheel_base::error!("`{name}` is needed, and `--require-hashes` demands that it be listed with `==` and a hash"));
            }
            let (locations, mut shelves) = (&self.session.locations, Vec::new());
            let mut look = |index: &Index, is_flat: bool| -> Result<bool> {
                let page = self.session.page(index, name).context(|| format!("cannot look up `{name}`"))?;
                let shelf = page.map(|page| Shelf { registry: self.session.registry(&index.url), page, cutoff: self.cutoff(name, index).filter(|_| !is_flat), is_flat, releases: Memo::default() });
                Ok(shelf.map(|shelf| shelves.push(shelf)).is_some())
            };
            if let Some(url) = only {
                let declared = self.session.workspace.iter().flat_map(|workspace| workspace.members.values()).flat_map(|member| &member.pyproject.uv.index);
                let known = self.session.settings.index.iter().chain(declared).find(|index| index.raw_url().as_str() == url);
                let index = known.cloned().map_or_else(|| url.parse(), Ok)?;
                crate::index::introduce_one(&self.session.client, &index);
                look(&index, false)?;
            } else {
                locations.flat_indexes().try_for_each(|index| look(index, true).map(drop))?;
                for index in locations.indexes() {
                    if look(index, false)? && self.strategy() == IndexStrategy::FirstIndex {
                        break;
                    }
                }
            }
            let versions = shelves.iter().map(|shelf| shelf.page.versions()).kmerge().dedup().cloned().collect();
            Ok(Arc::new(Listing { name: name.clone(), shelves, versions }))
        })
    }

    fn strategy(&self) -> IndexStrategy {
        self.session.settings.index_strategy.unwrap_or_default()
    }

    fn cutoff(&self, name: &PackageName, index: &Index) -> Option<Timestamp> {
        let settings = &self.session.settings;
        match settings.exclude_newer_package.get(name).or(index.exclude_newer.as_ref()) {
            Some(ExcludeNewerOverride::Disabled) => None,
            Some(ExcludeNewerOverride::Enabled(value)) => Some(value.timestamp()),
            None => settings.exclude_newer.as_ref().map(|value| value.timestamp()),
        }
    }

    /// `version` on the first of `shelves` where it is usable, else on the first that has it.
    fn find_on(
        &self,
        name: &PackageName,
        shelves: &[&Shelf],
        version: &Version,
    ) -> Option<Arc<Release>> {
        let on = |shelf: &&Shelf| {
            shelf.releases.get(version.clone(), || {
                let mut files = shelf.page.files(version);
                files.retain(|file| {
                    shelf
                        .cutoff
                        .is_none_or(|cutoff| file.upload_time.is_some_and(|time| time < cutoff))
                });
                (!files.is_empty())
                    .then(|| Arc::new(self.release(name, version, &shelf.registry, files)))
            })
        };
        shelves.iter().filter_map(on).find_or_first(|release| release.flaw.is_none())
    }

    pub(super) fn find(&self, listing: &Listing, version: &Version) -> Option<Arc<Release>> {
        self.find_on(&listing.name, &listing.shelves.iter().collect_vec(), version)
    }

    /// The releases within `range`, the most wanted first. They may have flaws.
    pub(super) fn candidates<'b>(
        &'b self,
        listing: &'b Listing,
        range: &'b Ranges<Version>,
        fork: &Fork,
    ) -> impl Iterator<Item = Arc<Release>> + use<'a, 'b> {
        let (flat, indexed): (Vec<_>, Vec<_>) =
            listing.shelves.iter().partition(|shelf| shelf.is_flat);
        let groups = match self.strategy() {
            IndexStrategy::UnsafeFirstMatch if indexed.len() > 1 => {
                indexed.iter().map(|shelf| [&flat[..], &[shelf]].concat()).collect()
            }
            _ => vec![listing.shelves.iter().collect_vec()],
        };
        // For each pass: whether it takes final releases, and whether it takes pre-releases.
        let passes: &[(bool, bool)] = match self.prereleases(&listing.name, fork) {
            Prerelease::Allow => &[(true, true)],
            Prerelease::Disallow => &[(true, false)],
            _ => &[(true, false), (false, true)],
        };
        let (highest, count) = (self.wants_highest(&listing.name, fork), listing.versions.len());
        groups.into_iter().cartesian_product(passes).flat_map(
            move |(shelves, &(finals, prereleases))| {
                let versions = (0..count).map(move |step| {
                    &listing.versions[if highest { count - 1 - step } else { step }]
                });
                let fitting = versions.filter(move |version| {
                    (if version.any_prerelease() { prereleases } else { finals })
                        && range.contains(version)
                });
                fitting.filter_map(move |version| self.find_on(&listing.name, &shelves, version))
            },
        )
    }

    /// The inner error says why the release cannot be used. The outer one ends the resolution.
    pub(super) fn metadata(&self, release: &Release) -> Result<Result<Arc<Metadata>>> {
        let (session, Release { name, version, .. }) = (self.session, release);
        self.metadata.get((name.clone(), version.clone(), release.registry.clone()), || {
            let read = || -> Result<Result<Metadata>> {
                if let Some(entry) = session.stated(name, Some(version)) {
                    return Metadata::stated(entry, version, &session.root).map(Ok);
                } else if let Some(wheel) = release.informant() {
                    return Ok(session
                        .wheel_essentials(name, wheel)?
                        .and_then(|text| Metadata::from_essentials(&text, &session.root)));
                }
                let sdist = release.file().context(|| "it has no file")?;
                if let Some(allowed) = self.problem.hashes.get(name) {
                    session.checksum(
                        &Source::Url { url: sdist.url.clone(), subdirectory: None },
                        allowed,
                    )?;
                }
                let Content::Archive { path, sha256, .. } =
                    session.download(&sdist.url, sdist.digest()?.as_ref(), false)?
                else {
                    unreachable!("a download is a file")
                };
                session
                    .source_metadata(Some(name), &session.unpack_source(&path, &sha256, "")?)
                    .map(Ok)
            };
            let metadata =
                read().context(|| format!("cannot get the metadata of {name} {version}"))?;
            Ok(metadata.and_then(|metadata| metadata.of(name, version)).map(Arc::new))
        })
    }
}
