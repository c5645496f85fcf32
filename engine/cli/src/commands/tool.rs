use std::ffi::OsString;

use clap::{Args, Subcommand};
use pinwheel_base::{Context as _, Result, error, report};
use pinwheel_project::settings::{ConfigFiles, Settings};
use pinwheel_python::Environment;
use pinwheel_resolve::Session;
use pinwheel_sync::tool::{self, InstalledTools, Receipt, ToolRequest};
use uv_normalize::PackageName;

use super::run::EnvironmentFiles;
use super::split_list;
use crate::context::Context;
use crate::flags::{FileArguments, InstallerArguments};
use crate::process::print_lines;

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Run a tool, from the cache unless it is installed
    Run(RunArguments),
    /// Install a tool, and put its commands in the bin folder
    Install(InstallArguments),
    /// Move tools to the newest versions that their installs allow
    #[command(alias = "update")]
    Upgrade {
        #[arg(required_unless_present = "all")]
        names: Vec<PackageName>,
        /// Every installed tool
        #[arg(long, conflicts_with = "names")]
        all: bool,
        #[command(flatten)]
        flags: Flags,
    },
    /// List the installed tools and their commands
    #[command(alias = "ls")]
    List {
        /// With their paths
        #[arg(long)]
        show_paths: bool,
        /// With what each was installed from
        #[arg(long, alias = "show-with")]
        show_version_specifiers: bool,
    },
    /// Remove tools
    Uninstall {
        #[arg(required_unless_present = "all")]
        names: Vec<PackageName>,
        /// Every installed tool
        #[arg(long, conflicts_with = "names")]
        all: bool,
    },
    /// Print the folder of the installed tools
    Dir {
        /// Print the bin folder instead
        #[arg(long)]
        bin: bool,
    },
    /// Put the bin folder on PATH in the shell's startup files
    #[command(alias = "ensurepath")]
    UpdateShell,
}

#[derive(Args)]
pub struct Flags {
    #[command(flatten)]
    installer: InstallerArguments,
    #[command(flatten)]
    files: FileArguments,
    /// Take PyTorch from the index for this accelerator, such as cpu, cu128 or auto [env:
    /// UV_TORCH_BACKEND]
    #[arg(long, value_name = "BACKEND")]
    torch_backend: Option<String>,
}

impl Flags {
    fn settings(&self) -> Settings {
        Settings {
            torch_backend: self.torch_backend.clone(),
            ..self.installer.settings().over(self.files.settings())
        }
    }

    /// No project's configuration counts. `kept` goes between the flags and the user's own.
    fn session(&self, kept: Settings, context: &Context) -> Result<Session> {
        let settings = self
            .settings()
            .over(kept)
            .over(context.settings(&context.files(ConfigFiles::Personal)?)?);
        self.files.resolver.forbid_groups()?;
        let mut session = context.bare_session(&std::env::current_dir()?, settings)?;
        self.files.resolver.configure(&mut session);
        session.search_mut().system = true;
        session.search_mut().read_version_file(None, None)?;
        pinwheel_sync::target::TargetRequest::default().use_torch_backend(&mut session)?;
        Ok(session)
    }
}

#[derive(Args)]
pub struct RunArguments {
    /// The package that has the command: a requirement, a path or a URL
    #[arg(long, value_name = "PACKAGE")]
    from: Option<String>,
    /// Add this requirement to the environment
    #[arg(short, long, value_name = "REQUIREMENT")]
    with: Vec<String>,
    /// Pass over an installed version
    #[arg(long)]
    isolated: bool,
    /// Fetch the LFS files of git sources
    #[arg(long)]
    lfs: bool,
    #[command(flatten)]
    variables: EnvironmentFiles,
    /// NAME, NAME@VERSION or NAME@latest, and then its arguments
    #[arg(
        value_name = "COMMAND [ARGUMENTS]",
        required = true,
        trailing_var_arg = true
    )]
    words: Vec<OsString>,
    #[command(flatten)]
    flags: Flags,
}

#[derive(Args)]
pub struct InstallArguments {
    /// A requirement, NAME@VERSION, NAME@latest, a path or a URL
    package: String,
    /// Where the package comes from
    #[arg(long, hide = true)]
    from: Option<String>,
    /// Add this requirement to the environment
    #[arg(short, long, value_name = "REQUIREMENT")]
    with: Vec<String>,
    /// As --with, and put this package's commands in the bin folder too
    #[arg(long, value_name = "REQUIREMENT")]
    with_executables_from: Vec<String>,
    /// Link to a folder's source, rather than copy it
    #[arg(short, long)]
    editable: bool,
    /// Replace other programs' commands
    #[arg(long)]
    force: bool,
    /// Fetch the LFS files of git sources
    #[arg(long)]
    lfs: bool,
    #[command(flatten)]
    flags: Flags,
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    let store = InstalledTools::usual()?;
    match command {
        Command::Run(arguments) => run_tool(arguments, &store, context),
        Command::Install(arguments) => install(&arguments, &store, context),
        Command::Upgrade { names, all, flags } => {
            let _alone = store.lock()?;
            let upgrade = |name: &PackageName| {
                let receipt = store.receipt(name)?.ok_or_else(|| {
                    error!("`{name}` is not installed")
                        .hint(format!("run `pinwheel tool install {name}`"))
                })?;
                let mut session = flags.session(receipt.settings.clone(), context)?;
                tool::upgrade(
                    &store,
                    &mut session,
                    receipt,
                    flags.files.resolver.python.as_ref(),
                )
                .context(|| format!("cannot upgrade `{name}`"))
            };
            // One that fails does not hold up the others.
            let mut failures: Vec<_> = if all { store.names() } else { names }
                .iter()
                .filter_map(|name| upgrade(name).err())
                .collect();
            let last = failures.pop();
            failures.into_iter().for_each(report::warn);
            last.map_or(Ok(()), Err)
        }
        Command::List {
            show_paths,
            show_version_specifiers,
        } => list(&store, show_paths, show_version_specifiers, context),
        Command::Uninstall { names, all } => {
            let _alone = store.lock()?;
            if all { store.names() } else { names }
                .iter()
                .try_for_each(|name| tool::uninstall(&store, name))
        }
        Command::Dir { bin } => print_lines([if bin { &store.bin } else { &store.root }.display()]),
        Command::UpdateShell => tool::update_shell(&store),
    }
}

fn run_tool(arguments: RunArguments, store: &InstalledTools, context: &Context) -> Result<()> {
    let RunArguments {
        from,
        with,
        isolated,
        lfs,
        variables,
        mut words,
        flags,
    } = arguments;
    let with = with
        .iter()
        .flat_map(|text| split_list(text))
        .map(str::to_owned)
        .collect();
    let request = ToolRequest {
        command: words[0].to_string_lossy().into_owned(),
        from,
        with,
        lfs,
        isolated: context.is_on(isolated, "ISOLATED")?,
    };
    let (root, name) = tool::find(
        store,
        &mut flags.session(Settings::default(), context)?,
        &request,
    )?;
    words[0] = name.into();
    let mut command = pinwheel_sync::run::command(
        &Environment::for_running(&root),
        &words,
        &pinwheel_sync::run::Program::Executable,
        &[],
    )?;
    // A tool that looks for the active environment should find the user's, not its own.
    match std::env::var_os("VIRTUAL_ENV") {
        Some(active) => command.env("VIRTUAL_ENV", active),
        None => command.env_remove("VIRTUAL_ENV"),
    };
    command.envs(variables.read()?);
    context.hand_over(command)
}

fn install(arguments: &InstallArguments, store: &InstalledTools, context: &Context) -> Result<()> {
    let mut session = arguments.flags.session(Settings::default(), context)?;
    let mut requirements = vec![tool::package(
        arguments.from.as_ref().unwrap_or(&arguments.package),
        arguments.editable,
        arguments.lfs,
        &mut session,
    )?];
    let mut executables_from = Vec::new();
    for (list, has_commands) in [
        (&arguments.with, false),
        (&arguments.with_executables_from, true),
    ] {
        for text in list.iter().flat_map(|text| split_list(text)) {
            let requirement = tool::package(text, false, arguments.lfs, &mut session)?;
            executables_from.extend(has_commands.then(|| requirement.name.clone()));
            requirements.push(requirement);
        }
    }
    let python = arguments.flags.files.resolver.python.clone();
    let receipt = Receipt {
        executables_from,
        python,
        ..Receipt::new(&requirements, &arguments.flags.settings(), session.root())?
    };
    let _alone = store.lock()?;
    tool::install(store, &mut session, requirements, receipt, arguments.force)
}

fn list(
    store: &InstalledTools,
    show_paths: bool,
    show_requirements: bool,
    context: &Context,
) -> Result<()> {
    let (_alone, cache, mut lines) = (
        store.root.exists().then(|| store.lock().ok()),
        context.cache()?,
        Vec::new(),
    );
    for name in store.names() {
        let version = store
            .contents(&name, &cache)
            .and_then(|(_, packages)| packages.into_iter().find(|package| package.name == name));
        let (Ok(Some(receipt)), Some(package)) = (store.receipt(&name), version) else {
            report::warn(format_args!(
                "`{name}` is broken; `pinwheel tool install {name}` mends it"
            ));
            continue;
        };
        let path = |path: &std::path::Path| {
            if show_paths {
                format!(" ({})", path.display())
            } else {
                String::new()
            }
        };
        let from = if show_requirements {
            format!(" [required: {}]", receipt.requirements.join(", "))
        } else {
            String::new()
        };
        lines.push(format!(
            "{name} v{}{from}{}",
            package.version,
            path(&store.home(&name))
        ));
        lines.extend(receipt.commands.iter().map(|command| {
            format!(
                "- {}{}",
                command.file_name().unwrap_or_default().display(),
                path(command)
            )
        }));
    }
    if lines.is_empty() {
        report::status("No tools are installed");
    }
    print_lines(lines)
}
