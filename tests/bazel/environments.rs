//! What a Python program finds when it runs.

use super::{FLAG, LOAD, locked};
use crate::support::*;

fn namespaced(name: &str, shared: &str) -> Wheel {
    wheel(&format!("{name} 1"))
        .with(&format!("space/{name}.py"), file(""))
        .with("space/same.txt", file("same"))
        .with("clash.py", file(shared))
}

const CHECKS: &str = r#"
import importlib.metadata as metadata, importlib.resources as resources
import os, subprocess, sys, sysconfig
import clash, host.guest, plat, pure.sub.a, space.one, space.two
assert clash.OWNER == "two"
assert "hooked" in sys.modules
assert (resources.files("odd") / "a b!:\xe9,.txt").read_text() == "odd name"
assert (resources.files("odd") / "BUILD.bazel").is_file()
assert all(file.locate().exists() for file in metadata.files("odd"))
assert [entry.name for entry in metadata.entry_points(group="console_scripts")] == ["odd-cli"]
assert open(os.path.join(sys.prefix, "share/odd/a")).read() == "shared"
assert os.path.dirname(plat.__file__) == sysconfig.get_path("purelib")
assert subprocess.check_output(["odd-cli", "x"]) == b"odd-cli x\n"
subprocess.check_call([sys.executable, "-c", "import space.one, helper"])
assert "PYTHONPATH" not in os.environ and len(sys.path) < 10, sys.path
"#;

#[test]
#[ignore = "needs Bazel and uv"]
fn wheels_share_one_site_packages() {
    let index = Index::new([
        crate::python::odd_wheel(),
        namespaced("one", "OWNER = 'one'"),
        namespaced("two", "OWNER = 'two'"),
        wheel("host 1")
            .with("hook.pth", file("import hooked"))
            .with("hooked.py", file("")),
        wheel("guest 1").with("host/guest.py", file("")),
    ]);
    let bazel = locked(
        &index,
        "dependencies = ['odd', 'one', 'two', 'host', 'guest']",
    );
    bazel
        .write("check.py", CHECKS)
        .write("lib/helper.py", "")
        .write(
            "BUILD.bazel",
            format!(
                "{LOAD}load('@rules_python//python:defs.bzl', 'py_library')
py_library(name = 'helper', srcs = ['lib/helper.py'], imports = ['lib'], deps = ['@pypi//:default'])
py_test(name = 'check', srcs = ['check.py'], deps = [':helper'], env = {{'LANG': 'C.UTF-8'}})
py_binary(name = 'tool', srcs = ['check.py'], deps = [':helper'])
genrule(name = 'use', outs = ['out'], tools = [':tool'], \
    cmd = 'LANG=C.UTF-8 $(location :tool) && touch $@')"
            ),
        );
    bazel
        .bazel("test //:check //:use")
        .ok()
        .says("one and two both install `lib/python3/site-packages/clash.py`; two's is used")
        .omits("same.txt");
    bazel
        .bazel("run @pypi//odd/bin:odd-cli -- a")
        .prints("odd-cli a\n");
    bazel
        .bazel("run @pypi//odd/bin:shipped")
        .prints("shipped\n");

    // A copy works as well, with its links followed or kept.
    bazel.bazel("build //:tool").ok();
    for (folder, option) in [("c o", "-RL"), ("p y", "-R")] {
        let copy =
            format!("mkdir \"$0\" && cp {option} bazel-bin/tool bazel-bin/tool.runfiles \"$0\"");
        bazel
            .command("sh")
            .args(["-c", &copy])
            .arg(bazel.home().join(folder))
            .run()
            .ok();
        bazel
            .outside(bazel.home().join(folder).join("tool"))
            .env("LANG", "C.UTF-8")
            .run()
            .ok();
    }
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_wheel_is_unpacked_once_however_it_is_used() {
    let mut large = wheel("large 1");
    large
        .members
        .extend((0..500).map(|number| (format!("large/m{number}.py"), file(""))));
    let bazel = locked(
        &Index::new([large, wheel("small 1")]),
        "dependencies = ['large', 'small']",
    );
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}
[py_binary(name = name, main_module = 'large.m1', deps = ['@pypi//:default']) for name in ['a', \
    'b', 'tool']]
py_binary(name = 'versioned', main_module = 'large.m1', deps = ['@pypi//large'], \
    python_version = {:?})
genrule(name = 'use', outs = ['out'], tools = [':tool'], \
    cmd = '$(location :tool) && touch $@')",
            bazel_python()
        ),
    );
    bazel.bazel("clean").ok();
    let installs = |spawns: Vec<(String, String)>| {
        (
            spawns
                .iter()
                .filter(|(mnemonic, _)| mnemonic == "PinwheelInstall")
                .count(),
            spawns.len(),
        )
    };
    assert_eq!(
        installs(bazel.spawns("build //:a //:b //:versioned //:use")),
        (2, 7)
    );
    assert_eq!(installs(bazel.spawns("build //:a -c opt")), (0, 1));
}

#[test]
#[ignore = "needs Bazel and uv"]
fn bytecode_is_optional_and_deterministic() {
    let compiled = |name| {
        wheel(name)
            .with(
                &format!("space/{}.py", &name[..1]),
                file("SET = {'a', 'b'}\nprint(1 in {'x', 'y', 'z'})"),
            )
            .with("broken.py", file("print 1"))
            .with(&format!("{}/tests/one.py", &name[..1]), file(""))
    };
    let bazel = locked(
        &Index::new([compiled("a 1"), compiled("b 1")]),
        "dependencies = ['a', 'b']",
    );
    let code = "import a, space.b, os, hashlib\n\
         print([os.path.exists(m.__cached__) and hashlib.md5(open(m.__cached__, \
         'rb').read()).hexdigest() for m in (a, space.b)])";
    bazel
        .run_python(code, "@pypi//:default", "")
        .prints("False\n[False, False]\n");
    let first = bazel
        .run_python(code, "@pypi//:default", &format!("{FLAG}bytecode"))
        .ok()
        .omits("False,")
        .omits("False]")
        .stdout;

    bazel.bazel("clean").ok();
    assert!(
        bazel
            .spawns(&format!(
                "build //run {FLAG}bytecode --spawn_strategy=local"
            ))
            .iter()
            .any(|(mnemonic, _)| mnemonic == "PinwheelBytecode")
    );
    bazel
        .bazel(&format!("run //run {FLAG}bytecode"))
        .prints(&first);
    let own_tests = "import a.tests.one as m, os\nprint(os.path.exists(m.__cached__))";
    bazel
        .run_python(own_tests, "@pypi//:default", &format!("{FLAG}bytecode"))
        .prints("False\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_binary_with_bytecode_compiles_no_hook_when_it_starts() {
    let bazel = locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    bazel.write(
        "hook/main.py",
        "import a, os, _pinwheel_site\nprint('compiled:', os.path.exists(_pinwheel_site.__cached__))",
    );
    bazel.targets(
        "hook",
        "py_binary(name = 'plain', srcs = ['main.py'], deps = ['@pypi//a'])\n\
         py_binary(name = 'fast', srcs = ['main.py'], deps = ['@pypi//a'], bytecode = True)\n\
         py_test(name = 'test', srcs = ['main.py'], deps = ['@pypi//a'], bytecode = True)",
    );
    bazel.bazel("run //hook:plain").prints("compiled: False\n");
    bazel.bazel("run //hook:fast").prints("compiled: True\n");
    bazel.bazel("test //hook:test").ok();
}

#[test]
#[ignore = "needs Bazel and uv"]
fn stock_rules_take_the_same_packages() {
    let bazel = locked(
        &Index::new(
            [
                wheel("My-Lib 1").requires("b").extra("x", "c"),
                wheel("b 2"),
                wheel("c 3"),
            ]
            .map(|mut wheel| {
                wheel.name = wheel.name.to_lowercase();
                wheel
            }),
        ),
        "dependencies = ['my-lib[x]']",
    );
    bazel.write(
        "check.py",
        "import importlib.metadata, My_Lib, b, c\nassert importlib.metadata.version('b') == '2'",
    );
    bazel.write(
        "BUILD.bazel",
        "load('@rules_python//python:defs.bzl', 'py_test')\n\
                load('@pypi//:requirements.bzl', 'all_requirements', 'requirement')
py_test(name = 'one', srcs = ['check.py'], main = 'check.py', deps = [requirement('My.Lib[X]'), \
    '@pypi//b:pkg'], data = ['@pypi//b:whl'])
py_test(name = 'all', srcs = ['check.py'], main = 'check.py', deps = all_requirements)",
    );
    bazel.bazel("test //:one //:all").ok().says("2 tests pass");
    bazel.bazel("run @pypi//:gazelle_manifest.update").ok();
    assert!(bazel.read("gazelle_python.yaml").ends_with(
        "modules_mapping:\n    \"My_Lib\": \"my_lib\"\n    \"b\": \"b\"\n    \"c\": \"c\"\n  \
         pip_repository:\n    name: \"pypi\"\n"
    ));
}

#[test]
#[ignore = "needs Bazel and uv"]
fn two_thousand_packages_give_a_short_path() {
    let wheels: Vec<_> = (0..2000)
        .map(|number| wheel(&format!("p{number} 1")))
        .collect();
    let sandbox = Sandbox::new();
    let mut arguments = "--out=app\n--path=_main/app\n--workspace=_main\n--os=linux\n--venv=venv\n\
         --venv-out=app.runfiles/venv\n--to-runfiles=..\n--interpreter=python3\n\
         --entry=module:site\n"
        .to_owned();
    let version = sandbox
        .command("python3")
        .args(["-c", "import sys; print('%d.%d' % sys.version_info[:2])"])
        .run()
        .ok();
    arguments += &format!("--python={}", version.stdout);
    for wheel in &wheels {
        let name = &wheel.name;
        let contents = pinwheel_unpack::wheel::install(
            &sandbox.write("a.whl", wheel.bytes()).path("a.whl"),
            &Default::default(),
            &sandbox.path(&format!("app.runfiles/{name}")),
        );
        sandbox.write(name, serde_json::to_vec(&contents.unwrap()).unwrap());
        arguments +=
            &format!("--wheel={name}:{name}:\n--import={name}/lib/python3/site-packages\n");
    }
    sandbox
        .write("arguments", arguments)
        .pinwheel("action environment arguments")
        .ok();
    assert!(
        sandbox
            .command("./app")
            .run()
            .ok()
            .says("site-packages")
            .stdout
            .lines()
            .count()
            < 15
    );
}
