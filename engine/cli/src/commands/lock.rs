use std::process::Command;

use clap::{Args, ValueEnum};
use pinwheel_base::{Result, error};
use pinwheel_project::Workspace;
use pinwheel_resolve::locking::Mode;
use pinwheel_resolve::uv_backend;
use pinwheel_tools::locking::ToolLocker;
use pinwheel_tools::{PinnedTools, ToolName, interpreters, project_pins};

use crate::context::Context;
use crate::flags::{FileArguments, LockArguments};

#[derive(Args)]
pub struct Arguments {
    /// Write nothing, and fail if a lock is out of date. Locks that are current need no network.
    #[arg(long, alias = "locked", conflicts_with = "frozen")]
    check: bool,
    /// Write nothing, and fail only if a lock is missing
    #[arg(long, alias = "check-exists")]
    frozen: bool,
    /// Say what would change, and write nothing
    #[arg(long, conflicts_with_all = ["check", "frozen"])]
    dry_run: bool,
    /// Who resolves the Python project
    #[arg(long, value_enum, default_value_t = Backend::Pinwheel)]
    backend: Backend,
    /// Forget this tool's pins, accepting whatever its URLs give now
    #[arg(long, value_name = "TOOL", value_parser = super::parse::<ToolName>)]
    repin: Vec<ToolName>,
    /// Do not download the wheels that uv.lock has no checksum for
    #[arg(long)]
    no_pin_hashes: bool,
    /// Lock this script into SCRIPT.lock, and nothing else
    #[arg(long, value_name = "FILE", conflicts_with = "repin")]
    script: Option<std::path::PathBuf>,
    #[command(flatten)]
    flags: FileArguments,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Backend {
    /// Pinwheel's own resolver
    Pinwheel,
    /// The manifest's tool `uv`, else the one on PATH
    Uv,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let mode = context.lock_mode(
        &LockArguments {
            locked: arguments.check,
            frozen: arguments.frozen,
        },
        arguments.dry_run,
    )?;
    let (manifest, mut workspace) = match &arguments.script {
        Some(path) => (
            None,
            Some(super::init::script_with_block(
                path,
                &arguments.flags,
                context,
            )?),
        ),
        None => context.manifests()?,
    };
    workspace
        .iter_mut()
        .for_each(|workspace| workspace.keeps_lock = true);
    let options = project_pins::Options {
        check: mode == Mode::Locked,
        pin_hashes: !arguments.no_pin_hashes,
    };
    let has_additions = matches!(mode, Mode::Update | Mode::Locked) && arguments.script.is_none();
    let mut pinned = manifest.as_deref().map(PinnedTools::read).transpose()?;
    if let Some(pinned) = &mut pinned {
        let mut session = context.session(pinned.manifest.folder(), arguments.flags.settings())?;
        arguments.flags.resolver.configure(&mut session);
        let upgrades = session.settings().upgrade == Some(true);
        interpreters::lock(pinned, &mut session, workspace.as_ref(), mode, upgrades)?;
        ToolLocker {
            session: &session,
            refresh: session.refresh().all,
            repin: &arguments.repin,
        }
        .update(pinned, mode)?;
        if has_additions
            && workspace
                .as_ref()
                .is_none_or(|workspace| workspace.root() != pinned.manifest.folder())
        {
            project_pins::update(pinned.manifest.folder(), None, &session, options)?;
        }
    }
    let Some(workspace) = workspace else {
        return Ok(());
    };
    if arguments.backend == Backend::Uv {
        lock_with_uv(arguments, context, &workspace, pinned.as_ref(), mode)?;
    }
    let (mut session, workspace) =
        context.enter(workspace, &arguments.flags, Default::default())?;
    if let Some(pinned) = pinned.as_ref().filter(|_| mode == Mode::DryRun) {
        // The file does not have the new pins.
        session.search_mut().pins = pinned.pins_for_host();
    }
    let lock = match arguments.backend {
        Backend::Uv if !has_additions => return Ok(()),
        Backend::Uv => session.locker().lock(&workspace, Mode::Frozen)?,
        Backend::Pinwheel => session.locker().lock(&workspace, mode)?,
    };
    if has_additions {
        project_pins::update(workspace.root(), Some(&lock), &session, options)
    } else {
        Ok(())
    }
}

fn lock_with_uv(
    arguments: &Arguments,
    context: &Context,
    workspace: &Workspace,
    pinned: Option<&PinnedTools>,
    mode: Mode,
) -> Result<()> {
    let uv = match pinned.filter(|pinned| pinned.manifest.tool("uv").is_ok()) {
        Some(pinned) => context.program(pinned, "uv")?.command(),
        None => which::which("uv").map(Command::new).map_err(|_| {
            error!("`--backend=uv` needs uv, and there is none on PATH")
                .hint("pin it with `pinwheel pin add python:uv`")
        })?,
    };
    let resolver = &arguments.flags.resolver;
    let mut flags = uv_backend::flags(&arguments.flags.settings(), mode);
    flags.extend(resolver.refresh.then(|| "--refresh".to_owned()));
    flags.extend(
        resolver
            .python
            .iter()
            .map(|python| format!("--python={python}")),
    );
    flags.extend(context.for_uv());
    uv_backend::lock(uv, workspace, &flags)
}
