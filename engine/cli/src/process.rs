//! This process's own output, and handing it over to another program.

use std::io::Write;
use std::process::Command;

use pinwheel_base::{Context, Result};

/// Writes a result to stdout. A reader that stops early, as `head` does, is no error.
pub fn print(bytes: impl AsRef<[u8]>) -> Result<()> {
    let mut stdout = std::io::stdout().lock();
    match stdout.write_all(bytes.as_ref()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() == std::io::ErrorKind::BrokenPipe => Ok(()),
        written => written.context(|| "cannot write the output"),
    }
}

pub fn print_lines(lines: impl IntoIterator<Item = impl std::fmt::Display>) -> Result<()> {
    print(lines.into_iter().map(|line| format!("{line}\n")).collect::<String>())
}

/// Becomes `command`, which so gets this process's streams and signals, and gives its exit code.
pub fn hand_over(mut command: Command) -> Result<()> {
    #[cfg(unix)]
    let outcome: std::io::Result<()> = Err(std::os::unix::process::CommandExt::exec(&mut command));
    // The console sends Ctrl-C to the child too, and it is the child's to act on.
    #[cfg(windows)]
    let outcome = ctrlc::set_handler(|| {})
        .map_err(std::io::Error::other)
        .and_then(|()| command.status())
        .map(|status| std::process::exit(status.code().unwrap_or(1)));
    outcome.context(|| format!("cannot run {}", command.get_program().display()))
}
