use std::path::PathBuf;

use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::settings::{Pip, Settings};
use pinwheel_sync::pip::{self, PipInstall, RequirementsSources};

use super::{Common, Invocation, Place, set};
use crate::commands::sync::{fail_unless_empty, report_plan};
use crate::context::Context;
use crate::flags::InstallerArguments;

#[derive(Args)]
pub struct Change {
    /// Change a system's Python even if a package manager has claimed it [env:
    /// UV_BREAK_SYSTEM_PACKAGES]
    #[arg(long)]
    break_system_packages: bool,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    place: Place,
}

impl Change {
    fn options(&self) -> Pip {
        Pip {
            break_system_packages: set(self.break_system_packages),
            ..self.place.options()
        }
    }
}

#[derive(Args)]
pub struct Installation {
    /// Demand a version and a hash for every package [env: UV_REQUIRE_HASHES]
    #[arg(long)]
    require_hashes: bool,
    /// As --dry-run, and fail if anything would change
    #[arg(long)]
    check: bool,
    #[command(flatten)]
    change: Change,
    #[command(flatten)]
    installer: InstallerArguments,
    #[command(flatten)]
    common: Common,
}

#[derive(Args)]
pub struct SyncArguments {
    /// Requirements files or their URLs, scripts, pylock.toml or pyproject.toml; - is stdin
    #[arg(required_unless_present = "group")]
    files: Vec<PathBuf>,
    /// Empty the environment if the files list nothing
    #[arg(long)]
    allow_empty_requirements: bool,
    #[command(flatten)]
    installation: Installation,
}

#[derive(Args)]
pub struct InstallArguments {
    /// Requirements, paths or URLs
    #[arg(required_unless_present_any = ["requirements", "editable", "group"])]
    packages: Vec<String>,
    /// Install what this file or URL lists
    #[arg(short, long, alias = "requirement", value_name = "FILE")]
    requirements: Vec<PathBuf>,
    /// Install this folder as a link to its source
    #[arg(short, long, value_name = "FOLDER")]
    editable: Vec<String>,
    /// Remove whatever is not needed
    #[arg(long)]
    exact: bool,
    #[command(flatten)]
    installation: Installation,
}

#[derive(Args)]
pub struct UninstallArguments {
    /// Names, or the paths that they were installed from
    #[arg(required_unless_present = "requirements")]
    packages: Vec<String>,
    /// Remove what this file lists
    #[arg(short, long, alias = "requirement", value_name = "FILE")]
    requirements: Vec<PathBuf>,
    /// The interpreter: a version, a range, a program or an environment [env: UV_PYTHON]
    #[arg(short, long)]
    python: Option<String>,
    #[arg(short, long, hide = true)]
    yes: bool,
    #[command(flatten)]
    change: Change,
}

pub fn sync(
    SyncArguments {
        files,
        allow_empty_requirements,
        mut installation,
    }: SyncArguments,
    context: &Context,
) -> Result<()> {
    installation.common.no_deps = true;
    let flags = Pip {
        allow_empty_requirements: set(allow_empty_requirements),
        ..Pip::default()
    };
    installation.run(
        RequirementsSources {
            files,
            ..RequirementsSources::default()
        },
        flags,
        true,
        context,
    )
}

pub fn install(arguments: InstallArguments, context: &Context) -> Result<()> {
    let InstallArguments {
        packages,
        requirements: files,
        editable: editables,
        exact,
        installation,
    } = arguments;
    let sources = RequirementsSources {
        files,
        packages,
        editables,
        ..RequirementsSources::default()
    };
    installation.run(sources, Pip::default(), exact, context)
}

impl Installation {
    fn run(
        self,
        mut sources: RequirementsSources,
        flags: Pip,
        is_exact: bool,
        context: &Context,
    ) -> Result<()> {
        let flags = Pip {
            require_hashes: set(self.require_hashes),
            ..flags.over(self.change.options())
        };
        let (mut invocation, mut specification) = Invocation::resolving(
            &mut sources,
            flags,
            self.installer.settings(),
            self.common,
            context,
        )?;
        // `universal` in the settings is for `pip compile`.
        invocation.options.universal = None;
        let environment = pip::environment(&mut invocation.session, &invocation.options, true)?;
        invocation.complete(&sources, &mut specification, context)?;
        let dry_run = self.change.dry_run || self.check;
        let installation = PipInstall {
            options: &invocation.options,
            is_exact,
            dry_run,
        };
        let Some(changes) = pip::install(
            &invocation.session,
            &environment,
            &specification,
            &installation,
        )?
        else {
            return Ok(());
        };
        report_plan(&changes, dry_run);
        if self.check {
            fail_unless_empty(&changes)
        } else {
            Ok(())
        }
    }
}

pub fn uninstall(arguments: UninstallArguments, context: &Context) -> Result<()> {
    let flags = Pip {
        python: arguments.python,
        ..arguments.change.options()
    };
    let Invocation {
        mut session,
        options,
        ..
    } = Invocation::new(flags, Settings::default(), context)?;
    let environment = pip::environment(&mut session, &options, true)?;
    let sources = RequirementsSources {
        files: arguments.requirements,
        packages: arguments.packages,
        ..RequirementsSources::default()
    };
    let changes = pip::uninstall(
        &session,
        &environment,
        &sources.read_anchored(&session)?,
        arguments.change.dry_run,
    )?;
    report_plan(&changes, arguments.change.dry_run);
    Ok(())
}
