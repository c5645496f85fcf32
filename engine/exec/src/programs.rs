//! Pinwheel's own programs, which are installed side by side, and handing a process over.

use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode};

use pinwheel_base::{Context, Result, report};

/// The program that has every command.
pub const ENGINE: &str = "pinwheel";
/// The small one, which starts cached tools and runs build actions.
pub const RUNNER: &str = "pinwheel-runner";

/// The running program's own file, whatever link it was started by.
pub fn own() -> Result<PathBuf> {
    let path = std::env::current_exe()?;
    Ok(if cfg!(target_os = "macos") {
        path.canonicalize()?
    } else {
        path
    })
}

/// The program `name` in the folder of `program`, if it is there.
pub fn beside(program: &Path, name: &str) -> Option<PathBuf> {
    let path = program.with_file_name(format!("{name}{}", std::env::consts::EXE_SUFFIX));
    path.is_file().then_some(path)
}

/// Becomes `command`, which so gets this process's streams and signals, and gives its exit code.
/// It returns only if that fails.
pub fn hand_over(mut command: Command) -> Result<()> {
    #[cfg(unix)]
    let failure = std::os::unix::process::CommandExt::exec(&mut command);
    #[cfg(windows)]
    let failure = pinwheel_launcher::child::stand_in_for(&mut command);
    Err(failure).context(|| format!("cannot run {}", command.get_program().display()))
}

/// What `main` returns for `result`, after printing an error.
pub fn exit_code(result: Result<()>) -> ExitCode {
    match result {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            report::write_line(format_args!("error: {error}"));
            ExitCode::from(error.exit_code())
        }
    }
}
