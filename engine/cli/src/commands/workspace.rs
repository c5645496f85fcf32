use clap::Subcommand;
use pinwheel_base::{Result, files, variables};
use pinwheel_project::graph::Graph;
use pinwheel_project::metadata::Metadata;
use pinwheel_project::{Lock, Workspace};
use uv_normalize::PackageName;

use crate::context::Context;
use crate::process::{print, print_lines};

#[derive(Subcommand)]
pub enum Command {
    /// Print the locked dependency graph as JSON, as uv does
    Metadata {
        /// Use uv.lock without checking that it is up to date
        #[arg(long)]
        frozen: bool,
        /// Fail unless uv.lock is up to date
        #[arg(long, conflicts_with = "frozen")]
        locked: bool,
        /// Add each node's Bazel label in the hub of this name
        #[arg(long, value_name = "HUB", num_args = 0..=1, default_missing_value = "pypi")]
        labels: Option<String>,
    },
    /// Print the members' names
    List {
        /// Print their folders instead
        #[arg(long)]
        paths: bool,
    },
    /// Print the workspace's folder
    Dir {
        /// Print this member's folder instead
        #[arg(long)]
        package: Option<PackageName>,
    },
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    let workspace = Workspace::discover(&context.start()?)?;
    match command {
        Command::Metadata { frozen, locked, labels } => {
            let lock = Lock::read(&workspace.lock_path())?;
            let frozen = frozen || (!locked && variables::flag("FROZEN")? == Some(true));
            if !frozen
                && let Some(stale) =
                    lock.compare(&workspace)?.error(&files::shown(&workspace.lock_path()))
            {
                return Err(stale);
            }
            let graph = Graph::new(&lock);
            let label = |node| {
                labels.as_ref().map(|hub| {
                    pinwheel_generate::bazel::label(hub.trim_start_matches('@'), &graph, node)
                })
            };
            print(Metadata::new(&graph, workspace.root(), label).to_json())
        }
        Command::List { paths: false } => print_lines(workspace.members.keys()),
        Command::List { paths: true } => {
            print_lines(workspace.members.values().map(|member| member.folder().display()))
        }
        Command::Dir { package: None } => print_lines([workspace.root().display()]),
        Command::Dir { package: Some(name) } => {
            print_lines([workspace.member(&name)?.folder().display()])
        }
    }
}
