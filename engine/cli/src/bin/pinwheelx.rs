//! `pinwheelx` is short for `pinwheel tool run`.

use std::process::{Command, ExitCode};

#[path = "../become.rs"]
mod r#become;

fn main() -> ExitCode {
    let name = format!("pinwheel{}", std::env::consts::EXE_SUFFIX);
    let beside = std::env::current_exe()
        .map(|own| own.with_file_name(&name))
        .ok()
        .filter(|engine| engine.exists());
    let mut command = Command::new(beside.unwrap_or_else(|| name.into()));
    command
        .args(["tool", "run"])
        .args(std::env::args_os().skip(1));
    eprintln!(
        "error: cannot run pinwheel: {}",
        r#become::program(&mut command)
    );
    ExitCode::from(2)
}
