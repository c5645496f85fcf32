//! Packages that are built from source, and tools that are Python code.

use serde_json::json;

use super::{Buck2, PLATFORMS};
use crate::support::*;

/// Puts `code.py` in a wheel, with a note of what it was built among.
const BACKEND: &str = r#"
import importlib.metadata as metadata, os, pathlib, sys, tomllib, zipfile
def build_wheel(folder, settings=None, *_):
    name = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]["name"]
    among = [each.name for each in metadata.distributions()]
    with zipfile.ZipFile(f"{folder}/{name}-1-py3-none-any.whl", "w") as wheel:
        note = [among, sys.version_info[1], settings, sorted(os.listdir())]
        wheel.writestr(f"{name}.py", f"{pathlib.Path('code.py').read_text()}\nBUILD = {note}")
        wheel.writestr(f"{name}-1.dist-info/METADATA",
                       f"Metadata-Version: 2.1\nName: {name}\nVersion: 1\n")
        wheel.writestr(f"{name}-1.dist-info/WHEEL", "Wheel-Version: 1.0\nTag: py3-none-any\n")
    return f"{name}-1-py3-none-any.whl"
"#;

fn project(name: &str) -> String {
    format!(
        "[project]\nname = '{name}'\nversion = '1'\n[build-system]\n\
             requires = ['backend']\nbuild-backend = 'backend'\n"
    )
}

/// An index with a back end, and the sdist `packed`.
fn index() -> Index {
    let mut index = Index::new([wheel("backend 1").with("backend/__init__.py", file(BACKEND))]);
    let sdist = tar_gz(&[
        (
            "packed-1/PKG-INFO",
            file("Metadata-Version: 2.2\nName: packed\nVersion: 1\n"),
        ),
        ("packed-1/pyproject.toml", file(&project("packed"))),
        ("packed-1/code.py", file("WHO = 'sdist'\n")),
    ]);
    index.add_file("packed", "packed-1.tar.gz", sdist, json!({}));
    index
}

#[test]
#[ignore = "needs Buck2, git and two Pythons"]
fn an_sdist_a_commit_and_a_folder_are_built_for_the_programs_python() {
    let (index, buck2) = (index(), Buck2::empty());
    buck2.write("upstream/in/pyproject.toml", project("cloned"));
    buck2.write("upstream/in/code.py", "WHO = 'git'");
    let commit = "cd upstream && git init -q && git add . && git -c user.name=test -c \
         user.email=test@example.org commit -qm one && mv ../upstream \"$HOME\"";
    buck2.command("sh").args(["-c", commit]).run().ok();
    buck2
        .write("near/pyproject.toml", project("near"))
        .write("near/code.py", "WHO = 'folder'");
    buck2
        .write("near/build/stale", "")
        .write("near/.hidden", "");
    let settings = format!(
        "dependencies = ['packed', 'cloned', 'near']\n[tool.uv]\n\
             config-settings-package.packed.speed = 'é'\n\
             sources.cloned = {{ git = 'file://{}/upstream', subdirectory = 'in' }}\n\
             sources.near.path = 'near'",
        buck2.home().display()
    );
    index.project(&buck2, &settings);
    buck2.lock();
    buck2.generate();

    let code = "import packed, cloned, near\n\
         print(packed.WHO, cloned.WHO, near.WHO, packed.BUILD[:3], near.BUILD[3])";
    buck2.run_python(code, "default", "").prints(
        "sdist git folder [['backend'], 11, {'speed': 'é'}] ['.hidden', 'code.py', \
             'pyproject.toml']\n",
    );
    buck2.buck2("run //run:stock").ok().says("sdist git folder");
    buck2
        .buck2("build //run:run --target-platforms //:macos")
        .ok();

    buck2.write("near/code.py", "WHO = 'edited'").write(
        "fix.patch",
        "--- a/code.py\n+++ b/code.py\n@@ -1 +1 @@\n-WHO = 'sdist'\n+WHO = 'patched'\n",
    );
    buck2.write(
        "BUCK",
        "export_file(name = 'fix.patch', visibility = ['PUBLIC'])",
    );
    buck2.write(
        "pinwheel.toml",
        "python.overrides.packed.patches = ['//:fix.patch']",
    );
    buck2.generate();
    buck2.replace(
        "run/BUCK",
        "name = 'run'",
        "name = 'run', python_version = '3.12'",
    );
    buck2
        .buck2("run //run:run")
        .ok()
        .says("patched git edited [['backend'], 12,");
    buck2.buck2("build //third-party/...").ok();
}

#[test]
#[ignore = "needs Buck2, two Pythons, a C compiler and the default index"]
fn native_code_is_compiled_but_not_for_another_platform() {
    let buck2 = Buck2::empty();
    buck2.write("BUCK", PLATFORMS).write(
        "pyproject.toml",
        "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
             dependencies = ['crcmod==1.7']\n[tool.uv]\n\
             exclude-newer = '2026-06-01T00:00:00Z'",
    );
    buck2.lock();
    buck2.generate();
    let code = "import crcmod._crcfunext, crcmod.predefined as p\n\
         print(hex(p.mkCrcFun('crc-32')(b'123456789')))";
    buck2.run_python(code, "crcmod", "").prints("0xcbf43926\n");
    buck2
        .buck2("build //run:run --target-platforms //:macos")
        .exits(3)
        .says("has native code");
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn a_python_tool_runs_among_its_own_packages() {
    let (mut index, buck2) = (index(), Buck2::empty());
    let code = "import os, sys, packed\ndef main(): print(packed.WHO, sys.version_info[1], \
         os.getenv('A'), *sys.argv[1:])\ndef other(): print('other')";
    let scripts = "[console_scripts]\nfmt = fmt:main\nfmtd = fmt:other\n";
    let tool = wheel("fmt 1")
        .requires("packed")
        .with("fmt/__init__.py", file(code));
    index.add(&tool.with("*.dist-info/entry_points.txt", file(scripts)));
    buck2.write("uv.toml", format!("index-url = '{}'", index.url()));
    buck2.write(
        "pinwheel.toml",
        "python.versions = ['3.11', '3.12']\n[tools.fmt]\npython = 'fmt'\nenv.A = 'set'",
    );
    // With no project there are no constraints for a toolchain to select on.
    let toolchains = buck2.read("toolchains/BUCK");
    buck2.replace(
        "toolchains/BUCK",
        "interpreter = select({",
        "interpreter = \"python3.11\" or ({",
    );
    buck2.lock();
    buck2.pinwheel("generate buck2").ok();
    buck2
        .buck2("run //third-party/tools:fmt -- x")
        .prints("sdist 11 set x\n");
    buck2
        .buck2("run //third-party/tools:fmt[fmtd]")
        .prints("other\n");

    index.project(&buck2, "");
    buck2.write("toolchains/BUCK", toolchains);
    buck2.lock();
    buck2.pinwheel("generate buck2").ok();
    buck2.write(
        "BUCK",
        "genrule(name = 'made', out = 'made', cmd = '$(exe //third-party/tools:fmt) y > $OUT')",
    );
    buck2
        .buck2("build //:made --out - -c pinwheel.python_version=3.12")
        .prints("sdist 12 set y\n");
}
