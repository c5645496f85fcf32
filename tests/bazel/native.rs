//! Source builds that need tools, C libraries and variables.

use serde_json::json;

use super::caching::outputs;
use super::examples::{two_pythons, with_two_pythons};
use super::{HUB, TOOLS_HUB};
use crate::manual::blocks;
use crate::support::*;

const PAGE: &str = "docs/source-builds.md";

/// Compiles `code.c` as setuptools would, and notes what its tools and variables say. Like that of
/// psycopg2, it needs a tool even to name its requirements.
const BACKEND: &str = r#"
import os, subprocess, zipfile
def get_requires_for_build_wheel(settings=None):
    subprocess.check_call(["foo-config"])
    return []
def build_wheel(folder, settings=None, *_):
    say = lambda *command: subprocess.check_output(command, text=True).strip()
    notes = [say("foo-config"), say("cmake", "-E"), say(os.environ["CONFIG"]), os.environ["PLAIN"],
             open(os.environ["NOTE"]).read(), sorted(os.listdir(os.environ["FOLDER"]))]
    say(os.environ["CC"], "-fPIC", "-c", "code.c")
    say(os.environ["CC"], "-shared", "code.o", "-o", "code.so")
    say(os.environ["CC"], "code.o", "-o", "probe")
    say("./probe")
    name = "packed-1-py3-none-linux_x86_64.whl"
    with zipfile.ZipFile(f"{folder}/{name}", "w") as wheel:
        for path, content in {
            "packed/__init__.py": f"NOTES = {notes}\nBUILT_IN = {os.getcwd()!r}",
            "packed/deep/code.so": open("code.so", "rb").read(),
            "packed-1.dist-info/METADATA": "Metadata-Version: 2.1\nName: packed\nVersion: 1\n",
            "packed-1.dist-info/WHEEL": "Wheel-Version: 1.0\nTag: py3-none-linux_x86_64\n",
        }.items():
            wheel.writestr(zipfile.ZipInfo(path), content)
    return name
"#;
const CODE: &str = "#include <foo.h>\nint renamed(void);\n\
     int answer(void) { return foo() + renamed() + DEFINED + FROM_FLAG; }\n\
     int main(void) { return !answer(); }\n";
/// `foo` is static. It needs the shared `outer`, which needs the shared `inner`.
const LIBRARIES: &str = "package(default_visibility = ['//visibility:public'])
cc_binary(name = 'libinner.so', srcs = ['inner.c'], linkshared = True,
    linkopts = ['-Wl,-soname,libinner.so.1'])
cc_import(name = 'inner', shared_library = ':libinner.so')
cc_binary(name = 'libouter.so', srcs = ['outer.c'], linkshared = True, deps = [':inner'])
cc_import(name = 'outer', shared_library = ':libouter.so', deps = [':inner'])
cc_library(name = 'foo', srcs = ['foo.c'], hdrs = ['include/foo.h'], includes = ['include'],
    defines = ['DEFINED=1000'], linkopts = ['-Wl,--defsym=renamed=answer_of_flag'], deps = [':outer'])
sh_binary(name = 'foo-config', srcs = ['config.sh'], data = ['notes/a.txt'])
filegroup(name = 'notes', srcs = glob(['notes/**']))
exports_files(['notes/a.txt'])";
const OVERRIDE: &str = "pinwheel.override(package = 'packed',
    build_tools = ['@tools//cmake', '//foo:foo-config'],
    build_deps = ['//foo', '//foo:notes', '//foo:notes/a.txt'],
    build_env = {'CONFIG': '$(location //foo:foo-config)', 'PLAIN': 'é $HOME $$(x)',
        'NOTE': '$(location //foo:notes/a.txt)', 'FOLDER': '$(folder //foo:notes)'})\n";
const MAIN: &str = "import ctypes, packed\n\
     print(ctypes.CDLL(packed.__path__[0] + '/deep/code.so').answer(), packed.BUILT_IN)\n\
     print(packed.NOTES)\n";
const SAID: &str =
    "54321 ./source\n['note', 'cmake -E', 'note', 'é $HOME $(x)', 'note', ['a.txt', 'b']]\n";
const RULES_CC: &str = "bazel_dep(name = 'rules_cc', version = '0.0.16')\n";
const FLAGS: &str = "--host_copt=-DFROM_FLAG=50000";

/// A locked workspace whose `//:main` needs `packed`. The index must outlive it.
fn workspace(module: &str) -> (Bazel, Index) {
    let mut index = Index::new([
        wheel("backend 1").with("backend/__init__.py", file(BACKEND)),
        wheel("cmake 1").command("cmake"),
        wheel("ready 1"),
    ]);
    let project = format!("[project]\nname = 'packed'\nversion = '1'\n{BUILD_SYSTEM}");
    let about = "Metadata-Version: 2.2\nName: packed\nVersion: 1\n";
    let sdist = tar_gz(&[
        ("packed-1/PKG-INFO", file(about)),
        ("packed-1/pyproject.toml", file(&project)),
        ("packed-1/code.c", file(CODE)),
    ]);
    index.add_file("packed", "packed-1.tar.gz", sdist, json!({}));

    let bazel = Bazel::new(module);
    index.project(&bazel, "dependencies = ['packed', 'ready']");
    let library = "int outer(void);\nint foo(void) { return outer() + 300; }\n\
         int answer_of_flag(void) { return 3000; }";
    let outer = "int inner(void);\nint outer(void) { return inner() + 20; }";
    let config = "#!/bin/sh\ncat \"$RUNFILES_DIR/_main/foo/notes/a.txt\"";
    let programs = "py_binary(name = 'main', srcs = ['main.py'], deps = ['@pypi//packed'])\n\
         py_test(name = 'test', srcs = ['main.py'], deps = ['@pypi//packed'])";
    let loads = "load('@rules_cc//cc:defs.bzl', 'cc_binary', 'cc_import', 'cc_library')\n";
    bazel
        .write("pinwheel.toml", "[tools.cmake]\npython = 'cmake'\n")
        .write("foo/BUILD.bazel", [loads, LIBRARIES].concat())
        .write("foo/include/foo.h", "int foo(void);")
        .write("foo/foo.c", library)
        .write("foo/outer.c", outer)
        .write("foo/inner.c", "int inner(void) { return 1; }")
        .write("foo/notes/a.txt", "note")
        .write("foo/notes/b/c.txt", "")
        .write("main.py", MAIN)
        .targets("", programs);
    pinwheel_base::files::write_executable(&bazel.path("foo/config.sh"), config.as_bytes())
        .unwrap();
    let mut lock = bazel.engine("lock");
    lock.env("UV_DEFAULT_INDEX", index.url())
        .run()
        .ok()
        .says("its declared requirements are locked");
    (bazel, index)
}

#[test]
#[ignore = "needs Bazel and a C compiler"]
fn a_build_gets_its_tools_libraries_and_variables() {
    let (bazel, _index) = workspace(&[RULES_CC, HUB, TOOLS_HUB, OVERRIDE].concat());
    bazel
        .bazel(&format!("run //:main {FLAGS}"))
        .omits("the wheel of `packed`")
        .prints(SAID);
    bazel.bazel(&format!("test //:test {FLAGS}")).ok();
}

#[test]
#[ignore = "needs Bazel and a C compiler"]
fn slow_a_build_is_the_same_in_any_folder_and_from_checked_in_files() {
    let (bazel, _index) = workspace(&[RULES_CC, HUB, TOOLS_HUB, OVERRIDE].concat());
    let wheel = |strategy: &str| {
        bazel.bazel("clean").ok();
        let arguments = format!("build @pypi//packed {FLAGS} --strategy=PinwheelBuild={strategy}");
        let mut files = outputs(&bazel.log(&arguments));
        files.retain(|path, _| path.ends_with(".whl\""));
        assert_eq!(files.len(), 1);
        files
    };
    assert_eq!(wheel("sandboxed"), wheel("local"));

    let settings = "[tools.cmake]\npython = 'cmake'\n[python.overrides.packed]
build-tools = ['@tools//cmake', '//foo:foo-config']
build-deps = ['//foo:notes/a.txt', '//foo:notes', '//foo', '//foo:foo']
[python.overrides.packed.build-env]
CONFIG = '$(location //foo:foo-config)'
PLAIN = 'é $HOME $$(x)'
NOTE = '$(location //foo:notes/a.txt)'
FOLDER = '$(folder //foo:notes)'";
    bazel.write("pinwheel.toml", settings);
    let generate = format!("generate bazel --python-version {}", bazel_python());
    bazel.pinwheel(&generate).ok();
    let file = "third_party/pinwheel/pypi/packed.BUILD";
    let mut lint = bazel.command("buildifier");
    lint.args(["-type=build", "-mode=diff", file]).run().ok();
    let hubs = "pinwheel.generated(index = '//third_party/pinwheel:hubs.json')\n\
         use_repo(pinwheel, 'pypi', 'tools')";
    bazel.write_module(&[RULES_CC, hubs].concat());
    bazel.bazel(&format!("run //:main {FLAGS}")).prints(SAID);
}

#[test]
#[ignore = "needs Bazel and a C compiler"]
fn slow_shared_libraries_serve_stock_rules_zipapps_and_members() {
    let (bazel, _index) = workspace(&[RULES_CC, HUB, TOOLS_HUB, OVERRIDE].concat());
    let targets = "load('@rules_python//python:defs.bzl', stock = 'py_binary')\n\
         stock(name = 'stock', srcs = ['main.py'], main = 'main.py', deps = ['@pypi//packed'])\n\
         py_binary(name = 'main', srcs = ['main.py'], deps = ['@pypi//packed'])\n\
         py_zipapp(name = 'zip', binary = ':main')";
    bazel.targets("", targets);
    bazel.bazel(&format!("run //:stock {FLAGS}")).prints(SAID);
    let zipapp = bazel.outputs(bazel.bazel(&format!("build //:zip {FLAGS}")));
    bazel.outside(&zipapp[0]).run().prints(SAID);

    let member = format!("[project]\nname = 'packed'\nversion = '1'\n{BUILD_SYSTEM}");
    let source = "\n[tool.uv.sources]\npacked = { path = 'own', editable = true }";
    bazel
        .write("own/pyproject.toml", member)
        .write("own/code.c", CODE)
        .write("pyproject.toml", bazel.read("pyproject.toml") + source);
    bazel.pinwheel("lock").ok();
    let said = SAID.replace("./source", "./source/own");
    bazel.bazel(&format!("run //:main {FLAGS}")).prints(&said);
}

#[test]
#[ignore = "needs python3"]
fn locking_does_without_the_tools_that_only_the_build_has() {
    let mut index = Index::new([backend(), wheel("packed 1").tag("py3-none-win_amd64")]);
    index.add_sdist("packed 1", "");
    let asks = "import os\ndef get_requires_for_build_wheel(*_):\n    return [os.environ['TOOL']]";
    index.add(&wheel("backend 2").with("backend/__init__.py", file(asks)));
    index.add(&wheel("late 1"));
    let sandbox = Sandbox::new();
    index.project(&sandbox, "dependencies = ['packed']");
    let pins = || std::fs::read_to_string(sandbox.path("pinwheel.lock")).unwrap_or_default();
    sandbox.pinwheel("lock").ok().omits("what building");

    let changes = "python.overrides.packed.build-env.TOOL = 'late'";
    let locked = sandbox.write("pinwheel.toml", changes).pinwheel("lock");
    locked
        .ok()
        .says("cannot learn what building `packed` takes");
    assert!(!pins().contains("packed"));

    let locked = sandbox.write("MODULE.bazel", "").pinwheel("lock");
    locked.ok().says("pass `--refresh-package packed`");
    assert!(pins().contains("backend-2") && !pins().contains("late-1"));
    let mut again = sandbox.engine("lock --refresh-package packed");
    again.env("TOOL", "late").run().ok();
    assert!(pins().contains("late-1"));
}

#[test]
#[ignore = "needs Bazel and a C compiler"]
fn slow_what_a_build_cannot_be_given_is_explained() {
    let (bazel, _index) = workspace(HUB);
    for (attributes, complaint) in [
        ("", "list that in the `build_tools` or the `build_deps`"),
        ("build_tools = ['//foo:notes']", "which is not a program"),
        (
            "build_env = {'A': '$(location //foo)'}",
            "the override of `packed`, `A` in `build_env`",
        ),
        (
            "build_deps = ['//foo:notes'], build_env = {'A': '$(location //foo:notes)'}",
            "`$(location)` needs one file, and @@//foo:notes has 2",
        ),
    ] {
        let changes = format!("pinwheel.override(package = 'packed', {attributes})");
        bazel.write_module(&[RULES_CC, HUB, &changes].concat());
        let built = bazel.bazel("build @pypi//packed");
        built.says(complaint).says("did NOT complete");
    }
    let changes = "pinwheel.override(package = 'ready', build_env = {'A': ''})";
    bazel.write_module(&[HUB, changes].concat());
    let built = bazel.bazel("build @pypi//ready").ok();
    built.says("supplies the build of `ready`, and nothing builds that");
}

/// A workspace for Python 3.11 whose `//:main` runs `code` with a real package, which is built.
fn with_sdist(requirement: &str, module: &str, code: &str) -> Bazel {
    let hub = HUB.replace("PYTHON", "'3.11'");
    let bazel = Bazel::new(&[RULES_CC, &hub, module].concat());
    let (name, _) = requirement.split_once("==").unwrap();
    let project = format!(
        "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
         dependencies = ['{requirement}']\n[tool.uv]\nno-binary-package = ['{name}']\n\
         exclude-newer = '2026-06-01T00:00:00Z'"
    );
    let programs = "py_binary(name = 'main', srcs = ['main.py'], deps = ['@pypi//:default'])\n\
         py_test(name = 'test', srcs = ['main.py'], deps = ['@pypi//:default'])\n\
         py_image_layers(name = 'layers', binary = ':main')";
    bazel
        .write("pyproject.toml", project)
        .write("main.py", code)
        .targets("", programs);
    bazel
}

fn lock(bazel: &Bazel) {
    bazel.engine("lock").env("PATH", two_pythons()).run().ok();
}

/// Runs `//:main`, whose build must leave no trace of its folder.
fn run(bazel: &Bazel) -> Outcome {
    with_two_pythons(bazel, "run //:main").omits("warning: the wheel of")
}

#[test]
#[ignore = "needs Bazel, two Pythons, the default index, Debian's libpq, umoci and bwrap"]
fn slow_with_two_pythons_psycopg2_takes_libpq_into_tests_and_images() {
    let code = "import psycopg2.extensions as e\n\
         print(e.parse_dsn('postgresql://me@/shop'))\n\
         loaded = {line.split()[-1] for line in open('/proc/self/maps')}\n\
         for name in ('libpq.so', 'libgssapi_krb5.so'):\n    \
             [path] = [path for path in loaded if name in path]\n    \
             assert '/psycopg2.libs/' in path, path";
    let [changes, library, _, _] = blocks(PAGE);
    let bazel = with_sdist("psycopg2==2.9.10", &changes, code);
    let mut copy = std::process::Command::new(repository().join("tests/copy-libpq"));
    copy.arg(bazel.path("third_party/libpq")).run().ok();
    bazel.write("third_party/libpq/BUILD.bazel", library);
    lock(&bazel);

    let said = "{'user': 'me', 'dbname': 'shop'}\n";
    run(&bazel).prints(said);
    with_two_pythons(&bazel, "test //:test").ok();
    let layers = bazel.outputs(with_two_pythons(&bazel, "build //:layers"));
    let (image, python) = (Image::of(&layers), provided("PINWHEEL_TEST_PYTHON_3_11"));
    // The base image needs a C library as new as the one that the package was built with.
    let in_box = std::env::var("PINWHEEL_BAZEL_BOX").map(|folder| folder + "/system");
    let system = in_box.unwrap_or("/".to_owned());
    // The container has no /proc, so the loader itself is asked what it loads.
    let mut command = image.command_on(system.as_ref(), Some(python.as_ref()), "/usr/bin/env");
    let code = "import psycopg2.extensions as e; print(e.parse_dsn('postgresql://me@/shop'))";
    command.args(["LD_DEBUG=libs", "/app/bin/python", "-c", code]);
    let own =
        "calling init: /app/lib/python3.11/site-packages/psycopg2/../psycopg2.libs/libpq.so.5";
    command.run().says(own).prints(said);
}

#[test]
#[ignore = "needs Bazel, two Pythons and the default index"]
fn slow_with_two_pythons_pybase64_is_built_with_a_pinned_cmake() {
    // Without the variable, it would do without its native code if CMake failed.
    let changes = "pinwheel.override(package = 'pybase64', build_tools = ['@tools//cmake'], \
         build_env = {'CIBUILDWHEEL': '1'})";
    let code = "import pybase64._pybase64 as native\nprint(native.b64encode(b'pin'))";
    let bazel = with_sdist("pybase64==1.4.2", &[TOOLS_HUB, changes].concat(), code);
    bazel.write("pinwheel.toml", "tools.cmake.python = 'cmake==3.31.6'");
    lock(&bazel);
    run(&bazel).prints("b'cGlu'\n");
}

#[test]
#[ignore = "needs Bazel, two Pythons and the default index"]
fn slow_with_two_pythons_cysignals_is_built_with_meson() {
    let changes = "pinwheel.override(package = 'cysignals', build_tools = ['@tools//ninja'])";
    let code =
        "import cysignals.signals as native\nprint(native.sig_on_reset(), native.__file__[-3:])";
    let bazel = with_sdist("cysignals==1.12.4", &[TOOLS_HUB, changes].concat(), code);
    bazel.write("pinwheel.toml", "tools.ninja.python = 'ninja==1.13.0'");
    lock(&bazel);
    run(&bazel).prints("0 .so\n");
}

#[test]
#[ignore = "needs Bazel, two Pythons, the default index, Rust and its registry"]
fn slow_with_two_pythons_rpds_is_built_with_rust_from_vendored_crates() {
    let [_, _, changes, settings] = blocks(PAGE);
    let code = "import rpds\nprint(rpds.List([1, 2]).push_front(0))";
    let bazel = with_sdist("rpds-py==0.27.1", &changes, code);
    lock(&bazel);

    let locked = pinwheel_project::Lock::read(&bazel.path("uv.lock")).unwrap();
    let url = locked
        .packages
        .iter()
        .find_map(|package| package.sdist.as_ref()?.url.clone());
    // This machine's Rust stands in for a pinned one.
    let script = r#"mkdir -p "$1/third_party/rust" "$2/source" && cd "$1/third_party/rust"
        curl -fsSL "$0" | tar -xz -C "$2/source" --strip-components=1
        cargo vendor --quiet --locked --manifest-path "$2/source/Cargo.toml" crates
        for name in cargo rustc; do
          printf '#!/bin/sh\nexec "%s/bin/%s" "$@"\n' "$(rustc --print sysroot)" $name >$name
          chmod +x $name
        done"#;
    let mut vendor = std::process::Command::new("sh");
    vendor.args(["-ec", script, &url.unwrap()]);
    vendor.args([bazel.path(""), bazel.home()]).run().ok();
    let targets = "exports_files(['cargo', 'config.toml', 'rustc'])\n\
         filegroup(name = 'crates', srcs = glob(['crates/**']), visibility = ['//visibility:public'])";
    bazel
        .write("third_party/rust/config.toml", settings)
        .write("third_party/rust/BUILD.bazel", targets);
    run(&bazel).prints("List([0, 1, 2])\n");
}
