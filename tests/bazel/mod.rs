//! The rules, under real Bazel.

mod attributes;
mod builds;
mod caching;
mod downloads;
mod engine;
mod environments;
mod examples;
mod execution;
mod hubs;
mod isolation;
mod links;
mod members;
mod overrides;
mod python_tools;
mod released;
mod selection;
mod tools;
mod venvs;

use crate::support::*;

pub const HUB: &str = "pinwheel.python(name = 'pypi', project = '//:pyproject.toml', \
     python_versions = [PYTHON])\nuse_repo(pinwheel, 'pypi')\n";
pub const TOOLS_HUB: &str =
    "pinwheel.tools(name = 'tools', manifest = '//:pinwheel.toml')\nuse_repo(pinwheel, 'tools')\n";
pub const LOAD: &str =
    "load('@rules_pinwheel//rules:defs.bzl', 'py_binary', 'py_test', 'py_venv')\n";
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

/// Prints `NAME==VERSION` for everything in its environment.
pub const LIST: &str = "import importlib.metadata as m\n\
     print(*sorted(f'{d.name}=={d.version}' for d in m.distributions()))\n";

impl Bazel {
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
