use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use pinwheel_base::{Result, variables};
use pinwheel_project::settings::Settings;
use pinwheel_project::{Requirement, Workspace};
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use pinwheel_sync::pip::RequirementsSources;
use pinwheel_sync::project;
use pinwheel_sync::run::{self, Program, RunRequest};
use pinwheel_sync::shims::Shims;
use pinwheel_tools::{Manifest, PinnedTools};

use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments, LockArguments};
use crate::scope::ScopeArguments;

#[derive(Args)]
pub struct Arguments {
    /// Add this requirement, in an environment over the project's
    #[arg(short, long, value_name = "REQUIREMENT")]
    with: Vec<String>,
    /// As --with, for a folder to link to
    #[arg(long, value_name = "FOLDER")]
    with_editable: Vec<String>,
    /// As --with, for all that this file lists
    #[arg(long, value_name = "FILE", value_delimiter = ',')]
    with_requirements: Vec<PathBuf>,
    /// Run a module, as `python -m` does
    #[arg(short, long)]
    module: bool,
    /// Run the command as a Python script, whatever its name
    #[arg(short, long, conflicts_with = "module")]
    script: bool,
    /// Use the environment as it is [env: UV_NO_SYNC]
    #[arg(long)]
    no_sync: bool,
    /// Remove the packages that the lock does not call for
    #[arg(long)]
    exact: bool,
    /// Use the active environment, not the project's
    #[arg(long)]
    active: bool,
    /// Use an environment in the cache, not the project's [env: UV_ISOLATED]
    #[arg(long)]
    isolated: bool,
    /// Ignore the project [env: UV_NO_PROJECT]
    #[arg(long, alias = "no-workspace")]
    no_project: bool,
    /// Install for this platform, such as x86_64-manylinux_2_17
    #[arg(long, value_name = "PLATFORM")]
    python_platform: Option<String>,
    #[command(flatten)]
    variables: EnvironmentFiles,
    #[command(flatten)]
    lock: LockArguments,
    /// A program, a .py file, its URL or - for stdin, and then its arguments
    #[arg(
        value_name = "COMMAND [ARGUMENTS]",
        required = true,
        trailing_var_arg = true
    )]
    words: Vec<OsString>,
    #[command(flatten)]
    scope: ScopeArguments,
    #[command(flatten)]
    installer: InstallerArguments,
    #[command(flatten)]
    flags: FileArguments,
}

#[derive(Args)]
pub struct EnvironmentFiles {
    /// Set the variables of this dotenv file [env: UV_ENV_FILE]
    #[arg(long, value_name = "FILE")]
    env_file: Vec<PathBuf>,
    /// Read no dotenv file [env: UV_NO_ENV_FILE]
    #[arg(long)]
    no_env_file: bool,
}

impl EnvironmentFiles {
    pub fn read(&self) -> Result<Vec<(String, String)>> {
        match &self.env_file[..] {
            _ if self.no_env_file || variables::flag("NO_ENV_FILE")? == Some(true) => {
                Ok(Vec::new())
            }
            [] => run::variables(&variables::list("ENV_FILE", variables::SPACES)?),
            given => run::variables(given),
        }
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let variables = arguments.variables.read()?;
    let program = match arguments.words[0].to_str() {
        Some(url) if !arguments.module && Program::is_url(url) => {
            let session = context.nearby_session(&context.start()?, Settings::default())?;
            Program::fetch(&session, url)?
        }
        _ => Program::of(&arguments.words[0], arguments.module, arguments.script)?,
    };
    let start = context.start_for(&program)?;
    let workspace = match program.workspace()? {
        None if context.is_on(arguments.no_project, "NO_PROJECT")? => None,
        None => Workspace::around(&start)?.filter(Workspace::is_lockable),
        script => script,
    };
    let (session, (environment, below)) = if let Some(mut workspace) = workspace {
        context.choose_environment(&mut workspace, arguments.active)?;
        let (mut session, workspace) = context.enter_from(
            &start,
            workspace,
            &arguments.flags,
            arguments.installer.settings(),
        )?;
        let mut request = arguments.request(&session, context)?;
        // As in uv, only the flags stop a script that has no lock; UV_LOCKED and UV_FROZEN do not.
        if !(workspace.keeps_lock || arguments.lock.locked || arguments.lock.frozen) {
            request.mode = Mode::Update;
        }
        let layers = request.environment_in(&mut session, &workspace)?;
        (session, layers)
    } else {
        let flags = arguments
            .installer
            .settings()
            .over(arguments.flags.settings());
        let mut session = context.session(&start, flags)?;
        arguments.flags.resolver.configure(&mut session);
        let layers = arguments
            .request(&session, context)?
            .environment_near(&mut session, &start)?;
        (session, layers)
    };
    let mut path = Vec::from_iter(below.map(|below| below.scripts));
    let manifest = match Manifest::find(&start)? {
        // Only a script starts the search in another folder.
        None if matches!(program, Program::Script { .. }) => Manifest::find(&context.start()?)?,
        found => found,
    };
    if let Some(manifest) = manifest {
        path.push(Shims::new(&PinnedTools::read(&manifest)?, session.cache())?.write()?);
    }
    let mut command = run::command(&environment, &arguments.words, &program, &path)?;
    command.envs(variables);
    drop(session);
    context.hand_over(command)
}

impl Arguments {
    fn request(&self, session: &Session, context: &Context) -> Result<RunRequest> {
        let mut options = project::Options {
            inexact: !self.exact,
            ..self.scope.options()?
        };
        options.target.python_platform = self.python_platform.clone();
        Ok(RunRequest {
            options,
            mode: context.lock_mode(&self.lock, false)?,
            no_sync: context.is_on(self.no_sync, "NO_SYNC")?,
            isolated: context.is_on(self.isolated, "ISOLATED")?,
            with: self.with(session)?,
        })
    }

    fn with(&self, session: &Session) -> Result<Vec<Requirement>> {
        let split = |texts: &[String]| {
            texts
                .iter()
                .flat_map(|text| super::split_list(text))
                .map(str::to_owned)
                .collect()
        };
        let sources = RequirementsSources {
            files: self.with_requirements.clone(),
            packages: split(&self.with),
            editables: split(&self.with_editable),
            ..RequirementsSources::default()
        };
        if sources.files.is_empty() && sources.packages.is_empty() && sources.editables.is_empty() {
            return Ok(Vec::new());
        }
        sources
            .read_anchored(session)?
            .entries
            .iter()
            .map(|entry| pinwheel_sync::named(entry, session))
            .collect()
    }
}
