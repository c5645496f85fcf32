//! The rules, under the `buck2` on PATH.

mod builds;
mod examples;
mod interpreters;
mod packages;
mod remote;
mod shipping;
mod tools;

use std::path::Path;
use std::process::Command;

use crate::support::*;

pub const LOAD: &str = "load('//third-party/rules_pinwheel:defs.bzl', 'pinwheel_toolchain', \
     'py_binary', 'py_image_layers', 'py_test', 'pytest_test')\n";
pub const PLATFORMS: &str = "
[platform(name = os, constraint_values = ['prelude//os/constraints:' + os, \
    'prelude//cpu/constraints:x86_64']) for os in ['macos', 'windows']]
platform(name = 'alpine', constraint_values = ['prelude//os/constraints:linux', \
    'prelude//cpu/constraints:x86_64', 'prelude//abi/constraints:musl'])
";

/// A PATH with the engine and both Pythons.
fn search_path() -> String {
    let pythons = ["PINWHEEL_TEST_PYTHON_3_11", "PINWHEEL_TEST_PYTHON_3_12"].map(provided);
    let programs = [ENGINE, &pythons[0], &pythons[1]];
    let folders = programs.map(|path| Path::new(path).parent().unwrap().display().to_string());
    format!("{}:{}", folders.join(":"), provided("PATH"))
}

/// A project with the example's `.buckconfig` and toolchains, and a daemon of its own.
pub struct Buck2(Sandbox);

impl std::ops::Deref for Buck2 {
    type Target = Sandbox;

    fn deref(&self) -> &Sandbox {
        &self.0
    }
}

impl Drop for Buck2 {
    fn drop(&mut self) {
        let _ = self.client("kill").output();
    }
}

impl Buck2 {
    pub fn example() -> Self {
        let (sandbox, example) = (Sandbox::new(), repository().join("examples/buck2"));
        let made = ["buck-out/", "third-party/", "pinwheel.lock", "uv.lock"];
        for file in files_in(&example) {
            if !made.iter().any(|start| file.starts_with(start)) {
                sandbox.write(&file, std::fs::read(example.join(&file)).unwrap());
            }
        }
        // Hashing the files at each command cannot miss a change that was made a moment ago.
        sandbox.write(
            ".buckconfig.local",
            "[buck2]\nfile_watcher = fs_hash_crawler\n",
        );
        Self(sandbox)
    }

    pub fn empty() -> Self {
        let buck2 = Self::example();
        for file in ["pinwheel.toml", "pyproject.toml", "app.py", "test_app.py"] {
            std::fs::remove_file(buck2.path(file)).unwrap();
        }
        buck2.write("BUCK", PLATFORMS);
        buck2
    }

    /// A project of Python 3.11 and 3.12. `project` goes on from `[project]`.
    pub fn locked(index: &Index, project: &str) -> Self {
        let buck2 = Self::empty();
        index.project(&buck2, project);
        buck2.lock();
        buck2.generate();
        index.server.take_requests();
        buck2
    }

    pub fn generate(&self) {
        self.pinwheel("generate buck2 --python-version=3.11,3.12")
            .ok();
    }

    pub fn lock(&self) {
        self.engine("lock").env("PATH", search_path()).run().ok();
    }

    pub fn client(&self, arguments: &str) -> Command {
        let mut command = self.command("buck2");
        command
            .env("PATH", search_path())
            .args(arguments.split_whitespace());
        command
    }

    pub fn buck2(&self, arguments: &str) -> Outcome {
        self.client(arguments).run()
    }

    /// Runs `code` as `//run:run`, a program with these packages. `//run:stock` is the prelude's.
    pub fn run_python(&self, code: &str, packages: &str, flags: &str) -> Outcome {
        let deps: Vec<_> = packages
            .split(' ')
            .map(|name| format!("//third-party/pypi:{name}"))
            .collect();
        self.write("run/main.py", code).write(
            "run/BUCK",
            format!(
                "{LOAD}py_binary(name = 'run', srcs = ['main.py'], deps = {deps:?})\n\
                 python_binary(name = 'stock', main = 'main.py', deps = {deps:?})"
            ),
        );
        self.buck2(&format!("run //run:run {flags}"))
    }
}
