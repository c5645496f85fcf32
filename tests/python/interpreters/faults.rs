//! Whatever goes wrong, there is one whole interpreter or none.

use std::process::Stdio;
use std::sync::mpsc;

use super::*;

fn leftovers(sandbox: &Sandbox) -> Vec<String> {
    files_in(&managed_folder(sandbox).join(".temp"))
}

#[test]
fn a_bad_download_leaves_nothing() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    let archive = dummy_python("3.12.3", &host(), "good");
    let path = site.add("20250401", "3.12.3", &host(), archive.clone());
    let mut changed = archive.clone();
    changed[4] ^= 1;
    for (response, error) in [
        (Response::ok(changed), "wrong checksum"),
        (Response::ok(archive.clone()).cut_after(40), "cannot get"),
        (Response::status(404), "404"),
    ] {
        site.server.script(&path, vec![response]);
        site.pinwheel(&sandbox, "python install 3.12")
            .exits(2)
            .says(error);
        assert_eq!((installed(&sandbox), leftovers(&sandbox)), (vec![], vec![]));
    }

    // A reinstall that fails keeps what was there.
    site.server
        .script(&path, vec![Response::ok(archive), Response::status(404)]);
    site.pinwheel(&sandbox, "python install 3.12").ok();
    site.pinwheel(&sandbox, "python install 3.12 --reinstall")
        .exits(2);
    assert_eq!(installed(&sandbox), ["cpython-3.12.3"]);

    site.add("20250401", "3.13.0", &host(), tool_archive("other", ""));
    site.pinwheel(&sandbox, "python install 3.13")
        .exits(2)
        .says("has no `python/bin/python3.13`");
    assert_eq!(
        (installed(&sandbox).len(), leftovers(&sandbox)),
        (1, vec![])
    );
}

#[test]
#[ignore = "needs two Pythons"]
fn a_kill_leaves_none_and_sixteen_first_runs_leave_one_with_two_pythons() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    let (version, archive) = real_python(12);
    let path = site.add("20250401", &version, &host(), archive.clone());
    sandbox.write("pinwheel.toml", pinning("3.12"));
    site.pinwheel(&sandbox, "lock").ok();
    let start = |arguments: &str| {
        site.command(&sandbox, arguments)
            .stdout(Stdio::piped())
            .stderr(Stdio::piped())
            .spawn()
            .unwrap()
    };

    // The first dies while it waits for the server, and the second while it extracts.
    let (sender, asked) = mpsc::channel();
    site.server.handle(&path, move |_| {
        sender.send(()).unwrap();
        std::thread::sleep(std::time::Duration::from_secs(5));
        Response::status(404)
    });
    let mut first = start("python install");
    asked.recv().unwrap();
    first.kill().unwrap();
    first.wait().unwrap();
    site.server.serve(&path, archive);
    let mut second = start("python install");
    while !leftovers(&sandbox)
        .iter()
        .any(|path| path.contains("unpacked/"))
    {
        assert!(
            second.try_wait().unwrap().is_none(),
            "it ended before it could be killed"
        );
    }
    second.kill().unwrap();
    second.wait().unwrap();
    assert_eq!(installed(&sandbox), [""; 0]);

    site.take_downloads();
    sandbox.write(
        "show.py",
        "import json, platform; print(platform.python_version())",
    );
    let children: Vec<_> = (0..16).map(|_| start("run show.py")).collect();
    for child in children {
        Outcome::from(child.wait_with_output().unwrap()).prints(&format!("{version}\n"));
    }
    assert_eq!(site.take_downloads().len(), 1);
    assert_eq!(
        (installed(&sandbox), leftovers(&sandbox)),
        (vec![format!("cpython-{version}")], vec![])
    );
}
