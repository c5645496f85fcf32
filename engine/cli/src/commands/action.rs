//! What the build rules run. None of it reads any setting of the user's.
//!
//! The commands here need the network or the plan. `pinwheel_actions::command` has the others.

mod download;

use std::path::PathBuf;

use clap::Subcommand;
use pinwheel_actions::command;
use pinwheel_base::Result;
use pinwheel_generate::bazel::{self, Request, SourceTreeRequest};
use pinwheel_store::{Client, NetworkSettings};
use pinwheel_unpack::wheel::WheelReader;

use crate::process::{print, print_lines};

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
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
    Download(download::Arguments),
    /// Verify every tool of a lock
    Verify {
        lock: PathBuf,
    },
    #[command(flatten)]
    OfRunner(command::Command),
}

pub fn run(command: Command) -> Result<()> {
    match command {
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
        Command::Download(arguments) => download::run(&arguments),
        Command::OfRunner(command) => command::run(command),
        Command::Verify { lock } => {
            let lock = pinwheel_tools::Lock::parse(&pinwheel_base::Document::read(&lock)?)?;
            super::verify::locked(&lock, &Client::new(NetworkSettings::from_environment()?))
        }
    }
}
