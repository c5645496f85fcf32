//! What a build file written for rules_python needs, apart from its `load`.

use super::examples::with_two_pythons;
use super::{HUB, LOAD, locked};
use crate::support::*;

#[test]
#[ignore = "needs Bazel and uv"]
fn every_attribute_is_accepted_and_those_that_mean_something_are_honoured() {
    let bazel = locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    bazel.write(
        "main.py",
        "import a, bazel_binary_info as info, importlib.util as util, os, sys
print(sys.flags.optimize, sys._xoptions.get('mine'), util.find_spec('typed'), \
    os.path.exists('main.pyi'))
print(os.path.exists(util.cache_from_source(a.__file__, optimization='')), \
    __file__.rpartition('/')[2], 'BUILD_USER' in info.get_build_data())",
    );
    let common = "srcs = ['main.py'], main = 'main.py', deps = ['@pypi//a']";
    bazel.write("main.pyi", "").write("typed.py", "");
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}load('@rules_python//python:defs.bzl', 'py_library')
py_library(name = 'typed', srcs = ['typed.py'])
py_binary(name = 'plain', {common})
py_binary(
    name = 'full', interpreter_args = ['-O', '-X', 'mine=$x \"\\'é'], pyi_deps = [':typed'], \
        pyi_srcs = ['main.pyi'], stamp = 1,
    precompile = 'enabled', precompile_invalidation_mode = 'checked_hash', \
        precompile_optimize_level = 1,
    precompile_source_retention = 'omit_source', pyc_collection = 'inherit',
    distribs = [], legacy_create_init = 0, licenses = ['notice'], python_version = 'PY3', \
        srcs_version = 'PY3', {common}
)
py_binary(name = 'flagged', config_settings = {{'@rules_pinwheel//rules/config:bytecode': \
    'true'}}, {common})
py_binary(name = 'wrong', config_settings = {{'@rules_pinwheel//rules/config:stamp': '1'}}, \
    {common})"
        ),
    );
    let unchanged = "0 None None False\n";
    bazel
        .bazel("run //:plain")
        .prints(&format!("{unchanged}False main.py False\n"));
    bazel
        .bazel("run //:plain --stamp")
        .prints(&format!("{unchanged}False main.py True\n"));
    bazel
        .bazel("run //:flagged")
        .prints(&format!("{unchanged}True main.py False\n"));
    bazel
        .bazel("run //:full")
        .prints("1 $x \"'é None False\nTrue main.pyc True\n");
    bazel
        .bazel("build //:wrong")
        .exits(1)
        .says("which a binary cannot change");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_rootpath_can_be_opened_by_each_kind_of_binary() {
    let code = "import sys\ndef main():\n    print(open(sys.argv[1]).read())\n\
         if __name__ == '__main__':\n    main()";
    let show = wheel("show 1")
        .command("show")
        .with("show/cli.py", file(code));
    let bazel = locked(&Index::new([show]), "dependencies = ['show']");
    let common =
        "args = ['$(rootpath settings.txt)'], data = ['settings.txt'], deps = ['@pypi//show']";
    bazel
        .write("app/file.py", code)
        .write("app/settings.txt", "settings")
        .write("mine/own.txt", "own");
    bazel.write(
        "app/BUILD.bazel",
        format!(
            "{LOAD}
py_binary(name = 'file', srcs = ['file.py'], {common})
py_binary(name = 'module', main_module = 'show.cli', {common})
py_binary(name = 'script', script = 'show', {common})"
        ),
    );
    for kind in ["file", "module", "script"] {
        bazel
            .bazel(&format!("run //app:{kind}"))
            .prints("settings\n");
    }
    bazel
        .command_in("mine", &["run", "@pypi//show/bin:show", "own.txt"])
        .run()
        .prints("own\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_package_has_the_parts_that_rules_python_gives_it() {
    let parts = wheel("parts 1")
        .with("*.data/data/share/a", file(""))
        .with("*.data/headers/a.h", file(""));
    let bazel = locked(
        &Index::new([parts.command("run")]),
        "dependencies = ['parts']",
    );
    bazel.write(
        "BUILD.bazel",
        "[genrule(name = part, srcs = ['@pypi//parts:' + part], outs = \
         [part + '.txt'], cmd = 'find -L $(SRCS) -type f | sed s,.*files/,, | sort | xargs \
         >$@') for part in ['data', 'dist_info', 'extracted_whl_files']]",
    );
    let metadata = [
        "INSTALLER",
        "METADATA",
        "RECORD",
        "WHEEL",
        "entry_points.txt",
    ]
    .map(|name| format!("site-packages/parts-1.dist-info/{name}"))
    .join(" ");
    let data = "bin/run data/share/a include/a.h";
    let code = "site-packages/parts/__init__.py site-packages/parts/cli.py";
    for hub in [HUB.to_owned(), super::as_actions(HUB)] {
        bazel.write_module(&hub).bazel("build //:all").ok();
        assert_eq!(bazel.read("bazel-bin/data.txt"), format!("{data}\n"));
        assert_eq!(
            bazel.read("bazel-bin/dist_info.txt"),
            format!("{metadata}\n")
        );
        assert_eq!(
            bazel.read("bazel-bin/extracted_whl_files.txt"),
            format!("{data} {metadata} {code}\n")
        );
    }
}

#[test]
#[ignore = "needs Bazel, uv and two Pythons"]
fn with_two_pythons_a_version_does_not_reach_a_stock_binary_in_data() {
    let index = Index::new([wheel("a 1"), wheel("a 2")]);
    let forks =
        "dependencies = ['a==1; python_version < \"3.12\"', 'a==2; python_version >= \"3.12\"']";
    let bazel = locked(&index, forks);
    let code = "import a, subprocess, sys\nprint(sys.version_info[1], a.VERSION, flush=True)\n";
    bazel.write("inner.py", code).write(
        "outer.py",
        format!("{code}subprocess.check_call(['./inner'])"),
    );
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}load('@rules_python//python:defs.bzl', stock = 'py_binary')
stock(name = 'inner', srcs = ['inner.py'], deps = ['@pypi//a'])
py_binary(name = 'outer', srcs = ['outer.py'], data = [':inner'], deps = ['@pypi//a'], \
    python_version = '3.12')"
        ),
    );
    bazel.write_module(&HUB.replace("PYTHON", "'3.11', '3.12'"));
    with_two_pythons(&bazel, "run //:outer").prints("12 2\n11 1\n");
}
