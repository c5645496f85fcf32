//! Progress and warnings, on stderr: bars on a terminal, plain lines elsewhere.

use crate::variables;
use console::{Color, Style};
use std::collections::BTreeSet;
use std::fmt::Display;
use std::io::{IsTerminal, Read, Write};
use std::sync::LazyLock;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::redact;

static QUIET: AtomicBool = AtomicBool::new(false);
static HAS_BARS: AtomicBool = AtomicBool::new(true);
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

pub fn set_quiet(quiet: bool) {
    QUIET.store(quiet, Ordering::Relaxed);
}

pub fn is_quiet() -> bool {
    QUIET.load(Ordering::Relaxed)
}

pub fn hide_progress_bars() {
    HAS_BARS.store(false, Ordering::Relaxed);
}

/// `None` gives colour on a terminal, unless `NO_COLOR` is set. `FORCE_COLOR` gives it anywhere.
pub fn set_color(choice: Option<bool>) {
    let from_variables = || match (
        variables::plain("NO_COLOR"),
        variables::plain("FORCE_COLOR"),
    ) {
        (Some(_), _) => Some(false),
        (None, force) => force.map(|_| true),
    };
    if let Some(is_on) = choice.or_else(from_variables) {
        console::set_colors_enabled_stderr(is_on);
    }
}

/// Gives a line the colour that its first word calls for.
fn colored(line: &str) -> String {
    let style = Style::new().for_stderr().bold();
    let labels = [
        ("error:", Color::Red),
        ("  cause:", Color::Red),
        ("warning:", Color::Yellow),
        ("hint:", Color::Cyan),
        (" + ", Color::Green),
        (" - ", Color::Red),
    ];
    match labels.iter().find(|(label, _)| line.starts_with(label)) {
        Some((label, color)) => {
            format!(
                "{}{}\n",
                style.fg(*color).apply_to(label),
                &line[label.len()..]
            )
        }
        None => format!("{line}\n"),
    }
}

/// Writes to stderr even under `--quiet`.
pub fn write_line(message: impl Display) {
    let text: String = redact(&message.to_string())
        .split('\n')
        .map(colored)
        .collect();
    // A closed stderr is no reason to stop working.
    BARS.suspend(|| drop(std::io::stderr().write_all(text.as_bytes())));
}

pub fn status(message: impl Display) {
    if !is_quiet() {
        write_line(message);
    }
}

/// A warning is given once, however often its cause is met.
pub fn warn(message: impl Display) {
    static GIVEN: Mutex<BTreeSet<String>> = Mutex::new(BTreeSet::new());
    let line = format!("warning: {message}");
    if crate::locked(&GIVEN).insert(line.clone()) {
        status(line);
    }
}

fn has_bars() -> bool {
    !is_quiet() && HAS_BARS.load(Ordering::Relaxed) && std::io::stderr().is_terminal()
}

fn transfer_bar(name: &str, size: Option<u64>) -> ProgressBar {
    let (bar, template) = match size {
        Some(size) => (
            ProgressBar::new(size),
            "{bar:24.green} {bytes:>10}/{total_bytes:10} {wide_msg}",
        ),
        None => (ProgressBar::no_length(), "{spinner} {bytes:>10} {wide_msg}"),
    };
    let style = ProgressStyle::with_template(template).expect("the templates are valid");
    BARS.add(bar.with_style(style).with_message(name.to_owned()))
}

/// `reader`, with a bar that shows how much of its `size` has been read.
pub fn with_progress<R: Read>(name: &str, size: u64, reader: R) -> impl Read + use<R> {
    let bar = if has_bars() {
        transfer_bar(name, Some(size))
    } else {
        ProgressBar::hidden()
    };
    bar.wrap_read(reader)
}

/// The progress of one download.
pub struct DownloadProgress(ProgressBar);

impl DownloadProgress {
    pub fn start(name: &str, size: Option<u64>) -> Self {
        if !has_bars() {
            // An environment has hundreds of small wheels, and they are listed once installed.
            if !name.ends_with(".whl") || size.is_none_or(|size| size >= 1 << 20) {
                let size = size
                    .map(|size| format!(" ({})", bytes(size)))
                    .unwrap_or_default();
                status(format_args!("Downloading {name}{size}"));
            }
            return Self(ProgressBar::hidden());
        }
        Self(transfer_bar(name, size))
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
