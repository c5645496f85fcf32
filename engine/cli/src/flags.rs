//! Flags that several commands share, and the settings that they stand for.

use itertools::Itertools;
use std::collections::BTreeMap;
use uv_normalize::GroupName;

use clap::Args;
use pinwheel_base::{Result, error};
use pinwheel_project::settings::{
    self, ForkStrategy, IndexStrategy, KeyringProvider, LinkMode, Prerelease, Resolution, Settings,
};
use pinwheel_resolve::{Refresh, Session};
use uv_distribution_types::{ExcludeNewerOverride, Index, IndexUrl};
use uv_normalize::PackageName;

pub fn keyword<T: serde::de::DeserializeOwned>(text: &str) -> Result<T, String> {
    settings::keyword(text).map_err(|error| error.summary())
}

fn pair(text: &str) -> Result<(String, String), String> {
    text.split_once('=')
        .map(|(key, value)| (key.to_owned(), value.to_owned()))
        .ok_or_else(|| "it has no `=`".to_owned())
}

fn cutoff(text: &str) -> Result<ExcludeNewerOverride, String> {
    settings::cutoff(text).map_err(|error| error.summary())
}

fn package_cutoff(text: &str) -> Result<(PackageName, ExcludeNewerOverride), String> {
    let (name, value) = pair(text)?;
    Ok((keyword(&name)?, cutoff(&value)?))
}

fn package_prerelease(text: &str) -> Result<(PackageName, Prerelease), String> {
    let (name, value) = pair(text)?;
    Ok((keyword(&name)?, keyword(&value)?))
}

fn package_pair(text: &str) -> Result<(PackageName, (String, String)), String> {
    let (name, rest) = text.split_once(':').ok_or("it has no `PACKAGE:`")?;
    Ok((keyword(name)?, pair(rest)?))
}

/// A key that is given several times gets a list.
fn config_settings(
    pairs: impl IntoIterator<Item = (String, String)>,
) -> BTreeMap<String, toml::Value> {
    let value = |mut values: Vec<String>| {
        if values.len() == 1 {
            values.remove(0).into()
        } else {
            values.into()
        }
    };
    pairs
        .into_iter()
        .into_group_map()
        .into_iter()
        .map(|(key, values)| (key, value(values)))
        .collect()
}

/// The value of a flag that also has a `--no-` form.
pub fn either(yes: bool, no: bool) -> Option<bool> {
    (yes || no).then_some(yes)
}

#[derive(Args, Default)]
#[command(next_help_heading = "Index options")]
pub struct IndexArguments {
    /// An index to use before the default one, as URL or NAME=URL
    #[arg(long, value_name = "URL")]
    pub index: Vec<Index>,
    /// The index to use in place of PyPI
    #[arg(long, value_name = "URL", short = 'i', alias = "index-url")]
    pub default_index: Option<Index>,
    /// As --index, but after those
    #[arg(long, value_name = "URL")]
    extra_index_url: Vec<Index>,
    /// A folder or page of distributions
    #[arg(short, long, value_name = "PLACE")]
    find_links: Vec<IndexUrl>,
    /// Use no index, only --find-links
    #[arg(long)]
    no_index: bool,
    /// first-index, unsafe-first-match or unsafe-best-match
    #[arg(long, value_name = "STRATEGY", value_parser = keyword::<IndexStrategy>)]
    index_strategy: Option<IndexStrategy>,
    /// disabled, or subprocess to ask the `keyring` program for passwords
    #[arg(long, value_name = "PROVIDER", value_parser = keyword::<KeyringProvider>)]
    keyring_provider: Option<KeyringProvider>,
}

impl IndexArguments {
    pub fn settings(&self) -> Settings {
        let default = self.default_index.iter().map(|index| Index {
            default: true,
            ..index.clone()
        });
        Settings {
            index: default
                .chain(self.index.iter().chain(&self.extra_index_url).cloned())
                .collect(),
            find_links: self.find_links.clone(),
            no_index: self.no_index.then_some(true),
            index_strategy: self.index_strategy,
            keyring_provider: self.keyring_provider,
            ..Settings::default()
        }
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Resolver options")]
pub struct ResolverArguments {
    /// Move every package to its newest version
    #[arg(short = 'U', long)]
    pub upgrade: bool,
    /// Move this package to its newest version, or to the one given
    #[arg(short = 'P', long, value_name = "PACKAGE")]
    pub upgrade_package: Vec<String>,
    /// Move the packages that this group lists
    #[arg(long, value_name = "GROUP")]
    pub upgrade_group: Vec<GroupName>,
    /// highest, lowest or lowest-direct
    #[arg(long, value_name = "MODE", value_parser = keyword::<Resolution>)]
    resolution: Option<Resolution>,
    /// if-necessary, allow, disallow or explicit
    #[arg(long, value_name = "MODE", value_parser = keyword::<Prerelease>)]
    prerelease: Option<Prerelease>,
    #[arg(long, hide = true)]
    pre: bool,
    /// The same for one package
    #[arg(long, value_name = "PACKAGE=MODE", value_parser = package_prerelease)]
    prerelease_package: Vec<(PackageName, Prerelease)>,
    /// requires-python, or fewest for as few versions as possible
    #[arg(long, value_name = "STRATEGY", value_parser = keyword::<ForkStrategy>)]
    fork_strategy: Option<ForkStrategy>,
    #[command(flatten)]
    cutoffs: CutoffArguments,
    /// Ignore [tool.uv.sources]
    #[arg(long)]
    no_sources: bool,
    /// The same for one package
    #[arg(long, value_name = "PACKAGE", value_delimiter = ' ')]
    no_sources_package: Vec<PackageName>,
    /// Fetch everything again
    #[arg(long)]
    pub refresh: bool,
    /// Fetch this package's pages and sources again
    #[arg(long, value_name = "PACKAGE")]
    refresh_package: Vec<PackageName>,
    /// The interpreter: a version, a range, a program or an environment [env: UV_PYTHON]
    #[arg(short, long)]
    pub python: Option<String>,
    /// Pass this to build back ends
    #[arg(
        short = 'C',
        long,
        alias = "config-settings",
        value_name = "KEY=VALUE",
        value_parser = pair
    )]
    config_setting: Vec<(String, String)>,
    /// The same for one package
    #[arg(
        long,
        alias = "config-setting-package",
        value_name = "PACKAGE:KEY=VALUE",
        value_parser = package_pair
    )]
    config_settings_package: Vec<(PackageName, (String, String))>,
    /// Build with the packages that the environment has
    #[arg(long)]
    no_build_isolation: bool,
    /// The same for one package
    #[arg(long, value_name = "PACKAGE")]
    no_build_isolation_package: Vec<PackageName>,
    /// Build no source distribution
    #[arg(long)]
    no_build: bool,
    #[command(flatten)]
    pub indexes: IndexArguments,
}

// pip spells these otherwise, so they are not among the resolver's.
#[derive(Args, Default)]
#[command(next_help_heading = "Resolver options")]
pub struct FileArguments {
    /// Do not build this package
    #[arg(long, value_name = "PACKAGE")]
    no_build_package: Vec<PackageName>,
    /// Use no published wheel
    #[arg(long)]
    no_binary: bool,
    /// Use no published wheel of this package
    #[arg(long, value_name = "PACKAGE")]
    no_binary_package: Vec<PackageName>,
    #[command(flatten)]
    pub resolver: ResolverArguments,
}

impl FileArguments {
    pub fn settings(&self) -> Settings {
        Settings {
            no_build_package: self.no_build_package.clone(),
            no_binary: self.no_binary.then_some(true),
            no_binary_package: self.no_binary_package.clone(),
            ..self.resolver.settings()
        }
    }
}

impl ResolverArguments {
    pub fn settings(&self) -> Settings {
        let by_package = self
            .config_settings_package
            .iter()
            .cloned()
            .into_group_map();
        Settings {
            upgrade_group: self.upgrade_group.clone(),
            prerelease_package: self.prerelease_package.iter().cloned().collect(),
            no_sources_package: self.no_sources_package.clone(),
            config_settings_package: by_package
                .into_iter()
                .map(|(name, pairs)| (name, config_settings(pairs)))
                .collect(),
            upgrade: self.upgrade.then_some(true),
            upgrade_package: self.upgrade_package.clone(),
            resolution: self.resolution,
            prerelease: self.prerelease.or(self.pre.then_some(Prerelease::Allow)),
            fork_strategy: self.fork_strategy,
            no_sources: self.no_sources.then_some(true),
            config_settings: config_settings(self.config_setting.clone()),
            no_build_isolation: self.no_build_isolation.then_some(true),
            no_build_isolation_package: self.no_build_isolation_package.clone(),
            no_build: self.no_build.then_some(true),
            ..self.cutoffs.over(self.indexes.settings())
        }
    }

    pub fn forbid_groups(&self) -> Result<()> {
        match self.upgrade_group[..] {
            [] => Ok(()),
            _ => {
                Err(error!("`--upgrade-group` is for a project's lock")
                    .hint("use `--upgrade-package`"))
            }
        }
    }

    /// Passes on the flags that are not settings.
    pub fn configure(&self, session: &mut Session) {
        session.set_refresh(Refresh {
            all: self.refresh,
            packages: self.refresh_package.clone(),
        });
        session.search_mut().ask_for(self.python.as_deref());
    }
}

#[derive(Args, Default)]
#[command(next_help_heading = "Installer options")]
pub struct InstallerArguments {
    /// Install every package again
    #[arg(long, alias = "force-reinstall")]
    reinstall: bool,
    /// Install this package again
    #[arg(long, value_name = "PACKAGE")]
    reinstall_package: Vec<PackageName>,
    /// How files get out of the cache: hardlink, clone, symlink or copy
    #[arg(long, value_name = "MODE", value_parser = keyword::<LinkMode>)]
    link_mode: Option<LinkMode>,
    /// Compile the installed files to bytecode
    #[arg(long, alias = "compile")]
    compile_bytecode: bool,
    #[arg(long, hide = true, conflicts_with = "compile_bytecode")]
    no_compile_bytecode: bool,
}

impl InstallerArguments {
    pub fn settings(&self) -> Settings {
        Settings {
            reinstall: self.reinstall.then_some(true),
            reinstall_package: self.reinstall_package.clone(),
            link_mode: self.link_mode,
            compile_bytecode: either(self.compile_bytecode, self.no_compile_bytecode),
            ..Settings::default()
        }
    }
}

#[derive(Args, Default)]
pub struct LockArguments {
    /// Fail unless uv.lock is up to date [env: UV_LOCKED]
    #[arg(long, conflicts_with = "frozen")]
    pub locked: bool,
    /// Use uv.lock without checking that it is up to date [env: UV_FROZEN]
    #[arg(long)]
    pub frozen: bool,
}

#[derive(Args, Default)]
pub struct TargetArguments {
    /// For this version of Python
    #[arg(long, value_name = "VERSION")]
    pub python_version: Option<String>,
    /// For this platform, such as linux or aarch64-apple-darwin
    #[arg(long, value_name = "PLATFORM")]
    pub python_platform: Option<String>,
}

#[derive(Args, Default, Clone)]
pub struct CutoffArguments {
    /// Ignore files uploaded after this date or time, or within this span, such as "7 days"
    #[arg(long, value_name = "WHEN", value_parser = cutoff)]
    exclude_newer: Option<ExcludeNewerOverride>,
    /// The same for one package; `false` lifts the limit
    #[arg(long, value_name = "PACKAGE=WHEN", value_parser = package_cutoff)]
    exclude_newer_package: Vec<(PackageName, ExcludeNewerOverride)>,
}

impl CutoffArguments {
    pub fn over(&self, settings: Settings) -> Settings {
        Settings {
            exclude_newer: self.exclude_newer.clone(),
            exclude_newer_package: self.exclude_newer_package.iter().cloned().collect(),
            ..settings
        }
    }
}
