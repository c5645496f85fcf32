//! The command line. Each file under `commands` reads one command's arguments and prints its
//! result; the work is done in the other crates.

mod commands;
mod context;
mod process;

use std::io::Write;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use pinwheel_base::Result;

use crate::commands::{action, cache, exec, generate, lock, pin, workspace};
use crate::context::{Context, GlobalArguments};

/// Pins tools and Python packages, for Bazel and for the shell.
#[derive(Parser)]
#[command(name = "pinwheel", version, max_term_width = 100)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
    #[command(flatten)]
    global: GlobalArguments,
}

#[derive(Subcommand)]
enum Command {
    /// Write pinwheel.lock and uv.lock, for whichever manifests exist
    Lock(lock::Arguments),
    /// Run a pinned tool
    Exec(exec::Arguments),
    /// Maintain the tool manifest
    #[command(subcommand)]
    Pin(pin::Command),
    /// Write build rules as files to check in
    #[command(subcommand)]
    Generate(generate::Command),
    /// Describe the Python workspace
    #[command(subcommand)]
    Workspace(workspace::Command),
    /// Look after the cache
    #[command(subcommand)]
    Cache(cache::Command),
    /// What the build rules run. It is not a public interface.
    #[command(subcommand, hide = true)]
    Action(action::Command),
}

fn run(Arguments { command, global }: Arguments) -> Result<()> {
    let context = Context::new(global)?;
    match command {
        Command::Lock(arguments) => lock::run(&arguments, &context),
        Command::Exec(arguments) => exec::run(&arguments, &context),
        Command::Pin(command) => pin::run(command, &context),
        Command::Generate(command) => generate::run(command, &context),
        Command::Workspace(command) => workspace::run(command, &context),
        Command::Cache(command) => cache::run(&command, &context),
        Command::Action(command) => action::run(command),
    }
}

fn main() -> ExitCode {
    match run(Arguments::parse()) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            let _ = writeln!(std::io::stderr(), "error: {error}");
            ExitCode::from(error.exit_code())
        }
    }
}
