//! Tools by name, from a registry in aqua's format, and the files of aqua, mise and asdf.

use super::site::{Site, lock, pinned};
use crate::support::*;

const REGISTRY: &str = r#"
packages:
  - type: github_release
    repo_owner: o
    repo_name: ripple
    aliases: [{name: old/ripple}]
    files: [{name: rp, src: "{{.AssetWithoutExt}}/rp"}]
    version_constraint: "false"
    version_overrides:
      - version_constraint: Version == "v0.1.0"
        no_asset: true
      - version_constraint: "true"
        asset: ripple-{{trimV .Version}}-{{.OS}}-{{.Arch}}
        format: tar.gz
        rosetta2: true
        replacements: {amd64: 64, darwin: mac}
        supported_envs: [linux, darwin/amd64]
        overrides:
          - goos: linux
            variants: [{key: libc, value: musl}]
            replacements: {linux: musl}
  - type: http
    repo_owner: o
    repo_name: terra
    version_source: github_tag
    version_filter: not (Version contains "bad")
    url: SITE/dl/{{.Version}}/{{.OS}}/{{.Arch}}/terra
    format: raw
    checksum: {type: http, url: "SITE/dl/{{.Version}}/SUM", algorithm: sha256}
    version_constraint: semver("< 2.0")
    version_overrides:
      - version_constraint: semver("< 3.0")
        url: SITE/moved/{{.Version}}/terra-{{.OS}}-{{.Arch}}
        checksum: {enabled: false}
      - version_constraint: "true"
        url: SITE/moved/{{.Version}}/terra-lite-{{.OS}}-{{.Arch}}
  - {type: cargo, name: crates/built, crate: built}
  - {type: http, name: a/twin, url: "SITE/twin"}
  - {type: http, name: b/twin, url: "file:///etc/hostname"}
  - {type: http, name: c/odd, url: "SITE/{{env \"HOME\"}}"}
"#;

fn terra(version: &str) -> String {
    format!("#!/bin/sh\necho {version}\n")
}

fn site() -> Site {
    let site = Site::start();
    let registry = REGISTRY.replace("SITE", &site.server.url(""));
    site.server.serve("/registry/registry.yaml", registry);
    site.release_ripple("0.1.0");
    site.release_ripple("1.0.0");
    site.tags("o/terra", "v1.0.0 v1.0.1 v1.1.0 v1.2.0-bad v1.3.0-rc1");
    for version in ["1.0.0", "1.0.1", "1.1.0"] {
        for place in ["linux/amd64/terra", "windows/amd64/terra.exe"] {
            site.server
                .serve(&format!("/dl/v{version}/{place}"), terra(version));
        }
        site.server.serve(
            &format!("/dl/v{version}/SUM"),
            sha256(terra(version).as_bytes()),
        );
    }
    site
}

impl Site {
    fn release_ripple(&self, version: &str) {
        let stems = ["linux-64", "musl-64", "mac-64"].map(|end| format!("ripple-{version}-{end}"));
        let names = stems.clone().map(|stem| stem + ".tar.gz");
        let archive =
            |stem: &String| tar_gz(&[(&format!("{stem}/rp"), script(&format!("echo {stem}")))]);
        let files = names
            .iter()
            .map(String::as_str)
            .zip(stems.iter().map(archive));
        self.publish("o/ripple", &format!("v{version}"), &Vec::from_iter(files));
    }
}

#[test]
fn a_name_gives_ordinary_urls_that_need_no_registry() {
    let site = site();
    for source in ["ripple", "aqua:o/ripple", "aqua:old/ripple@1.0.0", "rp@1"] {
        let sandbox = Sandbox::new();
        site.run(&sandbox, &format!("pin add {source}"))
            .ok()
            .says("is aqua:o/ripple v1.0.0")
            .says("linux-aarch64: nothing, because v1.0.0 lacks `ripple-1.0.0-linux-arm64.tar.gz`")
            .says("macos-aarch64: ripple-1.0.0-mac-64.tar.gz (for x86-64, which is emulated, because ")
            .says("windows-x86_64: nothing, because the registry lists no build for it")
            .says("against GitHub's digest");
        assert_eq!(
            pinned(&sandbox)
                .replace("ripple-1.0.0-", "")
                .replace(".tar.gz", ""),
            "linux-x86_64-musl=musl-64 linux-x86_64=linux-64 macos-aarch64=mac-64 macos-x86_64=mac-64"
        );
        std::fs::remove_file(sandbox.path("pinwheel.lock")).unwrap();
        site.server.take_requests();
        site.run(&sandbox, "lock").ok();
        site.run(&sandbox, "exec rp")
            .prints("ripple-1.0.0-linux-64\n");
        assert_eq!(site.server.take_paths(), [""; 0]);
    }
    let sandbox = Sandbox::new();
    site.run(&sandbox, "pin add ripple").ok();
    site.release_ripple("1.1.0");
    site.run(&sandbox, "pin update")
        .prints("ripple 1.0.0 -> 1.1.0\n");
    sandbox
        .pinwheel("exec ripple")
        .prints("ripple-1.1.0-linux-64\n");
}

#[test]
fn a_tool_outside_github_follows_its_tags_and_the_registry() {
    let (site, sandbox) = (site(), Sandbox::new());
    site.run(&sandbox, "pin add terra@1.0")
        .ok()
        .says("macos-x86_64: nothing, because cannot get")
        .says("Checked 2 downloads of terra against the publisher's `SUM`");
    assert_eq!(
        pinned(&sandbox),
        "linux-x86_64=terra windows-aarch64=terra.exe windows-x86_64=terra.exe"
    );
    site.server
        .serve("/dl/v1.1.0/linux/amd64/terra", terra("swapped"));
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("does not match the publisher's `SUM`");
    site.run(&Sandbox::new(), "pin add terra")
        .exits(2)
        .says("does not match");
    site.server
        .serve("/dl/v1.1.0/linux/amd64/terra", terra("1.1.0"));
    site.run(&sandbox, "pin update")
        .prints("terra 1.0.1 -> 1.1.0\n");

    site.tags("o/terra", "v1.1.0 v2.0.0 v3.0.0");
    for file in ["terra-linux-amd64", "terra-windows-amd64.exe"] {
        site.server
            .serve(&format!("/moved/v2.0.0/{file}"), terra("2.0.0"));
    }
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("now names `terra-lite-linux-amd64`");
    site.run(&sandbox, "pin update terra@2.0.0")
        .prints("terra 1.1.0 -> 2.0.0\n");
    sandbox.pinwheel("exec terra").prints("2.0.0\n");
}

#[test]
fn what_cannot_be_added_is_refused_by_name() {
    let (site, sandbox) = (site(), Sandbox::new());
    for (source, complaint) in [
        ("riple", "did you mean `ripple`"),
        ("twin", "`aqua:a/twin`, `aqua:b/twin`"),
        ("built", "its type in the registry is `cargo`"),
        ("ripple@0.1.0", "v0.1.0 has no downloads"),
        ("aqua:a/twin", "`pinwheel pin add aqua:a/twin@VERSION`"),
        ("aqua:b/twin@1", "is not an https or http URL"),
        ("odd@1", "no function `env`"),
        ("ripple --matching x", "`github:OWNER/REPO`"),
    ] {
        site.run(&sandbox, &format!("pin add {source}"))
            .exits(2)
            .says(complaint);
    }
    site.server.serve(
        "/registry/registry.yaml",
        "packages:\n  - name: a\n    files: 3\n",
    );
    site.run(&sandbox, "pin add a")
        .exits(2)
        .says("registry.yaml:3:")
        .says("PINWHEEL_TOOL_REGISTRY");
    assert_eq!(files_in(&sandbox.root), [""; 0]);
}

#[test]
fn the_registry_may_be_a_folder() {
    let site = site();
    for file in ["copy/registry.yaml", "copy/pkgs/o/terra/registry.yaml"] {
        let sandbox = Sandbox::new();
        sandbox.write(file, REGISTRY.replace("SITE", &site.server.url("")));
        site.server.serve("/registry/registry.yaml", "");
        site.command(&sandbox, "pin add terra")
            .env("PINWHEEL_TOOL_REGISTRY", "copy")
            .run()
            .ok();
        sandbox.pinwheel("exec terra").prints("1.1.0\n");
    }
}

#[test]
fn the_files_of_aqua_mise_and_asdf_are_imported() {
    let site = site();
    site.release("v3.0.0", "t-linux-amd64.tgz");
    let aqua = "registries:\n- type: standard\n  ref: v4\npackages:\n- name: o/ripple@v1.0.0\n\
                - import: more/*.yaml\n- name: x/python@1\n  registry: ours\n";
    let mise = "[env]\nA = 1\n[tools]\nripple = 'latest'\n'aqua:o/terra' = { version = '1.0' }\n\
                python = ['3.12']\n'npm:prettier' = '3'\n'ubi:o/t' = '3'\nbuilt = '1'\n";
    let asdf = "# Ours.\r\nripple 1.0.0 0.1.0\r\nterra   1.0.1 # Why.\r\n\r\npython system\r\n";
    for (file, text, versions) in [
        ("aqua.yaml", aqua, "ripple 1.0.0, terra 1.0.1"),
        ("mise.toml", mise, "ripple 1.0.0, t 3.0.0, terra 1.0.1"),
        (".tool-versions", asdf, "ripple 1.0.0, terra 1.0.1"),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "more/a.yaml",
            "packages:\n- name: o/terra\n  version: v1.0.1\n",
        );
        sandbox.write(file, text);
        site.run(&sandbox, &format!("pin import {file}"))
            .ok()
            .says("Not imported: ")
            .says("python`");
        let tools = lock(&sandbox).tools.into_iter();
        let found = tools.map(|(name, tool)| format!("{name} {}", tool.version.unwrap()));
        assert_eq!(itertools::join(found, ", "), versions);
    }
}

#[test]
fn aquas_checksums_still_bind() {
    let (site, sandbox) = (site(), Sandbox::new());
    let checksums = serde_json::json!({"checksums": [{
        "id": "github_release/github.com/o/ripple/v1.0.0/ripple-1.0.0-linux-64.tar.gz",
        "checksum": sha256(b"what the team reviewed").to_uppercase(),
        "algorithm": "sha256",
    }]});
    sandbox.write("aqua-checksums.json", checksums.to_string());
    sandbox.write("aqua.yaml", "packages:\n- name: o/ripple@v1.0.0\n");
    site.run(&sandbox, "pin import aqua.yaml")
        .exits(2)
        .says("wrong checksum")
        .says("aqua-checksums.json");
    assert!(!sandbox.path("pinwheel.toml").exists());
}

#[test]
fn an_import_keeps_what_it_can_and_adds_nothing_twice() {
    let (site, sandbox) = (site(), Sandbox::new());
    sandbox.write(".tool-versions", "ripple 1.0.0\nterra 9.9.9\n");
    for _ in 0..2 {
        site.run(&sandbox, "pin import .tool-versions")
            .exits(2)
            .says("cannot pin aqua:terra@9.9.9");
        assert_eq!(itertools::join(lock(&sandbox).tools.keys(), " "), "ripple");
    }
}

#[test]
fn without_github_the_downloads_tell_how_the_tag_is_spelled() {
    let (site, sandbox) = (site(), Sandbox::new());
    site.tags("o/terra", "");
    site.run(&sandbox, "pin add terra@1.0.1")
        .ok()
        .says("unconfirmed");
    sandbox.pinwheel("exec terra").prints("1.0.1\n");
}

#[test]
fn an_update_follows_the_registrys_tags_but_not_to_another_program() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    let registry = "packages:\n- {type: github_release, repo_owner: o, repo_name: t, asset: t.tgz, \
        files: [{name: t, src: t-1/bin/t}], version_constraint: 'false', version_overrides: [\
        {version_constraint: 'semver(\"< 2\")', version_prefix: old/}, \
        {version_constraint: 'semver(\"< 3\")', version_prefix: new@}, \
        {version_constraint: 'true', version_prefix: new@, asset: t-cli.tgz}]}";
    site.server.serve("/registry/registry.yaml", registry);
    site.release("old/v1.0", "t.tgz");
    site.release("new@2.0", "t.tgz");
    site.run(&sandbox, "pin add t@1.0").ok();
    site.run(&sandbox, "pin update").prints("t 1.0 -> 2.0\n");
    site.release("new@3.0", "t.tgz t-cli.tgz");
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("now names `t-cli.tgz`");
}
