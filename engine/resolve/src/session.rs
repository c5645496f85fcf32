//! What one command's resolutions, builds and installs share.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex, OnceLock};

use pinwheel_base::{Result, variables};
use pinwheel_project::settings::{Keyring, Settings};
use pinwheel_project::{Lock, Requirement, Source};
use pinwheel_python::{Interpreter, Search};
use pinwheel_store::{Cache, Client, Network};
use uv_distribution_types::{Index, IndexLocations};
use uv_normalize::PackageName;

use crate::direct::Direct;
use crate::git::Repositories;
use crate::index::{Indexes, Page};
use crate::memo::Memo;

/// What to fetch again, though the cache has it.
#[derive(Debug, Clone, Default)]
pub struct Refresh {
    pub all: bool,
    pub packages: Vec<PackageName>,
}

impl Refresh {
    pub fn any(&self) -> bool {
        self.all || !self.packages.is_empty()
    }

    pub fn covers(&self, package: &PackageName) -> bool {
        self.all || self.packages.contains(package)
    }
}

pub struct Session {
    pub settings: Settings,
    pub client: Client,
    pub cache: Cache,
    pub refresh: Refresh,
    /// Where the relative paths of sources start.
    pub root: PathBuf,
    /// How to find the interpreter, when something needs one.
    pub search: Search,
    /// The workspace that the command is about, if any.
    pub workspace: Option<Arc<pinwheel_project::Workspace>>,
    pub build_constraints: Vec<Requirement>,
    /// The locked requirements of builds, by [`pinwheel_project::lock::PackageId::build_key`].
    pub build_pins: BTreeMap<String, Lock>,
    pub(crate) locations: IndexLocations,
    pub(crate) repositories: Repositories,
    pub(crate) direct: Memo<(Option<PackageName>, Source), Result<Arc<Direct>>>,
    /// The versions that the project gets, for build requirements that must match them.
    pub(crate) runtime: Mutex<Vec<Requirement>>,
    pages: Memo<(String, PackageName), Result<Option<Arc<Page>>>>,
    interpreter: OnceLock<Result<Interpreter>>,
}

impl Session {
    pub fn new(settings: Settings, cache: Cache, root: &Path) -> Result<Self> {
        let (offline, keyring) = (
            settings.offline == Some(true),
            settings.keyring_provider == Some(Keyring::Subprocess),
        );
        let client = Client::new(Network { offline, keyring, ..Network::from_environment()? });
        crate::index::introduce(&settings, &client);
        let request = variables::twin("PYTHON").as_deref().map(pinwheel_python::Request::parse);
        Ok(Self {
            locations: settings.locations(),
            settings,
            client,
            cache,
            refresh: Refresh::default(),
            root: root.to_owned(),
            search: Search { request, ..Search::default() },
            workspace: None,
            build_constraints: Vec::new(),
            build_pins: BTreeMap::new(),
            repositories: Repositories::default(),
            direct: Memo::default(),
            runtime: Mutex::default(),
            pages: Memo::default(),
            interpreter: OnceLock::new(),
        })
    }

    pub fn interpreter(&self) -> Result<&Interpreter> {
        self.interpreter
            .get_or_init(|| self.search.find(&self.cache))
            .as_ref()
            .map_err(Clone::clone)
    }

    /// Takes `interpreter` in place of a search.
    pub fn use_interpreter(&mut self, interpreter: Interpreter) {
        self.interpreter = OnceLock::from(Ok(interpreter));
    }

    /// A package's page, or `None` if the index does not have it.
    pub fn page(&self, index: &Index, package: &PackageName) -> Result<Option<Arc<Page>>> {
        self.pages.get((index.raw_url().as_str().to_owned(), package.clone()), || {
            let refresh = self.refresh.covers(package) || self.settings.upgrades_any();
            Ok(Indexes { client: &self.client, cache: &self.cache, refresh }
                .page(index, package)?
                .map(Arc::new))
        })
    }

    /// The package's files on the first index that has any, and in the flat lists.
    pub fn first_pages(&self, package: &PackageName) -> Result<Vec<Arc<Page>>> {
        let flat =
            self.locations.flat_indexes().filter_map(|index| self.page(index, package).transpose());
        let first =
            self.locations.indexes().find_map(|index| self.page(index, package).transpose());
        flat.chain(first).collect()
    }

    /// Remembers the credentials in a requirement, which a lock made from it does not have.
    pub fn learn_credentials(&self, requirement: &Requirement) {
        match (&requirement.location, &requirement.index) {
            (Some(Source::Git(git)), _) => self.repositories.learn_credentials(&git.repository),
            (Some(Source::Url { url, .. }), _) | (_, Some(url)) => {
                url.parse().iter().for_each(|url| self.client.learn_credentials(url))
            }
            _ => {}
        }
    }

    /// Notes the packages that the project gets, for build requirements with `match-runtime`.
    pub fn set_runtime<'a>(
        &self,
        packages: impl IntoIterator<Item = &'a pinwheel_project::lock::Package>,
    ) {
        let pin = |package: &pinwheel_project::lock::Package| {
            let specifier =
                uv_pep440::VersionSpecifier::equals_version(package.id.version.clone()?).into();
            let marker = if package.forks.is_empty() {
                uv_pep508::MarkerTree::TRUE
            } else {
                pinwheel_project::marker::any(package.forks.iter().copied())
            };
            Some(Requirement {
                specifier,
                marker: marker.without_extras(),
                ..Requirement::named(package.id.name.clone())
            })
        };
        *pinwheel_base::locked(&self.runtime) = packages.into_iter().filter_map(pin).collect();
    }

    /// How many requests may be under way at once.
    pub(crate) fn concurrency(&self) -> usize {
        self.settings.concurrent_downloads.map_or(32, usize::from)
    }
}
