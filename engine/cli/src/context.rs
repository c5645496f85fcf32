//! The arguments that every command takes, and what follows from them.

use clap::{ArgAction, ColorChoice};
use pinwheel_project::settings::support::{Kind, Unsupported};
use pinwheel_project::settings::{Pip, PythonDownloads, PythonPreference};
use pinwheel_resolve::locking::Mode;
use pinwheel_sync::run::Program;

use crate::uv_flags::Negations;
use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use pinwheel_base::{Context as _, Result, error, files, report, variables};
use pinwheel_exec::Executable;
use pinwheel_project::Workspace;
use pinwheel_project::settings::{ConfigFiles, Settings};
use pinwheel_resolve::Session;
use pinwheel_store::Cache;
use pinwheel_tools::manifest::TOML_NAME;
use pinwheel_tools::{Manifest, PinnedTools};

use crate::flags::{FileArguments, LockArguments, keyword};

#[derive(Args, Default)]
#[command(next_help_heading = "Global options")]
pub struct GlobalArguments {
    /// Change to this folder first [env: UV_WORKING_DIR]
    #[arg(long, global = true, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Look for the project and the manifest from this folder up
    #[arg(long, global = true, value_name = "DIR")]
    project: Option<PathBuf>,
    /// Print only results and errors
    #[arg(short, long, global = true, action = ArgAction::Count, conflicts_with = "verbose")]
    quiet: u8,
    /// Log each request, cache decision, interpreter, fork and build; twice for more
    #[arg(short, long, global = true, action = ArgAction::Count)]
    verbose: u8,
    /// When to use colour
    #[arg(long, global = true, value_name = "WHEN", value_enum)]
    color: Option<ColorChoice>,
    #[arg(long, global = true, hide = true, conflicts_with = "color")]
    no_color: bool,
    /// Show no progress bars [env: UV_NO_PROGRESS]
    #[arg(long, global = true)]
    no_progress: bool,
    /// Accept any certificate from this host [env: UV_INSECURE_HOST]
    #[arg(
        long,
        global = true,
        alias = "trusted-host",
        value_name = "HOST",
        value_delimiter = ' '
    )]
    allow_insecure_host: Vec<String>,
    #[arg(long, global = true, hide = true, value_parser = keyword::<PythonPreference>)]
    python_preference: Option<PythonPreference>,
    /// Use only the interpreters that Pinwheel or uv has installed [env: UV_MANAGED_PYTHON]
    #[arg(long, global = true, overrides_with = "no_managed_python")]
    managed_python: bool,
    /// Use none of those [env: UV_NO_MANAGED_PYTHON]
    #[arg(long, global = true)]
    no_managed_python: bool,
    /// Download no interpreter [env: UV_PYTHON_DOWNLOADS=never]
    #[arg(long, global = true, overrides_with = "allow_python_downloads")]
    no_python_downloads: bool,
    #[arg(long, global = true, hide = true)]
    allow_python_downloads: bool,
    #[arg(long, global = true, hide = true, value_parser = keyword::<PythonDownloads>)]
    python_fetch: Option<PythonDownloads>,
    #[arg(long, global = true, hide = true)]
    preview: bool,
    #[arg(
        long,
        global = true,
        hide = true,
        alias = "preview-feature",
        value_delimiter = ','
    )]
    preview_features: Vec<String>,
    /// Use no network
    #[arg(long, global = true)]
    offline: bool,
    /// Keep the cache here [env: PINWHEEL_CACHE_DIR]
    #[arg(long, global = true, value_name = "DIR")]
    cache_dir: Option<PathBuf>,
    /// Use a cache that is deleted afterwards
    #[arg(short, long, global = true, alias = "no-cache-dir")]
    no_cache: bool,
    /// Read no uv.toml or [tool.uv] settings
    #[arg(long, global = true)]
    no_config: bool,
    /// Read settings from this uv.toml alone
    #[arg(long, global = true, value_name = "FILE")]
    config_file: Option<PathBuf>,
}

pub struct Context {
    arguments: GlobalArguments,
    negations: Negations,
    /// The cache under `--no-cache`.
    temporary_cache: Cell<Option<tempfile::TempDir>>,
}

impl Context {
    pub fn new(
        arguments: GlobalArguments,
        negations: Negations,
        follows_working_dir: bool,
    ) -> Result<Self> {
        report::set_quiet(arguments.quiet > 0);
        report::set_color(match arguments.color {
            Some(ColorChoice::Always) => Some(true),
            Some(ColorChoice::Never) => Some(false),
            _ => arguments.no_color.then_some(false),
        });
        pinwheel_base::log::start(arguments.verbose);
        if arguments.no_progress || variables::flag("NO_PROGRESS")? == Some(true) {
            report::hide_progress_bars();
        }
        let mut directory = arguments.directory.clone();
        if follows_working_dir && directory.is_none() {
            directory = variables::prefixed("WORKING_DIR")
                .or(variables::prefixed("WORKING_DIRECTORY"))
                .map(PathBuf::from);
        }
        if let Some(folder) = &directory {
            std::env::set_current_dir(folder)
                .context(|| format!("cannot change to {}", folder.display()))?;
        }
        Ok(Self {
            arguments,
            negations,
            temporary_cache: Cell::default(),
        })
    }

    /// Whether a flag is `given`, or its variable `UV_{variable}` is set and the flag not negated.
    pub fn is_on(&self, given: bool, variable: &str) -> Result<bool> {
        let flag = variable
            .trim_start_matches("VENV_")
            .to_lowercase()
            .replace('_', "-");
        Ok(given || (!self.negations.contains(&flag) && variables::flag(variable)? == Some(true)))
    }

    pub fn lock_mode(&self, flags: &LockArguments, dry_run: bool) -> Result<Mode> {
        let asked = match (flags.locked, flags.frozen) {
            (false, false) => (self.is_on(false, "LOCKED")?, self.is_on(false, "FROZEN")?),
            given => given,
        };
        Ok(match asked {
            (true, true) => {
                return Err(error!("UV_LOCKED and UV_FROZEN are both set").hint("unset one"));
            }
            (true, _) => Mode::Locked,
            (_, true) => Mode::Frozen,
            _ if dry_run => Mode::DryRun,
            _ => Mode::Update,
        })
    }

    /// Where the search for files begins.
    pub fn start(&self) -> Result<PathBuf> {
        let folder = self
            .arguments
            .project
            .clone()
            .or_else(|| variables::prefixed("PROJECT").map(PathBuf::from))
            .unwrap_or_default();
        let folder = files::absolute(&folder)?;
        if folder.is_dir() {
            Ok(folder)
        } else {
            Err(error!("{} is not a folder", folder.display()))
        }
    }

    /// As [`Self::start`]. A script's project is the one around the script, unless one is named.
    pub fn start_for(&self, program: &Program) -> Result<PathBuf> {
        let is_named = self.arguments.project.is_some() || variables::prefixed("PROJECT").is_some();
        match program {
            Program::Script { path, .. } if !is_named => files::folder_as_typed(path),
            _ => self.start(),
        }
    }

    pub fn manifest_path(&self) -> Result<PathBuf> {
        let start = self.start()?;
        Manifest::find(&start)?.ok_or_else(|| {
            error!("there is no {TOML_NAME} in {} or above it", start.display())
                .hint("`pinwheel pin add` creates one")
        })
    }

    pub fn pinned(&self) -> Result<PinnedTools> {
        PinnedTools::read(&self.manifest_path()?)
    }

    /// The nearest manifest and the nearest workspace, of which there must be one at least.
    pub fn manifests(&self) -> Result<(Option<PathBuf>, Option<Workspace>)> {
        let start = self.start()?;
        match (
            Manifest::find(&start)?,
            Workspace::discover_optional(&start, None)?.filter(Workspace::is_lockable),
        ) {
            (None, None) => Err(error!(
                "there is no {TOML_NAME}, and no pyproject.toml with a project, in {} or above it",
                start.display()
            )),
            found => Ok(found),
        }
    }

    pub fn cache(&self) -> Result<Cache> {
        self.arguments
            .cache_dir
            .as_deref()
            .map_or_else(Cache::usual, Cache::at)
    }

    /// The files to take settings from, where `usual` would be read if no flag said otherwise.
    pub fn files(&self, usual: ConfigFiles) -> Result<ConfigFiles> {
        Ok(
            match self
                .arguments
                .config_file
                .clone()
                .or_else(|| variables::prefixed("CONFIG_FILE").map(PathBuf::from))
            {
                Some(path) => ConfigFiles::Only(path),
                None if self.arguments.no_config || variables::flag("NO_CONFIG")? == Some(true) => {
                    ConfigFiles::None
                }
                None => usual,
            },
        )
    }

    /// The settings of `files` and the environment, less what a flag has turned off.
    pub fn settings(&self, files: &ConfigFiles) -> Result<Settings> {
        Ok(self
            .negations
            .settings::<Settings>()?
            .over(files.settings()?))
    }

    /// As [`Self::settings`], for the pip commands.
    pub fn pip_settings(&self, files: &ConfigFiles) -> Result<(Settings, Pip)> {
        let (settings, pip) = files.pip_settings()?;
        Ok((
            self.negations.settings::<Settings>()?.over(settings),
            self.negations.settings::<Pip>()?.over(pip),
        ))
    }

    fn global_settings(&self) -> Settings {
        let GlobalArguments {
            offline,
            managed_python,
            no_managed_python,
            preview,
            ..
        } = self.arguments;
        let preference = PythonPreference::from_flags(managed_python, no_managed_python);
        let preview =
            preview.then(|| Unsupported::new(Kind::Setting, "preview", "on the command line"));
        Settings {
            offline: offline.then_some(true),
            no_cache: self.arguments.no_cache.then_some(true),
            allow_insecure_host: self.arguments.allow_insecure_host.clone(),
            python_preference: preference.or(self.arguments.python_preference),
            python_downloads: (self
                .arguments
                .no_python_downloads
                .then_some(PythonDownloads::Never))
            .or(self
                .arguments
                .allow_python_downloads
                .then_some(PythonDownloads::Automatic))
            .or(self.arguments.python_fetch),
            preview_features: self.arguments.preview_features.clone(),
            unsupported: Vec::from_iter(preview.flatten()),
            ..Settings::default()
        }
    }

    /// A session with exactly `settings`, and the global flags.
    pub fn bare_session(&self, root: &Path, settings: Settings) -> Result<Session> {
        let mut settings = self.global_settings().over(settings);
        let as_flag = |name: &str| {
            name.trim_start_matches("UV_")
                .to_lowercase()
                .replace('_', "-")
        };
        settings
            .unsupported
            .retain(|one| !self.negations.contains(&as_flag(&one.name)));
        let cache = if settings.no_cache == Some(true) {
            let folder = self
                .temporary_cache
                .take()
                .map_or_else(tempfile::tempdir, Ok)?;
            let cache = Cache::at(folder.path());
            self.temporary_cache.set(Some(folder));
            cache?
        } else {
            self.cache()?
        };
        let mut session = Session::new(settings, cache, root)?;
        session.search_mut().pins = pinwheel_tools::interpreters::for_shell(root);
        session.search_mut().ignores_global_file =
            self.is_on(self.arguments.no_config, "NO_CONFIG")?;
        Ok(session)
    }

    /// A session with the settings that apply in `folder`, and `flags` over them.
    pub fn session(&self, folder: &Path, flags: Settings) -> Result<Session> {
        let configured = self.settings(&self.files(ConfigFiles::Discover(folder.to_owned()))?)?;
        self.bare_session(&files::normalize(folder), flags.over(configured))
    }

    /// A session in `root` with the settings of [`Self::nearby_files`], and `flags` over them.
    pub fn nearby_session(&self, root: &Path, flags: Settings) -> Result<Session> {
        self.bare_session(root, flags.over(self.settings(&self.nearby_files()?)?))
    }

    /// The files for a command that needs no project: those of the workspace, if there is one.
    pub fn nearby_files(&self) -> Result<ConfigFiles> {
        self.files_near(&self.start()?)
    }

    fn files_near(&self, start: &Path) -> Result<ConfigFiles> {
        let workspace = Workspace::around(start).ok().flatten();
        let folder = workspace.as_ref().map_or(start, Workspace::root);
        self.files(ConfigFiles::Discover(folder.to_owned()))
    }

    /// The `script`, or else the nearest project's workspace.
    pub fn workspace(&self, script: Option<&Path>) -> Result<Workspace> {
        script.map_or_else(|| Workspace::discover(&self.start()?), Workspace::script)
    }

    /// With `--active`, makes `workspace` use the active environment. Without, warns that it does
    /// not.
    pub fn choose_environment(&self, workspace: &mut Workspace, is_active: bool) -> Result<()> {
        let Some(active) = variables::plain("VIRTUAL_ENV") else {
            return Ok(());
        };
        let (active, own) = (
            files::absolute(Path::new(&active))?,
            workspace.environment_path(),
        );
        let is_same = active == own
            || active
                .canonicalize()
                .is_ok_and(|real| own.canonicalize().is_ok_and(|own| own == real));
        if is_active {
            workspace.environment = Some(active);
        } else if !is_same && !workspace.is_script() && !self.negations.contains("active") {
            let shown = files::user_display(&own);
            report::warn(format_args!(
                "VIRTUAL_ENV is not the project's {shown}, and counts only with `--active`"
            ));
        }
        Ok(())
    }

    /// A session about `workspace`. `more` are the settings of the command's other flags.
    pub fn enter(
        &self,
        workspace: Workspace,
        flags: &FileArguments,
        more: Settings,
    ) -> Result<(Session, Arc<Workspace>)> {
        self.enter_from(&self.start()?, workspace, flags, more)
    }

    /// As [`Self::enter`]. A script's settings are those that apply in `start`, under its own.
    pub fn enter_from(
        &self,
        start: &Path,
        workspace: Workspace,
        flags: &FileArguments,
        more: Settings,
    ) -> Result<(Session, Arc<Workspace>)> {
        let files = if workspace.is_script() {
            let own = workspace.pyproject.document.clone();
            ConfigFiles::Script(own, Box::new(self.files_near(start)?))
        } else {
            self.files(ConfigFiles::Discover(workspace.root().to_owned()))?
        };
        let settings = more.over(flags.settings()).over(self.settings(&files)?);
        let mut session = self.bare_session(workspace.root(), settings)?;
        flags.resolver.configure(&mut session);
        let start = start
            .ancestors()
            .map(files::normalize)
            .find(|folder| folder.starts_with(workspace.root()))
            .unwrap_or_else(|| workspace.root().to_owned());
        let workspace = session.enter(workspace, &start)?;
        Ok((session, workspace))
    }

    /// A session for fetching the tools of `pinned`.
    pub fn tool_session(&self, pinned: &PinnedTools) -> Result<Session> {
        let session = self.session(pinned.manifest.folder(), Settings::default())?;
        pinned.manifest.register_credentials(session.client())?;
        Ok(session)
    }

    pub fn program(&self, pinned: &PinnedTools, name: &str) -> Result<Executable> {
        pinned.program(name, &self.cache()?, || self.tool_session(pinned))
    }

    /// Becomes `command`. A cache that must be deleted afterwards makes it a child instead.
    pub fn hand_over(&self, mut command: std::process::Command) -> Result<()> {
        let Some(cache) = self.temporary_cache.take() else {
            return pinwheel_exec::programs::hand_over(command);
        };
        let status = command
            .status()
            .context(|| format!("cannot run {}", command.get_program().display()))?;
        drop(cache);
        std::process::exit(status.code().unwrap_or(1))
    }

    /// The global flags that mean the same to uv.
    pub fn for_uv(&self) -> Vec<String> {
        let GlobalArguments {
            no_config,
            config_file,
            preview,
            preview_features,
            ..
        } = &self.arguments;
        let mut flags =
            pinwheel_resolve::uv_backend::flags(&self.global_settings(), Default::default());
        flags.extend(
            self.arguments
                .no_python_downloads
                .then(|| "--no-python-downloads".to_owned()),
        );
        flags.extend(no_config.then(|| "--no-config".to_owned()));
        flags.extend(
            config_file
                .iter()
                .map(|path| format!("--config-file={}", path.display())),
        );
        flags.extend(preview.then(|| "--preview".to_owned()));
        flags.extend(
            preview_features
                .iter()
                .map(|name| format!("--preview-features={name}")),
        );
        flags.extend(self.negations.flags());
        flags
    }
}
