//! The command line. Each file under `commands` reads one command's arguments and prints its
//! result; the work is done in the other crates.

mod commands;
mod context;
mod flags;
mod process;
mod scope;
mod uv_flags;

use std::ffi::OsString;
use std::process::ExitCode;

use clap::{Parser, Subcommand};
use pinwheel_base::{Result, reserve_heap};
use pinwheel_exec::programs;

use crate::commands::{
    action, build, cache, edit, env, exec, export, generate, init, lock, pin, pip, publish, python,
    run, shim, sync, tool, tree, venv, workspace,
};
use crate::context::{Context, GlobalArguments};

/// musl's own allocator is slow, and has one lock for all threads. With it, `lock` and `generate`
/// take twice as long. `.cargo/config.toml` has the settings of this one.
#[cfg(target_env = "musl")]
#[global_allocator]
static ALLOCATOR: mimalloc::MiMalloc = mimalloc::MiMalloc;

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
#[command(defer = true)]
enum Command {
    /// Write pinwheel.lock and uv.lock, for whichever manifests exist
    Lock(lock::Arguments),
    /// Run a pinned tool
    Exec(exec::Arguments),
    /// Print the shell lines that put every pinned tool on PATH
    Env(env::Arguments),
    /// Maintain the tool manifest
    #[command(subcommand)]
    Pin(pin::Command),
    /// Write build rules as files to check in
    #[command(subcommand)]
    Generate(generate::Command),
    /// Describe the Python workspace
    #[command(subcommand)]
    Workspace(workspace::Command),
    /// Start a project or a script
    Init(init::Arguments),
    /// Add requirements to the project, then lock and sync
    Add(edit::AddArguments),
    /// Remove requirements from the project, then lock and sync
    Remove(edit::RemoveArguments),
    /// Bring the project's environment in line with its lock
    Sync(sync::Arguments),
    /// Run a command in the project's environment, with the pinned tools on PATH
    Run(run::Arguments),
    /// Print the lock as a requirements.txt or pylock.toml
    Export(export::Arguments),
    /// Print the locked dependencies as a tree
    Tree(tree::Arguments),
    /// Build a project's source distribution and wheel
    Build(build::Arguments),
    /// Upload distributions to an index
    Publish(publish::Arguments),
    /// Make a virtual environment
    #[command(alias = "virtualenv")]
    Venv(venv::Arguments),
    /// Install and find Python interpreters
    #[command(subcommand)]
    Python(python::Command),
    /// Work with requirements files and any environment
    #[command(subcommand)]
    Pip(pip::Command),
    /// Run and install Python tools for this user
    #[command(subcommand)]
    Tool(tool::Command),
    /// Print the script that completes commands in a shell
    #[command(alias = "generate-shell-completion")]
    Completions { shell: clap_complete::Shell },
    /// Look after the cache
    #[command(subcommand)]
    Cache(cache::Command),
    /// What the build rules run. It is not a public interface.
    #[command(subcommand, hide = true)]
    Action(action::Command),
    /// What the scripts that `env` and `run` put on PATH run. It is not a public interface.
    #[command(hide = true)]
    Shim(exec::Arguments),
}

/// `exec TOOL …` stands in for the tool itself, so all that follows `TOOL` is the tool's.
fn parse(words: Vec<OsString>) -> Result<(Arguments, uv_flags::Negations)> {
    match &words[..] {
        [_, name, tool, ..] if name == "exec" && !tool.as_encoded_bytes().starts_with(b"-") => {
            let command = Command::Exec(exec::Arguments {
                words: words[2..].to_vec(),
            });
            let global = GlobalArguments::default();
            Ok((Arguments { command, global }, Default::default()))
        }
        _ => uv_flags::parse(words),
    }
}

fn run(words: Vec<OsString>) -> Result<()> {
    reserve_heap();
    let (Arguments { command, global }, negations) = parse(words)?;
    // A pinned tool and a build's action run where they were started, whatever uv is told.
    let follows_working_dir = !matches!(
        command,
        Command::Exec(_) | Command::Shim(_) | Command::Action(_)
    );
    let context = Context::new(global, negations, follows_working_dir)?;
    let refresh_shims = |()| shim::refresh(&context);
    match command {
        Command::Lock(arguments) => lock::run(&arguments, &context).map(refresh_shims),
        Command::Exec(arguments) => exec::run(&arguments, &context),
        Command::Env(arguments) => env::run(&arguments, &context),
        Command::Shim(arguments) => shim::run(&arguments, &context),
        Command::Pin(command) => pin::run(command, &context).map(refresh_shims),
        Command::Generate(command) => generate::run(command, &context),
        Command::Workspace(command) => workspace::run(command, &context),
        Command::Init(arguments) => init::run(arguments, &context),
        Command::Venv(arguments) => venv::run(&arguments, &context),
        Command::Add(arguments) => edit::add(&arguments, &context),
        Command::Remove(arguments) => edit::remove(&arguments, &context),
        Command::Sync(arguments) => sync::run(arguments, &context),
        Command::Run(arguments) => run::run(&arguments, &context),
        Command::Export(arguments) => export::run(arguments, &context),
        Command::Tree(arguments) => tree::run(arguments, &context),
        Command::Build(arguments) => build::run(&arguments, &context),
        Command::Publish(arguments) => publish::run(&arguments, &context),
        Command::Python(command) => python::run(command, &context),
        Command::Pip(command) => pip::run(command, &context),
        Command::Tool(command) => tool::run(command, &context),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(
                shell,
                &mut <Arguments as clap::CommandFactory>::command(),
                "pinwheel",
                &mut script,
            );
            process::print(script)
        }
        Command::Cache(command) => cache::run(&command, &context),
        Command::Action(command) => action::run(command),
    }
}

fn main() -> ExitCode {
    let words: Vec<_> = std::env::args_os().collect();
    let engine = programs::own().unwrap_or_default();
    let recorded = pinwheel_exec::recorded_command(&engine, words.get(1..).unwrap_or_default());
    programs::exit_code(recorded.map_or_else(|| run(words), programs::hand_over))
}
