//! `pin update` changes the version and nothing else.

use serde_json::json;

use super::site::{Site, lock, pinned};
use crate::support::*;

const ASSETS: &str = "SITE/o/t/releases/download/v{version}";

/// Version 1.0 of `t`, pinned to the asset `name`.
fn pinned_to(site: &Site, name: &str, rest: &str) -> Sandbox {
    site.release("v1.0", name);
    let name = name.replace("1.0", "{version}");
    site.project(&format!(
        "[tools.t]\nversion = '1.0'\nurl = '{ASSETS}/{name}'\nplatforms = ['linux-x86_64']\n{rest}"
    ))
}

fn files(sandbox: &Sandbox) -> [String; 2] {
    ["pinwheel.toml", "pinwheel.lock"].map(|name| sandbox.read(name))
}

#[test]
fn it_moves_to_the_highest_release_across_pages() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    let names = |version: &str, mac: &str| {
        ["linux-amd64", "linux-arm64", mac]
            .map(|end| format!("t-{version}-{end}.tgz "))
            .concat()
    };
    site.release("v1.9.0", &names("1.9.0", "macos-arm64"));
    for tag in [
        "v1.10.0",
        "v1.9.1",
        "library/v9.0.0",
        "v3.0.0-rc1",
        "v2.0.0-enterprise",
    ] {
        site.release(
            tag,
            &names(tag.split_once('v').unwrap().1, "darwin-aarch64"),
        );
    }
    site.run(&sandbox, "pin add github:o/t@v1.9.0").ok();
    sandbox.write(
        "pinwheel.toml",
        format!("# Kept.\n{}", sandbox.read("pinwheel.toml")),
    );
    let before = files(&sandbox);

    site.run(&sandbox, "pin update --dry-run")
        .prints("t 1.9.0 -> 1.10.0\n");
    assert_eq!(files(&sandbox), before);
    site.run(&sandbox, "pin update")
        .prints("t 1.9.0 -> 1.10.0\n");
    sandbox.pinwheel("exec t").ok().says("t-1.10.0-linux");
    let after = sandbox.read("pinwheel.toml");
    assert!(
        after.starts_with("# Kept.\n")
            && after.contains("{version}-darwin-aarch64")
            && after.matches("sha256").count() == 3,
        "{after}"
    );
    site.run(&sandbox, "pin update t")
        .prints("")
        .says("v2.0.0-enterprise is another variant");
    site.run(&sandbox, "pin update t@1.9.1")
        .prints("t 1.10.0 -> 1.9.1\n");
}

#[test]
fn a_renamed_asset_is_followed_to_the_same_build() {
    for (old, offered, expected) in [
        (
            "t_ext_1.0_Linux-64bit.tgz",
            "t_1.1_linux-amd64.tgz t_ext_more_1.1_linux-amd64.tgz",
            "t_ext_1.1_linux-amd64.tgz",
        ),
        (
            "t-x86_64-linux-musl.tgz",
            "t-x86_64-linux-gnu.tgz",
            "t-x86_64-linux-musl.txz",
        ),
        (
            "t-linux.tgz",
            "t-linux-arm64.tgz t-linux-amd64.tgz.sig",
            "t-linux-amd64.tgz",
        ),
        (
            "t-1.0-linux-x64.zip",
            "t-linux-x64.tgz t-linux-x64.deb",
            "t-linux-x64.zip",
        ),
    ] {
        let site = Site::start();
        let sandbox = pinned_to(&site, old, "");
        site.release("v1.1", &format!("{offered} {expected}"));
        site.run(&sandbox, "pin update").prints("t 1.0 -> 1.1\n");
        assert_eq!(pinned(&sandbox), format!("linux-x86_64={expected}"));
        assert_eq!(sandbox.read("pinwheel.toml").matches("url").count(), 1);
        sandbox.pinwheel("lock --check").ok();
    }
}

#[test]
fn no_other_build_stands_in_for_one_that_is_gone() {
    for (old, offered) in [
        ("t-ext-linux-amd64.tgz", "t-linux-amd64.tgz"),
        ("t-linux-amd64.tgz", "t-ext-linux-amd64.tgz"),
        ("t-x86_64-linux-musl.tgz", "t-x86_64-linux-gnu.tgz"),
        ("t-linux-amd64-static.tgz", "t-linux-amd64.tgz"),
        (
            "t-linux-amd64.tgz",
            "t-linux-amd64-gnu.tgz t-linux-amd64-musl.tgz",
        ),
        ("t-cuda-11-linux-amd64.tgz", "t-cuda-12-linux-amd64.tgz"),
        (
            "t-linux-amd64.tgz",
            "t-linux.tgz t-linux-arm64.tgz t-linux-amd64.deb",
        ),
    ] {
        let site = Site::start();
        let sandbox = pinned_to(&site, old, "");
        site.release("v1.1", offered);
        let before = files(&sandbox);
        for flag in ["", "--dry-run"] {
            site.run(&sandbox, &format!("pin update {flag}"))
                .exits(2)
                .says(&format!("the same build as `{old}`, for linux-x86_64"));
        }
        assert_eq!(files(&sandbox), before);
    }
}

#[test]
fn what_follows_the_assets_name_or_tag_is_changed_with_it() {
    let site = Site::start();
    let old = tar_gz(&[("t-Linux-64bit/t", script("echo old"))]);
    site.publish("o/t", "1.0", &[("t-Linux-64bit.tar.gz", old.clone())]);
    let blake3 = pinwheel_store::Digest::of(pinwheel_store::Algorithm::Blake3, &old);
    let sandbox = site.project(&format!(
        "[tools.t]\nurl = 'SITE/o/t/releases/download/1.0/t-Linux-64bit.tar.gz'\nformat = 'tar.gz'\n\
         bin = 't-Linux-64bit/t'\nstrip = false\nblake3 = '{}'\nplatforms = ['linux-x86_64']",
        blake3.hex()
    ));
    let new = zip(&[("t-linux-amd64/t", script("echo new"))]);
    site.publish("o/t", "v1.1", &[("t-linux-amd64.zip", new)]);
    site.run(&sandbox, "pin update").prints("t 1.0 -> 1.1\n");
    let pin = lock(&sandbox).tools["t"]
        .platforms
        .values()
        .next()
        .unwrap()
        .clone();
    assert_eq!(
        (pin.bin[0].as_str(), pin.blake3.is_some()),
        ("t-linux-amd64/t", true)
    );
    assert!(pin.urls[0].path().ends_with("/v1.1/t-linux-amd64.zip"));
    sandbox.pinwheel("lock --check").ok();
}

#[test]
fn matching_and_emulation_are_remembered() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    site.release("v1.0", "a-1.0-darwin-amd64 b-1.0-darwin-amd64");
    site.run(&sandbox, "pin add github:o/t --matching b-1.0")
        .ok();
    assert!(
        sandbox
            .read("pinwheel.toml")
            .contains("matching = \"b-{version}\"")
    );
    site.release("v1.1", "a-1.1-macos-x64 b-1.1-macos-x64 b-1.1-macos-arm64");
    site.run(&sandbox, "pin update").ok();
    assert_eq!(
        pinned(&sandbox),
        "macos-aarch64=b-1.1-macos-x64 macos-x86_64=b-1.1-macos-x64"
    );
}

#[test]
fn every_mirror_must_have_the_new_file() {
    let (site, mirror) = (Site::start(), Server::start());
    let upload = |path: &str, says: &str| mirror.serve(path, tool_archive("t", says));
    site.release("v1.0", "t-Linux-64bit.tgz");
    upload("/1.0/t-Linux-64bit.tgz", "t-Linux-64bit.tgz");
    let sandbox = site.project(&format!(
        "[tools.t]\nversion = '1.0'\nplatforms = ['linux-x86_64']\n\
         url = ['{ASSETS}/t-Linux-64bit.tgz', '{}/{{version}}/t-Linux-64bit.tgz']",
        mirror.url("")
    ));
    site.release("v1.1", "t-linux-amd64.tgz");
    let before = files(&sandbox);
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("a mirror for linux-x86_64 lacks")
        .says("404");
    upload("/1.1/t-linux-amd64.tgz", "something else");
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("wrong checksum");
    assert_eq!(files(&sandbox), before);

    let url = upload("/1.1/t-linux-amd64.tgz", "t-linux-amd64.tgz");
    site.run(&sandbox, "pin update").ok();
    let tool = &lock(&sandbox).tools["t"];
    assert_eq!(
        tool.platforms.values().next().unwrap().urls[1].as_str(),
        url
    );
}

#[test]
fn an_executable_may_not_vanish() {
    for (rest, complaint) in [
        ("", "has no executable `t`, only `other`"),
        ("bin = 'bin/t'", "no executable `bin/t`"),
    ] {
        let site = Site::start();
        let sandbox = pinned_to(&site, "t-linux-amd64.tgz", rest);
        site.publish(
            "o/t",
            "v1.1",
            &[("t-linux-amd64.tgz", tool_archive("other", ""))],
        );
        let before = files(&sandbox);
        site.run(&sandbox, "pin update").exits(2).says(complaint);
        assert_eq!(files(&sandbox), before);
    }
}

#[test]
fn a_url_without_the_version_is_not_called_updated() {
    let site = Site::start();
    site.server.serve("/latest/t", "#!/bin/sh\n");
    let sandbox = site.project("[tools.t]\nversion = '1.0'\nurl = 'SITE/latest/t'");
    site.run(&sandbox, "pin update t@2.0")
        .exits(2)
        .says("is the same for both versions");
}

#[test]
fn the_other_tools_move_and_json_describes_each() {
    let site = Site::start();
    site.server.serve("/plain", "#!/bin/sh\n");
    let others = "[tools.gone]\nversion = '1'\ngithub = 'o/gone'\nurl = 'SITE/plain'\n\
                  [tools.plain]\nurl = 'SITE/plain'";
    let sandbox = pinned_to(&site, "t-linux-amd64.tgz", others);
    let old = lock(&sandbox);
    site.publish(
        "o/t",
        "v1.1",
        &[("t-linux-amd64.tgz", tool_archive("t", "new"))],
    );
    let outcome = site
        .run(&sandbox, "pin update --json")
        .exits(2)
        .says("cannot update `gone`");
    let changes = outcome.json();
    assert_eq!(
        [0, 1].map(|index| changes[index]["status"].clone()),
        ["failed", "skipped"]
    );
    assert_eq!(changes[0]["message"], "GitHub has no release of o/gone");
    let file = |version: &str, says| {
        let bytes = tool_archive("t", says);
        let url = site.server.url(&format!(
            "/o/t/releases/download/v{version}/t-linux-amd64.tgz"
        ));
        json!({"urls": [url], "sha256": sha256(&bytes), "size": bytes.len()})
    };
    let expected = json!({
        "tool": "t", "status": "updated", "from": "1.0", "to": "1.1", "message": null,
        "release_url": "https://example.org/v1.1", "published": "2021-06-01T00:00:00Z",
        "held_back": null,
        "platforms": {"linux-x86_64": {"from": file("1.0", "t-linux-amd64.tgz"), "to": file("1.1", "new")}},
    });
    assert_eq!(changes[2], expected);
    assert_eq!(lock(&sandbox).tools["gone"], old.tools["gone"]);
    sandbox.pinwheel("lock --check").ok();
}

#[test]
fn tags_count_where_a_repository_makes_no_releases() {
    let site = Site::start();
    for version in ["1.9", "1.10"] {
        site.server
            .serve(&format!("/dl/{version}"), tool_archive("t", version));
    }
    let manifest = "[tools.t]\nversion = '1.9'\ngithub = 'o/t'\nurl = 'SITE/dl/{version}'";
    let sandbox = site.project(manifest);
    site.tags("o/t", "");
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("has no release or tag like that of 1.9");
    site.tags(
        "o/t",
        "t1.9 t1.10 t1.11rc1 weekly.2030-01-01 lib/v7.0 lib/v7.1 lib/v7.2 lib/v8",
    );
    site.run(&sandbox, "pin update --exclude-newer 2020-01-01")
        .exits(2)
        .says("no date for t1.10");
    let commit = json!({"commit": {"committer": {"date": "2021-01-01T00:00:00Z"}}});
    site.server
        .serve("/api/repos/o/t/commits/t1.10", commit.to_string());
    site.run(&sandbox, "pin update --exclude-newer 2020-01-01")
        .prints("")
        .says("holds back t 1.10");
    site.run(&sandbox, "pin update").prints("t 1.9 -> 1.10\n");
    sandbox.pinwheel("exec t").prints("1.10\n");

    site.release("t1.9", "");
    site.run(&site.project(manifest), "pin update")
        .prints("")
        .says("the tag t1.10 has no release");
}

#[test]
fn exclude_newer_holds_back_fresh_releases() {
    let site = Site::start();
    let sandbox = pinned_to(&site, "t-linux-amd64.tgz", "");
    site.release("v1.1", "t-linux-amd64.tgz");
    site.release("v1.2", "t-linux-amd64.tgz");
    sandbox.write("uv.toml", "exclude-newer = '2022-01-01T00:00:00Z'");
    site.run(&sandbox, "pin update")
        .prints("t 1.0 -> 1.1\n")
        .says("holds back t 1.2");
    site.run(&sandbox, "pin update t@1.2")
        .exits(1)
        .says("newer than `exclude-newer` allows");
    site.run(&sandbox, "pin add github:o/t --name u")
        .ok()
        .says("Pinned u 1.1");
    site.run(&sandbox, "pin update t --exclude-newer-package t=false")
        .prints("t 1.1 -> 1.2\n");
    site.run(&sandbox, "pin update t").prints("");
}

#[test]
fn a_python_tool_keeps_its_platforms_and_never_moves_down() {
    let build = |version: &str, tag: &str| {
        let program = Member::File(super::site::native("linux-x86_64"), 0o755);
        let wheel = wheel(&format!("t {version}")).tag(&format!("py3-none-{tag}"));
        wheel.with(&format!("t-{version}.data/scripts/t"), program)
    };
    let (linux, mac) = ("manylinux_2_17_x86_64", "macosx_11_0_arm64");
    let index = Index::new([
        build("1", linux),
        build("1", mac),
        build("2", linux),
        build("3a1", linux),
    ]);
    let sandbox = Sandbox::new();
    let run = |arguments: &str| {
        sandbox.pinwheel(&format!("pin {arguments} --default-index {}", index.url()))
    };
    run("add python:t==1")
        .ok()
        .says("windows-x86_64: t has no wheel for it");
    let before = files(&sandbox);
    run("update").exits(2).says("no build for macos-aarch64");
    assert_eq!(files(&sandbox), before);
    sandbox.write("pinwheel.toml", "[tools.t]\npython = 't==3a1'");
    run("update").prints("").says("t is up to date");
}

#[test]
fn a_tag_of_another_form_is_pointed_out_and_can_be_named() {
    let site = Site::start();
    site.release("20190101", "t-linux-amd64.tgz");
    let sandbox = pinned_to(&site, "t-linux-amd64.tgz", "");
    site.run(&sandbox, "pin update")
        .prints("")
        .says("t is up to date");
    site.release("t-v2.0", "t-linux-amd64.tgz");
    site.run(&sandbox, "pin update")
        .prints("")
        .says("run `pinwheel pin update t@t-v2.0`");
    site.run(&sandbox, "pin update t@t-v2.0")
        .prints("t 1.0 -> 2.0\n");
    site.release("t-v2.1.5", "t-linux-amd64.tgz");
    site.release("t-v3.0", "t-linux-amd64.tgz");
    site.run(&sandbox, "pin update t@2.1")
        .prints("t 2.0 -> 2.1.5\n");
    site.run(&sandbox, "pin update t@latest")
        .prints("t 2.1.5 -> 3.0\n");
}

#[test]
fn another_file_or_processor_does_not_pass_for_the_tool() {
    let program = |platform| Member::File(super::site::native(platform), 0o755);
    for (old, new, platform, complaint) in [
        (
            "bin/t",
            "bin/t",
            "macos-aarch64",
            "holds a program for macos on aarch64",
        ),
        (
            "bin/t",
            "contrib/hooks/t",
            "linux-x86_64",
            "no executable `bin/t`",
        ),
        (
            "t-linux-musl",
            "t-linux-gnu",
            "linux-x86_64",
            "no executable `t-linux-musl`",
        ),
    ] {
        let site = Site::start();
        for (tag, path, platform) in [("v1.0", old, "linux-x86_64"), ("v1.1", new, platform)] {
            let archive = tar_gz(&[(path, program(platform)), ("README", file(""))]);
            site.publish("o/t", tag, &[("t-linux-amd64.tgz", archive)]);
        }
        for flag in ["", "--no-lock"] {
            let sandbox = Sandbox::new();
            site.run(&sandbox, &format!("pin add github:o/t@1.0 {flag}"))
                .ok();
            site.run(&sandbox, "pin update").exits(2).says(complaint);
        }
    }
}

#[test]
fn comments_outlive_a_rename() {
    let site = Site::start();
    site.release("v1.0", "t-Linux-64bit.tgz");
    let sandbox = site.project(&format!(
        "[tools.t]\nversion = '1.0' # a\nurl = '{ASSETS}/t-Linux-64bit.tgz' # b\n\
         # c\nplatforms = [\n  'linux-x86_64', # d\n] # e\n"
    ));
    site.release("v1.1", "t-linux-amd64.tgz");
    site.run(&sandbox, "pin update").ok();
    let manifest = sandbox.read("pinwheel.toml");
    assert_eq!(manifest.matches("# ").count(), 5, "{manifest}");
    assert_eq!(pinned(&sandbox), "linux-x86_64=t-linux-amd64.tgz");
    sandbox.pinwheel("lock --check").ok();
}
