use std::path::PathBuf;

use clap::{Args, ValueEnum};
use pinwheel_base::Result;
use pinwheel_project::export::{self, Style};
use pinwheel_project::graph::Graph;
use pinwheel_project::scope::InstallOptions;
use pinwheel_project::{Source, Workspace};
use uv_normalize::PackageName;

use crate::context::Context;
use crate::flags::{FileArguments, LockArguments};
use crate::process::{command_line, write_output};
use crate::scope::ScopeArguments;

#[derive(Args)]
pub struct Arguments {
    /// By default, what the name of the output file suggests
    #[arg(long, value_enum)]
    format: Option<Format>,
    /// Write to this file too
    #[arg(short, long, value_name = "FILE")]
    output_file: Option<PathBuf>,
    /// Leave out the hashes
    #[arg(long)]
    no_hashes: bool,
    /// Leave out the comment at the top
    #[arg(long)]
    no_header: bool,
    /// Leave out the comments that say who needs each package
    #[arg(long)]
    no_annotate: bool,
    /// List the project's dependencies, but not it
    #[arg(long, alias = "no-install-project")]
    no_emit_project: bool,
    /// The same for every member
    #[arg(long, alias = "no-install-workspace")]
    no_emit_workspace: bool,
    /// The same for everything that comes from a path
    #[arg(long, alias = "no-install-local")]
    no_emit_local: bool,
    /// The same for this package
    #[arg(long, alias = "no-install-package", value_name = "PACKAGE")]
    no_emit_package: Vec<PackageName>,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    scope: ScopeArguments,
    #[command(flatten)]
    flags: FileArguments,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum Format {
    #[value(name = "requirements.txt", alias = "requirements-txt")]
    Requirements,
    #[value(name = "pylock.toml", alias = "pylock-toml")]
    Pylock,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let (session, workspace) = context.enter(
        Workspace::discover(&context.start()?)?,
        &arguments.flags,
        Default::default(),
    )?;
    let lock = pinwheel_tools::Lock::beside(workspace.root())?
        .hashed(session.locker().lock(&workspace, arguments.lock.mode(false)?)?);
    let (graph, options) = (Graph::new(&lock), arguments.scope.options()?);
    let install_options = InstallOptions {
        project: arguments.no_emit_project,
        workspace: arguments.no_emit_workspace,
        local: arguments.no_emit_local,
        packages: arguments.no_emit_package,
    };
    let mut lines = graph.lines(&graph.roots(&workspace, &options.scope)?)?;
    lines.retain(|line| !install_options.covers(&line.package, &lock, &options.scope, &workspace));
    for source in lines.iter_mut().map(|line| &mut line.package.id.source) {
        if options.no_editable
            && let Source::Editable(path) = source
        {
            *source = Source::Directory(std::mem::take(path));
        }
    }
    let is_toml = arguments
        .output_file
        .as_ref()
        .is_some_and(|path| path.extension().is_some_and(|ending| ending == "toml"));
    let body = match arguments.format.unwrap_or(if is_toml {
        Format::Pylock
    } else {
        Format::Requirements
    }) {
        Format::Pylock => export::pylock(&lines, &lock.requires_python),
        Format::Requirements => export::requirements(
            &lines,
            Style {
                hashes: !arguments.no_hashes,
                annotations: !arguments.no_annotate,
                extras: false,
                paths_first: true,
            },
        ),
    };
    let header = if arguments.no_header { String::new() } else { export::header(&command_line()) };
    write_output(header + &body, arguments.output_file.as_deref())
}
