//! The `.exe` files that start a tool or a Python program on Windows.

use itertools::Itertools;
use pinwheel_base::files;
use pinwheel_base::launcher::{self, Launch, Part, Subsystem, Value};
use pinwheel_exec::siblings::Siblings;
use pinwheel_unpack::MemberPath;

use super::{Launcher, PythonLaunch};

fn in_root(path: impl ToString) -> Value {
    vec![Part::InRoot(path.to_string())]
}

impl Launcher<'_> {
    fn bazel_run_folder(&self) -> Value {
        vec![Part::Own(format!(".runfiles/{}", self.workspace))]
    }

    /// The launcher's root is the tool's own folder.
    pub(super) fn windows_tool(
        &self,
        tree: &str,
        executable: &str,
        siblings: Option<&Siblings<'_>>,
        variables: &[(String, String)],
    ) -> Vec<u8> {
        let own_folder = self.path.rsplit_once('/').map_or("", |(folder, _)| folder);
        let other = self.other_runfiles.map(|root| format!("{root}/{tree}"));
        let roots = [
            Some(Part::Own(format!(".runfiles/{tree}"))),
            other.map(Part::Beside),
            Some(Part::Beside(files::relative(
                tree.as_ref(),
                own_folder.as_ref(),
            ))),
        ];
        let variable = |(name, value): &(String, String)| {
            let texts = value.split("{dir}").map(|text| Part::Text(text.to_owned()));
            let parts = Itertools::intersperse(texts, Part::InRoot(String::new()));
            (name.clone(), parts.collect())
        };
        let (front, back) = siblings.map(Siblings::front_and_back).unwrap_or_default();
        let folders = |paths: &[MemberPath]| paths.iter().map(in_root).collect();
        let launch = Launch {
            program: in_root(executable),
            arguments: Vec::new(),
            roots: roots.into_iter().flatten().map(|root| vec![root]).collect(),
            landmark: executable.to_owned(),
            path_front: folders(front),
            path_back: folders(back),
            variables: variables.iter().map(variable).collect(),
            bazel_run_folder: self.bazel_run_folder(),
        };
        launcher::executable(&launch, Subsystem::Console)
    }

    /// The launcher's root is that of the run-time files.
    pub(super) fn windows_python(&self, python: &PythonLaunch<'_>) -> Vec<u8> {
        let venv = python.venv;
        let options = ["-B"]
            .into_iter()
            .chain(python.interpreter_arguments.iter().map(String::as_str));
        let options = options.map(|word| vec![Part::Text(word.to_owned())]);
        let around = format!(".{}", "/..".repeat(self.path.matches('/').count()));
        let set = [
            ("RUNFILES_DIR", in_root("")),
            ("VIRTUAL_ENV", in_root(venv)),
        ];
        let unset = [
            "PYTHONHOME",
            "RUNFILES_MANIFEST_FILE",
            "RUNFILES_MANIFEST_ONLY",
        ];
        let variables = set
            .into_iter()
            .chain(unset.map(|name| (name, Value::new())));
        let launch = Launch {
            program: in_root(format!("{venv}/Scripts/python.exe")),
            arguments: options
                .chain([in_root(format!("{venv}/_pinwheel/{}", python.main))])
                .collect(),
            roots: vec![
                vec![Part::Own(".runfiles".into())],
                vec![Part::Beside(around)],
            ],
            landmark: format!("{venv}/pyvenv.cfg"),
            path_front: ["Scripts", "merged/Scripts"]
                .map(|folder| in_root(format!("{venv}/{folder}")))
                .into(),
            path_back: Vec::new(),
            variables: variables
                .map(|(name, value)| (name.to_owned(), value))
                .collect(),
            bazel_run_folder: match python.in_user_folder {
                true => self.bazel_run_folder(),
                false => Value::new(),
            },
        };
        launcher::executable(&launch, Subsystem::Console)
    }
}
