//! Building a wheel or an sdist from source.

use std::path::PathBuf;

use crate::member::SourceTree;
use crate::{Build, BuildSource, check_portable, distribution};
use pinwheel_base::{Context, Result};
use pinwheel_cache::Digest;

#[derive(clap::Args)]
pub struct Arguments {
    source: PathBuf,
    out: PathBuf,
    /// The source is no archive, but the list of a project's files
    #[arg(long)]
    tree: bool,
    #[arg(long)]
    sdist: bool,
    /// Also write `OUT.name`, with the name that the back end gave the file
    #[arg(long)]
    keep_name: bool,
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
    /// The C toolchain, and the targets that an override gives the build
    #[arg(long, value_name = "JSON")]
    supplies: Option<String>,
}

pub fn run(arguments: Arguments) -> Result<()> {
    let supplies = arguments.supplies.as_deref().map(serde_json::from_str);
    let supplies = supplies
        .transpose()
        .context(|| "the supplies are damaged")?;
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
        is_sdist: arguments.sdist,
        supplies: supplies.unwrap_or_default(),
    };
    let name = build.run(&arguments.out)?;
    if arguments.keep_name {
        fs_err::write(arguments.out.with_added_extension("name"), name)?;
    }
    Ok(())
}

#[derive(clap::Args)]
pub struct DistributionArguments {
    out: PathBuf,
    /// What builds with `--keep-name` made
    built: Vec<PathBuf>,
    #[arg(long)]
    folder: bool,
    /// As for an install
    #[arg(long, value_delimiter = ',')]
    foreign: Vec<String>,
}

pub fn distribution(arguments: &DistributionArguments) -> Result<()> {
    for built in &arguments.built {
        let name = fs_err::read_to_string(built.with_added_extension("name"))?;
        if let ([built_on, wanted_on], true) = (&arguments.foreign[..], name.ends_with(".whl")) {
            check_portable(built, built_on, wanted_on).context(|| format!("cannot use {name}"))?;
        }
        if arguments.folder {
            distribution::copy_into(built, &name, &arguments.out)?;
        } else {
            distribution::copy_as(built, &name, &arguments.out)?;
        }
    }
    Ok(())
}
