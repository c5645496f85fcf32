//! Handing this process over to another program.

use std::process::Command;

/// Becomes `command`, which so gets this process's streams and signals, and gives its exit code.
#[cfg(unix)]
pub fn program(command: &mut Command) -> std::io::Error {
    std::os::unix::process::CommandExt::exec(command)
}

/// Runs `command`, and exits as it does.
#[cfg(windows)]
pub fn program(command: &mut Command) -> std::io::Error {
    pinwheel_launcher::child::stand_in_for(command)
}
