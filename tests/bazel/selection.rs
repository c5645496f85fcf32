//! Which packages a target gets.

use super::{FLAG, LIST, LOAD, PLATFORMS, locked};
use crate::support::*;

#[test]
#[ignore = "needs Bazel and uv"]
fn extras_groups_markers_and_cycles_need_no_configuration() {
    let index = Index::new([
        wheel("a 1")
            .extra("all", "a[x]")
            .extra("x", "a[Foo_Bar]")
            .extra("Foo_Bar", "deep")
            .extra("a", "own-name"),
        wheel("deep 1!3.1.0"),
        wheel("own-name 2.4.0+cu124"),
        wheel("hen 1")
            .requires("egg")
            .requires("winter ; sys_platform == 'win32'"),
        wheel("egg 1").requires("hen"),
        wheel("winter 1").requires("hen"),
        wheel("tester 1"),
        wheel("docs 1"),
    ]);
    let bazel = locked(
        &index,
        "dependencies = ['egg']\noptional-dependencies.more = ['a[all,a,Foo_Bar]']\n\
             [dependency-groups]\ndev = ['tester']\ndoc-s = ['docs']",
    );
    bazel
        .run_python(LIST, "@pypi//:default", "")
        .prints("egg==1 hen==1 tester==1\n");
    bazel
        .run_python(LIST, "@pypi//a:all @pypi//:group.doc_s", "")
        .prints("a==1 deep==1!3.1.0 docs==1\n");
    bazel
        .run_python(
            LIST,
            "@pypi//a:foo-bar @pypi//a:foo_bar @pypi//a:extra.a",
            "",
        )
        .prints("a==1 deep==1!3.1.0 own-name==2.4.0+cu124\n");
    bazel
        .run_python(LIST, "@pypi//app:more", "")
        .prints("a==1 deep==1!3.1.0 egg==1 hen==1 own-name==2.4.0+cu124\n");
    assert!(bazel.read("uv.lock").contains("%2Bcu124"));

    bazel
        .write("BUILD.bazel", PLATFORMS)
        .bazel("cquery deps(@pypi//egg) --platforms=//:windows")
        .ok()
        .says("winter-1-py3");
    bazel
        .bazel("build @pypi//winter")
        .exits(1)
        .says("uv.lock has `winter` only on windows-aarch64, windows-x86_64");
    let all = "load('@pypi//:requirements.bzl', 'all_requirements')\n\
         filegroup(name = 'each', srcs = all_requirements)";
    bazel
        .write("BUILD.bazel", all)
        .bazel("build @pypi//... //:each")
        .ok();
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_conflict_is_settled_by_a_flag_or_by_the_target() {
    let cpu = Index::new([wheel("torch 1").with("torch/kind.py", file("print('cpu')"))]);
    let gpu = Index::new([wheel("torch 1")
        .requires("cuda")
        .with("torch/kind.py", file("print('gpu')"))]);
    let index = Index::new([wheel("cuda 1"), wheel("lint 1"), wheel("lint 2")]);
    let bazel = locked(
        &index,
        &format!(
            "optional-dependencies = {{ cpu = ['torch'], gpu = ['torch'] }}\n\
                 [dependency-groups]\ndev = ['lint==2']\nold = ['lint==1']\n[tool.uv]\n\
                 conflicts = [[{{ extra = 'cpu' }}, {{ extra = 'gpu' }}], [{{ group = 'dev' \
                 }}, {{ group = 'old' }}]]\n\
                 sources.torch = [{{ index = 'cpu', extra = 'cpu' }}, {{ index = 'gpu', \
                 extra = 'gpu' }}]\n[[tool.uv.index]]\nname = 'cpu'\nurl = '{}'\n\
                 explicit = true\n[[tool.uv.index]]\nname = 'gpu'\nurl = '{}'\n\
                 explicit = true",
            cpu.url(),
            gpu.url(),
        ),
    );
    bazel
        .run_python(LIST, "@pypi//:default", "")
        .prints("lint==2\n");
    bazel
        .run_python(
            LIST,
            "@pypi//:default",
            &format!("{FLAG}choose=app[gpu],old"),
        )
        .prints("cuda==1 lint==1 torch==1\n");
    bazel
        .run_python(
            "import torch.kind",
            "@pypi//torch",
            &format!("{FLAG}choose=cpu"),
        )
        .prints("cpu\n");
    bazel
        .bazel("build //run")
        .exits(1)
        .says("only when one of `app[cpu]`, `app[gpu]` is chosen");
    bazel
        .bazel(&format!("build //run {FLAG}choose=cpu,gpu"))
        .exits(1)
        .says("`app[cpu]` and `app[gpu]` are declared to conflict");
    bazel
        .bazel(&format!("build //run {FLAG}choose=tpu"))
        .exits(1)
        .says("`tpu` is chosen, but is not part of a conflict");
    bazel
        .run_python("", "@pypi//app:gpu", &format!("{FLAG}choose=cpu"))
        .exits(1)
        .says("`app[gpu]` is one side of a conflict, and is not chosen");
    bazel.write("run/main.py", "import torch.kind").write(
        "run/BUILD.bazel",
        format!(
            "{LOAD}py_binary(name = 'run', srcs = ['main.py'], deps = ['@pypi//torch'], choose = \
         ['gpu'])"
        ),
    );
    bazel
        .bazel(&format!("run //run {FLAG}choose=cpu"))
        .prints("gpu\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn flags_and_platforms_pick_the_wheel() {
    let tags = [
        "cp312-cp312-manylinux_2_17_x86_64",
        "cp313-cp313-manylinux_2_17_x86_64",
        "cp313-cp313t-manylinux_2_17_x86_64",
        "cp312-cp312-musllinux_1_2_x86_64",
        "cp312-cp312-win_amd64",
    ];
    let index = Index::new(
        tags.map(|tag| wheel("native 1").tag(tag))
            .into_iter()
            .chain([wheel("pure 1")]),
    );
    let bazel = locked(&index, "dependencies = ['native', 'pure']");
    take_python_from_path(&bazel);
    bazel.write_module(&super::HUB.replace("PYTHON", "'3.12', '3.13', '3.13t'"));
    bazel.write(
        "BUILD.bazel",
        format!(
            "{LOAD}{PLATFORMS}py_binary(name = 'app', main_module = 'native', \
                deps = ['@pypi//:default'])
platform(name = 'alpine', constraint_values = ['@platforms//os:linux', \
    '@platforms//cpu:x86_64', '@rules_pinwheel//rules/config:musl'])
genrule(name = 'made', outs = ['made.txt'], tools = [':app'], cmd = 'touch $@')"
        ),
    );
    let flags = [
        String::new(),
        format!("{FLAG}python_version=3.13.1"),
        format!("{FLAG}python_version=3.13t"),
        "--platforms=//:alpine".to_owned(),
        "--platforms=//:windows".to_owned(),
    ];
    for (flag, tag) in flags
        .iter()
        .zip(tags)
        .chain([(&format!("{FLAG}libc=musl"), tags[3])])
    {
        bazel.bazel(&format!("build //:app {flag}")).ok();
        let listed = bazel
            .bazel(&format!("cquery deps(//:app) {flag}"))
            .ok()
            .stdout;
        assert!(
            listed.contains(&format!("native-1-{tag}.whl"))
                && listed.matches("native-1-").count() == 1,
            "{flag}: {listed}"
        );
    }
    // A tool of the build runs here, whatever the target's C library is.
    let of_tool = format!("cquery deps(//:made) {FLAG}libc=musl");
    bazel.bazel(&of_tool).ok().says(tags[0]).omits(tags[3]);
    bazel
        .bazel(&format!("build //:app {FLAG}python_version=3.9"))
        .exits(1)
        .says("Python 3.9 is asked for, and the hub has only 3.12, 3.13, 3.13t");
    bazel.bazel("build @pypi//pure --platforms=//:macos").ok();
    bazel
        .bazel("build //:app --platforms=//:macos")
        .exits(1)
        .says("native 1 has no wheel for Python 3.12 on macos-x86_64")
        .says("native-1-cp312-cp312-win_amd64.whl: for another platform");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn the_wrong_interpreter_and_an_unlocked_platform_are_named() {
    let bazel = locked(
        &Index::new([wheel("a 1")]),
        "dependencies = ['a']\n[tool.uv]\nenvironments = ['sys_platform == \"linux\"']",
    );
    take_python_from_path(&bazel);
    bazel
        .write("BUILD.bazel", PLATFORMS)
        .bazel("build @pypi//a --platforms=//:macos")
        .exits(1)
        .says("locked only where sys_platform == 'linux'");
    bazel
        .write_module(&super::HUB.replace("PYTHON", "'3.40'"))
        .run_python("", "@pypi//a", "")
        .exits(2)
        .says("the packages were chosen for Python 3.40");
}

#[test]
#[ignore = "needs Bazel and the corpus"]
fn every_lock_of_the_corpus_loads_with_no_download() {
    let (corpus, folders) = crate::python::corpus::projects();
    let bazel = Bazel::new("");
    let mut module = String::new();
    for (number, folder) in folders.iter().enumerate() {
        let folder = pinwheel_base::files::relative(folder, &corpus.root);
        module += &format!(
            "pinwheel.python(name = 'hub{number}', project = \
                 '//:{folder}/pyproject.toml')\nuse_repo(pinwheel, 'hub{number}')\n"
        );
    }
    bazel.write_module(&module).copy_from(&corpus.root);
    let everything: Vec<_> = (0..folders.len())
        .map(|number| format!("@hub{number}//..."))
        .collect();
    // Every URL in these locks is dead, so any download would fail the query.
    let listed = bazel
        .bazel(&format!("query {}", everything.join(" + ")))
        .ok()
        .stdout;
    assert!(
        listed.matches("//:default\n").count() == folders.len()
            && listed.contains("//torch:torch\n")
    );
}

/// For a test of versions that no toolchain of a rules_python checkout has.
fn take_python_from_path(bazel: &Bazel) {
    if rules_python_checkout().is_some() {
        let toolchain = "@bazel_tools//tools/python:autodetecting_toolchain";
        bazel.write(".bazelrc", format!("common --extra_toolchains={toolchain}"));
    }
}
