use std::path::PathBuf;

use clap::Args;
use pinwheel_base::{Result, files};
use pinwheel_project::Workspace;
use pinwheel_python::VenvOptions;
use pinwheel_sync::venv::{self, OnExisting};

use crate::context::Context;
use crate::flags::ResolverArguments;

#[derive(Args)]
pub struct Arguments {
    /// The folder; by default .venv, or in a project's root its environment
    path: Option<PathBuf>,
    /// Replace the environment that is there [env: UV_VENV_CLEAR]
    #[arg(short, long, overrides_with = "allow_existing")]
    clear: bool,
    /// Write into the folder, and keep what it has
    #[arg(long)]
    allow_existing: bool,
    /// Install pip, and before Python 3.12 setuptools and wheel [env: UV_VENV_SEED]
    #[arg(long)]
    seed: bool,
    /// The name that the shell's prompt shows
    #[arg(long)]
    prompt: Option<String>,
    /// Let it import the packages of its base interpreter
    #[arg(long)]
    system_site_packages: bool,
    /// Ignore the project's `requires-python` and environment [env: UV_NO_PROJECT]
    #[arg(long, alias = "no-workspace")]
    no_project: bool,
    // A new environment never rests on another, so this is always so.
    #[arg(long, hide = true)]
    system: bool,
    #[command(flatten)]
    resolver: ResolverArguments,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let start = context.start()?;
    let mut session = context.nearby_session(&start, arguments.resolver.settings())?;
    arguments.resolver.configure(&mut session);
    session.settings().check_supported()?;
    let is_alone = context.is_on(arguments.no_project, "NO_PROJECT")?;
    let workspace = if is_alone {
        None
    } else {
        Workspace::discover_optional(&start, None)?
    };
    let required = workspace
        .as_ref()
        .map(Workspace::requires_python)
        .transpose()?
        .flatten();
    let search = session.search_mut();
    search.required = required.map(|python| python.specifiers().clone());
    search.read_version_file(Some(&start), None)?;
    // As in uv, a request goes over the project's `requires-python`.
    if search.request.is_some() {
        search.required = None;
    }
    if is_alone {
        search.pins = None;
    }
    let of_project = workspace
        .filter(|workspace| workspace.root() == start)
        .map(|workspace| workspace.environment_path());
    let root = files::absolute(
        &arguments
            .path
            .clone()
            .or(of_project)
            .unwrap_or_else(|| ".venv".into()),
    )?;
    let on_existing = match arguments.allow_existing {
        true => OnExisting::Keep,
        false if context.is_on(arguments.clear, "VENV_CLEAR")? => OnExisting::Replace,
        false => OnExisting::Fail,
    };
    let folder = if arguments.path.is_some() {
        &root
    } else {
        &start
    }
    .file_name()
    .unwrap_or_default()
    .to_string_lossy();
    let options = VenvOptions {
        prompt: arguments.prompt.as_deref().unwrap_or(&folder),
        system_site_packages: arguments.system_site_packages,
        is_seeded: context.is_on(arguments.seed, "VENV_SEED")?,
    };
    venv::create(&mut session, &root, on_existing, &options)
}
