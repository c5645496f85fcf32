//! `pinwheelx` is short for `pinwheel tool run`.

use std::process::{Command, ExitCode};

use pinwheel_exec::programs::{self, ENGINE};

fn main() -> ExitCode {
    let beside = programs::own()
        .ok()
        .and_then(|own| programs::beside(&own, ENGINE));
    let mut command = Command::new(beside.unwrap_or_else(|| ENGINE.into()));
    command
        .args(["tool", "run"])
        .args(std::env::args_os().skip(1));
    programs::exit_code(programs::hand_over(command))
}
