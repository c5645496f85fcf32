//! Changing packages, and the workspace's own.

use super::{HUB, locked};
use crate::support::*;

const PATCH: &str = "diff --git a/a/__init__.py b/a/__init__.py\n--- a/a/__init__.py\n\
     +++ b/a/__init__.py\n@@ -1 +1 @@\n-VERSION = \"1\"\n+VERSION = \"patched\"\n\
     --- /dev/null\n+++ b/a/new.py\n@@ -0,0 +1 @@\n+import forgotten, local\n";

#[test]
#[ignore = "needs Bazel and uv"]
fn a_package_can_be_patched_trimmed_extended_or_replaced() {
    let index = Index::new([
        wheel("a 1").with("a/tests/x.py", file("")).requires("b"),
        wheel("b 1").requires("c"),
        wheel("c 1"),
        wheel("forgotten 1"),
    ]);
    let bazel = locked(&index, "dependencies = ['a', 'forgotten']");
    bazel
        .write("fix.patch", PATCH)
        .write("local.py", "")
        .write("b.py", "VERSION = 'ours'");
    bazel.write(
        "BUILD.bazel",
        "load('@rules_python//python:defs.bzl', 'py_library')\n\
                exports_files(['fix.patch'])
[py_library(name = name, srcs = [name + '.py'], \
    visibility = ['//visibility:public']) for name in ['local', 'b']]",
    );
    let code = "import a.new, b, c, importlib.metadata as m\n\
         print(a.VERSION, b.VERSION, m.requires('b'), [str(f) for f in m.files('a') if \
         f.suffix == '.py'])";
    let expected = "patched ours ['c'] ['a/__init__.py', 'a/new.py']\n";
    bazel.write_module(&format!(
        "{HUB}pinwheel.override(package = 'A', patches = ['//:fix.patch'], \
                exclude = ['a/tests/**'], requires = ['forgotten'], deps = ['//:local'])
pinwheel.override(package = 'b', target = '//:b')"
    ));
    bazel.run_python(code, "@pypi//a", "").prints(expected);

    bazel.write(
        "pinwheel.toml",
        "[python.overrides]\na = { patches = ['//:fix.patch'], exclude = ['a/tests/**'], \
         requires = ['forgotten'], deps = ['//:local'] }\nb.target = '//:b'",
    );
    bazel.write_module(HUB).bazel("run //run").prints(expected);
    bazel.replace("fix.patch", "-VERSION = \"1\"", "-VERSION = \"2\"");
    bazel
        .bazel("run //run")
        .exits(1)
        .says("cannot apply fix.patch")
        .says("does not fit `a/__init__.py`");
    bazel
        .write_module(&format!("{HUB}pinwheel.override(package = 'forgoten')"))
        .bazel("run //run")
        .says("did you mean `forgotten`?");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn members_with_no_locked_build_and_local_files_are_used_where_they_lie() {
    let (index, bazel) = (Index::new([wheel("a 1"), wheel("b 1")]), Bazel::new(HUB));
    let member =
        |name: &str, rest: &str| format!("[project]\nname = '{name}'\nversion = '2'\n{rest}\n");
    let on_disk = wheel("on-disk 1");
    index.project(
        &bazel,
        &format!(
            "dependencies = ['nested', 'flat', 'only-deps', 'on-disk']\n[tool.uv]\n\
             workspace.members = ['libs/*']\n[tool.uv.sources]\nnested.workspace = true\n\
             flat.workspace = true\nonly-deps.workspace = true\non-disk.path = 'vendor/{}'",
            on_disk.filename()
        ),
    );
    bazel.write(&format!("vendor/{}", on_disk.filename()), on_disk.bytes());
    bazel.write(
        "libs/nested/pyproject.toml",
        member(
            "nested",
            "dependencies = ['a']\nscripts.hello = 'nested:main'",
        ),
    );
    bazel
        .write(
            "libs/nested/src/nested/__init__.py",
            "def main(): print('one')",
        )
        .write("libs/nested/src/nested/BUILD.bazel", "");
    bazel
        .write("libs/flat/pyproject.toml", member("flat", ""))
        .write("libs/flat/flat.py", "")
        .write("libs/flat/noxfile.py", "");
    bazel
        .write(
            "libs/only/pyproject.toml",
            member(
                "only-deps",
                "dependencies = ['b']\n[tool.uv]\npackage = false",
            ),
        )
        .uv("lock")
        .ok();

    bazel
        .run_python(super::LIST, "@pypi//:default", "")
        .prints("a==1 b==1 on-disk==1\n");
    let code = "import importlib.util as u, flat, nested\n\
         print(u.find_spec('noxfile'), u.find_spec('nested.more') is not None)";
    bazel
        .run_python(&format!("{}{code}", super::LIST), "@pypi//app", "")
        .prints("a==1 b==1 flat==2 nested==2 on-disk==1\nNone False\n");
    bazel.bazel("run @pypi//nested/bin:hello").prints("one\n");
    bazel.replace("libs/nested/src/nested/__init__.py", "one", "two");
    bazel.bazel("run @pypi//nested/bin:hello").prints("two\n");
    bazel
        .write("libs/nested/src/nested/more.py", "")
        .bazel("run //run")
        .ok()
        .says("None True");

    bazel.write(
        &format!("vendor/{}", on_disk.filename()),
        on_disk.with("other.py", file("")).bytes(),
    );
    bazel.bazel("run //run").exits(1).says("wrong checksum");
    bazel
        .write("libs/new/pyproject.toml", member("new", ""))
        .bazel("build @pypi//a")
        .exits(1)
        .says("the members now include `new`");
}
