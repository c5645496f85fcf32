//! `interpreter = "pinned"` in the lock, and the `pin` commands.

use super::*;

fn releases() -> Standalone {
    let site = Standalone::start();
    site.add_dummies("20250401", "3.9.21 3.12.3");
    site.add_dummies("20250501", "3.12.4 3.13.1 3.13.1t");
    site
}

fn pinned(versions: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("pinwheel.toml", pinning(versions));
    sandbox
}

#[test]
fn every_platform_is_pinned_from_the_releases_without_a_download() {
    let (site, sandbox) = (releases(), pinned("3.12 3.13t"));
    site.pinwheel(&sandbox, "lock --check").exits(1);
    site.pinwheel(&sandbox, "lock --dry-run")
        .ok()
        .says("Pinned Python 3.12.4 for 8 platforms");
    assert!(!sandbox.path("pinwheel.lock").exists());
    site.server.take_paths();
    site.pinwheel(&sandbox, "lock")
        .ok()
        .says("Pinned Python 3.13.1t for 8 platforms");
    let paths = site.server.take_paths();
    assert!(
        paths[0].ends_with("20250501/SHA256SUMS")
            && paths[1].ends_with("/latest")
            && paths.len() == 2,
        "{paths:?}"
    );

    let lock = lock(&sandbox);
    assert_eq!(lock["version"].as_integer(), Some(2));
    for (series, version) in [("3.12", "3.12.4"), ("3.13t", "3.13.1t")] {
        for (platform, triple, _) in TRIPLES {
            let (pin, archive) = (
                &lock["interpreters"][series]["platforms"][platform],
                dummy_python(version, platform, "20250501"),
            );
            assert_eq!(pin["sha256"].as_str().unwrap(), sha256(&archive));
            assert_eq!(pin["size"].as_integer().unwrap(), archive.len() as i64);
            assert!(pin["urls"][0].as_str().unwrap().contains(triple));
        }
    }
    site.pinwheel(&sandbox, "lock --check --offline").ok();
    let listed = site.pinwheel(&sandbox, "pin list --json").json();
    assert_eq!(
        (&listed[1]["name"], &listed[1]["version"]),
        (&"python".into(), &"3.13.1t".into())
    );

    // Without the setting the lock is again one that the first release reads.
    sandbox.replace("pinwheel.toml", "pinned", "system");
    site.pinwheel(&sandbox, "lock --check")
        .exits(1)
        .says("Python 3.12 was removed");
    site.pinwheel(&sandbox, "lock --offline")
        .ok()
        .says("Unpinned Python 3.12.4");
    assert!(sandbox.read("pinwheel.lock").ends_with("version = 1\n"));
}

#[test]
fn only_an_update_or_an_upgrade_moves_the_pin() {
    let (site, sandbox) = (releases(), pinned("3.12"));
    sandbox.write(
        "pinwheel.toml",
        pinning("3.12") + "platforms = ['linux-x86_64']\n",
    );
    site.pinwheel(&sandbox, "lock").ok();
    site.add_dummies("20250601", "3.12.4 3.13.2");
    site.add_dummies("20250701", "3.12.5 3.13.2");
    for command in [
        "lock",
        "lock --refresh",
        "pin update",
        "lock --upgrade-package python",
    ] {
        site.pinwheel(&sandbox, command).ok();
        assert_eq!(pins(&sandbox), ["3.12.4+20250501 for 1"], "{command}");
    }

    // Another platform comes from the same release, and another version leaves this one alone.
    sandbox.write("pinwheel.toml", pinning("3.12 3.13"));
    site.pinwheel(&sandbox, "lock --check")
        .exits(1)
        .says("Python 3.12 has other platforms");
    site.pinwheel(&sandbox, "lock").ok();
    assert_eq!(
        pins(&sandbox),
        ["3.12.4+20250501 for 8", "3.13.2+20250701 for 8"]
    );

    let line = "python 3.12.4+20250501 -> 3.12.5+20250701\n";
    site.pinwheel(&sandbox, "pin update python --dry-run")
        .prints(line);
    assert_eq!(pins(&sandbox)[0], "3.12.4+20250501 for 8");
    let changes = site
        .pinwheel(&sandbox, "pin update python --json")
        .ok()
        .json();
    assert_eq!(
        (&changes[0]["status"], &changes[1]["status"]),
        (&"updated".into(), &"current".into())
    );
    site.pinwheel(&sandbox, "pin update python@3.12.3").ok();
    assert_eq!(
        pins(&sandbox),
        ["3.12.3+20250401 for 8", "3.13.2+20250701 for 8"]
    );
    site.pinwheel(&sandbox, "pin update python@3.11")
        .exits(2)
        .says("asks for Python 3.12, 3.13");
    site.pinwheel(&sandbox, "lock --upgrade").ok();
    assert_eq!(pins(&sandbox)[0], "3.12.5+20250701 for 8");
    assert_eq!(sandbox.read("pinwheel.toml"), pinning("3.12 3.13"));
    assert!(site.take_downloads().is_empty());
}

#[test]
fn the_project_bounds_the_version() {
    let (site, sandbox) = (releases(), Sandbox::new());
    sandbox.write("pinwheel.star", "python(interpreter = 'pinned')\n");
    site.pinwheel(&sandbox, "lock")
        .exits(2)
        .says("nothing says which version");
    Index::new([]).project(&sandbox, "");
    sandbox.replace("pyproject.toml", ">=3.11", ">=3.12,<3.12.4");
    site.pinwheel(&sandbox, "lock").ok();
    assert_eq!(pins(&sandbox), ["3.12.3+20250401 for 8"]);
    sandbox.replace("pyproject.toml", ">=3.12,<3.12.4", ">=3.12.4");
    site.pinwheel(&sandbox, "lock --check")
        .exits(1)
        .says("`requires-python` rules out Python 3.12.3");
    let stale = sandbox.read("pinwheel.lock");
    site.pinwheel(&sandbox, "lock").ok();
    sandbox.write("pinwheel.lock", stale);
    for command in ["sync --frozen", "generate bazel", "generate buck2"] {
        site.pinwheel(&sandbox, command)
            .exits(1)
            .says("rules out Python 3.12.3");
    }
    site.pinwheel(&sandbox, "lock").ok();
    assert_eq!(pins(&sandbox), ["3.12.4+20250501 for 8"]);
    sandbox.write(
        "pinwheel.star",
        "python(interpreter = 'pinned', versions = ['3.9'])\n",
    );
    site.pinwheel(&sandbox, "lock")
        .exits(2)
        .says("has 3.9, but the project requires Python >=3.12.4");
}

#[test]
fn what_does_not_exist_lists_what_does() {
    let (site, sandbox) = (releases(), pinned("3.11"));
    let lock = |manifest: String| {
        sandbox.write("pinwheel.toml", manifest);
        site.pinwheel(&sandbox, "lock")
    };
    lock(pinning("3.11"))
        .exits(2)
        .says("no build of Python 3.11")
        .says("3.13.1, 3.12.4, 3.9.21, 3.13.1t");
    lock(pinning("3.12.9"))
        .exits(2)
        .says("no build of Python 3.12.9")
        .says("there are 3.12.4, 3.12.3");
    for month in 1..8 {
        site.add_dummies(&format!("20240{month}01"), "3.9.1");
    }
    site.server.take_paths();
    lock(pinning("3.40")).exits(2).says("3.13.1, 3.12.4");
    assert_eq!(
        site.server.take_paths().len(),
        6,
        "it reads on only while there is hope"
    );

    lock(pinning("3.12.9")).exits(2).omits("within");
    assert_eq!(site.server.take_paths().len(), 6);

    site.add(
        "20250501",
        "3.10.5",
        "macos-x86_64",
        dummy_python("3.10.5", "macos", ""),
    );
    lock(pinning("3.10") + "platforms = ['macos-x86_64', 'windows-aarch64']\n")
        .exits(2)
        .says("Python 3.10.5 has no build for windows-aarch64")
        .says("it has builds for macos-x86_64");
    assert!(!sandbox.path("pinwheel.lock").exists());
    lock(pinning("3.10"))
        .ok()
        .says("Python 3.10.5 has no build for linux-aarch64, ");
    site.pinwheel(&sandbox, "python install")
        .exits(2)
        .says(&format!("pinned for macos-x86_64, but not for {}", host()));
}

#[test]
fn a_list_and_a_mirror_take_the_place_of_github() {
    let (site, sandbox) = (releases(), pinned("3.12"));
    let mirror = site
        .server
        .url("/files/mirror")
        .replace("://", "://me:secret@");
    let with = |list: &str, arguments: &str| {
        let mut command = site.command(&sandbox, arguments);
        command
            .env("UV_PYTHON_DOWNLOADS_JSON_URL", list)
            .env("UV_PYTHON_INSTALL_MIRROR", &mirror);
        command.run().omits("secret")
    };
    let list = site.server.url("/list.json");
    with(&list, "lock").ok();
    assert!(
        site.server
            .take_requests()
            .iter()
            .all(|request| request.path == "/list.json" || request.method == "HEAD")
    );
    let (text, pin) = (
        sandbox.read("pinwheel.lock"),
        &lock(&sandbox)["interpreters"]["3.12"]["platforms"]["macos-x86_64"],
    );
    assert_eq!(
        pin["size"].as_integer().unwrap() as usize,
        dummy_python("3.12.4", "macos-x86_64", "20250501").len()
    );
    assert!(
        pin["urls"][0]
            .as_str()
            .unwrap()
            .starts_with(&site.server.url("/files/mirror/20250501/"))
    );
    assert!(pin["urls"][1].as_str().unwrap().contains(DOWNLOADS) && !text.contains("secret"));
    with(&list, "pin verify python")
        .ok()
        .says("8 downloads checked");
    with(&list, "python install").ok();
    assert!(
        site.server
            .take_paths()
            .iter()
            .all(|path| path.starts_with("/files/mirror/"))
    );

    let before = sandbox.read("pinwheel.lock");
    site.pinwheel(&sandbox, "pin update python")
        .ok()
        .says("up to date");
    assert_eq!(sandbox.read("pinwheel.lock"), before, "the mirror stays");

    // A list may be a file, as an editor saves it. One that lags behind moves no pin back.
    let mut older = site.list();
    older
        .as_object_mut()
        .unwrap()
        .retain(|name, _| !name.contains("3.12.4"));
    sandbox.write(
        "my list.json",
        format!("\u{FEFF}{older:#}").replace('\n', "\r\n"),
    );
    with("my list.json", "lock --upgrade").ok();
    assert_eq!(sandbox.read("pinwheel.lock"), text);

    sandbox.write("pinwheel.toml", pinning("3.9"));
    older["cpython-3.9.21-darwin-x86_64-none"]["sha256"] = serde_json::Value::Null;
    for (content, error) in [
        (
            older.to_string(),
            "cpython-3.9.21-macos-x86_64-none has no published checksum",
        ),
        (
            older.to_string().replace("\"linux\"", "\"../..\""),
            "has a wrong entry",
        ),
        (
            "<html>".to_owned(),
            "my list.json is not a list of Python downloads",
        ),
    ] {
        sandbox.write("my list.json", content);
        with("my list.json", "lock").exits(2).says(error);
    }
    assert_eq!(sandbox.read("pinwheel.lock"), text);
}

#[test]
fn the_checksums_file_serves_when_the_rate_limit_is_used_up() {
    let (site, sandbox) = (releases(), pinned("3.12"));
    let mut elsewhere = site.command(&sandbox, "lock");
    elsewhere
        .env("GITHUB_API_URL", site.server.url("/api/v3"))
        .run()
        .exits(2)
        .says("there is no http")
        .says("UV_PYTHON_DOWNLOADS_JSON_URL");
    let limited = Response::status(403).header("x-ratelimit-remaining", "0");
    site.server.script(
        "/repos/astral-sh/python-build-standalone/releases/latest",
        vec![limited],
    );
    site.pinwheel(&sandbox, "lock")
        .exits(2)
        .says("rate limit")
        .says("GITHUB_TOKEN");
    let name = "cpython-3.12.4+20250501-x86_64-apple-darwin-install_only.tar.gz";
    let releases = "/astral-sh/python-build-standalone/releases";
    site.server.serve(
        &format!("{releases}/latest/download/SHA256SUMS"),
        format!("{}  {name}\n", "a".repeat(64)),
    );
    site.pinwheel(&sandbox, "lock").ok();
    let pin = &lock(&sandbox)["interpreters"]["3.12"]["platforms"]["macos-x86_64"];
    let url = site.server.url(&format!(
        "{releases}/download/20250501/{}",
        name.replace('+', "%2B")
    ));
    assert_eq!(pin["urls"][0].as_str().unwrap(), url);
}

#[test]
fn a_changed_archive_fails_verification_and_is_never_pinned_anew_unasked() {
    let (site, sandbox) = (releases(), pinned("3.12"));
    site.pinwheel(&sandbox, "lock").ok();
    let before = sandbox.read("pinwheel.lock");
    site.pinwheel(&sandbox, "pin verify")
        .ok()
        .says("ok     python 3.12.4 windows-x86_64")
        .says("python.exe: found");
    site.add(
        "20250501",
        "3.12.4",
        "macos-aarch64",
        dummy_python("3.12.4", "macos", "other"),
    );
    let findings = site.pinwheel(&sandbox, "pin verify --json").exits(1).json();
    let failed = findings
        .as_array()
        .unwrap()
        .iter()
        .filter(|one| one["ok"] == false);
    assert_eq!(
        failed
            .map(|one| one["platform"].clone())
            .collect::<Vec<_>>(),
        ["macos-aarch64"]
    );
    site.pinwheel(&sandbox, "lock --upgrade")
        .exits(2)
        .says("its published checksum has changed");
    assert_eq!(sandbox.read("pinwheel.lock"), before);

    site.add(
        "20250601",
        "3.12.5",
        "macos-aarch64",
        tool_archive("other", ""),
    );
    site.pinwheel(&sandbox, "lock --upgrade").ok();
    site.pinwheel(&sandbox, "pin verify")
        .exits(1)
        .says("bin/python3.12: MISSING");
}

#[test]
fn a_released_lock_takes_a_pin_and_keeps_its_tools() {
    let (site, sandbox) = (releases(), Sandbox::new());
    for name in ["pinwheel.toml", "pinwheel.lock"] {
        sandbox.write(
            name,
            std::fs::read(repository().join("tests/formats/1").join(name)).unwrap(),
        );
    }
    let (manifest, before) = (sandbox.read("pinwheel.toml"), lock(&sandbox));
    sandbox.write("pinwheel.toml", format!("{manifest}\n{}", pinning("3.12")));
    site.pinwheel(&sandbox, "lock").ok();
    assert_eq!(
        (lock(&sandbox)["tools"].clone(), pins(&sandbox).len()),
        (before["tools"].clone(), 1)
    );
    sandbox.write("pinwheel.toml", manifest);
    site.pinwheel(&sandbox, "lock").ok();
    assert_eq!(lock(&sandbox), before);
}
