use std::path::PathBuf;

use clap::Args;
use pinwheel_base::Result;
use pinwheel_project::export::{self, Format, Preamble};
use pinwheel_project::scope::PackageFilter;
use pinwheel_sync::export::Export;
use uv_normalize::PackageName;

use super::export_layers::LayerArguments;
use crate::context::Context;
use crate::flags::{FileArguments, LockArguments, keyword};
use crate::process::{command_line, write_output};
use crate::scope::ScopeArguments;

#[derive(Clone, Copy)]
enum OutputFormat {
    Text(Format),
    Layers,
}

fn output_format(text: &str) -> Result<OutputFormat, String> {
    match text {
        "layers" => Ok(OutputFormat::Layers),
        _ => keyword(text)
            .map(OutputFormat::Text)
            .map_err(|problem| problem + ", or `layers`"),
    }
}

#[derive(Args)]
pub struct Arguments {
    /// requirements.txt, pylock.toml or layers; by default, what the output file's name suggests
    #[arg(long, value_parser = output_format)]
    format: Option<OutputFormat>,
    /// Write to this file too
    #[arg(short, long, value_name = "FILE")]
    output_file: Option<PathBuf>,
    /// Export the dependencies of this script
    #[arg(long, value_name = "FILE", conflicts_with_all = ["package", "all_packages"])]
    script: Option<PathBuf>,
    /// Leave out the hashes
    #[arg(long)]
    no_hashes: bool,
    /// Leave out the comment at the top
    #[arg(long)]
    no_header: bool,
    /// Leave out the comments that say who needs each package
    #[arg(long)]
    no_annotate: bool,
    /// List the indexes
    #[arg(long)]
    emit_index_url: bool,
    /// List the places of --find-links
    #[arg(long)]
    emit_find_links: bool,
    /// Leave out this package, and what only it needs
    #[arg(long, value_name = "PACKAGE")]
    prune: Vec<PackageName>,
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
    #[arg(
        long,
        alias = "no-install-package",
        value_name = "PACKAGE",
        value_delimiter = ','
    )]
    no_emit_package: Vec<PackageName>,
    #[arg(
        long,
        hide = true,
        alias = "only-install-project",
        conflicts_with = "no_emit_project"
    )]
    only_emit_project: bool,
    #[arg(
        long,
        hide = true,
        alias = "only-install-workspace",
        conflicts_with = "no_emit_workspace"
    )]
    only_emit_workspace: bool,
    #[arg(
        long,
        hide = true,
        alias = "only-install-local",
        conflicts_with = "no_emit_local"
    )]
    only_emit_local: bool,
    #[arg(
        long,
        hide = true,
        alias = "only-install-package",
        conflicts_with = "no_emit_package",
        value_delimiter = ','
    )]
    only_emit_package: Vec<PackageName>,
    #[command(flatten)]
    lock: LockArguments,
    #[command(flatten)]
    scope: ScopeArguments,
    #[command(flatten)]
    flags: FileArguments,
    #[command(flatten)]
    layers: LayerArguments,
}

pub fn run(arguments: Arguments, context: &Context) -> Result<()> {
    let output = arguments.output_file.as_deref();
    let (text_format, wants_layers) = match arguments.format {
        Some(OutputFormat::Text(format)) => (Some(format), false),
        other => (None, other.is_some()),
    };
    let layers = arguments.layers.request(wants_layers)?;
    let (format, mut options) = (
        Format::choose(text_format, output)?,
        arguments.scope.options()?,
    );
    options.install_options.omit = PackageFilter {
        project: arguments.no_emit_project,
        workspace: arguments.no_emit_workspace,
        local: arguments.no_emit_local,
        packages: arguments.no_emit_package,
    };
    options.install_options.only = PackageFilter {
        project: arguments.only_emit_project,
        workspace: arguments.only_emit_workspace,
        local: arguments.only_emit_local,
        packages: arguments.only_emit_package,
    };
    let workspace = context.workspace(arguments.script.as_deref())?;
    let (mut session, workspace) =
        context.enter(workspace, &arguments.flags, Default::default())?;
    let lock = session
        .locker()
        .lock(&workspace, context.lock_mode(&arguments.lock, false)?)?;
    if let Some(request) = layers {
        return request.run(&mut session, &workspace, &lock, options);
    }
    let export = Export {
        format,
        output,
        options: &options,
        prune: &arguments.prune,
        hashes: !arguments.no_hashes,
        annotations: !arguments.no_annotate,
        preamble: Preamble {
            indexes: arguments.emit_index_url,
            find_links: arguments.emit_find_links,
            build_options: false,
        },
    };
    let header = if arguments.no_header {
        String::new()
    } else {
        export::header(&command_line(&[]))
    };
    write_output(header + &export.text(&session, &workspace, lock)?, output)
}
