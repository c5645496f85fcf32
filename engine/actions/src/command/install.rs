//! Installing one wheel.

use std::path::PathBuf;

use crate::check_portable;
use crate::member::{self, SourceTree};
use clap::Args;
use pinwheel_base::Result;
use pinwheel_cache::Digest;
use pinwheel_unpack::wheel::{self, Scheme};

#[derive(Args)]
pub struct Arguments {
    pub(super) wheel: PathBuf,
    out: PathBuf,
    contents: PathBuf,
    #[arg(long)]
    checksum: Option<String>,
    #[arg(long)]
    exclude: Vec<glob::Pattern>,
    #[arg(long)]
    patch: Vec<PathBuf>,
    #[arg(long, default_value_t = 1)]
    patch_strip: usize,
    /// Refuse native code: the wheel was built on the first platform, and is wanted on the second
    #[arg(long, value_name = "PLATFORM,PLATFORM", value_delimiter = ',')]
    foreign: Vec<String>,
    #[arg(long)]
    windows: bool,
    /// For a workspace member: the list of its source files
    #[arg(long, requires = "prefix")]
    sources: Option<PathBuf>,
    /// For a workspace member: the folder for its scripts and data
    #[arg(long, requires = "sources")]
    prefix: Option<PathBuf>,
}

pub fn run(arguments: &Arguments) -> Result<()> {
    if let Some(expected) = arguments
        .checksum
        .as_deref()
        .map(Digest::parse_prefixed)
        .transpose()?
        .flatten()
    {
        expected
            .verify_file(&arguments.wheel)
            .map_err(|error| error.hint("if the new file is right, lock again"))?;
    }
    if let [built_on, wanted_on] = &arguments.foreign[..] {
        check_portable(&arguments.wheel, built_on, wanted_on)?;
    }
    let (exclude, patches) = (arguments.exclude.clone(), arguments.patch.clone());
    let options = wheel::Options {
        scheme: Scheme::windows_or_posix(arguments.windows),
        exclude,
        patches,
        patch_strip: arguments.patch_strip,
    };
    let Arguments {
        wheel,
        out: tree,
        sources,
        prefix,
        ..
    } = arguments;
    let contents = match sources.as_ref().zip(prefix.as_ref()) {
        Some((list, prefix)) => {
            let sources = &SourceTree::read(list)?;
            member::Install {
                wheel,
                options: &options,
                sources,
                tree,
                prefix,
            }
            .run()?
        }
        None => wheel::install(wheel, &options, tree)?,
    };
    Ok(fs_err::write(
        &arguments.contents,
        serde_json::to_vec(&contents)?,
    )?)
}
