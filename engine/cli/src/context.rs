//! The arguments that every command takes, and what follows from them.

use std::cell::Cell;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use clap::Args;
use pinwheel_base::{Context as _, Result, error, files, report, variables};
use pinwheel_project::Workspace;
use pinwheel_project::settings::{ConfigFiles, Settings};
use pinwheel_resolve::Session;
use pinwheel_store::Cache;
use pinwheel_tools::manifest::TOML_NAME;
use pinwheel_tools::{Executable, Manifest, PinnedTools};

use crate::flags::FileArguments;

#[derive(Args, Default)]
#[command(next_help_heading = "Global options")]
pub struct GlobalArguments {
    /// Change to this folder first
    #[arg(long, global = true, value_name = "DIR")]
    directory: Option<PathBuf>,
    /// Look for the project and the manifest from this folder up
    #[arg(long, global = true, value_name = "DIR")]
    project: Option<PathBuf>,
    /// Print only results and errors
    #[arg(short, long, global = true)]
    quiet: bool,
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
    /// The cache under `--no-cache`.
    temporary_cache: Cell<Option<tempfile::TempDir>>,
}

impl Context {
    pub fn new(arguments: GlobalArguments) -> Result<Self> {
        report::set_quiet(arguments.quiet);
        if let Some(folder) = &arguments.directory {
            std::env::set_current_dir(folder)
                .context(|| format!("cannot change to {}", folder.display()))?;
        }
        Ok(Self { arguments, temporary_cache: Cell::default() })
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
        self.arguments.cache_dir.as_deref().map_or_else(Cache::usual, Cache::at)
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

    /// A session with exactly `settings`, and the global flags.
    pub fn bare_session(&self, root: &Path, mut settings: Settings) -> Result<Session> {
        settings.offline = self.arguments.offline.then_some(true).or(settings.offline);
        let cache = if self.arguments.no_cache || settings.no_cache == Some(true) {
            let folder = self.temporary_cache.take().map_or_else(tempfile::tempdir, Ok)?;
            let cache = Cache::at(folder.path());
            self.temporary_cache.set(Some(folder));
            cache?
        } else {
            self.cache()?
        };
        Session::new(settings, cache, root)
    }

    /// A session with the settings that apply in `folder`, and `flags` over them.
    pub fn session(&self, folder: &Path, flags: Settings) -> Result<Session> {
        self.bare_session(
            folder,
            flags.over(self.files(ConfigFiles::Discover(folder.to_owned()))?.settings()?),
        )
    }

    /// A session about `workspace`. `more` are the settings of the command's other flags.
    pub fn enter(
        &self,
        workspace: Workspace,
        flags: &FileArguments,
        more: Settings,
    ) -> Result<(Session, Arc<Workspace>)> {
        let mut session = self.session(workspace.root(), more.over(flags.settings()))?;
        flags.resolver.configure(&mut session);
        let workspace = session.enter(workspace, &self.start()?)?;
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
            return crate::process::hand_over(command);
        };
        let status = command
            .status()
            .context(|| format!("cannot run {}", command.get_program().display()))?;
        drop(cache);
        std::process::exit(status.code().unwrap_or(1))
    }

    /// The global flags that mean the same to uv.
    pub fn for_uv(&self) -> Vec<String> {
        let GlobalArguments { offline, no_config, config_file, .. } = &self.arguments;
        let file = config_file.as_ref().map(|path| format!("--config-file={}", path.display()));
        [offline.then(|| "--offline".to_owned()), no_config.then(|| "--no-config".to_owned()), file]
            .into_iter()
            .flatten()
            .collect()
    }
}
