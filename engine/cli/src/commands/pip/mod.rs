//! The pip commands, and the flags that they share.

mod compile;
mod install;
mod list;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use pinwheel_base::Result;
use pinwheel_project::settings::{ConfigFiles, Pip, Settings};
use pinwheel_python::PythonRequest;
use pinwheel_resolve::Session;
use pinwheel_sync::pip::{RequirementsSources, RequirementsSpecification};
use uv_normalize::ExtraName;

use crate::context::Context;
use crate::flags::{ResolverArguments, TargetArguments};

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Resolve requirements into a requirements.txt or pylock.toml
    Compile(compile::Arguments),
    /// Make an environment hold exactly what files list
    Sync(install::SyncArguments),
    /// Install packages and their dependencies
    Install(install::InstallArguments),
    /// Remove packages
    Uninstall(install::UninstallArguments),
    /// List the installed packages
    #[command(alias = "ls")]
    List(list::ListArguments),
    /// List them as requirements
    Freeze(list::FreezeArguments),
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Compile(arguments) => compile::run(arguments, context),
        Command::Sync(arguments) => install::sync(arguments, context),
        Command::Install(arguments) => install::install(arguments, context),
        Command::Uninstall(arguments) => install::uninstall(arguments, context),
        Command::List(arguments) => list::list(arguments, context),
        Command::Freeze(arguments) => list::freeze(arguments, context),
    }
}

fn set(flag: bool) -> Option<bool> {
    flag.then_some(true)
}

// The flags of the commands that resolve. A doc comment would replace a command's summary.
#[derive(Args)]
pub struct Common {
    /// Limit versions as this file says [env: UV_CONSTRAINT]
    #[arg(short, long, alias = "constraint", value_name = "FILE")]
    constraints: Vec<PathBuf>,
    /// Replace requirements as this file says [env: UV_OVERRIDE]
    #[arg(long, alias = "override", value_name = "FILE")]
    overrides: Vec<PathBuf>,
    /// Leave out the packages that this file lists [env: UV_EXCLUDE]
    #[arg(long, alias = "exclude", value_name = "FILE")]
    excludes: Vec<PathBuf>,
    /// Limit the versions of build requirements as this file says [env: UV_BUILD_CONSTRAINT]
    #[arg(short, long, alias = "build-constraint", value_name = "FILE")]
    build_constraints: Vec<PathBuf>,
    /// Include this extra of each project
    #[arg(long, value_delimiter = ',', conflicts_with = "all_extras")]
    extra: Vec<ExtraName>,
    /// Include every extra
    #[arg(long)]
    all_extras: bool,
    /// Include this group, of the current project or of the pyproject.toml at PATH
    #[arg(long, value_name = "[PATH:]NAME")]
    group: Vec<String>,
    /// Leave out dependencies
    #[arg(long)]
    no_deps: bool,
    /// Use no published wheel of these packages, or of :all:
    #[arg(long, value_name = "PACKAGES")]
    no_binary: Vec<String>,
    /// Do not build these packages, or :all:
    #[arg(long, value_name = "PACKAGES")]
    only_binary: Vec<String>,
    /// Take PyTorch from the index for this accelerator, such as cpu, cu128 or auto [env:
    /// UV_TORCH_BACKEND]
    #[arg(long, value_name = "BACKEND")]
    torch_backend: Option<String>,
    #[command(flatten)]
    environment: TargetArguments,
    #[command(flatten)]
    resolver: ResolverArguments,
}

// The flags that choose an environment.
#[derive(Args)]
pub struct Place {
    /// Use the Python on PATH, not a virtual environment [env: UV_SYSTEM_PYTHON]
    #[arg(long)]
    system: bool,
    /// Use this folder, with the packages directly in it
    #[arg(short, long, value_name = "DIR", conflicts_with = "prefix")]
    target: Option<PathBuf>,
    /// Use this folder, with its lib and bin
    #[arg(long, value_name = "DIR")]
    prefix: Option<PathBuf>,
}

impl Place {
    fn options(&self) -> Pip {
        Pip {
            system: set(self.system),
            target: self.target.clone(),
            prefix: self.prefix.clone(),
            ..Pip::default()
        }
    }
}

/// A command's session and options.
struct Invocation {
    session: Session,
    options: Pip,
    files: ConfigFiles,
    configured: Settings,
}

impl Invocation {
    /// `flags` go over the configured options, and `settings` over the configured settings.
    fn new(flags: Pip, settings: Settings, context: &Context) -> Result<Self> {
        let files = context.nearby_files()?;
        let (configured, options) = context.pip_settings(&files)?;
        let mut session =
            context.bare_session(&std::env::current_dir()?, settings.over(configured.clone()))?;
        let options = flags.over(options);
        session.search_mut().request = options.python.as_deref().map(PythonRequest::parse);
        Ok(Self {
            session,
            options,
            files,
            configured,
        })
    }

    /// Also reads the requirements files, whose own options go between the flags and the settings.
    fn resolving(
        sources: &mut RequirementsSources,
        flags: Pip,
        more: Settings,
        common: Common,
        context: &Context,
    ) -> Result<(Self, RequirementsSpecification)> {
        common.resolver.forbid_groups()?;
        let mut settings = Settings {
            torch_backend: common.torch_backend,
            ..more.over(common.resolver.settings())
        };
        settings.restrict_files(false, &common.no_binary)?;
        settings.restrict_files(true, &common.only_binary)?;
        let flags = Pip {
            extra: common.extra,
            all_extras: set(common.all_extras),
            group: common.group,
            no_deps: set(common.no_deps),
            python: common.resolver.python.clone(),
            python_version: common.environment.python_version,
            python_platform: common.environment.python_platform,
            ..flags
        };
        (sources.constraints, sources.overrides) = (common.constraints, common.overrides);
        (sources.excludes, sources.build_constraints) = (common.excludes, common.build_constraints);
        let first = Self::new(flags, settings.clone(), context)?;
        let mut specification = sources.read(&first.session)?;
        let settings = settings
            .over(std::mem::take(&mut specification.settings))
            .over(first.configured.clone());
        let mut session = context.bare_session(first.session.root(), settings)?;
        common.resolver.configure(&mut session);
        session.search_mut().request = first.session.search().request.clone();
        Ok((Self { session, ..first }, specification))
    }

    /// Reads the projects among `sources`. The interpreter must have been chosen.
    fn complete(
        &mut self,
        sources: &RequirementsSources,
        specification: &mut RequirementsSpecification,
        context: &Context,
    ) -> Result<()> {
        let target = pinwheel_sync::pip::target_of(&self.options);
        if self.options.universal != Some(true) {
            target.apply(&mut self.session)?;
        }
        target.use_torch_backend(&mut self.session)?;
        sources.complete(
            specification,
            &mut self.session,
            &self.options,
            &context.start()?,
            &self.files,
        )
    }
}
