//! `sync`.

use std::os::unix::fs::MetadataExt;

use crate::support::*;

fn workspace() -> (Sandbox, Index) {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new(
            ["a 1", "x 1", "y 1", "t 1", "l 1", "m 1", "o 1"]
                .map(wheel)
                .into_iter()
                .chain([backend()]),
        ),
    );
    let groups = "[dependency-groups]\ndev = ['t']\nlint = ['l']\n[tool.uv.workspace]\n\
         members = ['lib', 'other']\n[tool.uv.sources]\nlib = { workspace = true }";
    index.project(
        &sandbox,
        &format!(
            "dependencies = ['a', 'lib']\noptional-dependencies = {{ x = ['x'], y = ['y'] }}\n\
         {groups}\n{BUILD_SYSTEM}"
        ),
    );
    sandbox
        .write("src/app/__init__.py", "")
        .write_source("lib", "lib 1", "dependencies = ['m']");
    sandbox.write(
        "other/pyproject.toml",
        "[project]\nname = 'other'\nversion = '1'\ndependencies = ['o']",
    );
    (sandbox, index)
}

#[test]
#[ignore = "needs python3"]
fn flags_choose_the_packages_and_exclusions_win() {
    let (sandbox, _index) = workspace();
    for (flags, expected) in [
        ("", "a app lib m t"),
        ("--no-dev --extra x", "a app lib m x"),
        (
            "--all-extras --no-extra x --no-default-groups",
            "a app lib m y",
        ),
        ("--only-dev", "t"),
        ("--inexact --only-group lint", "l t"),
        ("--group lint --no-group lint", "a app lib m t"),
        ("--all-groups --no-dev", "a app l lib m"),
        ("--package lib", "lib m"),
        ("--all-packages --no-install-project", "a lib m o t"),
        ("--no-install-workspace", "a m t"),
        ("--no-install-package a --no-install-package lib", "app m t"),
        ("--project other", "o"),
    ] {
        sandbox.pinwheel(&format!("sync {flags}")).ok();
        assert_eq!(
            sandbox.installed().replace("==1.0", "").replace("==1", ""),
            expected,
            "{flags}"
        );
        sandbox.pinwheel(&format!("sync --check {flags}")).ok();
    }
    assert!(
        !files_in(&sandbox.path(".venv"))
            .iter()
            .any(|path| path.contains("site-packages/a/"))
    );
    sandbox.pinwheel("sync --check").exits(1).says("+ a==1");
    sandbox
        .pinwheel("sync --group lnit")
        .exits(2)
        .says("no group `lnit`")
        .says("`lint`");
    sandbox
        .pinwheel("sync --package nope")
        .exits(2)
        .says("no member `nope`");
}

#[test]
#[ignore = "needs python3"]
fn members_are_editable_unless_told_otherwise() {
    let (sandbox, _index) = workspace();
    for (flags, expected) in [("", "2\n"), ("--no-editable", "1\n")] {
        sandbox.write("lib/src/lib/__init__.py", "VERSION = 1");
        sandbox.pinwheel(&format!("sync {flags}")).ok();
        sandbox.write("lib/src/lib/__init__.py", "VERSION = 2 # now");
        sandbox
            .python("import lib; print(lib.VERSION)")
            .prints(expected);
    }
}

#[test]
#[ignore = "needs python3"]
fn files_are_linked_as_asked_and_a_damaged_cache_is_mended() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1").command("hello")]));
    index.project(&sandbox, "dependencies = ['a']");
    let module = || {
        sandbox.path(".venv").join(
            files_in(&sandbox.path(".venv"))
                .iter()
                .find(|path| path.ends_with("a/__init__.py"))
                .unwrap(),
        )
    };
    for (mode, links, is_symlink) in [
        ("copy", 1, false),
        ("symlink", 1, true),
        ("hardlink", 2, false),
    ] {
        sandbox
            .pinwheel(&format!("sync --reinstall --link-mode {mode}"))
            .ok();
        let found = module().symlink_metadata().unwrap();
        assert_eq!(
            (found.nlink(), found.is_symlink()),
            (links, is_symlink),
            "{mode}"
        );
    }
    assert_eq!(
        index
            .server
            .take_requests()
            .iter()
            .filter(|request| request.path.ends_with(".whl")
                && request.method == "GET"
                && !request.headers.contains_key("range"))
            .count(),
        1
    );
    std::fs::write(module(), "edited through the link").unwrap();
    sandbox
        .pinwheel("sync --reinstall --link-mode clone --compile-bytecode")
        .ok();
    assert_eq!(
        std::fs::read_to_string(module()).unwrap(),
        "VERSION = \"1\"\n"
    );
    assert!(module().with_file_name("__pycache__").is_dir());
    sandbox
        .command("sh")
        .args([
            "-c",
            ". .venv/bin/activate && hello you && deactivate && ! command -v hello",
        ])
        .run()
        .prints("hello you\n");

    let elsewhere = tempfile::tempdir_in("/dev/shm").unwrap();
    sandbox
        .engine("sync --link-mode hardlink")
        .env("UV_PROJECT_ENVIRONMENT", elsewhere.path().join("env"))
        .run()
        .ok()
        .says("files are copied");
    sandbox
        .command(elsewhere.path().join("env/bin/hello"))
        .run()
        .prints("hello\n");
}

#[test]
#[ignore = "needs python3"]
fn a_file_that_two_packages_have_outlives_either() {
    let shared = |spec| wheel(spec).with("space/__init__.py", file(""));
    let (sandbox, index) = (Sandbox::new(), Index::new([shared("a 1"), shared("b 1")]));
    for dependencies in ["['a', 'b']", "['b']"] {
        index.project(&sandbox, &format!("dependencies = {dependencies}"));
        sandbox.pinwheel("sync").ok();
        sandbox.python("import space; assert space.__file__").ok();
    }
    sandbox.python("import a").exits(1);
}

#[test]
#[ignore = "needs Python 3.11 and 3.12"]
fn interpreters_are_chosen_in_order_with_two_pythons() {
    let (sandbox, index) = (Sandbox::new(), Index::new([]));
    index.project(&sandbox, "");
    let folders = ["3_11", "3_12"].map(|version| {
        std::path::Path::new(&provided(&format!("PINWHEEL_TEST_PYTHON_{version}")))
            .canonicalize()
            .unwrap()
    });
    std::fs::create_dir(sandbox.path("bin")).unwrap();
    std::os::unix::fs::symlink(&folders[0], sandbox.path("bin/python3")).unwrap();
    std::os::unix::fs::symlink(&folders[1], sandbox.path("bin/python3.12")).unwrap();
    let sync = |flags: &str| {
        sandbox
            .engine(&format!("sync {flags}"))
            .env("PATH", sandbox.path("bin"))
            .run()
    };
    let minor = |outcome: Outcome| {
        outcome
            .ok()
            .code
            .map(|_| {
                sandbox
                    .python("import sys; print(sys.version_info[1], end='')")
                    .stdout
            })
            .unwrap()
    };
    assert_eq!(minor(sync("")), "11");
    assert_eq!(minor(sync("--python 3.12")), "12");
    assert_eq!(minor(sync("")), "12");
    sandbox.write(".python-version", "\u{FEFF}# why\r\n3.11\r\n");
    assert_eq!(minor(sync("")), "11");
    assert_eq!(minor(sync("--python bin/python3.12")), "12");
    sync("--python 3.99")
        .exits(2)
        .says("CPython 3.11.")
        .says("CPython 3.12.");
    sandbox.replace("pyproject.toml", ">=3.11", ">=3.12");
    sync("--python bin/python3")
        .exits(2)
        .says("`requires-python` (>=3.12)");
    std::fs::remove_file(sandbox.path(".python-version")).unwrap();
    std::fs::remove_dir_all(sandbox.path(".venv")).unwrap();
    assert_eq!(minor(sync("")), "12");
}
