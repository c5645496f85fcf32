//! A binary sees what it declared and nothing else, and starting it writes nothing.

use std::io::{BufRead, BufReader, Write};
use std::path::{Path, PathBuf};
use std::process::Stdio;

use super::{HUB, LOAD, locked};
use crate::support::*;

/// Each check runs in the test itself, and again in a subprocess of `sys.executable`.
const CHECKS: &str = r#"
import importlib.util, multiprocessing, os, subprocess, sys
def check():
    assert "%d.%d" % sys.version_info[:2] == os.environ["VERSION"], sys.version
    for name in ["undeclared", "app.undeclared", "pip"]:
        assert not importlib.util.find_spec(name), importlib.util.find_spec(name)
    import beside, added
    # For `python FILE`, Python itself puts the folder of the file first.
    if os.environ["HAS_WHEELS"] and not sys.argv[1:]:
        import greet
        assert greet.VERSION == "1", greet
if __name__ == "__main__":
    check()
    if not sys.argv[1:]:
        subprocess.check_call([sys.executable, __file__, "again"])
        subprocess.check_call(["python", "-c", "import app.check; app.check.check()"])
        child = multiprocessing.get_context("spawn").Process(target=check)
        child.start()
        child.join()
        assert child.exitcode == 0
"#;

const TOOLCHAIN: &str = "
py_runtime_pair(name = 'pair_NAME', py3_runtime = ':runtime_NAME')
config_setting(name = 'is_NAME', define_values = {'interpreter': 'KIND'}, \
    flag_values = {'@rules_pinwheel//rules/config:python_version': 'VERSION'})
toolchain(name = 'NAME', toolchain = ':pair_NAME', \
    toolchain_type = '@bazel_tools//tools/python:toolchain_type', target_settings = [':is_NAME'])
";

/// The interpreters that `tests/run` found, by version.
fn pythons() -> Vec<(&'static str, PathBuf)> {
    let found = |version: &'static str| {
        let path = std::env::var_os(format!(
            "PINWHEEL_TEST_PYTHON_{}",
            version.replace('.', "_")
        ));
        if path.is_none() {
            skipped(&format!(
                "isolation on Python {version}, which is not installed"
            ));
        }
        Some((version, path?.into()))
    };
    ["3.9", "3.10", "3.11", "3.12", "3.13"]
        .into_iter()
        .filter_map(found)
        .collect()
}

/// Registers each interpreter twice: by its absolute `path`, and as `files` of a repository.
fn register(bazel: &Bazel, pythons: &[(&str, PathBuf)]) {
    let versions = pythons
        .iter()
        .map(|(version, _)| format!("'{version}'"))
        .collect::<Vec<_>>();
    let mut module = HUB.replace("PYTHON", &versions.join(", "))
        + "register_toolchains('//toolchains:all')\n\
             local = use_repo_rule('@bazel_tools//tools/build_defs/repo:local.bzl', \
             'new_local_repository')\n";
    let mut build =
        "load('@rules_python//python:defs.bzl', 'py_runtime', 'py_runtime_pair')\n".to_owned();
    for (version, path) in pythons {
        let prefix = path.parent().and_then(Path::parent).unwrap();
        let content = format!(
            "exports_files(['bin/python{version}'])\n\
                 filegroup(name = 'files', srcs = glob(['lib/python{version}/*.py']), \
                 visibility = ['//visibility:public'])"
        );
        module += &format!(
            "local(name = 'python{version}', path = {prefix:?}, build_file_content = {content:?})\n"
        );
        let files = format!(
            "interpreter = '@python{version}//:bin/python{version}', files = \
                 ['@python{version}//:files']"
        );
        for (kind, runtime) in [
            ("path", format!("interpreter_path = {path:?}")),
            ("files", files),
        ] {
            let name = format!("{kind}{version}");
            build +=
                &format!("py_runtime(name = 'runtime_{name}', python_version = 'PY3', {runtime})");
            build += &TOOLCHAIN
                .replace("NAME", &name)
                .replace("KIND", kind)
                .replace("VERSION", version);
        }
    }
    bazel
        .write_module(&module)
        .write("toolchains/BUILD.bazel", build);
}

#[test]
#[ignore = "needs Bazel, uv and two Pythons"]
fn with_two_pythons_or_more_a_test_imports_only_what_it_declared() {
    let (index, bazel, pythons) = (Index::new([wheel("greet 1")]), Bazel::new(""), pythons());
    index.project(&bazel, "dependencies = ['greet']");
    bazel.replace("pyproject.toml", ">=3.11", ">=3.9");
    bazel.uv("lock").ok();
    register(&bazel, &pythons);
    for path in [
        "app/undeclared.py",
        "undeclared.py",
        "app/beside.py",
        "more/added.py",
    ] {
        bazel.write(path, "");
    }
    bazel
        .write("app/greet.py", "VERSION = 'beside'")
        .write("more/greet.py", "VERSION = 'added'");
    let versions: Vec<_> = pythons.iter().map(|(version, _)| version).collect();
    bazel
        .write("BUILD.bazel", "exports_files(glob(['more/*']))")
        .write("app/check.py", CHECKS);
    bazel.write(
        "app/BUILD.bazel",
        format!(
            "{LOAD}[py_test(
    name = 'check_%s_%d' % (version, len(deps)), main = 'check.py', srcs = ['beside.py', \
        'check.py', 'greet.py'],
    data = ['//:more/added.py', '//:more/greet.py'], deps = deps, python_version = version,
    env = {{'HAS_WHEELS': 'yes' * len(deps), 'PYTHONPATH': 'more', 'VERSION': version}},
) for version in {versions:?} for deps in [[], ['@pypi//greet']]]"
        ),
    );
    for kind in ["path", "files"] {
        let passed = format!("{} tests pass", 2 * versions.len());
        bazel
            .bazel(&format!("test //app:all --define=interpreter={kind}"))
            .ok()
            .says(&passed);
    }
}

const READER: &str = "
from python.runfiles import runfiles
import greet
print(open(runfiles.Create().Rlocation('user/own.txt')).read(), greet.VERSION)";

#[test]
#[ignore = "needs Bazel and uv"]
fn the_runfiles_are_the_binarys_own_however_it_is_started() {
    let bazel = locked(&Index::new([wheel("greet 1")]), "dependencies = ['greet']");
    let attributes = "main = 'reader.py', data = ['own.txt'], deps = ['@pypi//greet', \
         '@rules_python//python/runfiles']";
    bazel
        .write("reader.py", READER)
        .write("own.txt", "own")
        .write("other.py", "");
    bazel.write(
        "outer.py",
        "import subprocess\nsubprocess.check_call(['./reader'])",
    );
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}py_binary(name = 'reader', {attributes})
py_test(name = 'test', {attributes})
py_binary(name = 'other', srcs = ['other.py'])
py_test(name = 'outer', srcs = ['outer.py'], data = [':reader'])
genrule(name = 'use', outs = ['out'], tools = [':reader'], cmd = '$(location :reader) >$@')"
        ),
    );
    bazel.bazel("test //:all").ok().says("2 tests pass");
    assert_eq!(bazel.read("bazel-bin/out"), "own 1\n");
    bazel.bazel("run //:reader").prints("own 1\n");

    let other = bazel.path("bazel-bin/other.runfiles");
    bazel.write("elsewhere/greet.py", "VERSION = 'inherited'");
    bazel
        .outside("bazel-bin/reader")
        .env("RUNFILES_DIR", &other)
        .env(
            "RUNFILES_MANIFEST_FILE",
            other.with_extension("runfiles_manifest"),
        )
        .env("PYTHONPATH", bazel.path("elsewhere"))
        .env("PYTHONHOME", bazel.path("elsewhere"))
        .run()
        .prints("own 1\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_binary_writes_nothing_and_outlives_a_rebuild() {
    let bazel = locked(
        &Index::new([wheel("a 1"), wheel("b 1")]),
        "dependencies = ['a', 'b']",
    );
    let build =
        format!("{LOAD}py_binary(name = 'server', srcs = ['server.py'], deps = ['@pypi//a'])");
    bazel.write(
        "server.py",
        "print(flush=True)\ninput()\nimport a\nprint(a.VERSION)",
    );
    bazel
        .write("BUILD.bazel", build)
        .bazel("build //:server")
        .ok();
    let everything = || [bazel.path("bazel-out/"), bazel.home()].map(|top| entries_in(&top));
    let before = everything();
    let start = || {
        let mut command = bazel.outside("bazel-bin/server");
        command
            .env("TMPDIR", bazel.home())
            .stdin(Stdio::piped())
            .stdout(Stdio::piped());
        let mut server = command.spawn().unwrap();
        let mut lines = BufReader::new(server.stdout.take().unwrap()).lines();
        assert_eq!(lines.next().unwrap().unwrap(), "");
        move || {
            writeln!(server.stdin.take().unwrap()).unwrap();
            assert_eq!(lines.next().unwrap().unwrap(), "1");
            assert!(server.wait().unwrap().success());
        }
    };
    start()();
    assert_eq!(everything(), before);

    let mut finish = start();
    bazel.replace("BUILD.bazel", "'@pypi//a'", "'@pypi//a', '@pypi//b'");
    bazel.bazel("build //:server").ok();
    bazel.bazel("build //:server -c opt").ok();
    finish();
}

fn entries_in(folder: &Path) -> Vec<PathBuf> {
    let entries = walkdir::WalkDir::new(folder)
        .sort_by_file_name()
        .into_iter();
    entries.map(|entry| entry.unwrap().into_path()).collect()
}
