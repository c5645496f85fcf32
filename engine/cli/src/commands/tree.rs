use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::Workspace;
use pinwheel_project::graph::Graph;
use pinwheel_project::scope::Scope;
use pinwheel_project::tree::Options;
use uv_normalize::PackageName;

use crate::context::Context;
use crate::flags::{FileArguments, LockArguments};
use crate::scope::GroupArguments;

#[derive(Args)]
pub struct Arguments {
    /// Show who needs each package
    #[arg(long, alias = "reverse")]
    invert: bool,
    /// Show every platform and Python, not this interpreter's alone
    #[arg(long)]
    universal: bool,
    /// Go no deeper than this
    #[arg(short, long)]
    depth: Option<usize>,
    /// Leave this package out, with its branch
    #[arg(long, value_name = "PACKAGE")]
    prune: Vec<PackageName>,
    /// Start at this package
    #[arg(long)]
    package: Vec<PackageName>,
    /// Draw a branch each time that it occurs
    #[arg(long)]
    no_dedupe: bool,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    groups: GroupArguments,
    #[command(flatten)]
    flags: FileArguments,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let (session, workspace) = context.enter(
        Workspace::discover(&context.start()?)?,
        &arguments.flags,
        Default::default(),
    )?;
    let lock = session.locker().lock(&workspace, arguments.lock.mode(false)?)?;
    let graph = Graph::new(&lock);
    let roots = graph.roots(
        &workspace,
        &Scope { all_packages: true, all_extras: true, ..arguments.groups.scope()? },
    )?;
    let options = Options {
        invert: arguments.invert,
        depth: arguments.depth,
        prune: arguments.prune,
        packages: arguments.package,
        repeat: arguments.no_dedupe,
        environment: if arguments.universal {
            None
        } else {
            Some(session.interpreter()?.markers.clone())
        },
    };
    crate::process::print(graph.tree(&roots, &options))
}
