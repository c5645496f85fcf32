//! `bazel coverage`, with real coverage.py.

use std::collections::BTreeMap;

use super::with_real;
use crate::support::*;

const SIGN: &str = "def sign(number):\n    if number < 0:\n        return -1\n    return 1\n";

/// For each file, its lines and branches in order. `+` marks one that ran, and `-` one that did not.
fn report(bazel: &Bazel, test: &str) -> BTreeMap<String, String> {
    let text = bazel.read(&format!("bazel-testlogs/{test}/coverage.dat"));
    let (mut files, mut name) = (BTreeMap::<String, String>::new(), "");
    for (kind, rest) in text.lines().filter_map(|line| line.split_once(':')) {
        let fields: Vec<_> = rest.split(',').collect();
        let mark = if ["0", "-"].contains(&fields[fields.len() - 1]) {
            '-'
        } else {
            '+'
        };
        let word = match kind {
            "SF" => {
                name = rest;
                continue;
            }
            "DA" => format!("{mark}{} ", fields[0]),
            "BRDA" => format!("{mark}{}.{} ", fields[0], fields[2].parse::<u8>().unwrap()),
            _ => continue,
        };
        *files.entry(name.to_owned()).or_default() += &word;
    }
    files
}

fn expected(files: &[(&str, &str)]) -> BTreeMap<String, String> {
    let owned = |(name, words): &(&str, &str)| (name.to_string(), format!("{words} "));
    files.iter().map(owned).collect()
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn it_has_the_lines_and_branches_of_libraries_and_members_in_every_process() {
    let bazel = with_real("coverage pytest pytest-cov pytest-xdist");
    bazel.targets(
        "app",
        "py_library(name = 'maths', srcs = ['maths.py', 'unused.py', 'omitted.py'])\n\
         py_library(name = 'one', srcs = ['maths.py'])\n\
         py_binary(name = 'tool', srcs = ['tool.py'], deps = ['@pypi//core'])\n\
         py_test(name = 'plain', srcs = ['plain.py'], deps = [':one'])\n\
         py_test(name = 'nothing', srcs = ['nothing.py'])\n\
         py_test(name = 'calls', srcs = ['calls.py'], data = [':tool'])\n\
         py_test(name = 'pool', srcs = ['pool.py'], deps = [':one'])\n\
         pytest_test(name = 'workers', srcs = ['test_both.py'], args = ['-n2', '--cov=app'], \
             deps = [':maths', '@pypi//core', '@pypi//pytest_cov', '@pypi//pytest_xdist'])",
    );
    let pool = "import multiprocessing\nfrom app.maths import sign\nif __name__ == '__main__':\n    \
         for method, number in [('fork', 1), ('spawn', -1)]:\n        \
         with multiprocessing.get_context(method).Pool(1) as pool: pool.apply(sign, [number])\n";
    let both = "import core\nfrom app import maths\n\
         def test_up(): assert maths.sign(1) == core.sign(1)\ndef test_down(): maths.sign(-1)\n";
    bazel
        .write(
            ".coveragerc",
            "[run]\nomit = app/omitted.py, */workers*\n[report]\nexclude_also = never",
        )
        .write("libs/core/src/core/späre.py", "UNUSED = 1\n")
        .write("app/maths.py", SIGN)
        .write("app/unused.py", "if input():\n    print()\nnever = 1\n")
        .write("app/omitted.py", "print()\n")
        .write(
            "app/tool.py",
            "import core, os\ncore.sign(-1)\nos._exit(0)\n",
        )
        .write(
            "app/plain.py",
            "import os\nfrom app.maths import sign\nsign(1)\nos.chdir('/')",
        )
        .write("app/nothing.py", "")
        .write(
            "app/calls.py",
            "import subprocess\nsubprocess.check_call('app/tool', cwd='.')",
        )
        .write("app/pool.py", pool)
        .write("app/test_both.py", both)
        .write(
            "libs/core/test_own.py",
            "import core\ndef test_up(): core.sign(1)",
        )
        .targets(
            "libs/core",
            "pytest_test(name = 'test', srcs = glob(['**/__init__.py', '*.py']), \
                 args = ['--doctest-modules'], deps = ['@pypi//core', '@pypi//pytest'])",
        );
    bazel.coverage("//...").ok().says("6 tests pass");

    let (up, down) = ("+1 +2 -3 +4 -2.0 +2.1", "+1 +2 +3 -4 +2.0 -2.1");
    let (whole, member) = ("+1 +2 +3 +4 +2.0 +2.1", "libs/core/src/core/__init__.py");
    let spare = ("libs/core/src/core/späre.py", "-1");
    assert_eq!(
        report(&bazel, "app/plain"),
        expected(&[("app/maths.py", up)])
    );
    assert_eq!(report(&bazel, "app/nothing"), expected(&[]));
    assert_eq!(
        report(&bazel, "app/pool"),
        expected(&[("app/maths.py", whole)])
    );
    let of_tool = [("app/tool.py", "+1 +2 +3"), (member, down), spare];
    assert_eq!(report(&bazel, "app/calls"), expected(&of_tool));
    assert_eq!(
        report(&bazel, "libs/core/test"),
        expected(&[(member, up), spare])
    );
    let unused = ("app/unused.py", "-1 -2");
    let of_workers = [("app/maths.py", whole), unused, (member, up), spare];
    assert_eq!(report(&bazel, "app/workers"), expected(&of_workers));

    bazel.write("app/plain.py", "raise SystemExit(7)");
    bazel.coverage("//app:plain").exits(3);
}

#[test]
#[ignore = "needs Bazel, uv and the default index"]
fn slow_without_coverage_in_a_hub_it_takes_the_toolchains_or_fails() {
    let bazel = Bazel::new("");
    bazel
        .write("app/maths.py", SIGN)
        .write("app/plain.py", "from app.maths import sign\nsign(1)")
        .targets(
            "app",
            "py_library(name = 'maths', srcs = ['maths.py'])\n\
             py_test(name = 'plain', srcs = ['plain.py'], deps = [':maths'])",
        );
    bazel
        .coverage("//app:plain")
        .exits(1)
        .says("pinwheel add --dev coverage");

    bazel
        .uv("pip install --target toolchain coverage==7.6.1")
        .ok();
    bazel
        .write_module("register_toolchains('//toolchain')")
        .write(
            "toolchain/BUILD.bazel",
            "load('@rules_python//python:defs.bzl', 'py_runtime', 'py_runtime_pair')\n\
         filegroup(name = 'coverage', srcs = ['coverage/__main__.py'], \
             data = glob(['coverage/*.py']))\n\
         py_runtime(name = 'runtime', interpreter_path = '/usr/bin/python3', \
             python_version = 'PY3', coverage_tool = ':coverage')\n\
         py_runtime_pair(name = 'pair', py3_runtime = ':runtime')\n\
         toolchain(name = 'toolchain', toolchain = ':pair', \
             toolchain_type = '@bazel_tools//tools/python:toolchain_type')",
        );
    bazel.coverage("//app:plain").ok();
    let lines = [("app/maths.py", "+1 +2 -3 +4 -2.0 +2.1")];
    assert_eq!(report(&bazel, "app/plain"), expected(&lines));
}
