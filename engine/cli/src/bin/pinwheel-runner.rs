//! The small program that starts cached tools and runs build actions. It hands all other work to
//! the engine beside it.
//!
//! It must use only the crates `exec` and `actions`. So it starts quickly, and its bytes, which are
//! in the key of each action, stay the same when the rest of the engine changes.

use std::ffi::OsString;
use std::process::{Command, ExitCode};

use pinwheel_base::{Result, error};
use pinwheel_exec::programs::{self, ENGINE};
use pinwheel_exec::{recorded_command, shim};

fn run(words: &[OsString]) -> Result<()> {
    match words {
        [verb, action @ ..] if verb == "action" => pinwheel_actions::command::run_words(action),
        [flag, script, arguments @ ..] if flag == shim::SCRIPT_FLAG => {
            start(&[&shim::read_script(script.as_ref())?, arguments].concat())
        }
        _ => start(words),
    }
}

fn start(words: &[OsString]) -> Result<()> {
    let own = programs::own()?;
    let engine = programs::beside(&own, ENGINE).filter(|engine| *engine != own);
    let engine = engine.ok_or_else(|| {
        error!("{} needs the engine, `{ENGINE}`, beside it", own.display())
            .hint("install both programs into one folder, under their own names")
    })?;
    programs::hand_over(recorded_command(&engine, words).unwrap_or_else(|| {
        let mut command = Command::new(engine);
        command.args(words);
        command
    }))
}

fn main() -> ExitCode {
    programs::exit_code(run(&std::env::args_os().skip(1).collect::<Vec<_>>()))
}
