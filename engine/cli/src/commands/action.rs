//! What the build rules run. None of it reads any setting of the user's.

mod build;

use std::path::{Path, PathBuf};

use clap::{Args, Subcommand};
use itertools::Itertools;
use pinwheel_base::{Context, Os, Result, bail, files, report};
use pinwheel_generate::actions::{
    self, Entry, Environment, InstalledWheel, Launcher, gazelle_manifest,
};
use pinwheel_generate::bazel::Request;
use pinwheel_store::{Client, Digest, Network};
use pinwheel_unpack::wheel::{self, Scheme, WheelReader};
use pinwheel_unpack::{Extraction, Format, MemberPath};

use super::parse;
use crate::process::{hand_over, print, print_lines};

/// Raised whenever the rules and these commands change in a way that the other must follow.
pub const PROTOCOL: u32 = 3;

#[derive(Subcommand)]
pub enum Command {
    /// Copy this program, if it speaks the rules' protocol
    Place {
        protocol: u32,
        out: PathBuf,
    },
    /// Describe a hub as JSON, or write its files
    Hub {
        request: String,
        out: Option<PathBuf>,
    },
    /// List a wheel's scripts
    Scripts {
        wheel: PathBuf,
    },
    /// Run another action, with a further argument for each line of a file of JSON strings
    WithTexts {
        texts: PathBuf,
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    Download(DownloadArguments),
    Extract(ExtractArguments),
    /// Make one archive of the files of a folder that a JSON list names
    Pack {
        folder: PathBuf,
        names: PathBuf,
        out: PathBuf,
    },
    Build(build::Arguments),
    Install(InstallArguments),
    ToolLauncher(ToolArguments),
    /// Its arguments are in a file, one on a line, as there can be thousands.
    PythonLauncher {
        arguments: PathBuf,
    },
    Gazelle {
        hub: String,
        out: PathBuf,
        contents: PathBuf,
    },
    /// Verify every tool of a lock
    Verify {
        lock: PathBuf,
    },
}

#[derive(clap::Parser)]
#[command(no_binary_name = true)]
struct Nested {
    #[command(subcommand)]
    command: Command,
}

#[derive(Args)]
pub struct DownloadArguments {
    out: PathBuf,
    #[arg(long)]
    checksum: String,
    /// The mirrors, in the order to try them
    #[arg(long, required = true)]
    url: Vec<String>,
    /// A JSON object of environment variables to download with, if the file exists
    #[arg(long)]
    variables: Option<PathBuf>,
}

#[derive(Args)]
pub struct ExtractArguments {
    archive: PathBuf,
    out: PathBuf,
    #[arg(long, value_parser = parse::<Format>)]
    format: Format,
    #[arg(long, value_parser = parse::<MemberPath>)]
    strip: MemberPath,
    #[arg(long, value_parser = parse::<MemberPath>)]
    executable: Vec<MemberPath>,
    #[arg(long)]
    windows: bool,
}

#[derive(Args)]
pub struct InstallArguments {
    wheel: PathBuf,
    out: PathBuf,
    contents: PathBuf,
    #[arg(long)]
    checksum: Option<String>,
    #[arg(long)]
    exclude: Vec<glob::Pattern>,
    #[arg(long)]
    patch: Vec<PathBuf>,
    #[arg(long, default_value_t = 1)]
    patch_strip: usize,
    /// Refuse native code: the wheel was built on the first platform, and is wanted on the second
    #[arg(long, value_name = "PLATFORM,PLATFORM", value_delimiter = ',')]
    foreign: Vec<String>,
    #[arg(long)]
    windows: bool,
}

#[derive(Args)]
struct LauncherArguments {
    #[arg(long)]
    out: PathBuf,
    #[arg(long)]
    path: String,
    #[arg(long)]
    workspace: String,
    #[arg(long)]
    windows: bool,
}

#[derive(Args)]
pub struct ToolArguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[arg(long)]
    tree: String,
    #[arg(long)]
    executable: String,
    #[arg(long, value_name = "NAME=VALUE")]
    variable: Vec<String>,
}

#[derive(clap::Parser)]
#[command(no_binary_name = true)]
struct PythonArguments {
    #[command(flatten)]
    launcher: LauncherArguments,
    #[arg(long)]
    builder_out: PathBuf,
    #[arg(long)]
    builder: String,
    #[arg(long)]
    interpreter: String,
    #[arg(long)]
    python: String,
    #[arg(long)]
    bytecode: bool,
    #[arg(long, value_name = "KIND:VALUE")]
    entry: String,
    #[arg(long, value_name = "TREE:CONTENTS")]
    wheel: Vec<String>,
    #[arg(long)]
    import: Vec<String>,
}

impl LauncherArguments {
    fn launcher(&self) -> Launcher<'_> {
        Launcher { path: &self.path, workspace: &self.workspace, windows: self.windows }
    }
}

fn scheme(windows: bool) -> Scheme {
    Scheme::of(if windows { Os::Windows } else { Os::Linux })
}

/// The build system discards the outputs of an action that fails, so a plain write is enough.
fn write_script(path: &Path, text: &str) -> Result<()> {
    fs_err::write(path, text)?;
    Ok(files::set_mode(path, 0o755)?)
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Place { protocol: PROTOCOL, out } => {
            files::write_executable(&out, &fs_err::read(std::env::current_exe()?)?)
        }
        Command::Place { .. } => bail!(
            "this engine, version {}, was built from another release than the rules",
            env!("CARGO_PKG_VERSION")
        ),
        Command::Hub { request, out: Some(out) } => Request::parse(&request)?.render()?.write(&out),
        Command::Hub { request, out: None } => {
            print(Request::parse(&request)?.render()?.to_json()?)
        }
        Command::Scripts { wheel } => print_lines(
            WheelReader::new(std::io::BufReader::new(fs_err::File::open(wheel)?))?
                .script_names()?,
        ),
        Command::WithTexts { texts, mut arguments } => {
            for line in fs_err::read_to_string(texts)?.lines() {
                arguments.push(serde_json::from_str(line)?);
            }
            run(<Nested as clap::Parser>::try_parse_from(arguments)?.command)
        }
        Command::Download(arguments) => download(&arguments),
        Command::Extract(ExtractArguments { archive, out, format, strip, executable, windows }) => {
            let extraction = Extraction {
                format,
                strip: &strip,
                executables: &executable,
                scheme: scheme(windows),
            };
            pinwheel_unpack::extract(&archive, &extraction, &out)
                .context(|| format!("cannot unpack {}", archive.display()))
        }
        Command::Pack { folder, names, out } => {
            let names: Vec<String> = serde_json::from_slice(&fs_err::read(names)?)?;
            pinwheel_unpack::source::pack(&folder, &names, &out)
        }
        Command::Build(arguments) => build::run(arguments),
        Command::Install(arguments) => {
            install(&arguments).context(|| format!("cannot install {}", arguments.wheel.display()))
        }
        Command::ToolLauncher(ToolArguments { launcher, tree, executable, variable }) => {
            let variables = variable
                .iter()
                .filter_map(|pair| pair.split_once('='))
                .map(|(name, value)| (name.to_owned(), value.to_owned()));
            write_script(
                &launcher.out,
                &launcher.launcher().tool(&tree, &executable, &variables.collect_vec())?,
            )
        }
        Command::PythonLauncher { arguments } => python_launcher(clap::Parser::try_parse_from(
            fs_err::read_to_string(arguments)?.lines(),
        )?),
        Command::Gazelle { hub, out, contents } => {
            let wheels = fs_err::read_to_string(contents)?
                .lines()
                .map(|path| Ok(InstalledWheel::read("", path.as_ref())?.contents))
                .collect::<Result<Vec<_>>>()?;
            Ok(fs_err::write(out, gazelle_manifest(&hub, &wheels))?)
        }
        Command::Verify { lock } => {
            let lock = pinwheel_tools::Lock::parse(&pinwheel_base::Document::read(&lock)?)?;
            super::pin::verify(
                &lock.tools.iter().collect_vec(),
                &Client::new(Network::from_environment()?),
                false,
            )
        }
    }
}

fn download(DownloadArguments { out, checksum, url, variables }: &DownloadArguments) -> Result<()> {
    let Some(variables) = variables.as_deref().map_or(Ok(None), actions::network_variables)? else {
        return actions::download(url, checksum, out);
    };
    // The HTTP and TLS libraries read the environment themselves, and only a new process can
    // safely be given another.
    let mut again = std::process::Command::new(std::env::current_exe()?);
    again.args(["action", "download", &format!("--checksum={checksum}")]).envs(variables);
    again.args(url.iter().map(|url| format!("--url={url}"))).arg("--").arg(out);
    hand_over(again)
}

fn install(arguments: &InstallArguments) -> Result<()> {
    if let Some(expected) =
        arguments.checksum.as_deref().map(Digest::parse_prefixed).transpose()?.flatten()
    {
        expected
            .verify_file(&arguments.wheel)
            .map_err(|error| error.hint("if the new file is right, lock again"))?;
    }
    if let [built_on, wanted_on] = &arguments.foreign[..] {
        build::check_portable(&arguments.wheel, built_on, wanted_on)?;
    }
    let (exclude, patches) = (arguments.exclude.clone(), arguments.patch.clone());
    let options = wheel::Options {
        scheme: scheme(arguments.windows),
        exclude,
        patches,
        patch_strip: arguments.patch_strip,
    };
    let contents = wheel::install(&arguments.wheel, &options, &arguments.out)?;
    Ok(fs_err::write(&arguments.contents, serde_json::to_vec(&contents)?)?)
}

fn python_launcher(arguments: PythonArguments) -> Result<()> {
    let PythonArguments {
        launcher,
        builder_out,
        builder: builder_path,
        interpreter,
        python,
        bytecode,
        entry,
        wheel,
        import,
    } = arguments;
    let entry = match entry.split_once(':').map(|(kind, value)| (kind, value.to_owned())) {
        Some(("file", path)) => Entry::File(path),
        Some(("module", name)) => Entry::Module(name),
        Some(("script", name)) => Entry::Script(name),
        Some(("export", folder)) => Entry::Export(folder),
        _ => bail!("`{entry}` is not something to run"),
    };
    let wheels = wheel
        .iter()
        .filter_map(|pair| pair.split_once(':'))
        .map(|(tree, contents)| InstalledWheel::read(tree, contents.as_ref()));
    // `-P` keeps the real folder of the main file, which is in the source tree, off the path.
    let has_safe_path =
        python.parse().is_ok_and(|python: pinwheel_project::target::Python| python.minor >= 11);
    let environment = Environment {
        wheels: wheels.try_collect()?,
        imports: import,
        python,
        interpreter: interpreter.clone(),
        scheme: scheme(launcher.windows),
        has_bytecode: bytecode,
    };
    let builder = environment.builder()?;
    builder.warnings.iter().for_each(report::warn);
    fs_err::write(builder_out, builder.source)?;
    write_script(
        &launcher.out,
        &launcher.launcher().python(
            &interpreter,
            &builder_path,
            &builder.key,
            &entry,
            has_safe_path,
        )?,
    )
}
