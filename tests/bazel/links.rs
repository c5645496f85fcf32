//! The links that join wheels into one environment, and the copies that stand in for some.

use std::collections::BTreeMap;

use super::{FLAG, HUB, LOAD, PLATFORMS, as_actions};
use crate::support::*;

/// Its argument is a JSON object: the texts that each installed file may have.
const READ_BACK: &str = r#"
import importlib.metadata as metadata, json, os, subprocess, sys
sites = [path for path in sys.path if path.endswith("site-packages")]
for path, texts in json.load(open(sys.argv[1])).items():
    kind, _, inside = path.partition("/")
    places = [os.path.join(root, inside) for root in (sites if kind == "purelib" else [sys.prefix])]
    found = next(filter(os.path.exists, places), None)
    assert found and open(found).read() == texts, (path, places)
for each in metadata.distributions():
    assert subprocess.check_output([each.name], text=True) == each.name + "\n"
    assert each.read_text("METADATA")
"#;

fn random_path(random: &mut fastrand::Rng) -> String {
    let start = random
        .choice(["purelib", "purelib", "purelib", "data/share", "data/etc"])
        .unwrap();
    let folders =
        (0..random.usize(..3)).map(|_| random.choice(["x/", "y/", "tests/", "a b/"]).unwrap());
    let folders: String = folders.collect();
    let usual = random
        .choice(["__init__.py", "m.py", "n.py", "o.txt"])
        .unwrap();
    let name = if random.u8(..24) == 0 {
        "é.txt"
    } else {
        usual
    };
    format!("{start}/{folders}{}", name)
}

#[test]
#[ignore = "needs Bazel and uv"]
fn any_mix_of_overlapping_wheels_reads_as_if_installed_in_order() {
    let mut random = fastrand::Rng::with_seed(7);
    let names: Vec<_> = (0..8).map(|number| format!("w{number}")).collect();
    let paths: Vec<Vec<_>> = names
        .iter()
        .map(|_| (0..6).map(|_| random_path(&mut random)).collect())
        .collect();
    let index = Index::new(names.iter().zip(&paths).map(|(name, paths)| {
        let start = wheel(&format!("{name} 1")).command(name);
        paths.iter().fold(start, |wheel, path| {
            wheel.with(&format!("*.data/{path}"), file(name))
        })
    }));
    let bazel = super::locked(&index, &format!("dependencies = {names:?}"));
    // A wheel that an action downloads has no listing, so it is copied.
    bazel.write_module(&format!(
        "{HUB}{}",
        as_actions(HUB).replace("pypi", "unlisted")
    ));

    let mut build = LOAD.to_owned();
    for case in 0..24 {
        let (mut deps, mut expected) = (Vec::new(), BTreeMap::new());
        for (name, paths) in names.iter().zip(&paths) {
            if random.bool() {
                let is_copied = [false, random.u8(..3) == 0, true][case % 3];
                deps.push(format!(
                    "@{}//{name}",
                    if is_copied { "unlisted" } else { "pypi" }
                ));
                expected.extend(paths.iter().map(|path| (path, name)));
            }
        }
        bazel.write(
            &format!("{case}.json"),
            serde_json::to_vec(&expected).unwrap(),
        );
        // A test uses the wheels' own links, and a binary declares its own.
        build += &format!(
            "py_binary(name = 'tool{case}', main = 'read.py', deps = {deps:?})\n\
                 genrule(name = 'use{case}', srcs = ['{case}.json'], outs = ['{case}.out'], \
                 tools = ['tool{case}'], cmd = 'LANG=C.UTF-8 $(location tool{case}) $< \
                 >$@')\n"
        );
        build += &format!(
            "py_test(name = 'case{case}', main = 'read.py', args = ['{case}.json'], data \
                 = ['{case}.json'], deps = {deps:?}, env = {{'LANG': 'C.UTF-8'}})\n"
        );
    }
    bazel
        .write("read.py", READ_BACK)
        .write("BUILD.bazel", build);
    bazel.bazel("test //:all").ok().says("24 tests pass");
    bazel
        .bazel(&format!("test //:all {FLAG}bytecode"))
        .ok()
        .says("24 tests pass");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn an_environment_reads_no_wheel_and_has_no_copy_of_one() {
    let large = (0..500).fold(wheel("large 1"), |wheel, number| {
        wheel.with(&format!("large/m{number}.py"), file(""))
    });
    let bazel = super::locked(&Index::new([large]), "dependencies = ['large']");
    let binary = "py_binary(name = 'a', main_module = 'large.m1', deps = ['@pypi//large'])";
    bazel
        .write("BUILD.bazel", format!("{LOAD}{binary}"))
        .bazel("clean")
        .ok();
    let log = bazel.log("build //:a");
    let action = log
        .iter()
        .find(|spawn| spawn["mnemonic"] == "PinwheelEnvironment")
        .unwrap();
    for side in ["inputs", "actualOutputs"] {
        assert!(!action[side].to_string().contains("m1.py"), "{side}");
        assert!(action[side].as_array().unwrap().len() < 20, "{side}");
    }
}

#[test]
#[ignore = "needs Bazel, uv and the default index"]
fn for_macos_native_neighbours_really_lie_side_by_side() {
    let bazel = Bazel::new(HUB);
    bazel
        .write(
            "pyproject.toml",
            "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'
dependencies = ['pyqt6==6.7.1', 'pyqt6-qt6==6.7.3']",
        )
        .uv("lock")
        .ok();
    let binaries = "[py_binary(name = name, main_module = 'PyQt6', deps = ['@pypi//pyqt6']) for \
         name in 'ab'.elems()]";
    bazel
        .write("BUILD.bazel", format!("{LOAD}{PLATFORMS}{binaries}"))
        .bazel("clean")
        .ok();
    let spawns = bazel.spawns("build //:a //:b --platforms=//:macos");
    assert_eq!(
        spawns
            .iter()
            .filter(|(mnemonic, _)| mnemonic == "PinwheelBundle")
            .count(),
        1
    );

    // As the loader does: follow the library's links, then take its run path from there.
    let site_packages = format!(
        "bazel-bin/a.runfiles/_main/.a.venv/lib/python{}/site-packages",
        bazel_python()
    );
    let library = bazel
        .path(&site_packages)
        .join("PyQt6/QtCore.abi3.so")
        .canonicalize()
        .unwrap();
    assert!(
        library
            .with_file_name("Qt6/lib/QtCore.framework/Versions/A/QtCore")
            .is_file()
    );
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_test_may_have_one_generated_file_in_two_configurations() {
    let bazel = super::locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}genrule(name = 'make', outs = ['made.txt'], cmd = 'touch $@')
py_binary(name = 'tool', main_module = 'a', data = ['made.txt'], deps = ['@pypi//a'], \
    bytecode = True)
py_test(name = 'test', main_module = 'site', data = ['made.txt', ':tool'], \
    deps = ['@pypi//a'])"
        ),
    );
    bazel.bazel("test //:test").ok().omits("overwrote runfile");
}
