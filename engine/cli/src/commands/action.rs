//! What the build rules run. None of it reads any setting of the user's.

mod build;
mod environment;
mod install;
mod launcher;
mod layer;
mod program;

use std::path::PathBuf;

use clap::{Args, Subcommand};
use pinwheel_base::{Context, Result, bail, files};
use pinwheel_generate::actions::{self, InstalledWheel, Part, gazelle_manifest};
use pinwheel_generate::bazel::{self, Request, SourceTreeRequest};
use pinwheel_python::managed::Key;
use pinwheel_store::{Client, NetworkSettings};
use pinwheel_unpack::wheel::{Scheme, WheelReader};
use pinwheel_unpack::{Extraction, Format, MemberPath};

use super::parse;
use crate::process::{hand_over, print, print_lines};

/// Raised whenever the rules and these commands change in a way that the other must follow.
pub const PROTOCOL: u32 = 7;

#[derive(Subcommand)]
#[command(defer = true)]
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
    /// Write a build file that says what installing a wheel would give
    List {
        wheel: PathBuf,
        out: PathBuf,
        /// A JSON file with an override's `exclude`, `patches` and `patch_strip`
        #[arg(long)]
        changes: Option<PathBuf>,
    },
    /// Mirror a project's sources here, and write `answer.json` with what to watch
    SourceTree {
        request: PathBuf,
        /// The folder that the request's paths start at
        start: PathBuf,
    },
    /// Run another action, with a further argument for each line of a file of JSON strings
    WithTexts {
        texts: PathBuf,
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
    Download(DownloadArguments),
    Extract(ExtractArguments),
    /// Extract a pinned interpreter
    Interpreter {
        archive: PathBuf,
        out: PathBuf,
        #[arg(long, value_parser = parse::<Key>)]
        key: Key,
    },
    /// Copy one file out of a folder that another action made
    Copy {
        file: PathBuf,
        out: PathBuf,
    },
    /// Make one archive of the files of a folder that a JSON list names
    Pack {
        folder: PathBuf,
        names: PathBuf,
        out: PathBuf,
    },
    Build(build::Arguments),
    /// Give a member's wheel or sdist its proper name
    Distribution(build::DistributionArguments),
    Install(install::Arguments),
    ToolLauncher(launcher::ToolArguments),
    /// Its arguments are in a file, one on a line, as there can be thousands.
    Environment {
        arguments: PathBuf,
    },
    /// Make a layer of an image, or a zipapp. Its arguments are in a file too.
    Layer {
        arguments: PathBuf,
    },
    /// Copy installed wheels into one folder
    Bundle {
        out: PathBuf,
        python: String,
        #[arg(value_name = "CONTENTS:TREE")]
        wheels: Vec<String>,
    },
    /// Copy one part of an installed wheel
    Part {
        #[arg(value_parser = parse::<Part>)]
        part: Part,
        tree: PathBuf,
        out: PathBuf,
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

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Place {
            protocol: PROTOCOL,
            out,
        } => files::write_executable(&out, &fs_err::read(std::env::current_exe()?)?),
        Command::Place { .. } => bail!(
            "this engine, version {}, was built from another release than the rules",
            env!("CARGO_PKG_VERSION")
        ),
        Command::Hub {
            request,
            out: Some(out),
        } => Request::parse(&request)?.render()?.write(&out),
        Command::Hub { request, out: None } => {
            print(Request::parse(&request)?.render()?.to_json()?)
        }
        Command::Scripts { wheel } => print_lines(WheelReader::open(&wheel)?.script_names()?),
        Command::List {
            wheel,
            out,
            changes,
        } => Ok(fs_err::write(
            out,
            bazel::listing_file(&wheel, changes.as_deref())?,
        )?),
        Command::SourceTree { request, start } => {
            SourceTreeRequest::read(&request)?.answer(&start, ".".as_ref())
        }
        Command::WithTexts {
            texts,
            mut arguments,
        } => {
            for line in fs_err::read_to_string(texts)?.lines() {
                arguments.push(serde_json::from_str(line)?);
            }
            run(<Nested as clap::Parser>::try_parse_from(arguments)?.command)
        }
        Command::Download(arguments) => download(&arguments),
        Command::Extract(ExtractArguments {
            archive,
            out,
            format,
            strip,
            executable,
            windows,
        }) => {
            let extraction = Extraction {
                format,
                strip: &strip,
                executables: &executable,
                scheme: Scheme::windows_or_posix(windows),
            };
            pinwheel_unpack::extract(&archive, &extraction, &out)
                .context(|| format!("cannot unpack {}", archive.display()))
        }
        Command::Interpreter { archive, out, key } => {
            actions::unpack_interpreter(&archive, &key, &out)
                .context(|| format!("cannot unpack {}", archive.display()))
        }
        Command::Copy { file, out } => Ok(fs_err::copy(file, out).map(drop)?),
        Command::Pack { folder, names, out } => {
            let names: Vec<String> = serde_json::from_slice(&fs_err::read(names)?)?;
            pinwheel_unpack::source::pack(&folder, &names, &out)
        }
        Command::Build(arguments) => build::run(arguments),
        Command::Distribution(arguments) => build::distribution(&arguments),
        Command::Install(arguments) => install::run(&arguments)
            .context(|| format!("cannot install {}", arguments.wheel.display())),
        Command::ToolLauncher(arguments) => launcher::tool(&arguments),
        Command::Environment { arguments } => environment::run(&arguments),
        Command::Layer { arguments } => layer::run(&arguments),
        Command::Bundle {
            out,
            python,
            wheels,
        } => environment::bundle(&wheels, &python, &out),
        Command::Part { part, tree, out } => part.copy(&tree, &out),
        Command::Gazelle { hub, out, contents } => {
            let wheels = fs_err::read_to_string(contents)?
                .lines()
                .map(|path| InstalledWheel::read_contents(path.as_ref()))
                .collect::<Result<Vec<_>>>()?;
            Ok(fs_err::write(out, gazelle_manifest(&hub, &wheels))?)
        }
        Command::Verify { lock } => {
            let lock = pinwheel_tools::Lock::parse(&pinwheel_base::Document::read(&lock)?)?;
            super::verify::locked(&lock, &Client::new(NetworkSettings::from_environment()?))
        }
    }
}

fn download(
    DownloadArguments {
        out,
        checksum,
        url,
        variables,
    }: &DownloadArguments,
) -> Result<()> {
    let Some(variables) = variables
        .as_deref()
        .map_or(Ok(None), actions::network_variables)?
    else {
        return actions::download(url, checksum, out);
    };
    // The HTTP and TLS libraries read the environment themselves, and only a new process can
    // safely be given another.
    let mut again = std::process::Command::new(std::env::current_exe()?);
    again
        .args(["action", "download", &format!("--checksum={checksum}")])
        .envs(variables);
    again
        .args(url.iter().map(|url| format!("--url={url}")))
        .arg("--")
        .arg(out);
    hand_over(again)
}
