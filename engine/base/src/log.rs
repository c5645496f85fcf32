//! The log of `-v` and `-vv`. Other crates write to it with the macros of `tracing`.

use std::io::Write;

use tracing::level_filters::LevelFilter;
use tracing_subscriber::filter::Targets;
use tracing_subscriber::fmt::time::Uptime;
use tracing_subscriber::prelude::*;

use crate::report;

/// `verbosity` counts the `-v` flags.
pub fn start(verbosity: u8) {
    let level = match verbosity {
        0 => return,
        1 => LevelFilter::DEBUG,
        _ => LevelFilter::TRACE,
    };
    // The libraries' own events are left out, since they may quote headers.
    let filter = Targets::new().with_target("pinwheel", level);
    let format = tracing_subscriber::fmt::layer().with_timer(Uptime::default());
    let format = format
        .with_target(verbosity > 1)
        .with_writer(|| RedactedStderr);
    _ = tracing_subscriber::registry()
        .with(format)
        .with(filter)
        .try_init();
}

/// The subscriber writes each event in one call, so a password is never split between two.
struct RedactedStderr;

impl Write for RedactedStderr {
    fn write(&mut self, bytes: &[u8]) -> std::io::Result<usize> {
        report::write_line(String::from_utf8_lossy(bytes).trim_end());
        Ok(bytes.len())
    }

    fn flush(&mut self) -> std::io::Result<()> {
        Ok(())
    }
}
