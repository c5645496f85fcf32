use std::path::Path;
use std::process::Command;

use clap::{Args, ValueEnum};
use pinwheel_base::{Result, error, files, report};
use pinwheel_project::Workspace;
use pinwheel_resolve::index::Indexes;
use pinwheel_resolve::uv_backend;
use pinwheel_tools::locking::Locker;
use pinwheel_tools::{Manifest, Pinned, ToolName, hashes};

use crate::context::{Context, IndexArguments};

#[derive(Args)]
pub struct Arguments {
    /// Write nothing, and fail if a lock is out of date. It needs no network.
    #[arg(long, alias = "locked")]
    check: bool,
    /// Who locks the Python project
    #[arg(long, value_enum, default_value_t = Backend::Pinwheel)]
    backend: Backend,
    /// Fetch everything again, and fail if a pinned file has changed
    #[arg(long)]
    refresh: bool,
    /// Forget this tool's pins, accepting whatever its URLs give now
    #[arg(long, value_name = "TOOL", value_parser = super::parse::<ToolName>)]
    repin: Vec<ToolName>,
    /// Do not download the wheels that uv.lock has no checksum for
    #[arg(long)]
    no_pin_hashes: bool,
    /// Move every Python package to its newest version
    #[arg(short = 'U', long)]
    upgrade: bool,
    /// Move this Python package to its newest version
    #[arg(short = 'P', long, value_name = "PACKAGE")]
    upgrade_package: Vec<String>,
    #[command(flatten)]
    indexes: IndexArguments,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Backend {
    /// Leave uv.lock as it is
    Pinwheel,
    /// The manifest's tool `uv`, else the one on PATH
    Uv,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let (manifest, workspace) = context.manifests()?;
    let mut pinned = manifest.as_deref().map(Pinned::read).transpose()?;
    match &mut pinned {
        Some(pinned) if arguments.check => pinned.check()?,
        Some(pinned) => {
            let settings = context.settings(pinned.manifest.folder(), &arguments.indexes)?;
            let (client, cache) = (Context::client(&settings)?, context.cache()?);
            let indexes = &Indexes::new(&settings, &client, &cache, arguments.refresh);
            Locker { indexes, refresh: arguments.refresh, repin: &arguments.repin }
                .relock(pinned)?;
            pinned.save_lock()?;
        }
        None => {}
    }
    workspace.map_or(Ok(()), |workspace| python(arguments, context, &workspace, pinned.as_ref()))
}

fn python(
    arguments: &Arguments,
    context: &Context,
    workspace: &Workspace,
    pinned: Option<&Pinned>,
) -> Result<()> {
    if arguments.backend == Backend::Uv {
        let flags = [
            ("--check", arguments.check),
            ("--refresh", arguments.refresh),
            ("--upgrade", arguments.upgrade),
        ];
        let flags = (flags
            .into_iter()
            .filter(|(_, is_set)| *is_set)
            .map(|(flag, _)| flag.to_owned()))
        .chain(
            arguments.upgrade_package.iter().map(|package| format!("--upgrade-package={package}")),
        )
        .chain(arguments.indexes.for_uv())
        .chain(context.for_uv());
        uv_backend::lock(
            uv(context, pinned)?,
            workspace.root(),
            &flags.map(Into::into).collect::<Vec<_>>(),
        )?;
    } else if arguments.upgrade || !arguments.upgrade_package.is_empty() {
        return Err(error!("upgrading Python packages needs a resolver").hint("add `--backend=uv`"));
    }
    let (path, shown) = (workspace.lock_path(), files::shown(&workspace.lock_path()));
    let lock = pinwheel_project::Lock::read_optional(&path)?;
    let problem = match &lock {
        None => Some(pinwheel_project::Lock::missing(&shown).failed_check()),
        Some(lock) => {
            lock.compare(workspace)?.error(&shown).filter(|_| arguments.backend != Backend::Uv)
        }
    };
    match (problem, &lock) {
        (Some(problem), _) if arguments.check => return Err(problem),
        (Some(problem), _) => report::warn(problem),
        (None, Some(lock)) if !arguments.no_pin_hashes => {
            pin_hashes(arguments, context, workspace.root(), lock)?
        }
        _ => {}
    }
    Ok(())
}

fn uv(context: &Context, pinned: Option<&Pinned>) -> Result<Command> {
    if let Some(pinned) = pinned.filter(|pinned| pinned.manifest.tool("uv").is_ok()) {
        return Ok(pinned
            .program("uv", &context.cache()?, || context.tool_client(pinned))?
            .command());
    }
    let absent = |_| {
        error!("`--backend=uv` needs uv, and there is none on PATH")
            .hint("pin it with `pinwheel pin add python:uv`")
    };
    which::which("uv").map(Command::new).map_err(absent)
}

fn pin_hashes(
    arguments: &Arguments,
    context: &Context,
    root: &Path,
    lock: &pinwheel_project::Lock,
) -> Result<()> {
    let manifest = Manifest::find_in(root)?.as_deref().map(Manifest::read).transpose()?;
    let urls =
        hashes::missing(lock, &manifest.map(|manifest| manifest.python).unwrap_or_default())?;
    let path = root.join(pinwheel_tools::lock::FILE_NAME);
    let mut pins = pinwheel_tools::Lock::read_optional(&path)?.unwrap_or_default();
    if pins.hashes.keys().eq(&urls) {
        return Ok(());
    } else if arguments.check {
        report::warn(
            "the checksums that uv.lock lacks are not all pinned; `pinwheel lock` pins them",
        );
        return Ok(());
    }
    let settings = context.settings(root, &arguments.indexes)?;
    let client = Context::client(&settings)?;
    pinwheel_resolve::index::introduce(&settings, &client);
    pins.hashes = hashes::pin(&urls, &pins.hashes, &client, &context.cache()?)?;
    report::status(format_args!(
        "Pinned {} that uv.lock lacks",
        report::count(urls.len(), "checksum")
    ));
    pins.write(&path)
}
