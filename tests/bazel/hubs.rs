//! A Python hub's lock, its downloads, and several hubs together.

use serde_json::json;

use super::{HUB, LIST, locked, unseen};
use crate::support::*;

#[test]
#[ignore = "needs Bazel and uv"]
fn a_stale_lock_fails_with_the_remedy_and_a_target_relocks() {
    let (index, bazel) = (Index::new([wheel("a 1"), wheel("b 1")]), Bazel::new(HUB));
    index.project(&bazel, "dependencies = ['a']");
    bazel
        .bazel("build @pypi//a")
        .exits(1)
        .says("uv.lock does not exist")
        .says("hint: run `pinwheel lock");
    bazel.bazel("run @pypi//:lock").ok();
    bazel.bazel("test @pypi//:lock_test @pypi//a").ok();

    bazel.replace("pyproject.toml", "['a']", "['a', 'b']");
    index.server.take_requests();
    bazel
        .bazel("test @pypi//:lock_test")
        .exits(3)
        .says("the requirements of `app` now include `b`");
    ["a", "b"].iter().for_each(|name| {
        drop(
            bazel
                .bazel(&format!("build @pypi//{name}"))
                .exits(1)
                .says("uv.lock is out of date"),
        )
    });
    assert_eq!(index.server.take_paths(), [""; 0]);
    bazel
        .write_module(&HUB.replace("project =", "stale = 'warn', project ="))
        .bazel("build @pypi//a")
        .ok()
        .says("out of date");
    bazel.bazel("run @pypi//:lock").ok();
    bazel.bazel("test @pypi//:lock_test @pypi//b").ok();

    bazel
        .write(
            "BUILD.bazel",
            "genrule(name = 'copy', srcs = ['@pypi//:metadata.json'], outs = ['copy.json'], cmd \
         = 'cp $< $@')",
        )
        .bazel("build //:copy")
        .ok();
    let absolute = bazel.uv("workspace metadata --frozen").ok().stdout;
    assert_eq!(
        bazel.read("bazel-bin/copy.json"),
        absolute.replace(bazel.root.to_str().unwrap(), ".")
    );
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_download_happens_only_when_it_is_needed() {
    let index = Index::new([
        unseen("a 1"),
        unseen("b 1").command("bee"),
        unseen("c 1").tag("py3-none-win_amd64"),
        unseen("c 1"),
    ]);
    let bazel = locked(&index, "dependencies = ['a', 'b', 'c']");
    bazel.bazel("query @pypi//...").ok();
    assert_eq!(index.server.take_paths(), [""; 0]);
    bazel.bazel("build @pypi//a @pypi//c").ok();
    assert_eq!(
        index.server.take_paths(),
        ["/files/a-1-py3-none-any.whl", "/files/c-1-py3-none-any.whl"]
    );
    bazel
        .bazel("query @pypi//b/bin:all")
        .prints("@pypi//b/bin:bee\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_wheel_with_no_checksum_is_refused_until_one_is_pinned() {
    let (mut index, wheel) = (Index::new([]), unseen("a 1"));
    index.add_file("a", &wheel.filename(), wheel.bytes(), json!({"hashes": {}}));
    let bazel = locked(&index, "dependencies = ['a']");
    bazel
        .bazel("build @pypi//a")
        .exits(1)
        .says("uv.lock has no checksum for")
        .says(&wheel.filename())
        .says("run `pinwheel lock`");
    bazel.pinwheel("lock").ok();
    assert!(
        bazel
            .read("pinwheel.lock")
            .contains(&sha256(&wheel.bytes()))
    );
    bazel.run_python(LIST, "@pypi//a", "").prints("a==1\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_private_index_takes_netrc_or_a_credential_helper() {
    let index = Index::new([unseen("a 1"), unseen("b 1")]);
    let bazel = locked(&index, "dependencies = ['a', 'b']");
    index.server.demand(crate::tools::BASIC);
    bazel.bazel("build @pypi//a").exits(1).says("401");
    let helper = bazel.path("helper");
    pinwheel_base::files::write_executable(
        &helper,
        format!(
            "#!/bin/sh\necho '{}'\n",
            json!({"headers": {"Authorization": [crate::tools::BASIC]}})
        )
        .as_bytes(),
    )
    .unwrap();
    bazel
        .bazel("build @pypi//a --credential_helper=127.0.0.1=%workspace%/helper")
        .ok();
    bazel.bazel("build @pypi//b").exits(1).says("401");
    std::fs::write(
        bazel.home().join(".netrc"),
        "machine 127.0.0.1 login me password hunter2\n",
    )
    .unwrap();
    bazel.bazel("build @pypi//b").ok().omits("hunter2");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn hubs_of_one_module_and_of_others_are_apart() {
    let index = Index::new([wheel("a 1"), wheel("a 2"), wheel("b 1")]);
    let bazel = locked(&index, "dependencies = ['a==1']");
    for (folder, requirement) in [("second", "a==2"), ("library", "b")] {
        bazel
            .write(
                &format!("{folder}/pyproject.toml"),
                bazel.read("pyproject.toml").replace("a==1", requirement),
            )
            .uv(&format!("lock --project {folder}"))
            .ok();
    }
    bazel.write(
        "library/MODULE.bazel",
        bazel
            .read("MODULE.bazel")
            .replace("\"user\"", "\"library\"")
            .replace("'pypi'", "'library_pypi'"),
    );
    bazel.write("library/code.py", "").write(
        "library/BUILD.bazel",
        "load('@rules_python//python:defs.bzl', 'py_library')
py_library(name = 'library', srcs = ['code.py'], deps = ['@library_pypi//b'], \
    visibility = ['//visibility:public'])",
    );
    let second = HUB
        .replace("'pypi'", "'second'")
        .replace("//:", "//:second/");
    bazel.write_module(&format!(
        "{HUB}{second}bazel_dep(name = 'library')\n\
         local_path_override(module_name = 'library', path = 'library')"
    ));
    bazel
        .run_python(LIST, "@second//a @library", "")
        .prints("a==2 b==1\n");
    bazel
        .run_python(LIST, "@pypi//a @second//a", "")
        .exits(1)
        .says("one environment cannot hold both a-1 from");
    bazel.replace("library/MODULE.bazel", "'library_pypi'", "'pypi'");
    bazel
        .bazel("build @pypi//a")
        .says("the modules user and library both make a hub named `pypi`");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn checked_in_files_give_the_same_targets() {
    let index = Index::new([wheel("a 1").command("hi"), backend()]);
    let bazel = locked(&index, &format!("dependencies = ['a']\n{BUILD_SYSTEM}"));
    let url = index.server.serve("/tool", tool_archive("hello", "tool"));
    bazel.write("src/app/__init__.py", "print('own')").write(
        "pinwheel.toml",
        format!(
            "tools.hello.url = '{url}'\npython.versions = ['{}']",
            bazel_python()
        ),
    );
    ["lock", "generate bazel"]
        .iter()
        .for_each(|command| drop(bazel.pinwheel(command).ok()));
    bazel.write_module(
        "pinwheel.generated(index = '//third_party/pinwheel:hubs.json')\n\
         use_repo(pinwheel, 'pypi', 'tools')",
    );
    bazel
        .run_python("import a, app", "@pypi//app", "")
        .prints("own\n");
    bazel.bazel("run @pypi//a/bin:hi").prints("hi\n");
    bazel.bazel("run @tools//hello").prints("tool\n");
    bazel.bazel("build //...").ok();
}
