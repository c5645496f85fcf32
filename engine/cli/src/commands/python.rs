use std::path::PathBuf;

use clap::{Args, Subcommand, ValueEnum};
use pinwheel_base::{Result, error, files, variables};
use pinwheel_project::Workspace;
use pinwheel_project::settings::Settings;
use pinwheel_python::managed::{Executables, Installations};
use pinwheel_python::{Environment, PythonRequest, VERSION_FILE, active_environments};
use pinwheel_resolve::Session;
use pinwheel_sync::python::{BIN_VARIABLE, install, list, pin};

use crate::context::Context;
use crate::process::print_lines;

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Download interpreters
    Install(InstallArguments),
    /// List the interpreters that this machine has, and those that it can download
    #[command(alias = "ls")]
    List(ListArguments),
    /// Print the interpreter that a command would use
    Find(FindArguments),
    /// Write .python-version, or print it
    Pin(PinArguments),
    /// Print the folder of the downloaded interpreters
    Dir {
        /// Print the folder of the links to them
        #[arg(long)]
        bin: bool,
    },
    /// Remove downloaded interpreters
    Uninstall {
        #[arg(value_name = "VERSION", required_unless_present = "all")]
        targets: Vec<String>,
        #[arg(long, conflicts_with = "targets")]
        all: bool,
        #[command(flatten)]
        folder: Folder,
    },
}

#[derive(Args)]
pub struct Folder {
    /// The folder of the interpreters [env: UV_PYTHON_INSTALL_DIR]
    #[arg(short, long, value_name = "DIR")]
    install_dir: Option<PathBuf>,
}

#[derive(Args)]
pub struct Listing {
    /// A list of downloads in uv's format, by its URL or path [env: UV_PYTHON_DOWNLOADS_JSON_URL]
    #[arg(long, value_name = "URL")]
    python_downloads_json_url: Option<String>,
}

#[derive(Args)]
pub struct InstallArguments {
    /// Such as 3.12, 3.13t or pypy@3.11 [default: the manifest's pins, else .python-version]
    #[arg(value_name = "VERSION")]
    targets: Vec<String>,
    /// Download it even if it is installed
    #[arg(short, long)]
    reinstall: bool,
    /// Take the newest patch release [default: of every installed version]
    #[arg(short = 'U', long)]
    upgrade: bool,
    /// Link it as `python3` and `python` too
    #[arg(long, conflicts_with = "no_bin")]
    default: bool,
    /// Make no link such as ~/.local/bin/python3.12 [env: UV_PYTHON_INSTALL_BIN=0]
    #[arg(long, overrides_with = "bin")]
    no_bin: bool,
    #[arg(long, hide = true)]
    bin: bool,
    /// Let a link replace another program
    #[arg(short, long)]
    force: bool,
    /// A mirror of python-build-standalone's releases [env: UV_PYTHON_INSTALL_MIRROR]
    #[arg(long, value_name = "URL")]
    mirror: Option<String>,
    /// A mirror of PyPy's downloads [env: UV_PYPY_INSTALL_MIRROR]
    #[arg(long, value_name = "URL")]
    pypy_mirror: Option<String>,
    /// A mirror of GraalPy's releases [env: UV_GRAALPY_INSTALL_MIRROR]
    #[arg(long, value_name = "URL")]
    graalpy_mirror: Option<String>,
    // Pinwheel never writes to the Windows registry.
    #[arg(long, hide = true)]
    no_registry: bool,
    /// Compile the standard library now, and not as it is imported [env: UV_COMPILE_BYTECODE]
    #[arg(long, alias = "compile")]
    compile_bytecode: bool,
    #[command(flatten)]
    folder: Folder,
    #[command(flatten)]
    listing: Listing,
}

#[derive(Args)]
pub struct ListArguments {
    /// Only those that suit this, such as 3.12 or pypy
    request: Option<String>,
    /// List older patch releases too
    #[arg(long)]
    all_versions: bool,
    /// List the downloads of every platform
    #[arg(long)]
    all_platforms: bool,
    /// List the downloads of every processor
    #[arg(long, alias = "all_architectures")]
    all_arches: bool,
    /// List no downloads, and so use no network
    #[arg(long, conflicts_with = "only_downloads")]
    only_installed: bool,
    /// List only downloads
    #[arg(long)]
    only_downloads: bool,
    /// Show where each download is
    #[arg(long)]
    show_urls: bool,
    #[arg(long, value_enum, default_value_t = OutputFormat::Text)]
    output_format: OutputFormat,
    #[command(flatten)]
    listing: Listing,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum OutputFormat {
    Text,
    Json,
}

#[derive(Args)]
pub struct FindArguments {
    /// Such as 3.12, or a path
    request: Option<String>,
    /// Ignore the project's `requires-python` and pins [env: UV_NO_PROJECT]
    #[arg(long, alias = "no_workspace")]
    no_project: bool,
    /// Pass over virtual environments [env: UV_SYSTEM_PYTHON]
    #[arg(long)]
    system: bool,
    /// Find the interpreter of this script
    #[arg(long, value_name = "FILE", conflicts_with_all = ["request", "no_project", "system"])]
    script: Option<PathBuf>,
    /// Print its version
    #[arg(long)]
    show_version: bool,
    /// Print where its links lead
    #[arg(long)]
    resolve_links: bool,
    #[command(flatten)]
    listing: Listing,
}

#[derive(Args)]
pub struct PinArguments {
    /// Such as 3.12
    request: Option<String>,
    /// Write the interpreter's path
    #[arg(long, requires = "request")]
    resolved: bool,
    /// Do not check it against the project [env: UV_NO_PROJECT]
    #[arg(long, alias = "no-workspace")]
    no_project: bool,
    /// Use the user's own file, which counts wherever there is no other
    #[arg(long)]
    global: bool,
    /// Delete the file
    #[arg(long, conflicts_with = "request")]
    rm: bool,
    #[command(flatten)]
    listing: Listing,
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    match command {
        Command::Install(arguments) => arguments.run(context),
        Command::List(arguments) => arguments.run(context),
        Command::Find(arguments) => arguments.run(context),
        Command::Pin(arguments) => arguments.run(context),
        Command::Dir { bin: true } => {
            print_lines([Executables::usual(BIN_VARIABLE)?.folder.display()])
        }
        Command::Dir { bin: false } => print_lines([Installations::usual()?.root.display()]),
        Command::Uninstall {
            targets, folder, ..
        } => install::uninstall(&targets, &folder.open()?),
    }
}

impl Folder {
    fn open(&self) -> Result<Installations> {
        self.install_dir
            .as_deref()
            .map_or_else(Installations::usual, Installations::at)
    }
}

impl Listing {
    fn session(&self, flags: Settings, context: &Context) -> Result<Session> {
        let flags = Settings {
            python_downloads_json_url: self.python_downloads_json_url.clone(),
            ..flags
        };
        let session = context.nearby_session(&context.start()?, flags)?;
        session.settings().check_supported()?;
        Ok(session)
    }

    /// A session whose search suits the project, unless it is to be `alone`; and the project's root.
    fn project_session(
        &self,
        alone: bool,
        context: &Context,
    ) -> Result<(Session, Option<PathBuf>)> {
        let mut session = self.session(Settings::default(), context)?;
        if alone {
            session.search_mut().pins = None;
        } else if let Some(workspace) = Workspace::discover_optional(&context.start()?, None)? {
            let required = workspace.requires_python()?;
            session.search_mut().required = required.map(|python| python.specifiers().clone());
            session.search_mut().first = vec![workspace.environment_path()];
            return Ok((session, Some(workspace.root().to_owned())));
        }
        Ok((session, None))
    }
}

impl InstallArguments {
    fn run(self, context: &Context) -> Result<()> {
        let flags = Settings {
            python_install_mirror: self.mirror,
            pypy_install_mirror: self.pypy_mirror,
            graalpy_install_mirror: self.graalpy_mirror,
            ..Settings::default()
        };
        let links =
            self.bin || self.default || variables::flag("PYTHON_INSTALL_BIN")? != Some(false);
        let options = install::Options {
            reinstall: self.reinstall,
            upgrade: self.upgrade,
            links: links && !self.no_bin,
            is_default: self.default,
            force: self.force,
            compiles: context.is_on(self.compile_bytecode, "COMPILE_BYTECODE")?,
        };
        let mut targets = self.targets;
        if targets.is_empty() {
            targets.extend(variables::prefixed("PYTHON"));
        }
        install::install(
            &targets,
            &self.listing.session(flags, context)?,
            &self.folder.open()?,
            options,
        )
    }
}

impl ListArguments {
    fn run(self, context: &Context) -> Result<()> {
        let options = list::Options {
            installed: !self.only_downloads,
            downloads: !self.only_installed,
            all_versions: self.all_versions,
            all_platforms: self.all_platforms,
            all_processors: self.all_arches,
        };
        let session = self.listing.session(Settings::default(), context)?;
        let rows = list::list(&session, self.request.as_deref(), options)?;
        if self.output_format == OutputFormat::Json {
            return print_lines([serde_json::Value::from_iter(
                rows.iter().map(list::Row::to_json),
            )]);
        }
        let width = rows.iter().map(list::Row::width).max().unwrap_or_default();
        print_lines(rows.iter().map(|row| row.line(width, self.show_urls)))
    }
}

impl FindArguments {
    fn run(self, context: &Context) -> Result<()> {
        let (start, alone) = (
            context.start()?,
            context.is_on(self.no_project, "NO_PROJECT")?,
        );
        let (mut session, root) = self
            .listing
            .project_session(alone || self.script.is_some(), context)?;
        if let Some(script) = &self.script {
            let script = Workspace::script(script)?;
            session = context.nearby_session(script.root(), Settings::default())?;
            session.enter(script, &start)?;
        }
        let search = session.search_mut();
        search.never_downloads = true;
        search.prefer_system(context.is_on(self.system, "SYSTEM_PYTHON")?);
        search.ask_for(self.request.as_deref());
        if self.request.is_some() {
            // As in uv, a request goes over the project's `requires-python`.
            search.required = None;
        } else if self.script.is_none() {
            search.read_version_file(Some(&start), root.as_deref())?;
        }
        if search.first.is_empty() && !search.system {
            let mut nearby = start.ancestors().map(|folder| folder.join(".venv"));
            let nearest = nearby.find(|root| Environment::is_at(root));
            search.prefer_environments(active_environments().into_iter().chain(nearest).collect());
        }
        let found = session.interpreter()?;
        match (self.show_version, self.resolve_links) {
            (true, _) => print_lines([found.version()]),
            (_, true) => {
                print_lines([files::normalize(&fs_err::canonicalize(&found.executable)?).display()])
            }
            _ => print_lines([found.executable.display()]),
        }
    }
}

impl PinArguments {
    fn run(self, context: &Context) -> Result<()> {
        let start = context.start()?;
        let global = PythonRequest::global_file();
        if let Some(request) = &self.request {
            let file = if self.global {
                global
            } else {
                Some(start.join(VERSION_FILE))
            };
            let file = file.ok_or_else(|| error!("cannot find the user's folder of settings"))?;
            let alone = self.global || context.is_on(self.no_project, "NO_PROJECT")?;
            let (mut session, _) = self.listing.project_session(alone, context)?;
            return print_lines([pin::write(&file, request, self.resolved, &mut session)?]);
        }
        let nearest = PythonRequest::nearest_file(&start, None).filter(|_| !self.global);
        // Only `--global` deletes the user's own.
        let global = global.filter(|file| file.is_file() && (self.global || !self.rm));
        let file = nearest.or(global).ok_or_else(|| {
            error!("there is no {VERSION_FILE}").hint("`pinwheel python pin VERSION` writes one")
        })?;
        if self.rm {
            fs_err::remove_file(&file)?;
            return print_lines([format!("Deleted {}", files::user_display(&file))]);
        }
        print_lines(PythonRequest::lines_of(&file)?.unwrap_or_default())
    }
}
