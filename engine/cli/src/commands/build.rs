use std::path::PathBuf;

use clap::Args;
use pinwheel_base::Result;
use pinwheel_publish::build::{self, Options, Selection};
use uv_normalize::PackageName;

use crate::context::Context;
use crate::flags::FileArguments;

#[derive(Args)]
pub struct Arguments {
    /// A project's folder, or with --wheel a source distribution; by default the current folder
    #[arg(value_name = "SRC")]
    source: Option<PathBuf>,
    /// Build this member of the workspace
    #[arg(long, value_name = "MEMBER")]
    package: Option<PackageName>,
    /// Build every member that is a package
    #[arg(long, alias = "all", conflicts_with = "package")]
    all_packages: bool,
    /// Write here, and not to `dist` in the workspace's root
    #[arg(short, long, value_name = "DIR")]
    out_dir: Option<PathBuf>,
    /// Build a source distribution
    #[arg(long)]
    sdist: bool,
    /// Build a wheel straight from SRC, and not from a new source distribution
    #[arg(long)]
    wheel: bool,
    /// Show what the back end prints only if it fails [env: UV_HIDE_BUILD_OUTPUT]
    #[arg(long, overrides_with = "build_logs")]
    no_build_logs: bool,
    #[arg(long, hide = true)]
    build_logs: bool,
    /// Call the back end through PEP 517, as Pinwheel always does
    #[arg(long)]
    force_pep517: bool,
    // Pinwheel never checks an environment that is used without isolation, so this is always so.
    #[arg(long, hide = true)]
    skip_dependency_check: bool,
    /// Empty the output folder first, unless it holds sources
    #[arg(long)]
    clear: bool,
    /// Write no .gitignore into the output folder
    #[arg(long, overrides_with = "create_gitignore")]
    no_create_gitignore: bool,
    #[arg(long, hide = true)]
    create_gitignore: bool,
    /// Limit the versions and hashes of build requirements as this file says [env:
    /// UV_BUILD_CONSTRAINT]
    #[arg(short, long, alias = "build-constraint", value_name = "FILE")]
    build_constraints: Vec<PathBuf>,
    /// Demand a hash in those files for every build requirement [env: UV_REQUIRE_HASHES]
    #[arg(long)]
    require_hashes: bool,
    #[command(flatten)]
    flags: FileArguments,
}

pub fn run(arguments: &Arguments, context: &Context) -> Result<()> {
    let start = context.start()?;
    let path = arguments.source.as_ref().unwrap_or(&start);
    let selection = if arguments.all_packages || arguments.package.is_some() {
        Selection::members(path, arguments.package.as_ref())?
    } else {
        Selection::at(path)?
    };
    // As in uv, the settings are those of the current folder, wherever the source is.
    let new_session = || {
        let mut session = context.nearby_session(&start, arguments.flags.settings())?;
        arguments.flags.resolver.configure(&mut session);
        session.settings().check_supported()?;
        Ok(session)
    };
    let (paths, files) = (&arguments.build_constraints, context.nearby_files()?);
    let constraints = pinwheel_sync::pip::build_constraints(&new_session()?, paths, &files)?;
    let options = Options {
        out_dir: arguments.out_dir.clone(),
        sdist: arguments.sdist,
        wheel: arguments.wheel,
        shows_output: !pinwheel_base::report::is_quiet()
            && !context.is_on(arguments.no_build_logs, "HIDE_BUILD_OUTPUT")?,
        clears: arguments.clear,
        writes_gitignore: !arguments.no_create_gitignore,
        constraints,
        requires_hashes: context.is_on(arguments.require_hashes, "REQUIRE_HASHES")?,
    };
    build::build(&selection, &options, new_session)
}
