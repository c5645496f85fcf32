//! The launcher itself. It reads the `Launch` at the end of its own file, and starts that.

#[cfg(windows)]
mod start;

use std::process::ExitCode;

fn main() -> ExitCode {
    #[cfg(windows)]
    let Err(problem) = start::run();
    #[cfg(not(windows))]
    let problem = "this program is only for Windows";
    eprintln!("error: {problem}");
    ExitCode::from(2)
}
