//! Interruptions, races, and folders that must be left alone.

use std::process::Stdio;
use std::time::{Duration, Instant};

use crate::support::*;

/// Two versions of a tool and of its libraries, each with enough files to be caught half done.
fn index() -> Index {
    let release = |(name, version): (&str, u8)| {
        let modules = (0..60).map(|number| format!("{name}/v{version}/m{number}.py"));
        let wheel = modules.fold(
            wheel(&format!("{name} {version}")).command(name),
            |wheel, path| wheel.with(&path, file("")),
        );
        if name == "a" {
            wheel
                .requires(&format!("b=={version}"))
                .requires(&format!("c=={version}"))
        } else {
            wheel
        }
    };
    Index::new(itertools::iproduct!(["a", "b", "c"], [1, 2]).map(release))
}

/// Runs `step` for alternating versions, killing it at a seeded share of the time that it takes.
fn interrupt(
    sandbox: &Sandbox,
    rounds: u32,
    step: impl Fn(u32) -> String,
    after_kill: impl Fn(u32),
    after_rerun: impl Fn(u32),
) {
    let (mut rng, mut usual) = (fastrand::Rng::with_seed(rounds.into()), Duration::ZERO);
    for round in 0..rounds + 2 {
        let (version, is_timed) = (round % 2 + 1, round < 2);
        let (arguments, start) = (step(version), Instant::now());
        if round % 5 == 4 {
            sandbox.pinwheel("cache clean").ok();
        }
        if !is_timed {
            let mut child = sandbox
                .engine(&arguments)
                .stdout(Stdio::null())
                .stderr(Stdio::null())
                .spawn()
                .unwrap();
            std::thread::sleep(usual.mul_f64(rng.f64()));
            _ = (child.kill(), child.wait());
            after_kill(version);
        }
        sandbox.pinwheel(&arguments).ok();
        usual = if is_timed { start.elapsed() } else { usual };
        after_rerun(version);
    }
}

#[test]
fn a_killed_lock_leaves_the_old_file_or_the_new() {
    let (sandbox, index) = (Sandbox::new(), index());
    let step = |version| {
        index.project(&sandbox, &format!("dependencies = ['a=={version}']"));
        "lock".to_owned()
    };
    let whole = |version| format!("a=={version} b=={version} c=={version}");
    interrupt(
        &sandbox,
        50,
        step,
        |_| assert!([whole(1), whole(2)].contains(&sandbox.locked())),
        |version| assert_eq!(sandbox.locked(), whole(version)),
    );
}

#[test]
#[ignore = "needs python3"]
fn a_killed_sync_is_repaired_by_the_next() {
    let (sandbox, index) = (Sandbox::new(), index());
    let step = |version| {
        index.project(&sandbox, &format!("dependencies = ['a=={version}']"));
        "sync".to_owned()
    };
    let is_exact = |version| {
        let files = files_in(&sandbox.path(".venv"));
        let count = |part: &str| files.iter().filter(|path| path.contains(part)).count();
        assert_eq!(
            [
                count(&format!("/v{version}/")),
                count(&format!("/v{}/", 3 - version)),
                count("/METADATA"),
                count("/RECORD")
            ],
            [180, 0, 3, 3]
        );
    };
    interrupt(&sandbox, 51, step, |_| drop(sandbox.locked()), is_exact);
}

#[test]
#[ignore = "needs python3"]
fn a_killed_tool_install_is_repaired_by_the_next() {
    let (sandbox, index) = (Sandbox::new(), index());
    let step = |version| format!("tool install a=={version} --default-index {}", index.url());
    let works = || {
        sandbox
            .command(sandbox.home().join(".local/bin/a"))
            .run()
            .prints("a\n")
    };
    let old_or_new = |_| {
        assert!(
            ["a v1\n- a\n", "a v2\n- a\n"].contains(&&*sandbox.pinwheel("tool list").ok().stdout)
        );
        works();
    };
    interrupt(&sandbox, 49, step, old_or_new, |version| {
        _ = sandbox
            .pinwheel("tool list")
            .prints(&format!("a v{version}\n- a\n"))
    });
}

#[test]
fn a_killed_exec_leaves_no_half_of_a_tool() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.serve("/greet.tar.gz", tool_archive("greet", "whole"));
    sandbox
        .write(
            "pinwheel.toml",
            format!("[tools.greet]\nurl = '{url}'\nplatforms = ['{}']", host()),
        )
        .pinwheel("lock")
        .ok();
    let step = |_| {
        sandbox
            .pinwheel("cache clean")
            .ok()
            .code
            .map(|_| "exec greet".to_owned())
            .unwrap()
    };
    interrupt(
        &sandbox,
        50,
        step,
        |_| (),
        |_| _ = sandbox.pinwheel("exec greet").ok().says("whole"),
    );
}

#[test]
#[ignore = "needs python3"]
fn syncs_at_once_take_turns() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(
        &sandbox,
        "optional-dependencies = { one = ['a==1'], two = ['a==2'] }\n[tool.uv]\n\
         conflicts = [[{ extra = 'one' }, { extra = 'two' }]]",
    );
    let children = ["one", "two", "one", "two"].map(|extra| {
        sandbox
            .engine(&format!("-q sync --extra {extra}"))
            .spawn()
            .unwrap()
    });
    assert!(children.map(|mut child| child.wait().unwrap().success()) == [true; 4]);
    assert!(["a==1 b==1 c==1", "a==2 b==2 c==2"].contains(&&*sandbox.installed()));
    assert_eq!(
        files_in(&sandbox.path(".venv"))
            .iter()
            .filter(|path| path.contains("/m1.py"))
            .count(),
        3
    );
    sandbox
        .pinwheel("sync --all-extras")
        .exits(2)
        .says("`app[one]` and `app[two]` are declared to conflict");
}

#[test]
#[ignore = "needs python3"]
fn a_folder_that_is_no_environment_is_never_deleted() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(&sandbox, "dependencies = ['b']");
    sandbox
        .write(".venv/notes.txt", "mine")
        .pinwheel("sync")
        .exits(2)
        .says("will not be replaced");
    sandbox
        .write("pyvenv.cfg", "")
        .engine("sync")
        .env("UV_PROJECT_ENVIRONMENT", ".")
        .run()
        .exits(2)
        .says("will not be replaced");
    assert_eq!(sandbox.read(".venv/notes.txt"), "mine");
}

#[test]
#[ignore = "needs python3"]
fn a_wheel_that_does_not_verify_changes_nothing() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(&sandbox, "dependencies = ['a==1']");
    sandbox.pinwheel("sync").ok();
    index.project(&sandbox, "dependencies = ['a==2']");
    sandbox.pinwheel("lock").ok();
    index
        .server
        .serve("/files/c-2-py3-none-any.whl", wheel("c 2").bytes());
    sandbox.pinwheel("sync").exits(2).says("wrong checksum");
    assert_eq!(sandbox.installed(), "a==1 b==1 c==1");
}
