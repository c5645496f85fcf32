//! The small scripts that start a tool or a Python program. `windows_launcher` has their like for
//! Windows.
//!
//! Every path here starts at the root of the program's run-time files.

use itertools::Itertools;
use pinwheel_base::quote::{fill, sh};
use pinwheel_exec::expand_env;
use pinwheel_exec::siblings::{SH_FUNCTIONS, Siblings};

const RUNFILES: &str = runtime!("runfiles.sh");
const TOOL: &str = runtime!("tool.sh");
const PYTHON: &str = runtime!("python.sh");

pub struct Launcher<'a> {
    /// The launcher's own path.
    pub path: &'a str,
    /// The folder in which the build system starts a program that the user asked it to run.
    pub workspace: &'a str,
    pub windows: bool,
    /// On Windows, one more place of the run-time files, from the launcher's folder.
    pub other_runfiles: Option<&'a str>,
}

/// What the launcher of a Python binary must know.
pub struct PythonLaunch<'a> {
    /// The virtual environment.
    pub venv: &'a str,
    /// The folder in it that has the `python` to start.
    pub python_folder: &'a str,
    /// The file of `_pinwheel` to run.
    pub main: &'a str,
    pub interpreter_arguments: &'a [String],
    /// Whether `bazel run` starts it in the user's folder, as it does a tool.
    pub in_user_folder: bool,
}

impl Launcher<'_> {
    fn shell(&self, body: &str, probe: &str, values: &[(&str, &str)]) -> Vec<u8> {
        let find = fill(
            RUNFILES,
            &[
                ("path", &sh(self.path)),
                ("probe", &sh(probe)),
                ("workspace", &sh(self.workspace)),
            ],
        );
        fill(body, &[values, &[("runfiles", &find)]].concat()).into()
    }

    /// Runs `executable` in the folder `tree`, with its `siblings` on `PATH` and `variables` set.
    pub fn tool(
        &self,
        tree: &str,
        executable: &str,
        siblings: Option<&Siblings<'_>>,
        variables: &[(String, String)],
    ) -> Vec<u8> {
        if self.windows {
            return self.windows_tool(tree, executable, siblings, variables);
        }
        let assignments = variables
            .iter()
            .map(|(name, value)| format!(" {name}={}", expand_env(value, "\"$pinwheel_tree\"", sh)))
            .join("");
        let export = if assignments.is_empty() {
            assignments
        } else {
            format!("export{assignments}")
        };
        let siblings = siblings
            .map(|siblings| format!("{SH_FUNCTIONS}{}", siblings.sh("\"$pinwheel_tree\"")))
            .unwrap_or_default();
        self.shell(
            TOOL,
            tree,
            &[
                ("tree", &sh(tree)),
                ("executable", &sh(executable)),
                ("siblings", &siblings),
                ("variables", &export),
            ],
        )
    }

    /// Runs the environment's start-up code.
    pub fn python(&self, launch: &PythonLaunch<'_>) -> Vec<u8> {
        let PythonLaunch {
            venv,
            python_folder,
            main,
            interpreter_arguments,
            in_user_folder,
        } = *launch;
        if self.windows {
            return self.windows_python(launch);
        }
        self.shell(
            PYTHON,
            &format!("{venv}/pyvenv.cfg"),
            &[
                ("venv", &sh(venv)),
                ("folder", &sh(python_folder)),
                ("main", &sh(main)),
                (
                    "arguments",
                    &interpreter_arguments.iter().map(|word| sh(word)).join(" "),
                ),
                (
                    "go",
                    if in_user_folder {
                        "pinwheel_go_to_user"
                    } else {
                        ""
                    },
                ),
            ],
        )
    }
}
