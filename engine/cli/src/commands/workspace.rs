use clap::{Args, Subcommand};
use pinwheel_base::Result;
use pinwheel_project::Workspace;
use pinwheel_project::graph::Graph;
use pinwheel_project::metadata::Metadata;

use pinwheel_tools::project_pins;
use uv_normalize::PackageName;

use crate::context::Context;
use crate::flags::{FileArguments, LockArguments};
use crate::process::{print, print_lines};

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Print the locked dependency graph as JSON, as uv does
    Metadata(Box<MetadataArguments>),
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

#[derive(Args)]
pub struct MetadataArguments {
    #[command(flatten)]
    lock: LockArguments,
    /// Resolve if need be, but write no lock
    #[arg(long, conflicts_with_all = ["frozen", "locked"])]
    dry_run: bool,
    /// Add each node's Bazel label in the hub of this name
    #[arg(long, value_name = "HUB", num_args = 0..=1, default_missing_value = "pypi")]
    labels: Option<String>,
    /// Add the locked requirements of source builds
    #[arg(long)]
    build_nodes: bool,
    #[command(flatten)]
    flags: FileArguments,
}

pub fn run(command: Command, context: &Context) -> Result<()> {
    let workspace = Workspace::discover(&context.start()?)?;
    match command {
        Command::Metadata(arguments) => metadata(&arguments, workspace, context),
        Command::List { paths: false } => print_lines(workspace.members.keys()),
        Command::List { paths: true } => print_lines(
            workspace
                .members
                .values()
                .map(|member| member.folder().display()),
        ),
        Command::Dir { package: None } => print_lines([workspace.root().display()]),
        Command::Dir {
            package: Some(name),
        } => print_lines([workspace.member(&name)?.folder().display()]),
    }
}

fn metadata(arguments: &MetadataArguments, workspace: Workspace, context: &Context) -> Result<()> {
    let mode = context.lock_mode(&arguments.lock, arguments.dry_run)?;
    let (session, workspace) = context.enter(workspace, &arguments.flags, Default::default())?;
    let (lock, root) = (session.locker().lock(&workspace, mode)?, workspace.root());
    let builds = if arguments.build_nodes {
        project_pins::locked_builds(root, &lock, &session, mode)?
    } else {
        Vec::new()
    };
    let build_graphs: Vec<_> = builds
        .iter()
        .map(|build| (build, Graph::new(&build.requirements)))
        .collect();
    let graph = Graph::new(&lock);
    let label = |node| {
        arguments
            .labels
            .as_ref()
            .map(|hub| pinwheel_generate::bazel::label(hub.trim_start_matches('@'), &graph, node))
    };
    let mut metadata = Metadata::new(&graph, root, label);
    metadata.add_builds(&lock, &build_graphs, root);
    print(metadata.to_json())
}
