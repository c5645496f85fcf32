//! A workspace member gives a binary what `uv sync` makes of it.

use super::{HUB, LOAD, PLATFORMS};
use crate::support::*;

/// Prints what can be seen of the members that its arguments name. Each has a module `check`.
const REPORT: &str = r#"
import importlib, importlib.metadata as metadata, subprocess, sys
for name in sys.argv[1:]:
    found = metadata.distribution(name)
    scripts = sorted(entry.name for entry in found.entry_points if entry.group == "console_scripts")
    said = [subprocess.check_output([script], text=True) for script in scripts]
    assert found.files and all(file.locate().exists() for file in found.files), found.files
    print(name, found.version, found.requires, said, importlib.import_module(name + "_check").SEEN)
"#;

const NATIVE: &str = r#"#include <Python.h>
static struct PyModuleDef definition = {PyModuleDef_HEAD_INIT, "speed"};
PyMODINIT_FUNC PyInit_speed(void) { return PyModule_Create(&definition); }
"#;

fn pyproject(name: &str, (requires, backend): (&str, &str), rest: &str) -> String {
    let version = if rest.contains("dynamic = ['version']") {
        ""
    } else {
        "version = '1.0'"
    };
    format!(
        "[build-system]\nrequires = [{requires}]\nbuild-backend = '{backend}'\n\
         [project]\nname = '{name}'\n{version}\n{rest}\n"
    )
}

const HATCH: (&str, &str) = ("'hatchling'", "hatchling.build");
const SETUPTOOLS: (&str, &str) = ("'setuptools'", "setuptools.build_meta");

/// A workspace of `libs/*` that uses the default index.
fn real_workspace(rest: &str) -> Bazel {
    let bazel = Bazel::new(HUB);
    let root = "[project]\nname = 'root'\nversion = '0'\nrequires-python = '>=3.11'\n\
         [tool.uv.workspace]\nmembers = ['libs/*']";
    bazel.write("pyproject.toml", format!("{root}\n{rest}"));
    bazel
}

#[test]
#[ignore = "needs Bazel, uv and the default index"]
fn every_back_end_gives_what_uv_sync_gives() {
    let bazel = real_workspace("");
    let member = |name: &str, backend, rest: &str, files: &[(&str, &str)]| {
        bazel.write(
            &format!("libs/{name}/pyproject.toml"),
            pyproject(name, backend, rest),
        );
        files
            .iter()
            .for_each(|(path, text)| _ = bazel.write(&format!("libs/{name}/{path}"), text));
    };
    member(
        "hatch",
        HATCH,
        "dynamic = ['version']\ndependencies = ['iniconfig>=2']\nreadme = 'README.md'\n\
                scripts.greet = 'hatch_check:main'
[tool.hatch]\nversion.path = 'python/hatch_check/about.py'\n\
    build.hooks.version.path = 'python/hatch_check/_version.py'
build.targets.wheel = { only-include = ['python/hatch_check'], sources = ['python'] }",
        &[
            ("README.md", ""),
            (".gitignore", "*_pb2.py\n_version.py"),
            ("python/hatch_check/about.py", "__version__ = '2.5'"),
            ("python/hatch_check/api_pb2.py", "FIELDS = 3"),
            ("python/hatch_check/data/.hidden", "hidden"),
            ("python/hatch_check/data/BUILD.bazel", ""),
            ("python/hatch_check/data/a:b é%20.txt", "odd"),
            (
                "python/hatch_check/__init__.py",
                "from importlib.resources import files\n\
                 from . import _version, api_pb2\n\
                 SEEN = _version.VERSION, api_pb2.FIELDS, sorted(file.read_text() for file \
                 in (files(__name__) / 'data').iterdir())\ndef main(): print('hello')",
            ),
        ],
    );
    member(
        "native",
        SETUPTOOLS,
        "[tool.setuptools]\npackages = ['native_check']\npackage-dir.native_check = 'lib'\n\
         ext-modules = [{ name = 'native_check.speed', sources = ['speed.c'] }]",
        &[
            ("speed.c", NATIVE),
            ("lib/table.txt", "unlisted"),
            (
                "lib/__init__.py",
                "import pathlib\nfrom . import speed\n\
                     SEEN = speed.__name__, \
                     pathlib.Path(__file__).with_name('table.txt').read_text()",
            ),
        ],
    );
    let seen = "SEEN = __name__";
    let flit = "description = 'Flit'\n[tool.flit.module]\nname = 'flit_check'";
    member(
        "flit",
        ("'flit-core'", "flit_core.buildapi"),
        flit,
        &[("flit_check.py", seen)],
    );
    member(
        "poetry",
        ("'poetry-core'", "poetry.core.masonry.api"),
        "[tool.poetry]\npackages = [{ include = 'poetry_check', from = 'lib' }]",
        &[("lib/poetry_check/__init__.py", seen)],
    );
    member(
        "pdm",
        ("'pdm-backend'", "pdm.backend"),
        "",
        &[("src/pdm_check/__init__.py", seen)],
    );
    member(
        "plain",
        ("'uv_build'", "uv_build"),
        "[tool.uv.build-backend]\nmodule-name = 'plain_check'",
        &[("src/plain_check/__init__.py", seen)],
    );
    let names = ["hatch", "native", "flit", "poetry", "pdm", "plain"];
    let deps = names.map(|name| format!("@pypi//{name}"));
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}py_binary(name = 'report', srcs = ['report.py'], deps = {deps:?})\n\
         py_venv(name = 'venv', deps = {deps:?})"
        ),
    );
    bazel
        .write("report.py", REPORT)
        .pinwheel("lock")
        .ok()
        .omits("warning");
    bazel.pinwheel("lock --check --offline").ok();

    // uv writes into the source tree, so it gets a copy.
    let (copy, names) = (Sandbox::new(), names.join(" "));
    let expected = copy
        .copy_from(&bazel.root)
        .uv(&format!("run --all-packages report.py {names}"))
        .ok()
        .stdout;
    assert!(
        expected
            .contains("hatch 2.5 ['iniconfig>=2'] ['hello\\n'] ('2.5', 3, ['', 'hidden', 'odd'])")
    );
    bazel
        .bazel(&format!("run //:report -- {names}"))
        .omits("warning")
        .prints(&expected);

    bazel.bazel("run //:venv").ok();
    bazel.bazel("clean").ok();
    let script = format!("PATH=$PWD/.venv/bin:$PATH && python report.py {names}");
    bazel
        .outside("sh")
        .args(["-c", &script])
        .run()
        .prints(&expected);
    bazel
        .write("libs/hatch/python/hatch_check/later.py", "")
        .write("libs/native/lib/later.py", "");
    bazel
        .outside(".venv/bin/python")
        .args(["-c", "import hatch_check.later, native_check.later"])
        .run()
        .ok();
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn a_version_from_git_must_be_supplied() {
    let bazel = real_workspace("");
    let vcs = ("'hatchling', 'hatch-vcs'", "hatchling.build");
    let rest = "dynamic = ['version']\ndependencies = []\n[tool.hatch.build]\n\
         include = ['tagged.py']\n[tool.hatch.version]\nsource = 'vcs'\n\
         raw-options.root = '../..'";
    bazel
        .write("libs/tagged/pyproject.toml", pyproject("tagged", vcs, rest))
        .write("libs/tagged/tagged.py", "");
    ["init -q", "add .", "commit -qm one", "tag v3.1"]
        .iter()
        .for_each(|command| _ = bazel.git(".", command));
    bazel.pinwheel("lock").ok();
    let code = "import importlib.metadata as m\nprint(m.version('tagged'))";
    bazel
        .run_python(code, "@pypi//tagged", "")
        .exits(1)
        .says("a build cannot see git's history")
        .says("extra-build-variables");
    bazel
        .bazel("run //run --host_action_env=SETUPTOOLS_SCM_PRETEND_VERSION=3.1")
        .prints("3.1\n");
    let variables =
        "\n[tool.uv.extra-build-variables]\ntagged = { SETUPTOOLS_SCM_PRETEND_VERSION = '3.2' }";
    bazel.write("pyproject.toml", bazel.read("pyproject.toml") + variables);
    bazel.bazel("run //run").prints("3.2\n");
}

/// A workspace with the members `libs/core` and `libs/other`, and a test for each. The root is a
/// package too.
fn workspace() -> (Index, Bazel) {
    let (index, bazel) = (Index::new([backend(), wheel("late 1")]), Bazel::new(HUB));
    index.project(
        &bazel,
        &format!("{BUILD_SYSTEM}[tool.uv]\nworkspace.members = ['libs/*']"),
    );
    bazel
        .write("src/app/__init__.py", "")
        .write("BUILD.bazel", PLATFORMS);
    bazel.write_source("libs/core", "core 1", "scripts.core = 'core:main'");
    bazel.write_source("libs/other", "other 1", "");
    bazel.write(
        "libs/core/src/core/__init__.py",
        "def main():\n    raise ValueError('one')\n",
    );
    let tests = "[py_test(name = name, main_module = name + '.built', deps = ['@pypi//' + name]) \
         for name in ['app', 'core', 'other']]";
    bazel
        .write("tests/BUILD.bazel", format!("{LOAD}{tests}"))
        .pinwheel("lock")
        .ok();
    (index, bazel)
}

#[test]
#[ignore = "needs Bazel"]
fn a_frame_leads_to_its_module_and_not_out_of_the_sandbox() {
    let (_index, bazel) = workspace();
    let code = "import inspect, os\n\
        def check():\n    \
            frame = inspect.currentframe()\n    \
            assert inspect.getmodule(frame).__name__ == 'core'\n    \
            assert 'def check' in inspect.getsource(check)\n    \
            assert frame.f_code.co_filename.endswith('libs/core/src/core/__init__.py')\n    \
            assert not os.path.exists(os.path.dirname(frame.f_code.co_filename) + \
                '/../../.env')\n";
    bazel
        .write("libs/core/src/core/__init__.py", code)
        .write("libs/core/.env", "SECRET=1");
    bazel.write("frames/test.py", "import core\ncore.check()");
    let test = "py_test(name = 'test', srcs = ['test.py'], deps = ['@pypi//core'])";
    bazel
        .write("frames/BUILD.bazel", format!("{LOAD}{test}"))
        .bazel("test //frames:test")
        .ok();
}

#[test]
#[ignore = "needs Bazel"]
fn an_edit_shows_at_once_reruns_little_and_is_named_in_tracebacks() {
    let (_index, bazel) = workspace();
    let source = bazel.path("libs/core/src/core/__init__.py");
    let frame = format!("File \"{}\", line 2, in main", source.display());
    bazel
        .bazel("run @pypi//core/bin:core")
        .exits(1)
        .says(&frame)
        .says("ValueError: one");
    bazel.bazel("test //tests:all").ok().says("3 tests pass");

    bazel.replace("libs/core/src/core/__init__.py", "one", "two");
    let spawns = bazel.spawns("test //tests:all");
    let mut kinds: Vec<_> = spawns
        .iter()
        .map(|(mnemonic, _)| mnemonic.as_str())
        .collect();
    kinds.sort_unstable();
    // A test takes two spawns: itself, and the one that writes its report.
    assert_eq!(
        kinds,
        [
            "PinwheelBuild",
            "PinwheelInstall",
            "TestRunner",
            "TestRunner"
        ]
    );
    bazel
        .bazel("run @pypi//core/bin:core")
        .exits(1)
        .says("ValueError: two");
    bazel.write("libs/core/src/core/more.py", "print('more')");
    bazel
        .run_python("import core.more", "@pypi//core", "")
        .prints("more\n");
    for name in ["first", "second"] {
        bazel.write(
            &format!("libs/core/src/core/é/{name}.py"),
            format!("print('{name}')"),
        );
        let code = format!("import core.é.{name}");
        bazel
            .run_python(&code, "@pypi//core", "")
            .prints(&format!("{name}\n"));
    }
    std::fs::remove_dir_all(bazel.path("libs/core/src/core/é")).unwrap();
    bazel
        .bazel("run //run")
        .exits(1)
        .says("No module named 'core.é'");
    bazel.bazel("build //run --platforms=//:macos").ok();
    bazel.bazel("build //run --platforms=//:windows").ok();
}

#[test]
#[ignore = "needs Bazel"]
fn a_query_finds_the_tests_that_a_file_affects() {
    let (_index, bazel) = workspace();
    let file = "libs/core/src/core/__init__.py";
    let query = |expression: &str| bazel.query(&format!("tests(rdeps(//tests/..., {expression}))"));
    // No rule of the user's names the file yet, so it has no label of its own.
    query(&format!("filter('{file}$', deps(//tests/...))")).prints("//tests:core\n");
    bazel.write(
        "libs/core/BUILD.bazel",
        "filegroup(name = 'private', srcs = glob(['src/**/*.py']))",
    );
    query(file).prints("//tests:core\n");
    bazel.bazel("test //tests:core").ok();
}

#[test]
#[ignore = "needs Bazel"]
fn a_build_gets_the_outside_files_that_it_is_given() {
    let (_index, bazel) = workspace();
    let code = "import \
         pathlib\n\
         pathlib.Path('src/core/shared.py').write_text(pathlib.Path('../../shared/code.py').read_text())
from backend import *";
    bazel
        .write("shared/code.py", "print('shared')")
        .write("libs/core/hooks/own.py", code);
    bazel.replace(
        "libs/core/pyproject.toml",
        "build-backend = \"backend\"",
        "build-backend = 'own'\nbackend-path = ['hooks']",
    );
    bazel
        .pinwheel("lock --check")
        .exits(1)
        .says("core @ editable+libs/core");
    bazel
        .run_python("import core.shared", "@pypi//core", "")
        .exits(1)
        .says("does not match the `[build-system]` of `core`")
        .says("list that in the `build_paths` of an override");
    let module =
        |path: &str| format!("{HUB}pinwheel.override(package = 'core', build_paths = ['{path}'])");
    bazel
        .write_module(&module("../../shared"))
        .bazel("run //run")
        .prints("shared\n");
    bazel
        .write_module(&module("shared"))
        .bazel("run //run")
        .exits(1)
        .says("`build_paths` has `shared`");
}

#[test]
#[ignore = "needs Bazel"]
fn a_vendored_checkout_that_has_moved_runs_its_own_code() {
    let (_index, first) = workspace();
    first
        .run_python("import other\nprint(other.VERSION)", "@pypi//other", "")
        .prints("1\n");
    first.bazel("vendor --vendor_dir=vendor //run").ok();
    let second = first.elsewhere();
    std::fs::create_dir_all(&second.root).unwrap();
    let copy = "for name in *; do case $name in bazel-*) ;; *) cp -a \"$name\" \"$0\" || exit ;; \
         esac; done";
    first
        .command("sh")
        .args(["-c", copy])
        .arg(&second.root)
        .run()
        .ok();
    second.replace("libs/other/src/other/__init__.py", "\"1\"", "'moved'");
    second
        .bazel("run --vendor_dir=vendor //run")
        .prints("moved\n");
}
