//! Packages that are built from source.

use serde_json::json;

use super::caching::outputs;
use super::examples::with_two_pythons;
use super::{HUB, LOAD, PLATFORMS, locked};
use crate::support::*;

/// Puts the project's module in a wheel, with a note of what it was built among.
const BACKEND: &str = r#"
import importlib.metadata as metadata, os, pathlib, socket, tomllib, zipfile
def get_requires_for_build_wheel(settings=None):
    return ["late"]
def build_wheel(folder, settings=None, *_):
    name = tomllib.loads(pathlib.Path("pyproject.toml").read_text())["project"]["name"]
    code = pathlib.Path("code.py").read_text()
    exec(code)
    among = sorted(f"{each.name}=={each.version}" for each in metadata.distributions())
    is_online = socket.socket().connect_ex(("127.0.0.1", PORT)) == 0
    with zipfile.ZipFile(f"{folder}/{name}-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr(f"{name}.py",
                       f"{code}\nBUILD = {[among, is_online, settings, os.getenv('FLAVOUR')]}")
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

/// An index with a back end, and an sdist `packed` whose build runs `code`.
pub fn index(code: &str) -> Index {
    let mut index = Index::new([wheel("late 1"), wheel("forgotten 1")]);
    let backend = BACKEND.replace("PORT", &index.server.port.to_string());
    index.add(&wheel("backend 1").with("backend/__init__.py", file(&backend)));
    let sdist = tar_gz(&[
        (
            "packed-1/PKG-INFO",
            file("Metadata-Version: 2.2\nName: packed\nVersion: 1\n"),
        ),
        ("packed-1/pyproject.toml", file(&project("packed"))),
        ("packed-1/code.py", file(code)),
    ]);
    index.add_file("packed", "packed-1.tar.gz", sdist, json!({}));
    index
}

#[test]
#[ignore = "needs Bazel and uv"]
fn an_sdist_a_commit_and_a_folder_are_built_offline_among_their_locked_requirements() {
    let (mut index, bazel) = (index("WHO = 'sdist'\n"), Bazel::new(HUB));
    bazel
        .write("upstream/in/pyproject.toml", project("cloned"))
        .write("upstream/in/code.py", "WHO = 'git'");
    let commit = "cd upstream && git init -q && git add . && git -c user.name=test -c \
         user.email=test@example.org commit -qm one && mv ../upstream \"$HOME\"";
    bazel.command("sh").args(["-c", commit]).run().ok();
    bazel
        .write("near/pyproject.toml", project("near"))
        .write("near/code.py", "WHO = 'folder'")
        .write("near/BUILD.bazel", "");
    index.project(
        &bazel,
        &format!(
            "dependencies = ['packed', 'cloned', 'near']
[tool.uv]
config-settings-package.packed.speed = 'é'
extra-build-variables.packed.FLAVOUR = 'mint'
sources.cloned = {{ git = 'file://{}/upstream', subdirectory = 'in' }}
sources.near.path = 'near'",
            bazel.home().display()
        ),
    );
    bazel.pinwheel("lock").ok();
    index.add(&wheel("late 2"));

    let code = "import packed, cloned, near\n\
         print(packed.WHO, cloned.WHO, near.WHO, packed.BUILD, near.BUILD[0])";
    let among = "['backend==1', 'late==1']";
    bazel
        .run_python(code, "@pypi//:default", "")
        .prints(&format!(
            "sdist git folder [{among}, False, {{'speed': 'é'}}, 'mint'] {among}\n"
        ));

    bazel
        .write("near/code.py", "WHO = 'edited'")
        .write("BUILD.bazel", "exports_files(['fix.patch'])");
    bazel.write(
        "fix.patch",
        "--- a/code.py\n+++ b/code.py\n@@ -1 +1 @@\n-WHO = 'sdist'\n+WHO = 'patched'\n",
    );
    bazel.write_module(&format!(
        "{HUB}pinwheel.override(package = 'packed', patches = ['//:fix.patch'])"
    ));
    bazel.bazel("run //run").ok().says("patched git edited");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_failed_build_says_how_to_add_what_it_lacks() {
    let bazel = locked(
        &index("[print('line', n) for n in range(99)]\nimport forgotten"),
        "dependencies = ['packed']",
    );
    bazel
        .bazel("build @pypi//packed")
        .exits(1)
        .says("run `pinwheel lock`, which locks its build");
    bazel.pinwheel("lock").ok();
    bazel
        .bazel("build @pypi//packed")
        .exits(1)
        .says("line 98")
        .omits("line 50")
        .says("No module named 'forgotten'")
        .says("put `packed = [\"forgotten\"]` in `[tool.uv.extra-build-dependencies]`");
    bazel.replace(
        "pyproject.toml",
        "[[tool.uv.index]]",
        "[tool.uv.extra-build-dependencies]\npacked = ['forgotten']\n[[tool.uv.index]]",
    );
    bazel.pinwheel("lock").ok();
    bazel.bazel("build @pypi//...").ok();

    // The same goes for files that are checked in.
    bazel
        .pinwheel(&format!(
            "generate bazel --python-version {}",
            bazel_python()
        ))
        .ok();
    let mut files = files_in(&bazel.path("third_party"));
    files.retain(|file| file.ends_with(".BUILD"));
    assert!(files.iter().any(|file| file.contains("_builds/packed_")));
    let mut lint = bazel.command("buildifier");
    lint.args(["-type=build", "-mode=diff", "-lint=warn"])
        .args(files)
        .current_dir(bazel.path("third_party"))
        .run()
        .ok();
    bazel.write_module(
        "pinwheel.generated(index = '//third_party/pinwheel:hubs.json')\n\
         use_repo(pinwheel, 'pypi')",
    );
    bazel.bazel("build @pypi//packed").ok();
}

#[test]
#[ignore = "needs Bazel, two Pythons and the default index"]
fn real_back_ends_with_two_pythons() {
    let bazel = Bazel::new(&HUB.replace("PYTHON", "'3.11', '3.12'"));
    // setup.py alone, setup.py with C, hatchling and flit.
    bazel.write(
        "pyproject.toml",
        "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'
dependencies = ['docopt==0.6.2', 'crcmod==1.7', 'iniconfig==2.0.0', 'idna==3.10']
[tool.uv]\nno-binary-package = ['iniconfig', 'idna']\nexclude-newer = '2026-06-01T00:00:00Z'",
    );
    bazel.pinwheel("lock").ok();
    bazel.write(
        "main.py",
        "import crcmod._crcfunext as native, crcmod.predefined, docopt, idna, iniconfig
print(native.__file__.split('.')[-2][:11], hex(crcmod.predefined.mkCrcFun('crc-32')(b'123456789')))
print(docopt.docopt('Usage: x [-v]', ['-v'])['-v'], idna.encode('b\\xfccher'), \
    iniconfig.IniConfig('', '[a]\\nb = c')['a']['b'])",
    );
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}{PLATFORMS}py_binary(name = 'main', srcs = ['main.py'], \
                deps = ['@pypi//:default'])
py_binary(name = 'newer', srcs = ['newer.py'], python_version = '3.12', \
    deps = ['@pypi//crcmod'])"
        ),
    );
    let log = bazel.home().join("log");
    let built = |arguments: &str| {
        bazel.bazel("clean").ok();
        with_two_pythons(
            &bazel,
            &format!(
                "build --execution_log_json_file={} {arguments}",
                log.display()
            ),
        )
        .ok();
        spawns_in(&log)
    };
    let first = built("//:main");
    assert_eq!(
        first
            .iter()
            .filter(|spawn| spawn["mnemonic"] == "PinwheelBuild")
            .count(),
        4
    );
    with_two_pythons(&bazel, "run //:main")
        .prints("cpython-311 0xcbf43926\nTrue b'xn--bcher-kva' c\n");

    with_two_pythons(&bazel, "build @pypi//docopt --platforms=//:windows").ok();
    with_two_pythons(&bazel, "build @pypi//crcmod --platforms=//:macos")
        .exits(1)
        .says("it has native code, which was built on linux-")
        .says("cannot serve macos-x86_64");

    // Outside the sandbox, the build is in another folder.
    let again = outputs(&built("@pypi//crcmod --spawn_strategy=local"));
    assert!(again.keys().any(|path| path.contains("_crcfunext")));
    let first = outputs(&first);
    assert_eq!(
        again
            .iter()
            .find(|(path, digest)| first.get(*path) != Some(digest)),
        None
    );

    bazel.write(
        "newer.py",
        "import crcmod._crcfunext as native\nprint(native.__file__)",
    );
    with_two_pythons(&bazel, "run //:newer")
        .ok()
        .says("cpython-312");
}
