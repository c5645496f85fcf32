//! Handing this process over to another program.

use std::process::Command;

/// Becomes `command`, which so gets this process's streams and signals, and gives its exit code.
#[cfg(unix)]
pub fn program(command: &mut Command) -> std::io::Error {
    std::os::unix::process::CommandExt::exec(command)
}

/// Runs `command`, and exits as it does. The console sends Ctrl-C to it too, and it is its to act
/// on.
#[cfg(windows)]
pub fn program(command: &mut Command) -> std::io::Error {
    match ctrlc::set_handler(|| {})
        .map_err(std::io::Error::other)
        .and_then(|()| command.status())
    {
        Ok(status) => std::process::exit(status.code().unwrap_or(1)),
        Err(error) => error,
    }
}
