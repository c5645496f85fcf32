//! Building a wheel from source.

use std::path::PathBuf;

use pinwheel_base::{Context, Result};
use pinwheel_generate::actions::{Build, BuildSource, Compiler};
use pinwheel_generate::member::SourceTree;
use pinwheel_store::Digest;

#[derive(clap::Args)]
pub struct Arguments {
    source: PathBuf,
    out: PathBuf,
    /// The source is no archive, but the list of a project's files
    #[arg(long)]
    tree: bool,
    #[arg(long, value_name = "JSON")]
    recipe: String,
    #[arg(long)]
    builder: PathBuf,
    #[arg(long)]
    checksum: Option<String>,
    #[arg(long)]
    patch: Vec<PathBuf>,
    #[arg(long, default_value_t = 1)]
    patch_strip: usize,
    #[arg(long)]
    compiler: Option<PathBuf>,
    #[arg(long)]
    archiver: Option<PathBuf>,
    #[arg(long)]
    sysroot: Option<PathBuf>,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let Arguments {
        compiler: program,
        archiver,
        sysroot,
        ..
    } = arguments;
    let source = if arguments.tree {
        BuildSource::Tree(SourceTree::read(&arguments.source)?)
    } else {
        let checksum = arguments
            .checksum
            .as_deref()
            .map(Digest::parse_prefixed)
            .transpose()?;
        BuildSource::Archive(&arguments.source, checksum.flatten())
    };
    let build = Build {
        recipe: serde_json::from_str(&arguments.recipe).context(|| "the recipe is damaged")?,
        source,
        patches: &arguments.patch,
        patch_strip: arguments.patch_strip,
        builder: &arguments.builder,
        compiler: Compiler {
            program,
            archiver,
            sysroot,
        },
    };
    build.run(&arguments.out)
}
