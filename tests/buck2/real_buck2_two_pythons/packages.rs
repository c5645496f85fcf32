//! Which packages a program gets, under Pinwheel's rules and under the prelude's.

use super::{Buck2, LOAD};
use crate::bazel::LIST;
use crate::support::*;

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn extras_groups_markers_cycles_and_scripts() {
    let index = Index::new([
        wheel("a 1")
            .extra("all", "a[Foo_Bar]")
            .extra("Foo_Bar", "deep"),
        wheel("deep 2.4.0+cu124"),
        wheel("hen 1")
            .requires("egg")
            .requires("winter ; sys_platform == 'win32'")
            .command("hen"),
        wheel("egg 1")
            .requires("hen")
            .requires("young ; python_version >= '3.12'")
            .command("boil"),
        wheel("winter 1").requires("hen"),
        wheel("young 1"),
        wheel("tester 1"),
        wheel("docs 1"),
    ]);
    let buck2 = Buck2::locked(
        &index,
        "dependencies = ['egg']\noptional-dependencies.more = ['a[all]']\n\
             [dependency-groups]\ndev = ['tester']\ndoc-s = ['docs']",
    );
    buck2
        .run_python(LIST, "default", "")
        .prints("egg==1 hen==1 tester==1\n");
    assert_eq!(index.server.take_paths().len(), 3);
    buck2
        .buck2("run //run:run -c pinwheel.python_version=3.12")
        .prints("egg==1 hen==1 tester==1 young==1\n");
    buck2
        .run_python(LIST, "a/all group.doc_s", "")
        .prints("a==1 deep==2.4.0+cu124 docs==1\n");
    buck2
        .run_python(
            "import a, deep, egg, hen\nprint(deep.VERSION)",
            "app/more",
            "",
        )
        .ok();
    buck2.buck2("run //run:stock").prints("2.4.0+cu124\n");
    buck2
        .buck2("run //third-party/pypi:hen[bin] -- x")
        .prints("hen x\n");

    buck2.write("more/main.py", format!("import lib.helper\n{LIST}"));
    buck2.write(
        "lib/helper.py",
        "import pathlib\nprint(pathlib.Path(__file__).with_name('data').read_text())",
    );
    buck2.write("lib/data", "data").write(
        "lib/BUCK",
        "python_library(name = 'lib', srcs = ['helper.py'], resources = ['data'], deps = \
         ['//third-party/pypi:egg'], visibility = ['PUBLIC'])",
    );
    buck2.write(
        "more/BUCK",
        format!(
            "{LOAD}py_binary(name = 'new', srcs = ['main.py'], deps = ['//lib:lib'], \
                python_version = '3.12')
py_binary(name = 'boil', script = 'boil', deps = ['//lib:lib'])
genrule(name = 'made', out = 'made', cmd = '$(exe :boil) hard > $OUT')"
        ),
    );
    buck2
        .buck2("run //more:new")
        .prints("data\negg==1 hen==1 young==1\n");
    buck2
        .buck2("build //more:made --out -")
        .prints("boil hard\n");

    buck2.buck2("build //...").ok();
    buck2
        .run_python("", "winter", "")
        .exits(3)
        .says("uv.lock has `winter` only on windows-aarch64, windows-x86_64");
    buck2
        .buck2("build //run:stock")
        .exits(3)
        .says("uv.lock has `winter` only on");
    buck2
        .buck2("build //run:run --target-platforms //:windows")
        .ok();
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn conflicts_and_platforms_pick_the_wheel() {
    let tags = [
        "py3-none-manylinux_2_17_x86_64",
        "py3-none-musllinux_1_2_x86_64",
        "py3-none-win_amd64",
    ];
    let natives = tags.map(|tag| wheel("native 1").tag(tag));
    let index = Index::new(
        [wheel("lint 1"), wheel("lint 2")]
            .into_iter()
            .chain(natives),
    );
    let buck2 = Buck2::locked(
        &index,
        "dependencies = ['native']\n\
             optional-dependencies = { old = ['lint==1'], new = ['lint==2'] }\n[tool.uv]\n\
             conflicts = [[{ extra = 'old' }, { extra = 'new' }]]",
    );
    for (platform, tag) in [("alpine", tags[1]), ("windows", tags[2])] {
        buck2
            .buck2(&format!(
                "build //third-party/pypi:native --target-platforms //:{platform}"
            ))
            .ok();
        assert_eq!(
            index.server.take_paths(),
            [format!("/files/native-1-{tag}.whl")]
        );
    }
    buck2
        .run_python(LIST, "lint", "-c pinwheel.choose=old")
        .prints("lint==1\n");
    buck2
        .buck2("build //run:run -c pinwheel.choose=old --target-platforms //:macos")
        .ok();
    for (flag, error) in [
        (
            "choose=",
            "only when one of `app[new]`, `app[old]` is chosen",
        ),
        (
            "choose=old,new",
            "`app[new]` and `app[old]` are declared to conflict",
        ),
        (
            "choose=odd",
            "`odd` is chosen, but is not part of a conflict",
        ),
        (
            "python_version=3.9",
            "Python 3.9 is asked for, and the packages are for 3.11, 3.12",
        ),
    ] {
        buck2
            .buck2(&format!("build //run:run -c pinwheel.{flag}"))
            .exits(3)
            .says(error);
    }
    buck2.replace(
        "run/BUCK",
        "name = 'run'",
        "name = 'run', choose = ['app[new]']",
    );
    buck2
        .buck2("run //run:run -c pinwheel.choose=old")
        .prints("lint==2\n");
    buck2
        .run_python("", "default", "--target-platforms //:macos")
        .exits(3)
        .says("native 1 has no wheel for Python 3.11 on macos-x86_64");
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn a_package_can_be_patched_trimmed_extended_or_replaced() {
    let index = Index::new([
        wheel("a 1").with("a/tests/x.py", file("")).requires("b"),
        wheel("b 1").requires("c"),
        wheel("c 1"),
        wheel("forgotten 1"),
    ]);
    let buck2 = Buck2::locked(&index, "dependencies = ['a', 'forgotten']");
    buck2.write(
        "fix.patch",
        "--- a/a/__init__.py\n+++ b/a/__init__.py\n@@ -1 +1 @@\n-VERSION = \"1\"\n\
         +VERSION = \"patched\"\n",
    );
    buck2
        .write("local/helper.py", "")
        .write("b.py", "VERSION = 'ours'");
    buck2.write(
        "local/BUCK",
        "python_library(name = 'local', srcs = ['helper.py'], visibility = ['PUBLIC'])",
    );
    buck2.write(
        "BUCK",
        "export_file(name = 'fix.patch', visibility = ['PUBLIC'])\n\
         python_library(name = 'b', srcs = ['b.py'], visibility = ['PUBLIC'])",
    );
    buck2.write(
        "pinwheel.toml",
        "[python.overrides]\na = { patches = ['//:fix.patch'], exclude = ['a/tests/**'], \
         requires = ['forgotten'], deps = ['//local'] }\nb.target = '//:b'",
    );
    buck2.generate();
    let code = "import a, b, c, forgotten, local.helper, importlib.util as u\n\
         print(a.VERSION, b.VERSION, u.find_spec('a.tests'))";
    buck2
        .run_python(code, "a", "")
        .prints("patched ours None\n");
    buck2.buck2("run //run:stock").prints("patched ours None\n");
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn members_with_no_locked_build_and_local_files_are_used_where_they_lie() {
    let (index, buck2, on_disk) = (
        Index::new([wheel("a 1")]),
        Buck2::empty(),
        wheel("on-disk 1"),
    );
    let vendored = format!("vendor/{}", on_disk.filename());
    index.project(
        &buck2,
        &format!(
            "dependencies = ['nested', 'flat', 'on-disk']\n[tool.uv]\n\
             workspace.members = ['libs/*']\n[tool.uv.sources]\nnested.workspace = true\n\
             flat.workspace = true\non-disk.path = '{vendored}'"
        ),
    );
    let member = |name: &str| format!("[project]\nname = '{name}'\nversion = '2'\n");
    buck2
        .write(&vendored, on_disk.bytes())
        .write(
            "libs/nested/pyproject.toml",
            member("nested") + "dependencies = ['a']\nscripts.hello = 'nested:main'",
        )
        .write(
            "libs/nested/src/nested/__init__.py",
            "def main(): print('one')",
        )
        .write("libs/nested/src/nested/BUCK", "")
        .write("libs/flat/pyproject.toml", member("flat"))
        .write("libs/flat/flat/__init__.py", "")
        .write("libs/flat/noxfile.py", "");
    buck2.pinwheel("lock").ok();
    buck2.generate();

    let code = "import importlib.util as u, flat, nested\n\
         print(u.find_spec('noxfile'), u.find_spec('nested.more') is not None)";
    buck2
        .run_python(&format!("{LIST}{code}"), "app", "")
        .prints("a==1 flat==2 nested==2 on-disk==1\nNone False\n");
    buck2.buck2("run //run:stock").ok().says("None False");
    buck2.replace("libs/nested/src/nested/__init__.py", "one", "two");
    buck2
        .buck2("run //third-party/pypi:nested[hello]")
        .prints("two\n");
    buck2.write("libs/nested/src/nested/more.py", "");
    for program in ["run", "stock"] {
        buck2
            .buck2(&format!("run //run:{program}"))
            .ok()
            .says("None True");
    }
    buck2.write(&vendored, on_disk.with("other.py", file("")).bytes());
    buck2.buck2("run //run:run").exits(3).says("wrong checksum");
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn members_are_built_by_their_back_ends() {
    let (index, buck2) = (Index::new([backend()]), Buck2::empty());
    index.project(
        &buck2,
        &format!(
            "dependencies = ['core']\n{BUILD_SYSTEM}[tool.uv]\n\
             workspace.members = ['libs/*']\nsources.core.workspace = true"
        ),
    );
    buck2.write("src/app/__init__.py", "").write_source(
        "libs/core",
        "core 1",
        "scripts.fail = 'core:main'",
    );
    buck2.write(
        "libs/core/src/core/__init__.py",
        "def main():\n    raise ValueError('one')\n",
    );
    buck2
        .write("libs/core/src/core/.data", "data")
        .write("run/BUCK", "");
    buck2.lock();
    buck2.generate();

    let code = "import app.built, core.built, importlib.metadata as m, \
                importlib.resources as r, shutil
print(m.requires('app'), (r.files('core') / '.data').read_text(), \
    shutil.which('fail') is not None)";
    buck2
        .run_python(code, "app", "")
        .prints("['core'] data True\n");
    buck2.buck2("run //run:stock").ok().says("['core'] data");
    buck2.replace("libs/core/src/core/__init__.py", "one", "two");
    let frame = format!(
        "File \"{}\"",
        buck2.path("libs/core/src/core/__init__.py").display()
    );
    buck2
        .buck2("run //third-party/pypi:core[fail]")
        .exits(1)
        .says("ValueError: two")
        .says(&frame);
    buck2.write("src/app/later.py", "print('later')");
    buck2
        .run_python("import app.later", "app", "")
        .prints("later\n");
}

#[test]
#[ignore = "needs Buck2, two Pythons and gcc"]
fn the_preludes_wheels_and_extensions_join_an_environment() {
    let buck2 = Buck2::locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    let gcc = "name = \"cxx\", compiler = 'gcc', compiler_type = 'gcc', cxx_compiler = 'g++', \
         linker = 'g++'";
    buck2.replace("toolchains/BUCK", "name = \"cxx\"", gcc);
    buck2
        .write("own.whl", wheel("own 2").bytes())
        .write("native.c", "int answer() { return 42; }");
    buck2.write(
        "main.py",
        "import a, own, ctypes, importlib.util as u\n\
         print(a.VERSION, own.VERSION, ctypes.CDLL(u.find_spec('native').origin).answer())",
    );
    buck2.write(
        "BUCK",
        format!(
            "{LOAD}prebuilt_python_library(name = 'own', binary_src = 'own.whl', \
                deps = ['//third-party/pypi:a'])
cxx_python_extension(name = 'native', srcs = ['native.c'])
py_binary(name = 'main', srcs = ['main.py'], deps = [':own', ':native'])"
        ),
    );
    buck2.buck2("run //:main").prints("1 2 42\n");
}
