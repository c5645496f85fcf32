//! The command line of the actions. Both the engine and the runner have it, under `action`.

mod build;
mod environment;
mod install;
mod launcher;
mod layer;
mod program;

use std::ffi::OsString;
use std::io::Write;
use std::path::{Path, PathBuf};

use clap::{Args, Parser, Subcommand};
use pinwheel_base::{Context, Result, both, error, files};
use pinwheel_cache::{Algorithm, Digest};
use pinwheel_exec::programs;
use pinwheel_unpack::interpreter::Key;
use pinwheel_unpack::wheel::Scheme;
use pinwheel_unpack::{Extraction, Format, MemberPath};

use crate::{InstalledWheel, Part, gazelle_manifest};

/// Raised whenever the rules and these commands change in a way that the other must follow.
pub const PROTOCOL: u32 = 8;

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Copy this program, if it speaks the rules' protocol, and print its checksum
    Place {
        protocol: u32,
        out: PathBuf,
    },
    /// As `place`, but copy the runner if that lies beside this program
    PlaceRunner {
        protocol: u32,
        out: PathBuf,
    },
    /// Run another action, with a further argument for each line of a file of JSON strings
    WithTexts {
        texts: PathBuf,
        #[arg(trailing_var_arg = true, allow_hyphen_values = true)]
        arguments: Vec<String>,
    },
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
}

#[derive(Parser)]
#[command(no_binary_name = true)]
struct Nested {
    #[command(subcommand)]
    command: Command,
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

/// Lets clap read a type whose error is Pinwheel's own.
pub fn parse<T: std::str::FromStr<Err = pinwheel_base::Error>>(text: &str) -> Result<T, String> {
    text.parse()
        .map_err(|error: pinwheel_base::Error| error.summary())
}

/// Runs the action that `words` spell. They start with its name.
pub fn run_words(words: impl IntoIterator<Item = impl Into<OsString> + Clone>) -> Result<()> {
    run(Nested::try_parse_from(words)?.command)
}

pub fn run(command: Command) -> Result<()> {
    match command {
        Command::Place { protocol, out } => place(protocol, &out),
        Command::PlaceRunner { protocol, out } => {
            match programs::beside(&programs::own()?, programs::RUNNER) {
                Some(runner) => {
                    let mut command = std::process::Command::new(runner);
                    command
                        .args(["action", "place", &protocol.to_string()])
                        .arg(out);
                    programs::hand_over(command)
                }
                None => place(protocol, &out),
            }
        }
        Command::WithTexts {
            texts,
            mut arguments,
        } => {
            for line in fs_err::read_to_string(texts)?.lines() {
                arguments.push(serde_json::from_str(line)?);
            }
            run_words(arguments)
        }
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
            crate::unpack_interpreter(&archive, &key, &out)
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
    }
}

fn place(protocol: u32, out: &Path) -> Result<()> {
    let own = std::env::current_exe()?;
    if protocol != PROTOCOL {
        let error = error!(
            "{} was built from another release than the rules",
            own.display()
        );
        return Err(error.hint("install `pinwheel` and `pinwheel-runner` of the rules' release"));
    }
    let (copied, digest) = both(
        || files::copy_executable(&own, out),
        || Digest::of_file(Algorithm::Blake3, &own),
    );
    copied?;
    Ok(writeln!(std::io::stdout(), "{}", digest?)?)
}
