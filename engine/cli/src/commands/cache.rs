use std::time::Duration;

use clap::Subcommand;
use pinwheel_base::{Result, report};

use crate::context::Context;
use crate::process::print_lines;

#[derive(Subcommand)]
#[command(defer = true)]
pub enum Command {
    /// Print the cache's folder
    Dir,
    /// Remove everything
    Clean,
    /// Remove what has not been used lately, and what killed runs left behind
    Prune {
        /// Keep what was used in this many days
        #[arg(long, default_value_t = 30)]
        days: u32,
    },
}

pub fn run(command: &Command, context: &Context) -> Result<()> {
    let cache = context.cache()?;
    let removed = match command {
        Command::Dir => return print_lines([cache.root().display()]),
        Command::Clean => cache.clean()?,
        Command::Prune { days } => {
            cache.prune(Duration::from_secs(u64::from(*days) * 24 * 3600))?
        }
    };
    report::status(format_args!(
        "Removed {} ({})",
        report::count(removed.files, "file"),
        report::bytes(removed.bytes)
    ));
    Ok(())
}
