use std::path::PathBuf;

use clap::{Args, ValueEnum};
use pinwheel_base::{Document, Result, error, report};
use pinwheel_resolve::install::InstallPlan;
use pinwheel_sync::project;
use pinwheel_sync::report::{LockReport, to_json};

use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments, LockArguments};
use crate::scope::{PartialArguments, ScopeArguments};

#[derive(Args)]
pub struct Arguments {
    /// Keep the packages that the lock does not call for
    #[arg(long, alias = "no-exact")]
    inexact: bool,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    /// As --dry-run, and fail if anything would change
    #[arg(long)]
    check: bool,
    /// Use the active environment, not the project's
    #[arg(long)]
    active: bool,
    /// Sync the environment of this script
    #[arg(
        long,
        value_name = "FILE",
        conflicts_with_all = ["package", "all_packages", "extra", "group", "only_group"]
    )]
    script: Option<PathBuf>,
    /// Install for this platform, such as linux or aarch64-apple-darwin
    #[arg(long, value_name = "PLATFORM")]
    python_platform: Option<String>,
    /// With json, also describe the result on stdout
    #[arg(long, value_enum, default_value_t = OutputFormat::Text)]
    output_format: OutputFormat,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    scope: ScopeArguments,
    #[command(flatten)]
    partial: PartialArguments,
    #[command(flatten)]
    installer: InstallerArguments,
    #[command(flatten)]
    flags: FileArguments,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum OutputFormat {
    Text,
    Json,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let dry_run = arguments.dry_run || arguments.check;
    let mut options = project::Options {
        inexact: arguments.inexact,
        dry_run,
        ..arguments.scope.options()?
    };
    options.install_options = arguments.partial.over(options.install_options)?;
    options.target.python_platform = arguments.python_platform;
    if arguments.script.is_some() {
        arguments.partial.forbid("`--script`")?;
    }
    let mut workspace = context.workspace(arguments.script.as_deref())?;
    context.choose_environment(&mut workspace, arguments.active)?;
    let (mut session, workspace) =
        context.enter(workspace, &arguments.flags, arguments.installer.settings())?;
    let (mode, is_json) = (
        context.lock_mode(&arguments.lock, dry_run)?,
        arguments.output_format == OutputFormat::Json,
    );
    let before = if is_json {
        Document::read_optional(&workspace.lock_path())?
    } else {
        None
    };
    let lock = project::lock(&mut session, &workspace, mode)?;
    let synced = project::sync(&mut session, &workspace, lock.as_ref(), &options)?;
    report_plan(&synced.changes, dry_run);
    if is_json {
        let lock = lock.map(|lock| {
            LockReport::new(&workspace, mode, before.as_ref().map(Document::text), &lock)
        });
        crate::process::print(to_json(
            &synced,
            &workspace,
            session.interpreter()?,
            lock,
            dry_run,
        )?)?;
    }
    if arguments.check {
        fail_unless_empty(&synced.changes)
    } else {
        Ok(())
    }
}

pub fn fail_unless_empty(changes: &InstallPlan) -> Result<()> {
    if changes.is_empty() {
        return Ok(());
    }
    Err(error!("the environment is out of date")
        .hint("run the command without `--check`")
        .failed_check())
}

pub fn report_plan(changes: &InstallPlan, dry_run: bool) {
    if dry_run && !changes.is_empty() {
        report::status(format_args!("Would change:\n{}", changes.lines()));
    } else {
        changes.report();
    }
}
