//! Builds for metadata, and the locked requirements of builds.

use crate::support::*;

const DYNAMIC: &str = "dynamic = ['dependencies']\n[tool.backend]\ndependencies = ['a']";

#[test]
#[ignore = "needs uv and python3"]
fn dynamic_metadata_comes_from_an_isolated_build() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([backend(), wheel("a 1"), wheel("b 1")]),
    );
    index.add_sdist("old 1", DYNAMIC);
    index.project(
        &sandbox,
        &format!(
            "dynamic = ['dependencies', 'version']\n[tool.backend]\nversion = '7'\n\
         dependencies = ['old']\n{BUILD_SYSTEM}"
        ),
    );
    sandbox.replace("pyproject.toml", "version = \"1.0\"\n", "");
    sandbox
        .pinwheel("lock --no-build")
        .exits(1)
        .says("`no-build` forbids");
    sandbox.lock_as_uv_does("");
    assert_eq!(sandbox.locked(), "a==1 old==1");
    sandbox
        .pinwheel("lock --check --offline")
        .ok()
        .omits("Building");
    sandbox.replace("pyproject.toml", "['old']", "['b']");
    sandbox
        .pinwheel("lock --check")
        .exits(1)
        .says("now include `b`");
}

#[test]
#[ignore = "needs python3"]
fn build_requirements_are_locked_and_then_used() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([
            backend(),
            wheel("asked 1"),
            wheel("asked 2"),
            wheel("forgotten 1"),
        ]),
    );
    index.add_sdist(
        "old 1",
        "[tool.backend]\nasks = ['asked']\nimports = ['asked', 'forgotten']",
    );
    index.project(
        &sandbox,
        "dependencies = ['old']\n[tool.uv]\nbuild-constraint-dependencies = ['asked!=2']\n\
         config-settings = { fast = 'yes' }",
    );
    sandbox
        .pinwheel("lock")
        .ok()
        .says("Locked the build of old==1");
    sandbox
        .pinwheel("sync")
        .exits(2)
        .says("No module named 'forgotten'")
        .says("`old = [\"forgotten\"]` in `[tool.uv.extra-build-dependencies]`");

    let lock = sandbox.read("uv.lock");
    sandbox.replace(
        "pyproject.toml",
        "[tool.uv]\n",
        "[tool.uv]\nextra-build-dependencies = { old = ['forgotten'] }\n",
    );
    sandbox
        .pinwheel("lock --check")
        .exits(1)
        .says("`old==1` are not locked");
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.read("uv.lock"), lock);
    index.add(&wheel("asked 3"));
    sandbox.pinwheel("lock").ok().omits("Locked");
    sandbox.pinwheel("sync").ok();
    sandbox
        .python("from old.built import *; print(SEEN, SETTINGS)")
        .prints("{'asked': '1', 'forgotten': '1'} {'fast': 'yes'}\n");
    assert_eq!(sandbox.installed(), "old==1");

    let nodes = &sandbox
        .pinwheel("workspace metadata --build-nodes")
        .ok()
        .json()["resolution"];
    let id = |name: &str| format!("{name}==1@registry+{}", index.url());
    assert_eq!(
        nodes[id("old")]["build_system"],
        serde_json::json!({"build_backend": "backend", "id": id("old(build)")})
    );
    assert_eq!(nodes[id("old(build)")]["kind"], "build");
    assert_eq!(
        nodes[id("old(build)")]["dependencies"],
        serde_json::json!([{"id": id("asked")}, {"id": id("backend")}, {"id": id("forgotten")}])
    );
    assert_eq!(
        nodes[id("asked")]["wheels"][0]["hashes"]["sha256"],
        sha256(&wheel("asked 1").bytes())
    );
    sandbox.pinwheel("workspace metadata").ok().omits("(build)");

    sandbox.pinwheel("lock --upgrade-package asked").ok();
    sandbox.pinwheel("sync --reinstall-package old").ok();
    sandbox
        .python("from old.built import *; print(SEEN['asked'])")
        .prints("3\n");
}

#[test]
#[ignore = "needs python3"]
fn a_build_is_locked_where_a_declared_platform_has_no_wheel() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([
            backend(),
            wheel("native 1").tag("py3-none-manylinux_2_17_x86_64"),
        ]),
    );
    index.add_sdist("native 1", "");
    index.project(&sandbox, "dependencies = ['native']");
    for (platforms, is_locked) in [
        ("[]", false),
        ("['linux-x86_64', 'macos-aarch64']", true),
        ("['linux-x86_64']", false),
    ] {
        sandbox.write(
            "pinwheel.toml",
            format!("[python]\nplatforms = {platforms}"),
        );
        sandbox.pinwheel("lock").ok();
        assert_eq!(
            sandbox.read("pinwheel.lock").contains("native==1"),
            is_locked,
            "{platforms}"
        );
    }
}

#[test]
#[ignore = "needs python3"]
fn a_build_can_see_the_version_that_the_project_gets() {
    for setting in [
        "extra-build-dependencies = { old = [{ requirement = 'lib', match-runtime = true }] }",
        "no-build-isolation-package = ['old']",
    ] {
        let (sandbox, mut index) = (
            Sandbox::new(),
            Index::new([backend(), wheel("lib 1"), wheel("lib 2")]),
        );
        index.add_sdist("old 1", "[tool.backend]\nimports = ['lib']");
        index.project(
            &sandbox,
            &format!("dependencies = ['backend', 'lib<2', 'old']\n[tool.uv]\n{setting}"),
        );
        for command in ["sync", "lock", "sync --reinstall --no-cache"] {
            sandbox.pinwheel(command).ok().omits("warning");
        }
        sandbox
            .python("from old.built import *; print(SEEN)")
            .prints("{'lib': '1'}\n");
    }
}

#[test]
#[ignore = "needs python3"]
fn a_package_that_needs_itself_to_build_is_an_error() {
    let (sandbox, mut index) = (Sandbox::new(), Index::new([]));
    index.add_sdist("backend 1", DYNAMIC);
    index.project(&sandbox, "dependencies = ['backend']");
    sandbox
        .pinwheel("lock")
        .exits(2)
        .says("`backend` is needed to build itself");
}

#[test]
fn a_check_fails_exactly_when_locking_would_write() {
    let (mut index, sandbox) = (Index::new([backend(), wheel("late 1")]), Sandbox::new());
    index.add_sdist("raw 1", "");
    index.project(
        &sandbox,
        "dependencies = ['raw']\n[tool.uv]\nworkspace.members = ['core']",
    );
    sandbox.write_source("core", "core 1", "");
    let append = |path: &str, text: &str| _ = sandbox.write(path, sandbox.read(path) + text);
    let changes: [(bool, &dyn Fn()); 9] = [
        (true, &|| {
            std::fs::remove_file(sandbox.path("pinwheel.lock")).unwrap()
        }),
        // Only a build system needs a member's build.
        (false, &|| {
            append("core/pyproject.toml", "[tool.backend]\nasks = []\n")
        }),
        (true, &|| _ = sandbox.write("MODULE.bazel", "")),
        (false, &|| append("core/src/core/__init__.py", "\n")),
        (false, &|| {
            append("core/pyproject.toml", "[tool.ruff]\nline-length = 90\n")
        }),
        (false, &|| {
            _ = sandbox.write(
                "core/pyproject.toml",
                sandbox.read("core/pyproject.toml").replace('\n', "\r\n"),
            )
        }),
        (true, &|| {
            sandbox.replace("core/pyproject.toml", "asks = []", "asks = ['late']")
        }),
        (true, &|| {
            sandbox.replace("core/pyproject.toml", "[\"backend\"]", "['backend>=1']")
        }),
        (true, &|| {
            sandbox.replace("pyproject.toml", "['raw']", "[]");
            sandbox.pinwheel("tree").ok();
        }),
    ];
    sandbox.pinwheel("lock").ok();
    for (number, (is_stale, change)) in changes.into_iter().enumerate() {
        change();
        let written = || std::fs::read(sandbox.path("pinwheel.lock")).ok();
        let before = written();
        assert_eq!(
            sandbox.pinwheel("lock --check").code,
            Some(is_stale.into()),
            "change {number}"
        );
        assert_eq!(written(), before);
        sandbox.pinwheel("lock").ok();
        assert_eq!(written() != before, is_stale, "change {number}");
        sandbox.pinwheel("lock --check --offline --no-cache").ok();
    }
    assert!(sandbox.read("pinwheel.lock").contains("name = \"late\""));
}
