use super::sync::OutputFormat;
use crate::flags::TargetArguments;
use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::graph::Graph;
use pinwheel_project::tree::Options;
use pinwheel_project::tree::Tree;
use pinwheel_sync::target::TargetRequest;
use pinwheel_sync::tree;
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
    #[arg(long, conflicts_with_all = ["python_version", "python_platform"])]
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
    /// Show each package's newest version, if it is not the locked one
    #[arg(long)]
    outdated: bool,
    /// Show the size of each package's first wheel
    #[arg(long)]
    show_sizes: bool,
    /// Show the dependencies of this script
    #[arg(long, value_name = "FILE")]
    script: Option<std::path::PathBuf>,
    /// json gives the graph as `workspace metadata` does
    #[arg(long, value_enum, default_value_t = OutputFormat::Text)]
    format: OutputFormat,
    #[command(flatten)]
    target: TargetArguments,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    groups: GroupArguments,
    #[command(flatten)]
    flags: FileArguments,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let is_json = arguments.format == OutputFormat::Json;
    if is_json && arguments.script.is_some() {
        return Err(pinwheel_base::error!(
            "`--format json` is not supported with `--script`"
        ));
    }
    let workspace = context.workspace(arguments.script.as_deref())?;
    let (mut session, workspace) =
        context.enter(workspace, &arguments.flags, Default::default())?;
    let lock = session
        .locker()
        .lock(&workspace, context.lock_mode(&arguments.lock, false)?)?;
    let TargetArguments {
        python_version,
        python_platform,
    } = arguments.target;
    TargetRequest {
        python_version,
        python_platform,
    }
    .apply(&mut session)?;
    let options = Options {
        show_sizes: arguments.show_sizes,
        latest: if arguments.outdated {
            tree::outdated(&session, &lock)?
        } else {
            Default::default()
        },
        invert: arguments.invert,
        depth: arguments.depth,
        prune: arguments.prune,
        packages: arguments.package,
        repeat: arguments.no_dedupe,
        environment: if arguments.universal {
            None
        } else {
            Some(session.installer().markers()?.clone())
        },
        ..Options::default()
    };
    let options = tree::with_groups(options, &arguments.groups.scope()?, &workspace, &lock);
    let tree = Tree::new(&lock, &options);
    crate::process::print(if is_json {
        tree.to_json(&Graph::new(&lock), workspace.root())
    } else {
        tree.to_text().into()
    })
}
