//! `pin add github:` and `pin update`, against a server that follows GitHub's documented API.

use serde_json::{Value, json};

use crate::support::*;

struct Github(Server);

impl Github {
    /// An asset is an archive with an executable that prints the asset's name.
    fn release(&self, repository: &str, tag: &str, names: &[&str], program: &str) -> Value {
        let asset = |name: &&str| {
            let bytes = tool_archive(program, name);
            let digest = format!("sha256:{}", sha256(&bytes));
            json!({
                "name": name,
                "digest": digest,
                "browser_download_url":
                    self.0.serve(&format!("/{repository}/releases/download/{tag}/{name}"), bytes),
            })
        };
        let release = json!({
            "tag_name": tag,
            "draft": false,
            "prerelease": tag.contains("rc"),
            "assets": names.iter().map(asset).collect::<Vec<_>>(),
        });
        self.0.serve(
            &format!(
                "/api/repos/{repository}/releases/tags/{}",
                tag.replace('/', "%2F")
            ),
            release.to_string(),
        );
        release
    }

    /// Lists `releases`, newest first, two on a page.
    fn list(&self, repository: &str, releases: Vec<Value>) {
        let path = format!("/api/repos/{repository}/releases");
        self.0.serve(
            &format!("{path}/latest"),
            releases
                .iter()
                .find(|release| release["prerelease"] == false)
                .unwrap()
                .to_string(),
        );
        let url = self.0.url(&path);
        self.0.handle(&path, move |request| {
            let page: usize = request
                .path
                .split_once("&page=")
                .map_or(1, |(_, page)| page.parse().unwrap());
            let (response, last) = (
                Response::ok(json!(releases.chunks(2).nth(page - 1)).to_string()),
                releases.len().div_ceil(2),
            );
            let links = format!(
                "<{url}?per_page=2&page={}>; rel=\"next\", <{url}?per_page=2&page={last}>; \
                 rel=\"last\"",
                page + 1
            );
            if page < last {
                response.header("link", &links)
            } else {
                response
            }
        });
    }

    fn run(&self, sandbox: &Sandbox, arguments: &str) -> Outcome {
        sandbox
            .engine(arguments)
            .env("GITHUB_API_URL", self.0.url("/api"))
            .env("GITHUB_TOKEN", "hunter2")
            .run()
    }
}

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
        windows-x86_64=ripgrep-14.1.1-x86_64-pc-windows-msvc.zip \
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
            gh_2.63.0_macOS_universal.pkg
        gh_2.63.0_windows_amd64.msi windows-x86_64=gh_2.63.0_windows_amd64.zip",
    ),
    (
        "jqlang/jq",
        "jq-1.7.1",
        "jq",
        "
        jq-1.7.1.tar.gz linux-x86_64=jq-linux-amd64 jq-linux64 linux-aarch64=jq-linux-arm64 \
            jq-linux-armhf jq-linux-mips64el
        macos-aarch64=jq-macos-arm64 windows-x86_64=jq-windows-amd64.exe jq-win64.exe \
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
            protoc-29.1-win32.zip windows-x86_64=protoc-29.1-win64.zip",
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
    let github = Github(Server::start());
    for (repository, tag, program, assets) in PROJECTS {
        let assets: Vec<Vec<_>> = assets
            .split_whitespace()
            .map(|asset| asset.rsplit('=').collect())
            .collect();
        let names: Vec<_> = assets.iter().map(|asset| asset[0]).collect();
        github.list(
            repository,
            vec![github.release(repository, tag, &names, program)],
        );
        let sandbox = Sandbox::new();
        github
            .run(
                &sandbox,
                &format!("pin add github:{repository} --name tool"),
            )
            .ok();

        let lock = pinwheel_tools::Lock::read_optional(&sandbox.path("pinwheel.lock"))
            .unwrap()
            .unwrap();
        let picked = lock.tools["tool"].platforms.iter().map(|(platform, pin)| {
            format!(
                "{platform}={}",
                pinwheel_store::file_name(pin.urls[0].as_str())
            )
        });
        let mut expected: Vec<_> = assets
            .iter()
            .flat_map(|asset| {
                asset[1..]
                    .iter()
                    .map(|platform| format!("{platform}={}", asset[0]))
            })
            .collect();
        let mut picked: Vec<_> = picked.collect();
        expected.sort();
        picked.sort();
        assert_eq!(picked, expected);
        assert!(
            lock.tools["tool"]
                .platforms
                .values()
                .all(|pin| pin.bin[0].as_str() == format!("bin/{program}"))
        );
    }
    let requests = github.0.take_requests();
    assert!(
        requests
            .iter()
            .filter(|request| request.path.starts_with("/api/"))
            .all(|request| request.headers["authorization"] == "Bearer hunter2")
    );
}

#[test]
fn it_lists_the_candidates_when_it_is_unsure() {
    let (github, sandbox) = (Github(Server::start()), Sandbox::new());
    github.release(
        "bazelbuild/buildtools",
        "v8.0.0",
        &["buildifier-linux-amd64", "buildozer-linux-amd64"],
        "buildifier",
    );
    let add = "pin add github:bazelbuild/buildtools@8.0.0";
    github
        .run(&sandbox, add)
        .exits(2)
        .says("linux-x86_64: `buildifier-linux-amd64`, `buildozer-linux-amd64`")
        .says("--matching");
    assert_eq!(files_in(&sandbox.root), [""; 0]);
    github
        .run(&sandbox, &format!("{add} --matching buildozer"))
        .ok()
        .says("linux-x86_64: buildozer-linux-amd64");
    github
        .run(&sandbox, &format!("{add} --name buildifier"))
        .ok()
        .says("linux-x86_64: buildifier-linux-amd64");
}

#[test]
fn update_moves_to_the_newest_release_across_pages() {
    let (github, sandbox) = (Github(Server::start()), Sandbox::new());
    let release = |tag: &str, mac: &str| {
        let version = tag.rsplit('v').next().unwrap();
        github.release(
            "o/t",
            tag,
            &[
                &format!("t-{version}-linux-amd64.tgz"),
                &format!("t-{version}-linux-arm64.tgz"),
                &format!("t-{version}-{mac}.tgz"),
            ],
            "t",
        )
    };
    let tags = ["v3.0.0-rc1", "library/v9.0.0", "v1.9.1", "v1.10.0"];
    github.list(
        "o/t",
        tags.iter()
            .map(|tag| release(tag, "darwin-aarch64"))
            .chain([release("v1.9.0", "macos-arm64")])
            .collect(),
    );
    github.run(&sandbox, "pin add github:o/t@v1.9.0").ok();
    let before = sandbox
        .write(
            "pinwheel.toml",
            format!("# Kept.\n{}", sandbox.read("pinwheel.toml")),
        )
        .read("pinwheel.toml");

    github
        .run(&sandbox, "pin update --dry-run")
        .prints("t 1.9.0 -> 1.10.0\n");
    assert_eq!(sandbox.read("pinwheel.toml"), before);
    github
        .run(&sandbox, "pin update")
        .prints("t 1.9.0 -> 1.10.0\n");
    sandbox.pinwheel("exec t").ok().says("t-1.10.0-linux");
    let after = sandbox.read("pinwheel.toml");
    assert!(
        after.starts_with("# Kept.\n")
            && after.contains("{version}-darwin-aarch64")
            && after.matches("sha256").count() == 3,
        "{after}"
    );
    github
        .run(&sandbox, "pin update t")
        .prints("")
        .says("t is up to date");
}

#[test]
fn refusals_are_explained() {
    let (github, sandbox) = (Github(Server::start()), Sandbox::new());
    let answer = |responses| {
        (
            github.0.script("/api/repos/o/t/releases/latest", responses),
            github.run(&sandbox, "pin add github:o/t").omits("hunter2"),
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
    let release = github.release("o/t", "v1.0", &["t-linux-amd64.tgz"], "t");
    answer(vec![
        Response::status(403).header("retry-after", "1"),
        Response::ok(release.to_string()),
    ])
    .ok()
    .says("pause of 1 s");
}
