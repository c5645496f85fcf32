//! `pin add github:`.

use std::collections::BTreeMap;

use itertools::Itertools;

use super::site::{Site, lock, native, pinned};
use crate::support::*;

/// The names of some assets of real releases. One that follows a platform is to be picked for it.
const PROJECTS: &[(&str, &str, &str, &str)] = &[
    (
        "BurntSushi/ripgrep",
        "14.1.1",
        "rg",
        "
        macos-aarch64=ripgrep-14.1.1-aarch64-apple-darwin.tar.gz \
            ripgrep-14.1.1-aarch64-apple-darwin.tar.gz.sha256
        linux-aarch64=ripgrep-14.1.1-aarch64-unknown-linux-gnu.tar.gz \
            ripgrep-14.1.1-armv7-unknown-linux-musleabihf.tar.gz
        ripgrep-14.1.1-i686-pc-windows-msvc.zip \
            ripgrep-14.1.1-powerpc64-unknown-linux-gnu.tar.gz ripgrep_14.1.1-1_amd64.deb
        macos-x86_64=ripgrep-14.1.1-x86_64-apple-darwin.tar.gz \
            ripgrep-14.1.1-x86_64-pc-windows-gnu.zip
        windows-aarch64=windows-x86_64=ripgrep-14.1.1-x86_64-pc-windows-msvc.zip \
            linux-x86_64=ripgrep-14.1.1-x86_64-unknown-linux-musl.tar.gz",
    ),
    (
        "astral-sh/uv",
        "0.9.24",
        "uv",
        "
        dist-manifest.json sha256.sum source.tar.gz uv-installer.sh uv-installer.ps1 \
            uv-arm-unknown-linux-musleabihf.tar.gz
        windows-aarch64=uv-aarch64-pc-windows-msvc.zip \
            linux-x86_64=uv-x86_64-unknown-linux-gnu.tar.gz
        linux-x86_64-musl=uv-x86_64-unknown-linux-musl.tar.gz \
            uv-riscv64gc-unknown-linux-gnu.tar.gz uv-s390x-unknown-linux-gnu.tar.gz",
    ),
    (
        "cli/cli",
        "v2.63.0",
        "gh",
        "
        gh_2.63.0_checksums.txt gh_2.63.0_linux_386.tar.gz gh_2.63.0_linux_amd64.rpm \
            linux-x86_64=gh_2.63.0_linux_amd64.tar.gz
        gh_2.63.0_linux_armv6.tar.gz macos-aarch64=gh_2.63.0_macOS_arm64.zip \
            gh_2.63.0_macOS_universal.pkg macos-x86_64=gh_2.63.0_macOS_amd64.zip
        gh_2.63.0_windows_amd64.msi windows-aarch64=windows-x86_64=gh_2.63.0_windows_amd64.zip",
    ),
    (
        "jqlang/jq",
        "jq-1.7.1",
        "jq",
        "
        jq-1.7.1.tar.gz linux-x86_64=jq-linux-amd64 jq-linux64 linux-aarch64=jq-linux-arm64 \
            jq-linux-armhf jq-linux-mips64el macos-aarch64=jq-macos-arm64
        windows-aarch64=windows-x86_64=jq-windows-amd64.exe jq-win64.exe \
            jq-windows-i386.exe sha256sum.txt",
    ),
    (
        "protocolbuffers/protobuf",
        "v29.1",
        "protoc",
        "
        protobuf-29.1.tar.gz linux-aarch64=protoc-29.1-linux-aarch_64.zip \
            protoc-29.1-linux-ppcle_64.zip protoc-29.1-linux-s390_64.zip
        protoc-29.1-linux-x86_32.zip linux-x86_64=protoc-29.1-linux-x86_64.zip \
            macos-aarch64=protoc-29.1-osx-aarch_64.zip
        protoc-29.1-osx-universal_binary.zip macos-x86_64=protoc-29.1-osx-x86_64.zip \
            protoc-29.1-win32.zip \
            windows-aarch64=windows-x86_64=protoc-29.1-win64.zip",
    ),
    (
        "gohugoio/hugo",
        "v0.139.0",
        "hugo",
        "
        macos-aarch64=macos-x86_64=hugo_0.139.0_darwin-universal.tar.gz \
            hugo_0.139.0_Linux-64bit.tar.gz hugo_0.139.0_freebsd-amd64.tar.gz
        linux-x86_64=hugo_0.139.0_linux-amd64.tar.gz hugo_extended_0.139.0_linux-amd64.tar.gz \
            hugo_extended_0.139.0_darwin-universal.tar.gz",
    ),
    (
        "koalaman/shellcheck",
        "v0.10.0",
        "shellcheck",
        "
        macos-aarch64=shellcheck-v0.10.0.darwin.aarch64.tar.xz \
            shellcheck-v0.10.0.linux.armv6hf.tar.xz
        linux-x86_64=shellcheck-v0.10.0.linux.x86_64.tar.xz \
            shellcheck-v0.10.0.linux.riscv64.tar.xz",
    ),
    (
        "kubernetes-sigs/kustomize",
        "kustomize/v5.5.0",
        "kustomize",
        "
        checksums.txt linux-x86_64=kustomize_v5.5.0_linux_amd64.tar.gz \
            kustomize_v5.5.0_linux_ppc64le.tar.gz",
    ),
];

#[test]
fn the_assets_of_real_projects_are_told_apart() {
    let site = Site::start();
    for (repository, tag, program, assets) in PROJECTS {
        let assets: Vec<Vec<_>> = assets
            .split_whitespace()
            .map(|asset| asset.rsplit('=').collect())
            .collect();
        let files = assets
            .iter()
            .map(|asset| (asset[0], tool_archive(program, asset[0])));
        site.publish(repository, tag, &Vec::from_iter(files));
        let sandbox = Sandbox::new();
        site.run(
            &sandbox,
            &format!("pin add github:{repository} --name tool"),
        )
        .ok();

        let pairs = assets.iter().flat_map(|asset| {
            let pair = |platform| format!("{platform}={}", asset[0]);
            asset[1..].iter().map(pair)
        });
        assert_eq!(pinned(&sandbox), pairs.sorted().join(" "));
        let pins = &lock(&sandbox).tools["tool"].platforms;
        assert!(
            pins.values()
                .all(|pin| pin.bin[0].as_str() == format!("bin/{program}"))
        );
    }
    let requests = site.server.take_requests();
    let mut to_the_api = requests
        .iter()
        .filter(|request| request.path.starts_with("/api/"));
    assert!(to_the_api.all(|request| request.headers["authorization"] == "Bearer hunter2"));
}

#[test]
fn it_lists_the_candidates_when_it_is_unsure() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    site.release("v8.0.0", "buildifier-linux-amd64 buildozer-linux-amd64");
    let add = "pin add github:o/t@8.0.0";
    site.run(&sandbox, add)
        .exits(2)
        .says("linux-x86_64: `buildifier-linux-amd64`, `buildozer-linux-amd64`")
        .says("--matching");
    assert_eq!(files_in(&sandbox.root), [""; 0]);
    site.run(&sandbox, &format!("{add} --matching build --matching ozer"))
        .ok()
        .says("linux-x86_64: buildozer-linux-amd64");
    site.run(&sandbox, &format!("{add} --name buildifier"))
        .ok()
        .says("linux-x86_64: buildifier-linux-amd64");
    site.run(
        &sandbox,
        &format!("{add} --name x --matching ifier --matching ozer"),
    )
    .exits(2)
    .says("holds all that `--matching` gives");
}

#[test]
fn every_platform_is_reported_and_arm_falls_back_to_x86_64() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    site.release(
        "v1.0",
        "t-linux-amd64.tgz t-server-linux-amd64.tgz t-server-linux-arm64.tgz t-darwin-amd64.tgz \
         t-windows-amd64.msi t-windows-arm64-setup.exe",
    );
    site.run(&sandbox, "pin add github:o/t")
        .ok()
        .says("linux-aarch64: nothing, because only another variant is built for it: `t-server-")
        .says("linux-x86_64-musl: no build of its own, so it tries t-linux-amd64.tgz")
        .says("macos-aarch64: t-darwin-amd64.tgz (for x86-64, which is emulated, because ")
        .says("windows-aarch64: nothing, because only `--matching` takes what looks like an")
        .says("windows-x86_64: nothing, because Pinwheel cannot unpack its build: `t-windows-");
    let manifest = sandbox.read("pinwheel.toml");
    assert!(
        manifest.contains("platforms.macos-aarch64 = { emulated = true"),
        "{manifest}"
    );

    let other = Sandbox::new();
    site.run(&other, "pin add github:o/t --platform linux-aarch64")
        .exits(2)
        .says("there is nothing for linux-aarch64");
    site.run(&other, "pin add github:o/t --platform macos-aarch64")
        .ok();
    assert_eq!(pinned(&other), "macos-aarch64=t-darwin-amd64.tgz");
}

#[test]
fn the_content_decides_what_a_name_leaves_open() {
    let site = Site::start();
    let zipped = |name, platform| zip(&[(name, Member::File(native(platform), 0o644))]);
    site.publish(
        "o/t",
        "v1.0",
        &[
            ("t-linux", native("linux-x86_64")),
            ("t-linux-graviton", native("linux-aarch64")),
            ("t-mac.zip", zipped("t", "macos-aarch64")),
            ("t-1.0.zip", zipped("t.exe", "windows-x86_64")),
            ("t-1.0.tar.gz", tar_gz(&[("t-1.0/configure", script(""))])),
        ],
    );
    for flag in ["", "--no-lock"] {
        let sandbox = Sandbox::new();
        site.run(&sandbox, &format!("pin add github:o/t {flag}"))
            .ok()
            .says(
                "macos-x86_64: nothing, because `t-mac.zip` holds a program for macos on aarch64",
            );
        site.run(&sandbox, "lock").ok();
        assert_eq!(
            pinned(&sandbox),
            "linux-aarch64=t-linux-graviton linux-x86_64=t-linux macos-aarch64=t-mac.zip \
             windows-aarch64=t-1.0.zip windows-x86_64=t-1.0.zip"
        );
    }
}

#[test]
fn an_asset_that_belies_its_name_is_not_taken() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    let intel = native("linux-x86_64");
    site.publish(
        "o/t",
        "v1.0",
        &[("t-linux-arm64", intel.clone()), ("t-linux-amd64", intel)],
    );
    site.run(&sandbox, "pin add github:o/t").ok().says(
        "linux-aarch64: nothing, because `t-linux-arm64` holds a program for linux on x86_64",
    );
    assert_eq!(pinned(&sandbox), "linux-x86_64=t-linux-amd64");
}

#[test]
fn a_package_is_taken_only_where_there_is_nothing_else() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    let package = |platform| {
        deb(
            "data.tar",
            &tar(&[("./usr/bin/t", Member::File(native(platform), 0o755))]),
        )
    };
    site.publish(
        "o/t",
        "v1.0",
        &[
            ("t_1.0_amd64.deb", package("linux-x86_64")),
            ("t_1.0_arm64.deb", package("linux-aarch64")),
            ("t-linux-amd64", native("linux-x86_64")),
        ],
    );
    site.run(&sandbox, "pin add github:o/t").ok();
    assert_eq!(
        pinned(&sandbox),
        "linux-aarch64=t_1.0_arm64.deb linux-x86_64=t-linux-amd64"
    );
}

#[test]
fn the_releases_of_the_corpus_are_picked_right() {
    #[derive(serde::Deserialize)]
    struct Release {
        repo: String,
        tag: String,
        assets: Vec<String>,
        right: BTreeMap<String, String>,
    }
    let text = std::fs::read_to_string(corpus_path().join("release-assets.json")).unwrap();
    let (site, releases) = (
        Site::start(),
        serde_json::from_str::<Vec<Release>>(&text).unwrap(),
    );
    assert!(releases.len() > 100);
    for release in releases {
        // A build that serves both processors of a system is taken to be for x86-64.
        let content = |name: &String| {
            let platform = release.right.iter().rfind(|(_, right)| *right == name);
            let is_intel = name.contains("x86_64") || name.contains("amd64");
            platform.map_or(b"a signature".to_vec(), |(platform, _)| match is_intel {
                true => native(&platform.replace("aarch64", "x86_64")),
                false => native(platform),
            })
        };
        let files = release
            .assets
            .iter()
            .map(|name| (name.as_str(), content(name)));
        site.publish(&release.repo, &release.tag, &Vec::from_iter(files));
        let sandbox = Sandbox::new();
        site.run(&sandbox, &format!("pin add github:{}", release.repo))
            .ok();
        let found = pinned(&sandbox) + " ";
        for (platform, name) in &release.right {
            assert!(
                found.contains(&format!("{platform}={name} ")),
                "{}: {found}",
                release.repo
            );
        }
    }
}

#[test]
fn refusals_are_explained() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    let answer = |responses| {
        (
            site.server
                .script("/api/repos/o/t/releases/latest", responses),
            site.run(&sandbox, "pin add github:o/t").omits("hunter2"),
        )
            .1
    };
    answer(vec![Response::status(404)])
        .exits(2)
        .says("no release of o/t");
    answer(vec![Response::status(401)])
        .exits(2)
        .says("refused the token");
    let spent = Response::status(403)
        .header("x-ratelimit-remaining", "0")
        .header("x-ratelimit-reset", "1800000000");
    answer(vec![spent])
        .exits(2)
        .says("rate limit is used up until 2027-01-15T08:00:00Z")
        .says("GITHUB_TOKEN");
    let release = site.release("v1.0", "t-linux-amd64.tgz");
    answer(vec![
        Response::status(403).header("retry-after", "1"),
        Response::ok(release.to_string()),
    ])
    .ok()
    .says("pause of 1 s");
}

#[test]
fn other_programs_installers_and_other_products_are_passed_over() {
    let (site, sandbox) = (Site::start(), Sandbox::new());
    let installer = [&native("windows-x86_64")[..], br#"name="JR.Inno.Setup""#].concat();
    site.publish(
        "o/t",
        "t/v1.0",
        &[
            ("t-linux-amd64", native("linux-x86_64")),
            ("t-server-linux-arm64", native("linux-aarch64")),
            ("t-macos-arm64", native("macos-aarch64")),
            ("t-osx-arm64", native("macos-aarch64")),
            ("t-win64.exe", installer),
        ],
    );
    site.release("desktop/v5.0", "t-linux-amd64.tgz");
    site.run(&sandbox, "pin add github:o/t")
        .ok()
        .says("seems to be a Windows installer");
    assert_eq!(
        pinned(&sandbox),
        "linux-x86_64=t-linux-amd64 macos-aarch64=t-macos-arm64"
    );
}

#[test]
fn latest_is_the_tag_of_that_name_if_there_is_one() {
    let site = Site::start();
    site.release("v1.0", "t-1.0-linux-amd64.tgz");
    let add = || {
        let sandbox = Sandbox::new();
        site.run(&sandbox, "pin add github:o/t@latest").ok();
        pinned(&sandbox)
    };
    assert_eq!(add(), "linux-x86_64=t-1.0-linux-amd64.tgz");
    site.release("latest", "t-linux-amd64.tgz");
    site.release("v1.1", "t-1.1-linux-amd64.tgz");
    assert_eq!(add(), "linux-x86_64=t-linux-amd64.tgz");
}
