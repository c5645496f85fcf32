//! `py_venv`, which copies an environment into the source tree.

use super::{LOAD, locked};
use crate::support::*;

#[test]
#[ignore = "needs Bazel and uv"]
fn generated_and_later_files_are_seen_after_a_clean() {
    let bazel = locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    bazel.write(
        "BUILD.bazel",
        format!("{LOAD}py_venv(name = 'venv', deps = ['//lib'])"),
    );
    bazel.write("lib/src/api/__init__.py", "").write(
        "lib/BUILD.bazel",
        "load('@rules_python//python:defs.bzl', 'py_library')
genrule(name = 'make', outs = ['src/api/schema.py'], cmd = 'echo FIELDS = 3 >$@')
py_library(name = 'lib', srcs = ['src/api/__init__.py', ':make'], imports = ['src'], \
    deps = ['@pypi//a'], visibility = ['//visibility:public'])",
    );
    bazel.bazel("run //:venv").ok();
    bazel.bazel("clean").ok();
    bazel.write("lib/src/api/later.py", "WHEN = 'later'");
    let code =
        "import a, api.later, api.schema; print(a.VERSION, api.later.WHEN, api.schema.FIELDS)";
    bazel
        .outside(".venv/bin/python")
        .args(["-c", code])
        .run()
        .prints("1 later 3\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_folder_that_is_no_environment_is_not_replaced() {
    let bazel = locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    bazel
        .write(
            "BUILD.bazel",
            format!("{LOAD}py_venv(name = 'venv', deps = ['@pypi//a'])"),
        )
        .write(".venv/mine", "");
    bazel
        .bazel("run //:venv")
        .exits(2)
        .says("is not a virtual environment");
    (0..2).for_each(|_| drop(bazel.bazel("run //:venv -- other").ok()));
    assert!(
        files_in(&bazel.path("other"))
            .iter()
            .any(|path| path.ends_with("site-packages/a/__init__.py"))
    );
}
