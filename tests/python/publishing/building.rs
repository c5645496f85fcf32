//! `build`, with the back end in `tests/support`.

use crate::support::*;

const BOTH: [&str; 3] = [".gitignore", "a-1-py3-none-any.whl", "a-1.tar.gz"];

/// The project `a 1`, and an index with its back end.
fn project(rest: &str) -> (Sandbox, Index) {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([backend(), wheel("helper 1"), wheel("helper 2")]),
    );
    sandbox.write_source(".", "a 1", rest);
    sandbox.write("uv.toml", format!("index-url = '{}'", index.url()));
    (sandbox, index)
}

fn in_wheel(sandbox: &Sandbox, member: &str) -> Option<String> {
    let file = std::fs::File::open(sandbox.path("dist/a-1-py3-none-any.whl")).unwrap();
    let mut archive = zip::ZipArchive::new(file).unwrap();
    std::io::read_to_string(archive.by_name(member).ok()?).ok()
}

/// Puts `code` at the end of the back end, where it may wrap or replace a hook.
fn change_backend(sandbox: &Sandbox, code: &str) {
    sandbox.write(
        "src/own.py",
        format!("from backend import *\nimport backend\n{code}"),
    );
    let system = "build-backend = 'own'\nbackend-path = ['src']";
    let text = sandbox.read("pyproject.toml");
    sandbox.write(
        "pyproject.toml",
        text.replace("build-backend = \"backend\"", system),
    );
}

#[test]
#[ignore = "needs python3"]
fn the_wheel_comes_from_the_sdist_unless_a_flag_says_otherwise() {
    let (sandbox, _index) = project("[tool.backend]\nsdist-omits = ['src/a/extra.py']");
    sandbox.write("src/a/extra.py", "");
    for (flags, files, has_extra) in [
        ("", &BOTH[..], false),
        ("--sdist --wheel --force-pep517", &BOTH[..], true),
        ("--wheel", &BOTH[..2], true),
        ("--wheel --no-create-gitignore", &BOTH[1..2], true),
    ] {
        let outcome = sandbox.pinwheel(&format!("build --clear {flags}"));
        outcome.prints("").says("Successfully built dist/a-1-py3");
        assert_eq!(files_in(&sandbox.path("dist")), files, "{flags}");
        assert_eq!(in_wheel(&sandbox, "a/extra.py").is_some(), has_extra);
    }
    sandbox.pinwheel("build --sdist -o out").ok();
    assert_eq!(files_in(&sandbox.path("out")), [BOTH[0], BOTH[2]]);
    assert_eq!(sandbox.read("out/.gitignore"), "*");
    sandbox.write("dist/.gitignore", "mine");
    sandbox.pinwheel("build out/a-1.tar.gz --wheel").ok();
    assert_eq!(in_wheel(&sandbox, "a/extra.py"), None);
    assert_eq!(sandbox.read("dist/.gitignore"), "mine");
    assert!(!sandbox.path("uv.lock").exists() && !sandbox.path(".venv").exists());
}

#[test]
#[ignore = "needs python3 and uv"]
fn members_go_to_the_roots_folder_as_with_uv() {
    let (sandbox, _index) = project("");
    sandbox.write(
        "pyproject.toml",
        "[tool.uv.workspace]\nmembers = ['libs/*']",
    );
    sandbox.write_source("libs/a", "a 1", "");
    sandbox.write_source("libs/b", "b 2", "");
    sandbox.write_source("libs/c", "c 3", "[tool.uv]\npackage = false");
    for flags in [
        "--all-packages",
        "--package b",
        "libs/a",
        "--directory libs/b",
    ] {
        sandbox.uv(&format!("build --clear {flags}")).ok();
        let expected = files_in(&sandbox.path("dist"));
        sandbox.write("dist/stale/notes.txt", "");
        sandbox.pinwheel(&format!("build --clear {flags}")).ok();
        assert_eq!(files_in(&sandbox.path("dist")), expected, "{flags}");
    }
    sandbox.replace(
        "libs/a/pyproject.toml",
        "end = \"backend\"",
        "end = \"gone\"",
    );
    let outcome = sandbox.pinwheel("build --clear --all-packages").exits(1);
    outcome
        .says("cannot build `a`")
        .says("built dist/b-2.tar.gz");
    for (flags, message) in [
        ("", "hint: pass `--package NAME` or `--all-packages`"),
        ("--package c", "`c` is not a package"),
        ("--package d", "no member `d`"),
        ("libs", "libs has no pyproject.toml"),
        ("nowhere", "nowhere does not exist"),
        ("uv.toml --wheel", "uv.toml is not a source distribution"),
        ("dist/b-2.tar.gz", "hint: pass `--wheel` alone"),
        ("dist/b-2.tar.gz --package b", "not a file"),
        ("libs/b -o uv.toml", "uv.toml is not a folder"),
    ] {
        sandbox
            .pinwheel(&format!("build {flags}"))
            .exits(2)
            .says(message);
    }
}

#[test]
#[ignore = "needs python3"]
fn constraints_hashes_and_settings_reach_the_back_end() {
    let (sandbox, _index) = project("[tool.backend]\nasks = ['helper']\nimports = ['helper']");
    sandbox.write("limits.txt", "helper<2");
    sandbox.pinwheel("build -b limits.txt -C size=large").ok();
    assert_eq!(
        in_wheel(&sandbox, "a/built.py").unwrap(),
        "SEEN = {'helper': '1'}\nSETTINGS = {'size': 'large'}\n"
    );
    let pin = |spec: &str, file: Wheel| format!("{spec} --hash=sha256:{}\n", sha256(&file.bytes()));
    let (command, own) = ("build -b limits.txt", pin("backend==1", backend()));
    sandbox.write("limits.txt", &own).pinwheel(command).ok();
    let strict = format!("{command} --require-hashes");
    sandbox
        .pinwheel(&strict)
        .exits(2)
        .says("`helper` is needed");
    sandbox.write(
        "limits.txt",
        own.clone() + &pin("helper==1", wheel("helper 1")),
    );
    sandbox.pinwheel(&strict).ok();
    sandbox.write("limits.txt", own + &pin("helper==1", wheel("helper 2")));
    sandbox.pinwheel(command).exits(2).says("wrong checksum");
    sandbox
        .pinwheel("build --python 2.9")
        .exits(2)
        .says("no interpreter suits");
}

#[test]
#[ignore = "needs python3"]
fn the_back_ends_output_is_shown_unless_hidden_and_always_for_a_failure() {
    let (sandbox, _index) = project("");
    change_backend(&sandbox, "print('hello from the back end')");
    sandbox.pinwheel("build --sdist").prints("").says("hello");
    sandbox
        .pinwheel("build --sdist --no-build-logs")
        .ok()
        .omits("hello");
    assert_eq!(sandbox.pinwheel("build --sdist -q").ok().stderr, "");
    let mut hidden = sandbox.engine("build --sdist");
    hidden
        .env("UV_HIDE_BUILD_OUTPUT", "1")
        .run()
        .ok()
        .omits("hello");
    change_backend(&sandbox, "raise SystemExit('no compiler')");
    for flags in ["", "--no-build-logs", "-q"] {
        let outcome = sandbox.pinwheel(&format!("build {flags}")).exits(1);
        assert_eq!(outcome.stderr.matches("no compiler").count(), 1, "{flags}");
    }
}

#[test]
#[ignore = "needs python3"]
fn a_wrong_or_failed_build_leaves_no_file() {
    let changes = |field: &str| {
        format!(
            "def build_wheel(folder, _):\n    \
             backend.settings = lambda: settings() | {{{field}}}\n    \
             return backend.build_wheel(folder)"
        )
    };
    let returns = |name: &str| format!("build_wheel = lambda *_: {name:?}");
    for (rest, code, message) in [
        ("", changes("'name': 'b'"), "the project's name is `a`"),
        ("", changes("'version': '2'"), "the project's version is 1"),
        ("", returns("a-1-py3-none-any.whl"), "did not write"),
        ("", "del build_sdist".to_owned(), "has no `build_sdist`"),
        (
            "[tool.backend]\nversion = '2'",
            String::new(),
            "built `a-2.tar.gz`",
        ),
        (
            "[tool.backend]\nsdist-omits = ['src/own.py']",
            String::new(),
            "if the source distribution lacks a file",
        ),
    ] {
        let (sandbox, _index) = project(rest);
        change_backend(&sandbox, &code);
        let status = if rest.contains("sdist-omits") { 1 } else { 2 };
        sandbox.pinwheel("build").exits(status).says(message);
        assert_eq!(files_in(&sandbox.path("dist")), BOTH[..1], "{message}");
    }
}

#[test]
#[ignore = "needs python3"]
fn sources_are_neither_cleared_nor_hidden_from_git() {
    let (sandbox, _index) = project("");
    sandbox.write("files/a-1.tar.gz", sdist("a 1", ""));
    std::os::unix::fs::symlink(&sandbox.root, sandbox.path("dist")).unwrap();
    let before = files_in(&sandbox.root);
    for flags in [
        "",
        "-o .",
        "-o ..",
        "-o src",
        "-o src/a",
        "files/a-1.tar.gz --wheel -o files",
    ] {
        let outcome = sandbox.pinwheel(&format!("build --clear {flags}"));
        outcome.exits(2).says("`--clear` would delete sources");
        assert_eq!(files_in(&sandbox.root), before);
    }
    sandbox.pinwheel("build --sdist -o .").ok();
    assert!(sandbox.path("a-1.tar.gz").exists() && !sandbox.path(".gitignore").exists());
}
