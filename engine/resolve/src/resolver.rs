//! Running the solver against real indexes and sources.

use pinwheel_project::lock::PackageId;
use pinwheel_project::settings::Prerelease;
use pinwheel_solver::File;
use pinwheel_solver::metadata::lenient_specifiers;
use std::path::Path;
use std::sync::Arc;
use uv_distribution_types::IndexFormat;
use uv_pep440::Version;
use uv_torch::TorchStrategy;

use jiff::Timestamp;
use pinwheel_base::{Context, Result, report};
use pinwheel_project::settings::{IndexStrategy, Settings};
use pinwheel_project::{Lock, Requirement, Source, Workspace, marker};
use pinwheel_python::Interpreter;
use pinwheel_solver::{
    DirectDist, IndexPage, MetadataResponse, Options, Preference, Problem, Provider, RegistryDist,
};
use uv_distribution_types::{ExcludeNewerOverride, Index};
use uv_normalize::PackageName;
use uv_pep508::MarkerTree;

use crate::database::DistributionDatabase;
use crate::index::{IndexClient, register_index, registry};
use crate::sources::SourceFetcher;
use crate::upgrade::Upgrade;

#[derive(Clone, Copy)]
pub struct Resolver<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) root: &'a Path,
    pub(crate) workspace: Option<&'a Workspace>,
    pub(crate) indexes: IndexClient<'a>,
    pub(crate) sources: SourceFetcher<'a>,
    pub(crate) database: DistributionDatabase<'a>,
    pub(crate) torch: Option<&'a TorchStrategy>,
}

/// The problem of resolving `requirements` for this one interpreter.
pub fn problem_for(interpreter: &Interpreter, requirements: Vec<Requirement>) -> Result<Problem> {
    Ok(Problem::for_target(
        interpreter.markers.clone(),
        interpreter.tags()?,
        requirements,
    ))
}

impl Resolver<'_> {
    pub fn solve(&self, problem: &Problem) -> Result<Lock> {
        self.settings.check_supported()?;
        let is_offline = self.sources.client.is_offline();
        let options = Options {
            settings: self.settings,
            root: self.root,
            upgrades: Upgrade::new(self.settings, self.root)?.packages,
            // The search itself is one of the concurrent requests.
            prefetch_threads: if is_offline {
                2
            } else {
                self.settings.concurrency() - 1
            },
        };
        let solution = pinwheel_solver::solve(problem, &options, self)?;
        solution.warnings.iter().for_each(report::warn);
        Ok(solution.lock)
    }

    /// Makes `problem` keep the versions and commits of `lock`, apart from those to be upgraded.
    pub fn prefer(&self, lock: &Lock, problem: &mut Problem) -> Result<()> {
        let upgrade = Upgrade::new(self.settings, self.root)?;
        let (upgraded, kept): (Vec<_>, Vec<_>) = lock
            .packages
            .iter()
            .partition(|package| upgrade.covers(&package.id.name));
        for package in kept {
            if let Source::Git(git) = &package.id.source {
                // Packages from one repository share its commit, so to upgrade one is to upgrade
                // all.
                let is_upgraded = upgraded.iter().any(|other| match &other.id.source {
                    Source::Git(other) => {
                        other.repository == git.repository && other.reference == git.reference
                    }
                    _ => false,
                });
                if !is_upgraded {
                    self.sources.git.repositories.pin(git);
                }
            }
            let Some(version) = package.id.version.clone() else {
                continue;
            };
            let forks = &package.forks;
            let marker = if forks.is_empty() {
                MarkerTree::TRUE
            } else {
                marker::any(forks.iter().copied())
            };
            problem.preferences.push(Preference {
                name: package.id.name.clone(),
                version,
                source: Some(package.id.source.clone()),
                marker: marker.without_extras(),
            });
        }
        Ok(())
    }

    /// The newest version of a locked package that its index has for every Python of `lock`.
    pub fn latest(&self, lock: &Lock, id: &PackageId) -> Result<Option<Version>> {
        let Source::Registry(place) = id.source.to_absolute(self.root) else {
            return Ok(None);
        };
        let locations = self.settings.locations();
        let configured = locations
            .allowed_indexes()
            .into_iter()
            .find(|index| registry(&index.url, self.root) == id.source);
        let index = configured
            .cloned()
            .map_or_else(|| self.declared_index(&place), Ok)?;
        let Some(IndexPage {
            page,
            exclude_newer,
            ..
        }) = self.page(&id.name, &index, index.format == IndexFormat::Flat)?
        else {
            return Ok(None);
        };
        let is_usable = |file: &File| {
            let python = file.requires_python.as_deref().and_then(lenient_specifiers);
            file.yanked.is_none()
                && exclude_newer
                    .is_none_or(|cutoff| file.upload_time.is_some_and(|time| time < cutoff))
                && python.is_none_or(|python| lock.requires_python.is_contained_by(&python))
        };
        let is_allowed = |version: &&Version| {
            version.is_stable() || self.settings.prerelease == Some(Prerelease::Allow)
        };
        for version in page.versions().rev().filter(is_allowed) {
            if page.files(version)?.iter().any(is_usable) {
                return Ok(Some(version.clone()));
            }
        }
        Ok(None)
    }

    /// The index at `url` as the settings or a member declare it, with its name and credentials.
    fn declared_index(&self, url: &str) -> Result<Index> {
        let members = self
            .workspace
            .iter()
            .flat_map(|workspace| workspace.members.values());
        let of_members = members.flat_map(|member| &member.pyproject.uv.index);
        match self
            .settings
            .index
            .iter()
            .chain(of_members)
            .find(|index| index.raw_url().as_str() == url)
        {
            Some(index) => Ok(index.clone()),
            None => Ok(url.parse()?),
        }
    }

    fn exclude_newer(&self, name: &PackageName, index: &Index) -> Option<Timestamp> {
        match self
            .settings
            .exclude_newer_package
            .get(name)
            .or(index.exclude_newer.as_ref())
        {
            Some(ExcludeNewerOverride::Disabled) => None,
            Some(ExcludeNewerOverride::Enabled(value)) => Some(value.timestamp()),
            None => self.settings.cutoff().map(|value| value.timestamp()),
        }
    }

    fn page(&self, name: &PackageName, index: &Index, is_flat: bool) -> Result<Option<IndexPage>> {
        let page = self
            .indexes
            .page(index, name)
            .context(|| format!("cannot look up `{name}`"))?;
        Ok(page.map(|page| IndexPage {
            registry: registry(&index.url, self.root),
            page,
            // A flat list has no upload times.
            exclude_newer: if is_flat {
                None
            } else {
                self.exclude_newer(name, index)
            },
            is_flat,
            strategy: self.strategy(name),
        }))
    }

    /// PyTorch's indexes, if `torch-backend` sends the package there.
    fn torch_indexes(&self, name: &PackageName) -> Option<Vec<Index>> {
        let torch = self.torch.filter(|torch| torch.applies_to(name))?;
        Some(
            torch
                .index_urls()
                .cloned()
                .map(Index::from_extra_index_url)
                .collect(),
        )
    }

    fn strategy(&self, name: &PackageName) -> IndexStrategy {
        match self.torch {
            Some(torch) if torch.applies_to(name) => IndexStrategy::UnsafeFirstMatch,
            _ => self.settings.index_strategy.unwrap_or_default(),
        }
    }
}

impl Provider for Resolver<'_> {
    fn pages(&self, name: &PackageName, only: Option<&str>) -> Result<Vec<IndexPage>> {
        if let Some(url) = only {
            let index = self.declared_index(url)?;
            register_index(self.sources.client, &index);
            return Ok(Vec::from_iter(self.page(name, &index, false)?));
        }
        let (locations, mut pages) = (self.settings.locations(), Vec::new());
        for index in locations.flat_indexes() {
            pages.extend(self.page(name, index, true)?);
        }
        let indexes = match self.torch_indexes(name) {
            Some(indexes) if !locations.no_index() => indexes,
            _ => locations.indexes().cloned().collect(),
        };
        for index in &indexes {
            if let Some(page) = self.page(name, index, false)? {
                pages.push(page);
                if self.strategy(name) == IndexStrategy::FirstIndex {
                    break;
                }
            }
        }
        Ok(pages)
    }

    fn metadata(&self, dist: &RegistryDist<'_>) -> Result<MetadataResponse> {
        self.database.registry_metadata(dist)
    }

    fn direct(&self, name: &PackageName, source: &Source) -> Result<Arc<DirectDist>> {
        self.database.direct(Some(name), source)
    }

    fn uses_network(&self) -> bool {
        self.sources.client.is_used()
    }

    fn note_first_party(&self, requirement: &Requirement) {
        self.sources.learn(requirement);
    }
}
