//! `py_image_layers`, in real images and containers.

use std::path::{Path, PathBuf};

use super::examples::two_pythons;
use super::{HUB, PLATFORMS, locked};
use crate::support::*;

fn python() -> PathBuf {
    provided("PINWHEEL_TEST_PYTHON_3_12").into()
}

/// Builds `//app:NAME`, and gives its layers.
fn build(bazel: &Bazel, name: &str) -> Vec<PathBuf> {
    let target = format!("//app:{name}");
    let mut command = bazel.command_in("", &["build", &target]);
    bazel.outputs(command.env("PATH", two_pythons()).run())
}

const MAIN: &str = "import core, greet, os, subprocess, sys\n\
     from app import helper\n\
     print(os.getuid(), sys.prefix, sys.flags.optimize, core.VERSION, greet.__file__, flush=True)\n\
     print(open(os.environ['RUNFILES_DIR'] + '/_main/app/data.txt').read(), flush=True)\n\
     subprocess.check_call(['hello', *sys.argv[1:]])\n\
     subprocess.check_call([sys.executable, '-c', 'import app.helper, greet'])\n";
const TARGETS: &str = "py_library(name = 'helper', srcs = ['helper.py'], deps = ['@pypi//core'])\n\
     py_binary(name = 'main', srcs = ['main.py'], data = ['data.txt'], interpreter_args = ['-O'], \
         deps = [':helper', '@pypi//:default'])\n\
     py_image_layers(name = 'layers', binary = ':main')\n\
     py_binary(name = 'other', script = 'hello', deps = ['@pypi//:default'])\n\
     py_image_layers(name = 'others', binary = ':other')\n";
const SAID: &str = "65534 /app 1 1 /app/lib/python3.12/site-packages/greet/__init__.py\n\
     some data\nhello there\n";

fn index() -> Index {
    let large = wheel("large 1").with("large/blob", file(&"0".repeat(51 << 20)));
    let shared = |spec, text| wheel(spec).with("shared.py", file(text));
    let greet = shared("greet 1", "OWNER = 'greet'").command("hello");
    let large = large.with("shared.py", file("OWNER = 'large'"));
    Index::new([backend(), greet, large])
}

fn fill(bazel: &Bazel, index: &Index) {
    let project = "dependencies = ['greet', 'large']\n[tool.uv.workspace]\nmembers = ['libs/*']";
    index.project(bazel, project);
    bazel.write_module(&HUB.replace("PYTHON", "'3.12'"));
    bazel.write_source("libs/core", "core 1", "");
    bazel
        .write("BUILD.bazel", PLATFORMS)
        .write("app/main.py", MAIN)
        .write("app/helper.py", "")
        .write("app/data.txt", "some data")
        .targets("app", TARGETS);
    bazel.pinwheel("lock").ok();
}

#[test]
#[ignore = "needs Bazel, two Pythons, umoci and bwrap"]
fn slow_with_two_pythons_layers_run_and_change_only_where_their_files_do() {
    let (bazel, index) = (Bazel::empty(), index());
    fill(&bazel, &index);
    let layers = build(&bazel, "layers");
    let (image, before) = (Image::of(&layers), digests(&layers));
    let mut command = image.command(Some(&python()), "/app/bin/main");
    command.arg("there").run().ok().prints(SAID);

    let files = layers
        .iter()
        .map(|layer| files_of(layer))
        .collect::<Vec<_>>();
    let paths: Vec<_> = files.iter().flat_map(|files| files.keys()).collect();
    let site = "app/lib/python3.12/site-packages";
    assert_eq!(
        paths.len(),
        std::collections::BTreeSet::from_iter(&paths).len()
    );
    assert_eq!(files[0][&format!("{site}/shared.py")], b"OWNER = 'large'");
    for (layer, module) in [
        (1, format!("{site}/greet/__pycache__/cli")),
        (2, format!("{site}/core/__pycache__/__init__")),
        (2, "app/runfiles/_main/app/__pycache__/helper".to_owned()),
    ] {
        assert!(
            files[layer].contains_key(&format!("{module}.cpython-312.pyc")),
            "{module}"
        );
    }
    let record = String::from_utf8_lossy(&files[1][&format!("{site}/greet-1.dist-info/RECORD")]);
    let size = format!(",{}\n", files[1]["app/bin/hello"].len());
    assert!(
        record
            .split_inclusive('\n')
            .any(|row| row.contains("bin/hello") && row.ends_with(&size))
    );

    let others = build(&bazel, "others");
    let image = Image::of(&others);
    image
        .command(Some(&python()), "/app/bin/other")
        .run()
        .ok()
        .prints("hello\n");
    let changed = |layers: &[PathBuf]| -> Vec<String> {
        let differing = digests(layers)
            .into_iter()
            .filter(|(kind, hash)| before[kind] != *hash);
        differing.map(|(kind, _)| kind).collect()
    };
    assert_eq!(changed(&others), ["code"]);

    let elsewhere = bazel.elsewhere();
    fill(&elsewhere, &index);
    assert_eq!(digests(&build(&elsewhere, "layers")), before);
    bazel.write("libs/core/src/core/__init__.py", "VERSION = 2");
    assert_eq!(changed(&build(&bazel, "layers")), ["code"]);
}

#[test]
#[ignore = "needs Bazel, two Pythons, umoci and bwrap"]
fn slow_with_two_pythons_an_interpreter_that_bazel_provides_is_the_lowest_layer() {
    let (bazel, index, python) = (Bazel::empty(), index(), python());
    fill(&bazel, &index);
    let prefix = python.ancestors().nth(2).unwrap();
    let content = "exports_files(['bin/python3.12'])\n\
         filegroup(name = 'files', visibility = ['//visibility:public'], srcs = glob(\
         ['bin/python3', 'lib/libpython*.so*', 'lib/python3.12/*.py', \
         'lib/python3.12/encodings/__pycache__/utf_8.*'] + ['lib/python3.12/%s/*.*' % folder for \
         folder in ['collections', 'encodings', 'importlib', 'lib-dynload', 're']], allow_empty = True))";
    bazel.write_module(&format!(
        "{}register_toolchains('//toolchain')\n\
         local = use_repo_rule('@bazel_tools//tools/build_defs/repo:local.bzl', 'new_local_repository')\n\
         local(name = 'python', path = {prefix:?}, build_file_content = {content:?})\n",
        HUB.replace("PYTHON", "'3.12'")
    ));
    bazel.write(
        "toolchain/BUILD.bazel",
        "load('@rules_python//python:defs.bzl', 'py_runtime', 'py_runtime_pair')\n\
         py_runtime(name = 'runtime', interpreter = '@python//:bin/python3.12', \
             files = ['@python//:files'], python_version = 'PY3')\n\
         py_runtime_pair(name = 'pair', py3_runtime = ':runtime')\n\
         toolchain(name = 'toolchain', toolchain = ':pair', \
             toolchain_type = '@bazel_tools//tools/python:toolchain_type')",
    );
    let layers = build(&bazel, "layers");
    assert!(layers[0].ends_with("layers.01-interpreter.tar"));
    let files = files_of(&layers[0]);
    let find = |end: &str| files.iter().find(|(path, _)| path.ends_with(end));
    assert!(find("/utf_8.cpython-312.pyc").is_some() && find(".opt-1.pyc").is_none());
    let copies = ["/bin/python3", "/bin/python3.12"].map(|end| find(end).unwrap().1.is_empty());
    assert_eq!(copies, [false, true]);

    // Unlike a standalone build, this one looks for its `libpython` where it was installed.
    let (image, program) = (
        Image::of(&layers),
        Path::new(find("/bin/python3").unwrap().0),
    );
    let libraries = Path::new("/")
        .join(program.ancestors().nth(2).unwrap())
        .join("lib");
    let mut command = image.command(None, "/usr/bin/env");
    command.arg(format!("LD_LIBRARY_PATH={}", libraries.display()));
    command
        .args(["/app/bin/main", "there"])
        .run()
        .ok()
        .prints(SAID);
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_program_in_data_shares_the_packages_and_bad_input_is_explained() {
    let index = Index::new([wheel("greet 1").command("hello"), wheel("only 1")]);
    let bazel = locked(&index, "dependencies = ['greet', 'only']");
    let mut python = bazel.outside("python3");
    let python = python
        .args(["-c", "import sys; print(sys.executable)"])
        .run();
    let (root, interpreter) = (bazel.home().join("app"), python.stdout.trim());
    bazel.write("BUILD.bazel", PLATFORMS).targets(
        "app",
        &format!(
            "py_binary(name = 'inner', srcs = ['inner.py'], deps = ['@pypi//greet', '@pypi//only'])\n\
             py_binary(name = 'main', srcs = ['main.py'], data = [':inner'], deps = ['@pypi//greet'])\n\
             py_image_layers(name = 'layers', binary = ':main', root = {root:?}, \
                 interpreter = '{interpreter}')\n\
             py_image_layers(name = 'bad_root', binary = ':main', root = 'my app')\n\
             py_binary(name = 'absent', script = 'absent', deps = ['@pypi//greet'])\n\
             py_image_layers(name = 'bad_script', binary = ':absent')"
        ),
    );
    let main = "import os, subprocess\n\
         subprocess.check_call(os.environ['RUNFILES_DIR'] + '/_main/app/inner')";
    bazel
        .write(
            "app/inner.py",
            "import greet, only, os\nos.system('hello from inner')",
        )
        .write("app/main.py", main);
    let (layers, mut copies) = (bazel.outputs(bazel.bazel("build //app:layers")), 0);
    for layer in &layers {
        copies += files_of(layer)
            .keys()
            .filter(|path| path.ends_with("greet/cli.py"))
            .count();
        bazel
            .command("tar")
            .args(["-C/", "-xf"])
            .arg(layer)
            .run()
            .ok();
    }
    assert_eq!(copies, 1);
    bazel
        .outside(root.join("bin/main"))
        .run()
        .ok()
        .prints("hello from inner\n");

    bazel
        .bazel("build //app:bad_root")
        .exits(1)
        .says("`my app` cannot be the root");
    bazel
        .bazel("build //app:bad_script")
        .exits(1)
        .says("has the script `bin/absent`");
    bazel
        .bazel("build //app:layers --platforms=//:macos")
        .exits(1)
        .says("incompatible");
}
