//! What one command's resolutions, builds and installs share.

use crate::install::TargetEnvironment;
use crate::sources::DirectFiles;
use pinwheel_store::{Bucket, cache_key};
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::{Arc, OnceLock};

use pinwheel_base::{Context, Result, variables};
use pinwheel_project::lock::Package;
use pinwheel_project::requirements_file::Entry;
use pinwheel_project::settings::{KeyringProvider, Settings};
use pinwheel_project::{Lock, Requirement, Workspace};
use pinwheel_python::managed::Downloader;
use pinwheel_python::{Environment, Interpreter, PythonRequest, PythonSearch};
use pinwheel_solver::Problem;
use pinwheel_store::{Cache, Client, NetworkSettings};

use crate::build::{BuildConfig, BuildContext, BuildPins, Builder, Frontend};
use crate::database::{DirectDists, DistributionDatabase};
use crate::git::{GitResolver, Repositories};
use crate::index::{IndexClient, Pages, register_indexes};
use crate::install::{Installer, retain_listed_files};
use crate::locking::Locker;
use crate::resolver::{Resolver, problem_for};
use crate::sources::SourceFetcher;
use crate::upgrade::{Refresh, Upgrade};

/// It owns the configuration and the in-memory caches. The work is done by the parts that its
/// methods lend out, such as [`Session::resolver`].
pub struct Session {
    settings: Settings,
    client: Client,
    cache: Cache,
    refresh: Refresh,
    root: PathBuf,
    workspace: Option<Arc<Workspace>>,
    search: PythonSearch,
    interpreter: OnceLock<Result<Interpreter>>,
    build_pins: BuildPins,
    repositories: Repositories,
    pages: Pages,
    direct: DirectDists,
    files: DirectFiles,
    target: Option<TargetEnvironment>,
    torch: Option<uv_torch::TorchStrategy>,
}

/// Setting up.
impl Session {
    pub fn new(settings: Settings, cache: Cache, root: &Path) -> Result<Self> {
        let client = Client::new(NetworkSettings {
            offline: settings.offline == Some(true),
            keyring: settings.keyring_provider == Some(KeyringProvider::Subprocess),
            http_proxy: settings.http_proxy.clone(),
            https_proxy: settings.https_proxy.clone(),
            no_proxy: settings.no_proxy.clone(),
            insecure_hosts: settings.allow_insecure_host.clone(),
            ..NetworkSettings::from_environment()?
        });
        register_indexes(&settings, &client);
        let request = variables::prefixed("PYTHON")
            .as_deref()
            .map(PythonRequest::parse);
        let preference = settings.python_preference.unwrap_or_default();
        Ok(Self {
            settings,
            client,
            cache,
            refresh: Refresh::default(),
            root: root.to_owned(),
            workspace: None,
            search: PythonSearch {
                request,
                preference,
                ..PythonSearch::default()
            },
            interpreter: OnceLock::new(),
            build_pins: BuildPins::default(),
            repositories: Repositories::default(),
            pages: Pages::default(),
            direct: DirectDists::default(),
            files: DirectFiles::default(),
            target: None,
            torch: None,
        })
    }

    /// Makes this a session about `workspace`. A `.python-version` is looked for from `start` up.
    pub fn enter(&mut self, mut workspace: Workspace, start: &Path) -> Result<Arc<Workspace>> {
        workspace.pyproject.uv.configure(&self.settings);
        for group in &self.settings.upgrade_group {
            self.settings
                .upgrade_package
                .extend(crate::upgrade::packages_of(&workspace, group)?);
        }
        if workspace.is_script() && workspace.environment.is_none() {
            let key = cache_key([workspace
                .pyproject
                .document
                .path()
                .as_os_str()
                .as_encoded_bytes()]);
            workspace.environment = Some(
                self.cache
                    .path(Bucket::Environments, &format!("script-{key}")),
            );
        }
        let inputs = workspace.inputs()?;
        if self.workspace.is_none() {
            let current = workspace
                .current
                .as_ref()
                .and_then(|name| workspace.members.get(name));
            if let Some(member) = current.filter(|member| member.folder() != workspace.root()) {
                member.pyproject.warn_of_typos();
            }
            workspace.pyproject.warn_of_typos();
        }
        self.root = workspace.root().to_owned();
        self.build_pins.constraints = inputs.build_constraints;
        self.direct = DirectDists::default();
        self.search.required = inputs
            .requires_python
            .map(|python| python.specifiers().clone());
        self.search.first = vec![workspace.environment_path()];
        let (start, boundary) = match &workspace.script_folder {
            Some(folder) => (folder.as_path(), None),
            None => (start, Some(workspace.root())),
        };
        let search = &mut self.search;
        search.read_version_file(Some(start), boundary)?;
        // A script's own `requires-python` goes over a file that it rules out.
        if workspace.is_script() && search.is_from_file {
            let is_possible =
                |request: &PythonRequest| search.required.iter().all(|own| request.overlaps(own));
            search.request = search.request.take().filter(is_possible);
        }
        Ok(Arc::clone(self.workspace.insert(Arc::new(workspace))))
    }

    pub fn set_refresh(&mut self, refresh: Refresh) {
        self.refresh = refresh;
    }

    /// As `--upgrade` does.
    pub fn upgrade_all(&mut self) {
        self.settings.upgrade = Some(true);
    }

    /// As `--reinstall-package` does.
    pub fn reinstall(&mut self, package: uv_normalize::PackageName) {
        self.settings.reinstall_package.push(package);
    }

    /// Changes how the interpreter is found. It has no effect once one has been.
    pub fn search_mut(&mut self) -> &mut PythonSearch {
        &mut self.search
    }

    /// Takes `interpreter` in place of a search.
    pub fn use_interpreter(&mut self, interpreter: Interpreter) {
        self.interpreter = OnceLock::from(Ok(interpreter));
    }

    /// Resolves and installs for `target`, and not for the interpreter, which still runs the
    /// builds.
    pub fn set_target(&mut self, target: Option<TargetEnvironment>) {
        self.target = target;
    }

    /// Follows `torch-backend`, which a project's lock must not depend on. `os` is asked only if it
    /// is set.
    pub fn use_torch_backend(
        &mut self,
        os: impl FnOnce(&Self) -> Result<uv_platform_tags::Os>,
    ) -> Result<()> {
        if let Some(backend) = &self.settings.torch_backend {
            self.torch = Some(crate::torch::strategy(backend, &os(self)?)?);
        }
        Ok(())
    }

    pub fn set_build_constraints(&mut self, constraints: Vec<Requirement>) {
        self.build_pins.constraints = constraints;
    }

    /// Adds build constraints, whose hashes count too. With `requires_hashes`, a build may use only
    /// packages that have some.
    pub fn add_build_constraints(&mut self, entries: &[Entry], requires_hashes: bool) {
        let pins = &mut self.build_pins;
        let requirements = entries.iter().map(|entry| entry.requirement.clone());
        pins.constraints.extend(requirements);
        pins.listed.extend_from_slice(entries);
        pins.requires_hashes = requires_hashes;
    }

    /// `locks` are keyed by [`pinwheel_project::lock::PackageId::build_key`].
    pub fn set_build_locks(&mut self, locks: BTreeMap<String, Lock>) {
        self.build_pins.locks = locks;
    }

    /// Notes the packages that the project gets, for build requirements with `match-runtime`.
    pub fn set_runtime<'a>(&self, packages: impl IntoIterator<Item = &'a Package>) {
        self.build_pins.set_runtime(packages);
    }
}

/// The configuration.
impl Session {
    pub fn settings(&self) -> &Settings {
        &self.settings
    }

    pub fn client(&self) -> &Client {
        &self.client
    }

    pub fn cache(&self) -> &Cache {
        &self.cache
    }

    pub fn refresh(&self) -> &Refresh {
        &self.refresh
    }

    pub fn upgrade(&self) -> Result<Upgrade> {
        Upgrade::new(&self.settings, &self.root)
    }

    /// The folder that the relative paths of sources start at.
    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn search(&self) -> &PythonSearch {
        &self.search
    }

    pub fn build_constraints(&self) -> &[Requirement] {
        &self.build_pins.constraints
    }

    /// The problem of resolving `requirements` for the target, or else for the interpreter.
    pub fn problem(&self, requirements: Vec<Requirement>) -> Result<Problem> {
        let installer = self.installer();
        Ok(Problem::for_target(
            installer.markers()?.clone(),
            installer.tags()?,
            requirements,
        ))
    }

    /// It is searched for on first use, since most locks need none.
    pub fn interpreter(&self) -> Result<&Interpreter> {
        let found = self.interpreter.get_or_init(|| self.find_interpreter());
        found.as_ref().map_err(Clone::clone)
    }

    /// As [`Self::interpreter`], but the search stays open to change.
    pub fn find_interpreter(&self) -> Result<Interpreter> {
        let downloader = Downloader::automatic(&self.client, &self.settings);
        self.search.find(&self.cache, &downloader)
    }
}

/// The parts.
impl Session {
    pub fn indexes(&self) -> IndexClient<'_> {
        let Self {
            settings,
            client,
            cache,
            refresh,
            pages,
            ..
        } = self;
        IndexClient {
            settings,
            client,
            cache,
            refresh,
            pages,
        }
    }

    pub fn sources(&self) -> SourceFetcher<'_> {
        let Self {
            client,
            cache,
            root,
            repositories,
            files,
            ..
        } = self;
        SourceFetcher {
            files,
            client,
            cache,
            root,
            git: GitResolver {
                client,
                cache,
                repositories,
            },
        }
    }

    fn builder(&self) -> Builder<'_> {
        let Self {
            settings,
            cache,
            refresh,
            root,
            build_pins: pins,
            ..
        } = self;
        let workspace = self.workspace.as_deref();
        Builder {
            config: BuildConfig {
                settings,
                cache,
                root,
                workspace,
                pins,
                context: self,
                shows_output: false,
                is_requested: false,
            },
            refresh,
        }
    }

    /// With `shows_output`, what a project's back end prints goes to stderr.
    pub fn frontend(&self, shows_output: bool) -> Frontend<'_> {
        Frontend(BuildConfig {
            shows_output,
            is_requested: true,
            ..self.builder().config
        })
    }

    pub fn database(&self) -> DistributionDatabase<'_> {
        DistributionDatabase {
            settings: &self.settings,
            refresh: &self.refresh,
            root: &self.root,
            workspace: self.workspace.as_ref(),
            direct: &self.direct,
            indexes: self.indexes(),
            sources: self.sources(),
            builder: self.builder(),
        }
    }

    pub fn resolver(&self) -> Resolver<'_> {
        Resolver {
            settings: &self.settings,
            root: &self.root,
            workspace: self.workspace.as_deref(),
            indexes: self.indexes(),
            sources: self.sources(),
            database: self.database(),
            torch: self.torch.as_ref(),
        }
    }

    pub fn locker(&self) -> Locker<'_> {
        let Self {
            settings,
            refresh,
            root,
            ..
        } = self;
        let (resolver, database) = (self.resolver(), self.database());
        Locker {
            search: &self.search,
            settings,
            refresh,
            root,
            resolver,
            database,
            context: self,
        }
    }

    pub fn installer(&self) -> Installer<'_> {
        let Self {
            settings,
            cache,
            refresh,
            ..
        } = self;
        let (sources, builder) = (self.sources(), self.builder());
        Installer {
            indexes: self.indexes(),
            settings,
            cache,
            refresh,
            sources,
            builder,
            context: self,
            target: self.target.as_ref(),
        }
    }

    /// Builds run on the interpreter, whatever the target is.
    fn build_installer(&self) -> Installer<'_> {
        Installer {
            target: None,
            ..self.installer()
        }
    }
}

impl BuildContext for Session {
    fn interpreter(&self) -> Result<&Interpreter> {
        Session::interpreter(self)
    }

    fn resolve(&self, requirements: &[Requirement]) -> Result<Lock> {
        let problem = Problem {
            constraints: self.build_pins.constraints.clone(),
            hashes: self.build_pins.hashes(self.build_installer().markers()?),
            requires_hashes: self.build_pins.requires_hashes,
            is_for_build: true,
            ..problem_for(self.interpreter()?, requirements.to_vec())?
        };
        let mut lock = self.resolver().solve(&problem).context(|| {
            let listed = pinwheel_base::quoted_list(requirements);
            format!("cannot resolve the build requirements {listed}")
        })?;
        retain_listed_files(&mut lock, &problem.hashes);
        Ok(lock)
    }

    fn install(&self, lock: &Lock) -> Result<Environment> {
        let (installer, pins) = (self.build_installer(), &self.build_pins);
        let (mut wanted, markers) = (installer.everything_in(lock)?, installer.markers()?);
        installer.check_hashes(&mut wanted, &pins.hashes(markers), pins.requires_hashes)?;
        installer.environment_with(&wanted, None)
    }
}
