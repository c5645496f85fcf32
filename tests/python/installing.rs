//! The installer, on wheels that have broken others.

use std::os::unix::fs::PermissionsExt;

use crate::support::*;

const SITE: &str = "out/lib/python3/site-packages";

fn try_install(wheel: &Wheel, flags: &str) -> (Sandbox, Outcome) {
    let sandbox = Sandbox::new();
    sandbox.write("a.whl", wheel.bytes());
    // With no PATH there is no interpreter to be found.
    let outcome = sandbox
        .engine(&format!("action install a.whl out contents.json {flags}"))
        .env("PATH", "")
        .run();
    (sandbox, outcome)
}

fn install(wheel: &Wheel) -> Sandbox {
    let (sandbox, outcome) = try_install(wheel, "");
    outcome.ok();
    sandbox
}

fn mode(sandbox: &Sandbox, path: &str) -> u32 {
    sandbox.path(path).metadata().unwrap().permissions().mode() & 0o7777
}

pub fn odd_wheel() -> Wheel {
    wheel("odd 1.0")
        .command("odd-cli")
        .with("odd./", Member::Folder)
        .with("odd/BUILD.bazel", file("not ( starlark"))
        .with("odd/a b!:é,.txt", file("odd name"))
        .with("odd/closed", Member::File("x".into(), 0o000))
        .with("odd/strange", Member::File("x".into(), 0o230))
        .with("*.data/purelib/pure/sub/a.py", file(""))
        .with("*.data/platlib/plat.py", file(""))
        .with(
            "*.data/scripts/shipped",
            file(
                "#!python\n# coding: latin-1\n'''Docs.'''\nfrom __future__ import annotations\n\
             print('shipped')\n",
            ),
        )
        .with(
            "*.data/scripts/sub/native",
            file("#!/bin/sh\necho native\n"),
        )
        .with("*.data/data/share/odd/a", file("shared"))
        .with("*.data/headers/sub/a.h", file(""))
}

#[test]
fn each_file_goes_to_its_place_with_a_sane_mode() {
    let sandbox = install(&odd_wheel());
    let outside: Vec<_> = files_in(&sandbox.path("out"))
        .into_iter()
        .filter(|path| !path.contains("site-packages/odd"))
        .collect();
    let site = |path| format!("lib/python3/site-packages/{path}");
    assert_eq!(
        outside,
        [
            "bin/odd-cli",
            "bin/shipped",
            "bin/sub/native",
            "include/site/python3/odd/sub/a.h",
            &site("plat.py"),
            &site("pure/sub/a.py"),
            "share/odd/a"
        ]
    );
    assert_eq!(
        [
            format!("{SITE}/odd/closed"),
            format!("{SITE}/odd/strange"),
            "out/bin/shipped".to_owned()
        ]
        .map(|path| mode(&sandbox, &path)),
        [0o644, 0o755, 0o755]
    );
}

#[test]
fn the_record_lists_exactly_what_was_installed() {
    let sandbox = install(&odd_wheel());
    let record = sandbox.read(&format!("{SITE}/odd-1.0.dist-info/RECORD"));
    assert_eq!(record.lines().count(), files_in(&sandbox.path("out")).len());
    for line in record
        .lines()
        .filter(|line| *line != "odd-1.0.dist-info/RECORD,,")
    {
        let [size, hash, path] = line.rsplitn(3, ',').collect::<Vec<_>>()[..] else {
            panic!("{line}")
        };
        let bytes = std::fs::read(sandbox.path(SITE).join(path.trim_matches('"'))).unwrap();
        assert_eq!(
            (hash, size),
            (
                &*pinwheel_store::Digest::of(pinwheel_store::Algorithm::Sha256, &bytes).record(),
                &*bytes.len().to_string()
            )
        );
    }
}

#[test]
fn the_result_depends_on_neither_umask_nor_order() {
    let (first, mut reversed) = (install(&odd_wheel()), odd_wheel());
    reversed.members.reverse();
    let second = Sandbox::new();
    second
        .write("a.whl", reversed.bytes())
        .command("sh")
        .args([
            "-c",
            "umask 077; exec \"$0\" action install a.whl out contents.json",
            ENGINE,
        ])
        .run()
        .ok();
    assert_eq!(first.read("contents.json"), second.read("contents.json"));
    for path in files_in(&first.path("out"))
        .iter()
        .map(|path| format!("out/{path}"))
    {
        assert_eq!(
            (first.read(&path), mode(&first, &path)),
            (second.read(&path), mode(&second, &path))
        );
    }
    assert_eq!(mode(&second, SITE), 0o755);
}

#[test]
#[ignore = "needs python3"]
fn scripts_run_the_python_beside_them_wherever_they_are_moved() {
    let sandbox = install(&odd_wheel());
    std::fs::rename(sandbox.path("out"), sandbox.path("moved away")).unwrap();
    let python = sandbox
        .command("python3")
        .args(["-c", "import sys; print(sys.executable)"])
        .run()
        .ok()
        .stdout;
    std::os::unix::fs::symlink(python.trim(), sandbox.path("moved away/bin/python")).unwrap();
    let run = |name: &str| {
        sandbox
            .command(sandbox.path("moved away/bin").join(name))
            .arg("a b")
            .env("PYTHONPATH", "moved away/lib/python3/site-packages")
            .run()
    };
    assert_eq!(run("odd-cli").prints("odd-cli a b\n").stderr, "");
    run("shipped").prints("shipped\n");
}

#[test]
fn a_sloppy_wheel_with_no_python_file_installs() {
    let mut sloppy = wheel("inquirer-py 1.0");
    sloppy.members = vec![
        ("data.bin".to_owned(), file("")),
        (
            "Inquirer.Py-1.0.0.dist-info/METADATA".to_owned(),
            file(&sloppy.metadata),
        ),
        (
            "Inquirer.Py-1.0.0.dist-info/WHEEL".to_owned(),
            file("Wheel-Version: 1.0\r\nTag: \r\n"),
        ),
        ("inquirer_py-1.0.data/scripts/tool".to_owned(), file("")),
    ];
    let sandbox = install(&sloppy);
    assert!(
        sandbox
            .read(&format!("{SITE}/Inquirer.Py-1.0.0.dist-info/RECORD"))
            .starts_with("../../../bin/tool,")
    );
}

#[test]
fn a_newer_minor_format_is_installed_with_a_warning_and_a_newer_major_is_refused() {
    let of_format = |version: &str| {
        let mut newer = wheel("a 1");
        newer.members = vec![
            ("a-1.dist-info/METADATA".to_owned(), file(&newer.metadata)),
            (
                "a-1.dist-info/WHEEL".to_owned(),
                file(&format!("Wheel-Version: {version}\n")),
            ),
        ];
        try_install(&newer, "").1
    };
    of_format("1.0").ok().omits("format version");
    of_format("1.9").ok().says("format version 1.9");
    of_format("2.0").exits(2).says("format version 2.0");
}

#[test]
fn nothing_is_written_outside() {
    let entry_points = |text: &str| {
        wheel("a 1").with(
            "*.dist-info/entry_points.txt",
            file(&format!("[console_scripts]\n{text}")),
        )
    };
    for (wheel, complaint) in [
        (
            wheel("a 1").with("../../../../escaped", file("")),
            "has `..`",
        ),
        (
            wheel("a 1").with("*.data/data/../../escaped", file("")),
            "has `..`",
        ),
        (
            wheel("a 1").with("*.data/other/escaped", file("")),
            "no known kind",
        ),
        (
            entry_points("../../escaped = a:main"),
            "not a plain file name",
        ),
        (
            entry_points("escaped = os; os.system('x'):main"),
            "not `module:function`",
        ),
        (
            wheel("a 1").with("a/__init__.py/escaped", file("")),
            "collides",
        ),
    ] {
        let (sandbox, outcome) = try_install(&wheel, "");
        outcome.exits(2).says(complaint);
        assert!(
            !files_in(sandbox.root.parent().unwrap())
                .iter()
                .any(|path| path.ends_with("escaped") && !path.contains("/out/"))
        );
    }
    let sandbox = install(&wheel("a 1").with("a/link", Member::Symlink("/etc/hostname")));
    assert!(!sandbox.path(&format!("{SITE}/a/link")).is_symlink());
}

#[test]
fn windows_has_its_own_places() {
    let (sandbox, outcome) = try_install(&wheel("a 1").command("cli"), "--windows");
    outcome.ok();
    assert!(
        sandbox
            .read("out/Lib/site-packages/a-1.dist-info/RECORD")
            .contains("../../Scripts/cli.exe,")
    );
}
