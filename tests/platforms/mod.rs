//! The engine for Windows, with a real Python for Windows. On Windows these tests run it directly,
//! and elsewhere `tests/run platforms` runs it under Wine.

#[cfg(unix)]
mod from_linux;
mod python;
mod tools;

use std::ffi::OsStr;
use std::path::Path;
use std::process::Command;

use pinwheel_base::launcher::{self, Launch, Part, Subsystem};

use crate::support::*;

/// What a batch file or careless quoting would change.
const AWKWARD: [&str; 12] = [
    "two words",
    "",
    "\"quoted\"",
    "a\"b c",
    "%PATH%",
    "100%",
    "^caret !bang!",
    "a&echo injected|b>c",
    "trailing\\",
    "two words\\\\",
    "é 日本 🎡",
    "*",
];

/// Prints its arguments as JSON, or does what `ECHO_RUNS` says with them.
const ECHO: &str = "import json, os, sys
def main():
    exec(os.environ.get('ECHO_RUNS', 'print(json.dumps(sys.argv[1:]))'))
";

/// A path as a Windows program knows it. Wine's drive Z is the root.
fn native(path: impl AsRef<Path>) -> String {
    let path = path.as_ref().to_str().unwrap().replace('/', "\\");
    match cfg!(windows) {
        true => path.trim_start_matches(r"\\?\").to_owned(),
        false => format!("Z:{path}"),
    }
}

fn python() -> String {
    native(provided("PINWHEEL_TEST_WINDOWS_PYTHON"))
}

fn engine() -> String {
    match cfg!(windows) {
        true => native(ENGINE),
        false => native(provided("PINWHEEL_TEST_WINDOWS_ENGINE")),
    }
}

/// A program for a tool's archive, which runs [`ECHO`].
fn echo_program() -> Member {
    let words = ["-c".to_owned(), format!("{ECHO}main()")];
    let launch = Launch::of(Part::Text(python()), words.map(Part::Text));
    Member::File(launcher::executable(&launch, Subsystem::Console), 0o755)
}

/// A package whose script `NAME` runs [`ECHO`].
fn echo_wheel(spec: &str) -> Wheel {
    let name = spec.split(' ').next().unwrap();
    (wheel(spec).command(name)).with(&format!("{name}/cli.py"), file(ECHO))
}

/// Runs Windows programs in a sandbox.
#[derive(Clone, Copy)]
struct Windows<'a>(&'a Sandbox);

impl Windows<'_> {
    fn path(self, path: &str) -> String {
        native(self.0.path(path))
    }

    fn command(self, program: impl AsRef<OsStr>) -> Command {
        let python = python();
        let (folder, _) = python.rsplit_once('\\').unwrap();
        let mut command;
        if cfg!(windows) {
            command = self.0.command(program);
            command.env("PATH", format!("{folder};{}", provided("PATH")));
        } else {
            command = self.0.command(repository().join("tests/cross"));
            command.env("PINWHEEL_CROSS_BOX", provided("PINWHEEL_CROSS_BOX"));
            command.env("WINEPATH", folder).arg("wine").arg(program);
        }
        command
            .env("PINWHEEL_CACHE_DIR", native(self.0.cache()))
            .env("PINWHEEL_TOOL_DIR", self.path("installed"))
            .env("UV_TOOL_BIN_DIR", self.path("bin"))
            .env("PYTHONUTF8", "1")
            .env_remove("SHELL");
        command
    }

    fn engine(self, arguments: &str) -> Command {
        let mut command = self.command(engine());
        command.args(arguments.split_whitespace());
        command
    }

    fn pinwheel(self, arguments: &str) -> Outcome {
        self.engine(arguments).run()
    }

    /// Has Python's `subprocess` start `words`, with `folder` first on `PATH`. It prints the exit
    /// code after the program's output, since Wine's own has only eight bits.
    fn start(self, folder: &str, words: &[&str]) -> Command {
        let code = "import os, subprocess, sys\n\
             os.environ['PATH'] = sys.argv[1] + ';' + os.environ['PATH']\n\
             print(subprocess.call(sys.argv[2:]))";
        let mut command = self.command(python());
        command.args(["-c", code, folder]).args(words);
        command
    }

    /// What the program of [`ECHO`] that `words` start prints when it runs `code`.
    #[track_caller]
    fn evaluate(self, folder: &str, words: &[&str], code: &str) -> String {
        let outcome = self.start(folder, words).env("ECHO_RUNS", code).run().ok();
        let printed = outcome.stdout.replace("\r\n", "\n");
        let printed = printed.strip_suffix("\n0\n");
        printed
            .unwrap_or_else(|| panic!("{}{}", outcome.stdout, outcome.stderr))
            .to_owned()
    }

    /// Checks that arguments reach the program of [`ECHO`] that `words` start, that its exit code
    /// comes back, and that it ends when what was started is killed.
    #[track_caller]
    fn is_transparent(self, folder: &str, words: &[&str]) {
        let outcome = self.start(folder, words).args(AWKWARD).run().ok();
        let line = outcome.stdout.lines().next().unwrap();
        let arrived: Vec<String> = serde_json::from_str(line).expect(&outcome.stderr);
        assert_eq!(arrived, AWKWARD);
        let mut exiting = self.start(folder, words);
        exiting.env("ECHO_RUNS", "sys.exit(70000)");
        exiting.run().prints("70000\r\n");

        // The pipe ends only when every process that holds it has.
        let killer = "import os, subprocess, sys\n\
             os.environ['PATH'] = sys.argv[1] + ';' + os.environ['PATH']\n\
             child = subprocess.Popen(sys.argv[2:], stdout=subprocess.PIPE)\n\
             print(child.stdout.readline()); child.kill(); print(child.stdout.read())";
        let waits = "import time; print('up', flush=True); time.sleep(20); print('still here')";
        let mut killing = self.command(python());
        killing.args(["-c", killer, folder]).args(words);
        let killed = killing.env("ECHO_RUNS", waits).run();
        killed.prints("b'up\\r\\n'\r\nb''\r\n");
    }
}
