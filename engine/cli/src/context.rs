//! The arguments that every command takes, and what follows from them.

use std::path::PathBuf;

use clap::Args;
use pinwheel_base::{Context as _, Result, error, files, report, variables};
use pinwheel_project::Workspace;
use pinwheel_project::settings::{Files, Keyring, Settings};
use pinwheel_store::{Cache, Client, Network};
use pinwheel_tools::manifest::TOML_NAME;
use pinwheel_tools::{Manifest, Pinned};
use uv_distribution_types::{Index, IndexUrl};

#[derive(Args)]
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
    /// Read no uv.toml or [tool.uv] settings
    #[arg(long, global = true)]
    no_config: bool,
    /// Read settings from this uv.toml alone
    #[arg(long, global = true, value_name = "FILE")]
    config_file: Option<PathBuf>,
}

#[derive(Args, Default)]
#[command(next_help_heading = "Index options")]
pub struct IndexArguments {
    /// An index to use before the default one, as URL or NAME=URL
    #[arg(long, value_name = "URL")]
    index: Vec<Index>,
    /// The index to use in place of PyPI
    #[arg(long, value_name = "URL", short = 'i', alias = "index-url")]
    default_index: Option<Index>,
    /// As --index, but after those
    #[arg(long, value_name = "URL")]
    extra_index_url: Vec<Index>,
    /// A folder or page of distributions
    #[arg(short, long, value_name = "PLACE")]
    find_links: Vec<IndexUrl>,
    /// Use no index, only --find-links
    #[arg(long)]
    no_index: bool,
}

impl IndexArguments {
    fn settings(&self) -> Settings {
        let default =
            self.default_index.iter().map(|index| Index { default: true, ..index.clone() });
        let mut settings = Settings::default();
        settings.index =
            default.chain(self.index.iter().chain(&self.extra_index_url).cloned()).collect();
        settings.find_links.clone_from(&self.find_links);
        settings.no_index = self.no_index.then_some(true);
        settings
    }

    /// The same flags, for uv.
    pub fn for_uv(&self) -> Vec<String> {
        let flag = |name: &'static str| {
            move |index: &Index| {
                let label =
                    index.name.as_ref().map(|label| format!("{label}=")).unwrap_or_default();
                format!("--{name}={label}{}", index.raw_url().as_str())
            }
        };
        (self.index.iter().chain(&self.extra_index_url).map(flag("index")))
            .chain(self.default_index.iter().map(flag("default-index")))
            .chain(
                self.find_links
                    .iter()
                    .map(|place| format!("--find-links={}", place.url().as_str())),
            )
            .chain(self.no_index.then(|| "--no-index".to_owned()))
            .collect()
    }
}

pub struct Context {
    arguments: GlobalArguments,
}

impl Context {
    pub fn new(arguments: GlobalArguments) -> Result<Self> {
        report::set_quiet(arguments.quiet);
        if let Some(folder) = &arguments.directory {
            std::env::set_current_dir(folder)
                .context(|| format!("cannot change to {}", folder.display()))?;
        }
        Ok(Self { arguments })
    }

    /// Where the search for files begins.
    pub fn start(&self) -> Result<PathBuf> {
        let folder = self
            .arguments
            .project
            .clone()
            .or_else(|| variables::twin("PROJECT").map(PathBuf::from))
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

    pub fn pinned(&self) -> Result<Pinned> {
        Pinned::read(&self.manifest_path()?)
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

    /// The settings that apply in `folder`, with `indexes` over them.
    pub fn settings(&self, folder: &std::path::Path, indexes: &IndexArguments) -> Result<Settings> {
        let files = match self
            .arguments
            .config_file
            .clone()
            .or_else(|| variables::twin("CONFIG_FILE").map(PathBuf::from))
        {
            Some(path) => Files::Only(path),
            None if self.arguments.no_config || variables::flag("NO_CONFIG")? == Some(true) => {
                Files::None
            }
            None => Files::Discover(folder.to_owned()),
        };
        let mut settings = indexes.settings();
        settings.offline = self.arguments.offline.then_some(true);
        settings.complete(&files)
    }

    pub fn client(settings: &Settings) -> Result<Client> {
        let (offline, keyring) = (
            settings.offline == Some(true),
            settings.keyring_provider == Some(Keyring::Subprocess),
        );
        Ok(Client::new(Network { offline, keyring, ..Network::from_environment()? }))
    }

    /// A client for downloading the tools of `pinned`.
    pub fn tool_client(&self, pinned: &Pinned) -> Result<Client> {
        let settings = self.settings(pinned.manifest.folder(), &IndexArguments::default())?;
        let client = Self::client(&settings)?;
        pinwheel_resolve::index::introduce(&settings, &client);
        pinned.manifest.introduce(&client)?;
        Ok(client)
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
