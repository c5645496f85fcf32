//! Progress and warnings, on stderr: bars on a terminal, plain lines elsewhere.

use std::fmt::Display;
use std::io::{IsTerminal, Write};
use std::sync::LazyLock;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::redact;

static QUIET: AtomicBool = AtomicBool::new(false);
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
}

pub fn is_quiet() -> bool {
    QUIET.load(Ordering::Relaxed)
}

pub fn status(message: impl Display) {
    if !is_quiet() {
        let line = format!("{}\n", redact(&message.to_string()));
        // A closed stderr is no reason to stop working.
        BARS.suspend(|| drop(std::io::stderr().write_all(line.as_bytes())));
    }
}

pub fn warn(message: impl Display) {
    status(format_args!("warning: {message}"));
}

/// The progress of one download.
pub struct DownloadProgress(ProgressBar);

impl DownloadProgress {
    pub fn start(name: &str, size: Option<u64>) -> Self {
        if is_quiet() || !std::io::stderr().is_terminal() {
            // An environment has hundreds of small wheels, and they are listed once installed.
            if !name.ends_with(".whl") || size.is_none_or(|size| size >= 1 << 20) {
                let size = size.map(|size| format!(" ({})", bytes(size))).unwrap_or_default();
                status(format_args!("Downloading {name}{size}"));
            }
            return Self(ProgressBar::hidden());
        }
        let (bar, template) = match size {
            Some(size) => {
                (ProgressBar::new(size), "{bar:24} {bytes:>10}/{total_bytes:10} {wide_msg}")
            }
            None => (ProgressBar::no_length(), "{spinner} {bytes:>10} {wide_msg}"),
        };
        let style = ProgressStyle::with_template(template).expect("the templates are valid");
        Self(BARS.add(bar.with_style(style).with_message(name.to_owned())))
    }

    pub fn advance(&self, bytes: usize) {
        self.0.inc(bytes as u64);
    }
}

impl Drop for DownloadProgress {
    fn drop(&mut self) {
        self.0.finish_and_clear();
    }
}

/// A size for people, such as "1.50 MiB".
pub fn bytes(size: u64) -> impl Display {
    indicatif::HumanBytes(size)
}

/// "1 tool", "2 tools".
pub fn count(number: usize, noun: &str) -> String {
    format!("{number} {noun}{}", if number == 1 { "" } else { "s" })
}
