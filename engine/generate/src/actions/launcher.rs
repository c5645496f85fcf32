//! The small scripts that start a tool or a Python program.
//!
//! Every path here starts at the root of the program's run-time files.

use itertools::Itertools;
use pinwheel_base::quote::{cmd, fill, sh};
use pinwheel_base::{Result, files};
use pinwheel_tools::manifest::expand_env;

const RUNFILES: &str = include_str!("../../../../runtime/runfiles.sh");
const TOOL: &str = include_str!("../../../../runtime/tool.sh");
const PYTHON: &str = include_str!("../../../../runtime/python.sh");
const TOOL_BATCH: &str = include_str!("../../../../runtime/tool.bat");
const PYTHON_BATCH: &str = include_str!("../../../../runtime/python.bat");

pub struct Launcher<'a> {
    /// The launcher's own path.
    pub path: &'a str,
    /// The folder in which the build system starts a program that the user asked it to run.
    pub workspace: &'a str,
    pub windows: bool,
}

/// What a Python launcher runs.
#[derive(Debug, Clone)]
pub enum Entry {
    File(String),
    Module(String),
    /// A script of one of the packages.
    Script(String),
    /// Nothing: it copies the environment into this folder of the source tree.
    Export(String),
}

fn backslashes(path: &str) -> Result<String> {
    cmd(&path.replace('/', "\\"))
}

impl Launcher<'_> {
    fn shell(&self, body: &str, probe: &str, values: &[(&str, &str)]) -> String {
        let find = fill(
            RUNFILES,
            &[("path", &sh(self.path)), ("probe", &sh(probe)), ("workspace", &sh(self.workspace))],
        );
        fill(body, &[values, &[("runfiles", &find)]].concat())
    }

    /// Runs `executable` in the folder `tree`, with `variables` set.
    pub fn tool(
        &self,
        tree: &str,
        executable: &str,
        variables: &[(String, String)],
    ) -> Result<String> {
        if self.windows {
            let set = |(name, value): &(String, String)| {
                Ok(format!("set \"{name}={}\"\n", cmd(value)?.replace("{dir}", "%PINWHEEL_TREE%")))
            };
            let own_folder = std::path::Path::new(self.path).parent().unwrap_or("".as_ref());
            let script = fill(
                TOOL_BATCH,
                &[
                    ("tree", &backslashes(tree)?),
                    ("sibling", &backslashes(&files::relative(tree.as_ref(), own_folder))?),
                    ("executable", &backslashes(executable)?),
                    ("variables", &variables.iter().map(set).collect::<Result<String>>()?),
                ],
            );
            return Ok(script.replace('\n', "\r\n"));
        }
        let assignments = variables
            .iter()
            .map(|(name, value)| format!(" {name}={}", expand_env(value, "\"$pinwheel_tree\"", sh)))
            .join("");
        let export =
            if assignments.is_empty() { assignments } else { format!("export{assignments}") };
        Ok(self.shell(
            TOOL,
            tree,
            &[("tree", &sh(tree)), ("executable", &sh(executable)), ("variables", &export)],
        ))
    }

    /// Runs `entry` in the environment that the Python file `builder` makes, and names `key`.
    pub fn python(
        &self,
        interpreter: &str,
        builder: &str,
        key: &str,
        entry: &Entry,
        has_safe_path: bool,
    ) -> Result<String> {
        let (kind, value) = match entry {
            Entry::File(path) => ("file", path),
            Entry::Module(name) => ("module", name),
            Entry::Script(name) => ("script", name),
            Entry::Export(folder) => ("export", folder),
        };
        // A bare name is looked up on PATH; a relative path is one of the run-time files.
        let is_runfile = interpreter.contains('/')
            && !interpreter.starts_with('/')
            && !interpreter.contains(':');
        if self.windows {
            let prefix = if is_runfile { "%PINWHEEL_RUNFILES%\\" } else { "" };
            let script = fill(
                PYTHON_BATCH,
                &[
                    ("up", &"..\\".repeat(self.path.matches('/').count())),
                    ("interpreter", &format!("{prefix}{}", backslashes(interpreter)?)),
                    ("builder", &backslashes(builder)?),
                    ("kind", kind),
                    ("value", &cmd(value)?),
                ],
            );
            return Ok(script.replace('\n', "\r\n"));
        }
        Ok(self.shell(
            PYTHON,
            builder,
            &[
                (
                    "interpreter",
                    &format!(
                        "{}{}",
                        if is_runfile { "\"$pinwheel_runfiles\"/" } else { "" },
                        sh(interpreter)
                    ),
                ),
                ("builder", &sh(builder)),
                ("key", key),
                ("kind", kind),
                ("value", &sh(value)),
                ("flags", if has_safe_path { "-P" } else { "-s" }),
            ],
        ))
    }
}
