//! The rules, under real Bazel.

mod attributes;
mod builds;
mod caching;
mod coverage;
mod debugging;
mod distributions;
mod downloads;
mod engine;
mod environments;
mod examples;
mod execution;
mod hubs;
mod interpreters;
mod isolation;
mod layers;
mod links;
mod members;
mod overrides;
mod pytest;
mod python_tools;
mod released;
mod selection;
mod tools;
mod unittest;
mod venvs;
mod zipapps;

use crate::support::*;

pub const HUB: &str = "pinwheel.python(name = 'pypi', project = '//:pyproject.toml', \
     python_versions = [PYTHON])\nuse_repo(pinwheel, 'pypi')\n";
pub const TOOLS_HUB: &str =
    "pinwheel.tools(name = 'tools', manifest = '//:pinwheel.toml')\nuse_repo(pinwheel, 'tools')\n";
pub const LOAD: &str = "load('@rules_pinwheel//rules:defs.bzl', 'py_binary', 'py_image_layers', \
     'py_test', 'py_venv', 'py_zipapp', 'pytest_test')\n";
pub const FLAG: &str = "--@rules_pinwheel//rules/config:";
pub const PLATFORMS: &str = "[platform(name = os, constraint_values = ['@platforms//os:' + os, \
     '@platforms//cpu:x86_64']) for os in ['macos', 'windows']]\n";

/// The same hubs, with actions to download their files.
pub fn as_actions(hubs: &str) -> String {
    ["pinwheel.python(", "pinwheel.tools("]
        .iter()
        .fold(hubs.to_owned(), |hubs, tag| {
            hubs.replace(tag, &format!("{tag}download = 'action', "))
        })
}

/// A wheel that no cache has seen.
pub fn unseen(spec: &str) -> Wheel {
    wheel(spec).with(&format!("salt-{}", fastrand::u64(..)), file(""))
}

/// A workspace whose hub `pypi` has been locked by uv. `project` goes on from `[project]`.
pub fn locked(index: &Index, project: &str) -> Bazel {
    let bazel = Bazel::new(HUB);
    index.project(&bazel, project);
    bazel.uv("lock").ok();
    index.server.take_requests();
    bazel
}

/// A workspace whose hub has these packages from the default index, and the member `libs/core`.
pub fn with_real(packages: &str) -> Bazel {
    let (bazel, packages) = (Bazel::new(HUB), packages.split(' ').collect::<Vec<_>>());
    let project = format!(
        "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
         dependencies = {packages:?}\n\
         [tool.uv]\nexclude-newer = '2026-12-01T00:00:00Z'\nworkspace.members = ['libs/*']\n"
    );
    let member = "[project]\nname = 'core'\nversion = '1'\nrequires-python = '>=3.11'\n\
         [build-system]\nrequires = ['flit-core']\nbuild-backend = 'flit_core.buildapi'\n";
    bazel
        .write("pyproject.toml", project)
        .write(
            "libs/core/pyproject.toml",
            member.replace("\n[", "\ndescription = ''\n["),
        )
        .write(
            "libs/core/src/core/__init__.py",
            "def sign(number):\n    if number < 0:\n        return -1\n    return 1\n",
        );
    bazel.pinwheel("lock").ok();
    bazel
}

/// Prints `NAME==VERSION` for everything in its environment.
pub const LIST: &str = "import importlib.metadata as m\n\
     print(*sorted(f'{d.name}=={d.version}' for d in m.distributions()))\n";

impl Bazel {
    /// Writes the BUILD file of `package`, which may use every rule.
    pub fn targets(&self, package: &str, text: &str) -> &Self {
        let path = format!("{package}/BUILD.bazel");
        let stock = "load('@rules_python//python:defs.bzl', 'py_library')\n";
        self.write(path.trim_start_matches('/'), format!("{LOAD}{stock}{text}"))
    }

    /// Each case in the reports of `test`, such as `app/unit`, with what became of it. They are
    /// sorted, and those of all shards are together.
    pub fn cases(&self, test: &str) -> Vec<String> {
        let case =
            regex::Regex::new(r#"<testcase [^>]*?\bname="([^"]*)"[^>]*>\s*(<\w+)?"#).unwrap();
        let (folder, mut cases) = (format!("bazel-testlogs/{test}"), Vec::new());
        let files = files_in(&self.path(&folder));
        for file in files.iter().filter(|file| file.ends_with("test.xml")) {
            let text = self.read(&format!("{folder}/{file}"));
            for part in text.split("<testcase ").skip(1) {
                let part = format!("<testcase {part}");
                let found = case.captures(&part).unwrap();
                let result = found.get(2).map_or("", |tag| &tag.as_str()[1..]);
                cases.push(format!("{} {result}", &found[1]).trim().to_owned());
            }
        }
        cases.sort();
        cases
    }

    /// Runs `code` as a program with these `deps`.
    pub fn run_python(&self, code: &str, deps: &str, flags: &str) -> Outcome {
        let deps: Vec<_> = deps.split(' ').collect();
        self.write("run/main.py", code).write(
            "run/BUILD.bazel",
            format!("{LOAD}py_binary(name = 'run', srcs = ['main.py'], deps = {deps:?})"),
        );
        self.bazel(&format!("run //run {flags}"))
    }
}
