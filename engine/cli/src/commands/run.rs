use std::ffi::OsString;
use std::path::PathBuf;

use clap::Args;
use pinwheel_base::{Result, variables};
use pinwheel_project::Workspace;
use pinwheel_python::{Environment, PythonRequest};
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use pinwheel_sync::{project, run};
use pinwheel_tools::{Manifest, PinnedTools};

use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments, LockArguments};
use crate::scope::ScopeArguments;

#[derive(Args)]
pub struct Arguments {
    /// Add this requirement, in an environment apart from the project's
    #[arg(short, long, value_name = "REQUIREMENT")]
    with: Vec<String>,
    /// Run a module, as `python -m` does
    #[arg(short, long)]
    module: bool,
    /// Use the environment as it is [env: UV_NO_SYNC]
    #[arg(long)]
    no_sync: bool,
    /// Remove the packages that the lock does not call for
    #[arg(long)]
    exact: bool,
    /// Use an environment in the cache, not the project's
    #[arg(long)]
    isolated: bool,
    /// Ignore the project
    #[arg(long, alias = "no-workspace")]
    no_project: bool,
    #[command(flatten)]
    variables: EnvironmentFiles,
    #[command(flatten)]
    lock: LockArguments,
    /// A program or a .py file, and then its arguments
    #[arg(value_name = "COMMAND [ARGUMENTS]", required = true, trailing_var_arg = true)]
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
        let listed = variables::prefixed("ENV_FILE").unwrap_or_default();
        match &self.env_file[..] {
            _ if self.no_env_file || variables::flag("NO_ENV_FILE")? == Some(true) => {
                Ok(Vec::new())
            }
            [] => run::variables(&listed.split_whitespace().map(PathBuf::from).collect::<Vec<_>>()),
            given => run::variables(given),
        }
    }
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let (start, variables) = (context.start()?, arguments.variables.read()?);
    let workspace =
        if arguments.no_project { None } else { Workspace::discover_optional(&start, None)? };
    let (session, environment) = match workspace.filter(Workspace::is_lockable) {
        Some(workspace) => in_project(arguments, workspace, context)?,
        None => alone(arguments, context)?,
    };
    let tools = Manifest::find(&start)?
        .map(|manifest| run::tool_folder(&PinnedTools::read(&manifest)?, session.cache()))
        .transpose()?;
    let mut command =
        run::command(&environment, &arguments.words, arguments.module, tools.as_slice())?;
    command.envs(variables);
    drop(session);
    context.hand_over(command)
}

fn with_requirements(
    arguments: &Arguments,
    session: &Session,
) -> Result<Vec<pinwheel_project::Requirement>> {
    arguments
        .with
        .iter()
        .flat_map(|text| super::split_list(text))
        .map(|text| pinwheel_sync::requirement(text, false, session))
        .collect()
}

fn in_project(
    arguments: &Arguments,
    workspace: Workspace,
    context: &Context,
) -> Result<(Session, Environment)> {
    let (mut session, workspace) =
        context.enter(workspace, &arguments.flags, arguments.installer.settings())?;
    let options = project::Options { inexact: !arguments.exact, ..arguments.scope.options()? };
    let no_sync = arguments.no_sync || variables::flag("NO_SYNC")? == Some(true);
    if arguments.isolated || !arguments.with.is_empty() {
        let lock = session
            .locker()
            .lock(&workspace, if no_sync { Mode::Frozen } else { arguments.lock.mode(false)? })?;
        let base = project::wanted(&mut session, &workspace, &lock, &options)?;
        let environment =
            run::layered(&session, base, Some(&lock), with_requirements(arguments, &session)?)?;
        return Ok((session, environment));
    } else if no_sync {
        let _alone = Environment::lock(&workspace.environment_path())?;
        let environment = project::environment(&mut session, &workspace, false)?;
        return Ok((session, environment));
    }
    let lock = session.locker().lock(&workspace, arguments.lock.mode(false)?)?;
    let (environment, changes) = project::sync(&mut session, &workspace, &lock, &options)?;
    if !changes.is_empty() {
        changes.report();
    }
    Ok((session, environment))
}

fn alone(arguments: &Arguments, context: &Context) -> Result<(Session, Environment)> {
    let start = context.start()?;
    let mut session =
        context.session(&start, arguments.installer.settings().over(arguments.flags.settings()))?;
    arguments.flags.resolver.configure(&mut session);
    session.search_mut().request = session
        .search()
        .request
        .clone()
        .map_or_else(|| PythonRequest::pinned(&start, None), |request| Ok(Some(request)))?;
    session.search_mut().first = start
        .ancestors()
        .map(|folder| folder.join(".venv"))
        .filter(|root| Environment::is_at(root))
        .take(1)
        .collect();
    let environment = match with_requirements(arguments, &session)? {
        with_requirements if with_requirements.is_empty() && !arguments.isolated => {
            Environment::of(session.interpreter()?)
        }
        with_requirements => run::layered(&session, Vec::new(), None, with_requirements)?,
    };
    Ok((session, environment))
}
