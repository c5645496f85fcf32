use clap::Args;
use pinwheel_base::{Result, error, report};
use pinwheel_project::Workspace;
use pinwheel_project::scope::InstallOptions;
use pinwheel_resolve::install::InstallPlan;
use pinwheel_sync::project::{self, Options};
use uv_normalize::PackageName;

use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments, LockArguments};
use crate::scope::ScopeArguments;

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
    /// Install the project's dependencies, but not it
    #[arg(long)]
    no_install_project: bool,
    /// The same for every member
    #[arg(long)]
    no_install_workspace: bool,
    /// The same for everything that comes from a path
    #[arg(long)]
    no_install_local: bool,
    /// The same for this package
    #[arg(long, value_name = "PACKAGE")]
    no_install_package: Vec<PackageName>,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    scope: ScopeArguments,
    #[command(flatten)]
    installer: InstallerArguments,
    #[command(flatten)]
    flags: FileArguments,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let install_options = InstallOptions {
        project: arguments.no_install_project,
        workspace: arguments.no_install_workspace,
        local: arguments.no_install_local,
        packages: arguments.no_install_package,
    };
    let dry_run = arguments.dry_run || arguments.check;
    let options = Options {
        install_options,
        inexact: arguments.inexact,
        dry_run,
        ..arguments.scope.options()?
    };
    let (mut session, workspace) = context.enter(
        Workspace::discover(&context.start()?)?,
        &arguments.flags,
        arguments.installer.settings(),
    )?;
    let lock = session.locker().lock(&workspace, arguments.lock.mode(dry_run)?)?;
    let (_, changes) = project::sync(&mut session, &workspace, &lock, &options)?;
    report_plan(&changes, dry_run);
    if arguments.check && !changes.is_empty() {
        return Err(error!("the environment is out of date")
            .hint("run `pinwheel sync`")
            .failed_check());
    }
    Ok(())
}

pub fn report_plan(changes: &InstallPlan, dry_run: bool) {
    if dry_run && !changes.is_empty() {
        report::status(format_args!("Would change:\n{}", changes.lines()))
    } else {
        changes.report()
    }
}
