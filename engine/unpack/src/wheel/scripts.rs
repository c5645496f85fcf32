//! [Entry points] and other scripts, made to run the `python` that lies beside them.
//!
//! [Entry points]: https://packaging.python.org/en/latest/specifications/entry-points/

use pinwheel_base::launcher::{self, Launch, Part, Subsystem};
use pinwheel_base::{Result, bail};

use super::Scheme;

/// Python takes the second line for a comment, since a form feed is white space to it. The shell
/// fails quietly to find a command of that name, and goes on to the `exec`. Unlike the usual
/// `'''exec'` this is no docstring, so `from __future__` imports may follow the script's own.
pub const HEADER: &str = "#!/bin/sh\n\x0c# 2>/dev/null; exec \"${0%/*}/python\" \"$0\" \"$@\"";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct EntryPoint {
    pub name: String,
    module: String,
    function: String,
    is_gui: bool,
}

fn is_dotted_name(text: &str) -> bool {
    text.split('.').all(|part| {
        !part.is_empty()
            && part
                .chars()
                .all(|letter| letter == '_' || letter.is_alphanumeric())
    })
}

impl EntryPoint {
    /// The console and GUI scripts of an `entry_points.txt`.
    pub(super) fn parse_all(text: &str) -> Result<Vec<Self>> {
        let (mut scripts, mut section) = (Vec::new(), "");
        for line in text
            .lines()
            .map(str::trim)
            .filter(|line| !line.starts_with(['#', ';']))
        {
            if let Some(name) = line
                .strip_prefix('[')
                .and_then(|line| line.strip_suffix(']'))
            {
                section = name.trim();
            } else if let Some((name, target)) = line.split_once('=')
                && matches!(section, "console_scripts" | "gui_scripts")
            {
                scripts.push(Self {
                    is_gui: section == "gui_scripts",
                    ..Self::new(name.trim(), target)?
                });
            }
        }
        Ok(scripts)
    }

    pub fn new(name: &str, target: &str) -> Result<Self> {
        if matches!(name, "" | "." | "..")
            || name.contains(|letter: char| "/\\".contains(letter) || letter.is_control())
        {
            bail!(
                "the script name `{}` is not a plain file name",
                name.escape_debug()
            );
        }
        // Extras in brackets may follow, and mean nothing to an installer.
        let reference = target.split('[').next().unwrap_or_default();
        match reference
            .split_once(':')
            .map(|(module, function)| (module.trim(), function.trim()))
        {
            Some((module, function)) if is_dotted_name(module) && is_dotted_name(function) => {
                Ok(Self {
                    name: name.to_owned(),
                    module: module.to_owned(),
                    function: function.to_owned(),
                    is_gui: false,
                })
            }
            _ => bail!(
                "the script `{name}` runs `{}`, which is not `module:function`",
                target.trim()
            ),
        }
    }

    /// The names and contents of the files that make up the script.
    pub(super) fn files(&self, scheme: Scheme) -> Vec<(String, Vec<u8>)> {
        let Self {
            name,
            module,
            function,
            is_gui,
        } = self;
        let imported = function.split('.').next().unwrap_or_default();
        let body = |first: &str| {
            format!(
                "import sys\n\nfrom {module} import {imported}\n\n\
                 if __name__ == \"__main__\":\n{first}    sys.exit({function}())\n"
            )
        };
        if scheme == Scheme::Posix {
            return vec![(name.clone(), format!("{HEADER}\n{}", body("")).into())];
        }
        let (python, subsystem) = match is_gui {
            true => ("pythonw.exe", Subsystem::Gui),
            false => ("python.exe", Subsystem::Console),
        };
        let script = format!("{name}-script.py");
        let launch = Launch::of(Part::Beside(python.into()), [Part::Beside(script.clone())]);
        let own_name = "    sys.argv[0] = sys.argv[0].rsplit(\"-script.py\", 1)[0] + \".exe\"\n";
        vec![
            (script, body(own_name).into()),
            (
                format!("{name}.exe"),
                launcher::executable(&launch, subsystem),
            ),
        ]
    }
}

/// Whether a shipped script asks the installer to put the interpreter in its first line.
pub(super) fn wants_interpreter(start: &[u8]) -> bool {
    start.starts_with(b"#!python")
}

pub(super) fn with_header(script: &[u8]) -> Vec<u8> {
    let mut lines = script.splitn(2, |&byte| byte == b'\n');
    let body = lines.nth(1).unwrap_or_default();
    // An encoding may be declared only in the first two lines, so it moves up into the header's.
    let second = body.split(|&byte| byte == b'\n').next().unwrap_or_default();
    let declares_encoding =
        second.starts_with(b"#") && second.windows(6).any(|word| word == b"coding");
    [
        HEADER.as_bytes(),
        if declares_encoding { b" " } else { b"\n" },
        body,
    ]
    .concat()
}
