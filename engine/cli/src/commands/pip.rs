use std::path::PathBuf;

use clap::{Args, Subcommand};
use pinwheel_base::Result;
use pinwheel_project::settings::{ConfigFiles, Pip, Settings};
use pinwheel_python::PythonRequest;
use pinwheel_resolve::Session;
use pinwheel_sync::pip::{self, PipInstall, RequirementsSources, RequirementsSpecification};
use uv_normalize::{ExtraName, PackageName};

use crate::context::Context;
use crate::flags::{InstallerArguments, ResolverArguments};
use crate::process::{command_line, write_output};

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Resolve requirements into a requirements.txt or pylock.toml
    Compile {
        /// requirements.in, pyproject.toml, setup.py or setup.cfg files; - is stdin
        #[arg(required_unless_present = "group")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        output: Output,
        #[command(flatten)]
        common: Common,
    },
    /// Make an environment hold exactly what files list
    Sync {
        /// requirements.txt or pyproject.toml files; - is stdin
        #[arg(required_unless_present = "group")]
        files: Vec<PathBuf>,
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        common: Common,
    },
    /// Install packages and their dependencies
    Install {
        /// Requirements, paths or URLs
        #[arg(required_unless_present_any = ["requirements", "editable", "group"])]
        packages: Vec<String>,
        /// Install what this file lists
        #[arg(short, long, alias = "requirement", value_name = "FILE")]
        requirements: Vec<PathBuf>,
        /// Install this folder as a link to its source
        #[arg(short, long, value_name = "FOLDER")]
        editable: Vec<String>,
        /// Remove whatever is not needed
        #[arg(long)]
        exact: bool,
        #[command(flatten)]
        target: Target,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Args)]
pub struct Common {
    /// Limit versions as this file says [env: UV_CONSTRAINT]
    #[arg(short, long, alias = "constraint", value_name = "FILE")]
    constraints: Vec<PathBuf>,
    /// Replace requirements as this file says [env: UV_OVERRIDE]
    #[arg(long, alias = "override", value_name = "FILE")]
    overrides: Vec<PathBuf>,
    /// Limit the versions of build requirements as this file says [env: UV_BUILD_CONSTRAINT]
    #[arg(short, long, alias = "build-constraint", value_name = "FILE")]
    build_constraints: Vec<PathBuf>,
    /// Include this extra of each project
    #[arg(long, value_delimiter = ',')]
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
    #[command(flatten)]
    resolver: ResolverArguments,
}

#[derive(Args)]
pub struct Output {
    /// Write to this file too, and keep the versions that it has
    #[arg(short, long, value_name = "FILE")]
    output_file: Option<PathBuf>,
    /// Add the hashes of each package's files
    #[arg(long)]
    generate_hashes: bool,
    /// Resolve for every platform and later Python, with markers
    #[arg(long, conflicts_with = "python_platform")]
    universal: bool,
    /// Resolve for this version of Python
    #[arg(long, value_name = "VERSION")]
    python_version: Option<String>,
    /// Resolve for this platform, such as linux or aarch64-apple-darwin
    #[arg(long, value_name = "PLATFORM")]
    python_platform: Option<String>,
    /// Keep the extras in the names
    #[arg(long)]
    no_strip_extras: bool,
    /// Leave out the comments that say who needs each package
    #[arg(long)]
    no_annotate: bool,
    /// Leave out the comment at the top
    #[arg(long)]
    no_header: bool,
    /// Name this command in that comment [env: UV_CUSTOM_COMPILE_COMMAND]
    #[arg(long, value_name = "COMMAND")]
    custom_compile_command: Option<String>,
    /// List the indexes
    #[arg(long)]
    emit_index_url: bool,
    /// List this package's dependencies, but not it
    #[arg(long, alias = "unsafe-package", value_name = "PACKAGE")]
    no_emit_package: Vec<PackageName>,
}

#[derive(Args)]
pub struct Target {
    /// Demand a version and a hash for every package [env: UV_REQUIRE_HASHES]
    #[arg(long)]
    require_hashes: bool,
    /// Install into the Python on PATH, not a virtual environment [env: UV_SYSTEM_PYTHON]
    #[arg(long)]
    system: bool,
    /// Do so even if a package manager has claimed it [env: UV_BREAK_SYSTEM_PACKAGES]
    #[arg(long)]
    break_system_packages: bool,
    /// Say what would change, and change nothing
    #[arg(long)]
    dry_run: bool,
    #[command(flatten)]
    installer: InstallerArguments,
}

fn set(flag: bool) -> Option<bool> {
    flag.then_some(true)
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Compile { files, output, common } => compile(files, output, common, context),
        Command::Sync { files, target, common } => install(
            RequirementsSources { files, ..RequirementsSources::default() },
            true,
            &target,
            Common { no_deps: true, ..common },
            context,
        ),
        Command::Install { packages, requirements, editable, exact, target, common } => install(
            RequirementsSources {
                files: requirements,
                packages,
                editables: editable,
                ..RequirementsSources::default()
            },
            exact,
            &target,
            common,
            context,
        ),
    }
}

/// Reads the settings and the plain files.
fn begin(
    sources: &mut RequirementsSources,
    flags: Pip,
    more: Settings,
    common: Common,
    context: &Context,
) -> Result<(Session, Pip, RequirementsSpecification)> {
    let (here, start) = (std::env::current_dir()?, context.start()?);
    let top = pinwheel_project::Workspace::discover_optional(&start, None)
        .ok()
        .flatten()
        .map_or(start, |workspace| workspace.root().to_owned());
    let (configured, options) = context.files(ConfigFiles::Discover(top))?.pip_settings()?;
    let options = Pip {
        extra: common.extra,
        all_extras: set(common.all_extras),
        group: common.group,
        no_deps: set(common.no_deps),
        ..flags
    }
    .over(options);
    (sources.constraints, sources.overrides, sources.build_constraints) =
        (common.constraints, common.overrides, common.build_constraints);
    (sources.extras, sources.all_extras, sources.groups) =
        (options.extra.clone(), options.all_extras == Some(true), options.group.clone());
    let (mut specification, mut settings) =
        (sources.read(&here)?, more.over(common.resolver.settings()));
    settings.restrict_files(false, &common.no_binary)?;
    settings.restrict_files(true, &common.only_binary)?;
    let mut session = context.bare_session(
        &here,
        settings.over(std::mem::take(&mut specification.settings)).over(configured),
    )?;
    common.resolver.configure(&mut session);
    session.search_mut().request =
        session.search().request.clone().or(options.python.as_deref().map(PythonRequest::parse));
    Ok((session, options, specification))
}

fn complete(
    sources: &RequirementsSources,
    specification: &mut RequirementsSpecification,
    session: &mut Session,
    context: &Context,
) -> Result<()> {
    let start = context.start()?;
    let uses_project =
        matches!(context.files(ConfigFiles::Discover(start.clone()))?, ConfigFiles::Discover(_));
    sources.complete(specification, session, &start, uses_project)
}

fn compile(files: Vec<PathBuf>, output: Output, common: Common, context: &Context) -> Result<()> {
    let flags = Pip {
        output_file: output.output_file,
        generate_hashes: set(output.generate_hashes),
        universal: set(output.universal),
        python_version: output.python_version,
        python_platform: output.python_platform,
        no_strip_extras: set(output.no_strip_extras),
        no_annotate: set(output.no_annotate),
        no_header: set(output.no_header),
        custom_compile_command: output.custom_compile_command,
        emit_index_url: set(output.emit_index_url),
        no_emit_package: output.no_emit_package,
        ..Pip::default()
    };
    let mut sources = RequirementsSources { files, ..RequirementsSources::default() };
    let (mut session, options, mut specification) =
        begin(&mut sources, flags, Settings::default(), common, context)?;
    session.search_mut().first = vec![session.root().join(".venv")];
    complete(&sources, &mut specification, &mut session, context)?;
    write_output(
        pip::compile(&session, &specification, &options, &command_line())?,
        options.output_file.as_deref(),
    )
}

fn install(
    mut sources: RequirementsSources,
    is_exact: bool,
    target: &Target,
    common: Common,
    context: &Context,
) -> Result<()> {
    let flags = Pip {
        require_hashes: set(target.require_hashes),
        system: set(target.system),
        break_system_packages: set(target.break_system_packages),
        ..Pip::default()
    };
    let (mut session, options, mut specification) =
        begin(&mut sources, flags, target.installer.settings(), common, context)?;
    let environment = pip::environment(&mut session, &options)?;
    complete(&sources, &mut specification, &mut session, context)?;
    let changes = pip::install(
        &session,
        &environment,
        &specification,
        &PipInstall { options: &options, is_exact, dry_run: target.dry_run },
    )?;
    super::sync::report_plan(&changes, target.dry_run);
    Ok(())
}
