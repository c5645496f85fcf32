//! `pytest_test`, with real pytest and xdist.

use super::{FLAG, with_real};
use crate::support::*;

const CASES: &str = "import pytest\n\
     @pytest.mark.parametrize('word', ['a b', 'c'])\n\
     def test_word(word): pass\n\
     class TestSum:\n    def test_one(self): pass\n    def test_two(self): pass\n\
     @pytest.mark.skip\ndef test_later(): pass\n";
const ALL: [&str; 5] = [
    "test_later skipped",
    "test_one",
    "test_two",
    "test_word[a b]",
    "test_word[c]",
];
const RULE: &str = "def test(name, srcs, **more):\n    \
     pytest_test(name = name, srcs = srcs, deps = ['@pypi//pytest_xdist'], **more)\n";

fn workspace(package: &str, tests: &str) -> Bazel {
    let bazel = with_real("pytest pytest-xdist");
    bazel.write("rules.bzl", format!("{}{RULE}", super::LOAD));
    bazel.targets(package, &format!("load('//:rules.bzl', 'test')\n{tests}"));
    bazel
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn bazels_filter_shards_and_fail_fast_work_with_and_without_xdist() {
    let bazel = workspace(
        "app",
        "test('plain', ['test_a.py'])\n\
         test('shards', ['test_a.py'], shard_count = 3)\n\
         test('workers', ['test_a.py'], shard_count = 2, args = ['-n2'])\n\
         test('failing', ['test_b.py'])",
    );
    bazel.write("app/test_a.py", CASES).write(
        "app/test_b.py",
        "def test_first(): assert 1 == 2\ndef test_second(): assert 3 == 4",
    );
    bazel
        .bazel("test //app:plain //app:shards //app:workers")
        .ok();
    for name in ["plain", "shards", "workers"] {
        assert_eq!(bazel.cases(&format!("app/{name}")), ALL, "{name}");
    }
    let test = |flag: &str| bazel.command_in("", &["test", "//app:plain", flag]).run();
    for (flag, expected) in [
        ("--test_filter=TestSum and not two", &["test_one"][..]),
        ("--test_filter=test_word[a b]", &["test_word[a b]"]),
        (
            "--test_filter=TestSum.test_two test_a.py::*[c]",
            &["test_two", "test_word[c]"],
        ),
        ("--test_arg=app/test_a.py::TestSum::test_one", &["test_one"]),
    ] {
        test(flag).ok();
        assert_eq!(bazel.cases("app/plain"), expected, "{flag}");
    }
    test("--test_filter=one and").exits(3).says("is incomplete");

    // All the shards but one are empty.
    bazel
        .bazel("test //app:workers --test_filter=test_one")
        .ok();
    assert_eq!(bazel.cases("app/workers"), ["test_one"]);
    bazel
        .bazel("test //app:workers --test_filter=absent")
        .exits(3)
        .says("--test_filter=absent matches none of the 5 tests");

    bazel
        .bazel("test //app:failing")
        .exits(3)
        .says("assert 3 == 4");
    bazel
        .bazel("test //app:failing --test_runner_fail_fast")
        .exits(3);
    assert_eq!(bazel.cases("app/failing"), ["test_first failure"]);
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn it_takes_the_conftest_and_settings_files_of_the_packages_above() {
    let bazel = workspace(
        "app/deep",
        "test('found', glob(['tests/*.py']))\n\
         test('alone', ['test_alone.py'], search_parents = False)",
    );
    let fixture = |name| format!("import pytest\n@pytest.fixture\ndef {name}(): return '{name}'\n");
    let settings = "[tool.pytest.ini_options]\npython_functions = 'check_*'\n";
    bazel
        .write("pyproject.toml", bazel.read("pyproject.toml") + settings)
        .write("conftest.py", fixture("top"))
        .write("app/BUILD.bazel", "")
        .write("app/pyproject.toml", "[tool.other]")
        .write("other/conftest.py", "raise SystemExit('not mine')")
        .write(
            "app/deep/tests/conftest.py",
            fixture("own") + "collect_ignore = ['broken.py']",
        )
        .write("app/deep/tests/broken.py", "import absent")
        .write(
            "app/deep/tests/test_a.py",
            "def check_all(top, middle, own): pass",
        )
        .write("app/deep/test_alone.py", "def test_alone(): pass");
    bazel
        .bazel("test //app/deep:found")
        .exits(3)
        .says("fixture 'middle' not found");
    bazel.write("app/conftest.py", fixture("middle"));
    // Outside a sandbox, the workspace's own pyproject.toml lies above the runfiles.
    bazel
        .bazel("test //app/deep:all --strategy=TestRunner=local")
        .ok();
    assert_eq!(bazel.cases("app/deep/found"), ["check_all"]);
    assert_eq!(bazel.cases("app/deep/alone"), ["test_alone"]);

    // Another folder's files are no input, and it may go.
    pinwheel_base::files::remove(&bazel.path("other")).unwrap();
    bazel
        .bazel("test //app/deep:all --strategy=TestRunner=local")
        .ok()
        .says("Executed 0 out of 2");
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn it_writes_only_into_its_own_folders_and_passes_only_by_running_tests() {
    let bazel = workspace(
        "app",
        "test('files', ['test_files.py'])\n\
         test('empty', ['test_empty.py'], shard_count = 2)\n\
         test('early', ['test_early.py'])\n\
         py_library(name = 'conftest', srcs = ['conftest.py'], testonly = True)\n\
         pytest_test(name = 'mapped', srcs = ['__test__.py', 'test_a.py'], main = '__test__.py', \
             deps = [':conftest'], imports = ['..'], visibility = ['//:__subpackages__'])",
    );
    let files = "import multiprocessing, os, tempfile\n\
         def test_places(tmp_path, cache):\n    \
         for path in [tmp_path, cache.mkdir('a'), tempfile.mkdtemp()]:\n        \
         assert str(path).startswith(os.environ['TEST_TMPDIR'])\n\
         def test_sockets():\n    with multiprocessing.Manager() as manager: manager.list()\n";
    bazel
        .write("app/test_files.py", files)
        .write("app/test_empty.py", "def helper(): pass")
        .write(
            "app/test_early.py",
            "import os\ndef test_exit(): os._exit(0)",
        )
        .write(
            "app/__test__.py",
            "raise SystemExit('Gazelle starts pytest so')",
        )
        .write("app/conftest.py", "")
        .write("app/test_a.py", CASES);
    bazel
        .bazel("test //app:files --strategy=TestRunner=local")
        .ok();
    let runfiles = files_in(&bazel.path("bazel-bin/app/files.runfiles/_main"));
    let mut own = runfiles
        .iter()
        .filter(|path| !path.starts_with("external/"));
    assert!(!own.any(|path| path.contains("cache")));
    bazel
        .bazel("test //app:empty")
        .exits(3)
        .says("collected no test");
    bazel
        .bazel("test //app:early")
        .exits(3)
        .says("the rest did not run");

    // This is what Gazelle writes for `py_test`.
    bazel
        .bazel("test //app:mapped")
        .exits(3)
        .says("add \"@pypi//pytest\" to its `deps`");
    bazel
        .bazel(&format!("test //app:mapped {FLAG}pytest=@pypi//pytest"))
        .ok();
    assert_eq!(bazel.cases("app/mapped"), ALL);
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn slow_no_file_of_srcs_is_dropped_unasked() {
    const FAILING: &str = "def test_wrong(): assert False\n";
    const HOOK: &str = "def pytest_ignore_collect(collection_path):\n    \
         return 'model' in collection_path.name or None";
    let cases: [(&str, &[(&str, &str)]); 6] = [
        (
            "",
            &[
                ("gpu/conftest.py", HOOK),
                ("gpu/test_gpu.py", ""),
                ("unit/test_model.py", FAILING),
            ],
        ),
        (
            "",
            &[
                ("pytest.ini", "[pytest]\nnorecursedirs = a/b"),
                ("a/b/test_b.py", FAILING),
            ],
        ),
        (
            "args = ['--doctest-modules']",
            &[("p/__init__.py", "'>>> 1\\n2'")],
        ),
        ("main = 'test_b.py'", &[("test_b.py", FAILING)]),
        ("args = [package_name()]", &[("b_check.py", FAILING)]),
        ("", &[("test_b.py", "import os\nos._exit(0)")]),
    ];
    let bazel = workspace("", "");
    for (index, (attribute, files)) in cases.iter().enumerate() {
        let rule =
            format!("load('//:rules.bzl', 'test')\ntest('t', glob(['**/*.py']), {attribute})");
        bazel.write(&format!("cases/{index}/BUILD.bazel"), rule);
        for (path, text) in files
            .iter()
            .chain(&[("test_fine.py", "def test_fine(): pass")])
        {
            bazel.write(&format!("cases/{index}/{path}"), text);
        }
    }
    let outcome = bazel.bazel("test //cases/...").exits(3).says("6 fail");
    assert_eq!(outcome.stdout.matches("= 1 failed, 1 passed").count(), 5);
}
