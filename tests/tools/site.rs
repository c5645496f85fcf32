//! A server that follows GitHub's documented API, and helpers for what gets pinned from it.

use std::collections::BTreeMap;
use std::process::Command;
use std::sync::Mutex;

use itertools::Itertools;
use serde_json::{Value, json};

use crate::support::*;

pub struct Site {
    pub server: Server,
    /// By repository, newest first.
    releases: Mutex<BTreeMap<String, Vec<Value>>>,
}

impl Site {
    pub fn start() -> Self {
        Self {
            server: Server::start(),
            releases: Mutex::default(),
        }
    }

    /// A release of `o/t`. Each asset is an archive whose `t` prints the asset's name.
    pub fn release(&self, tag: &str, names: &str) -> Value {
        let file = |name| (name, tool_archive("t", name));
        self.publish(
            "o/t",
            tag,
            &Vec::from_iter(names.split_whitespace().map(file)),
        )
    }

    pub fn publish(&self, repository: &str, tag: &str, files: &[(&str, Vec<u8>)]) -> Value {
        self.publish_with(repository, tag, files, |_| {})
    }

    /// The first release of a repository is dated 2020, the second 2021, and so on.
    pub fn publish_with(
        &self,
        repository: &str,
        tag: &str,
        files: &[(&str, Vec<u8>)],
        change: impl FnOnce(&mut Value),
    ) -> Value {
        let asset = |(name, bytes): &(&str, Vec<u8>)| {
            let path = format!("/{repository}/releases/download/{tag}/{name}");
            json!({
                "name": name,
                "digest": format!("sha256:{}", sha256(bytes)),
                "browser_download_url": self.server.serve(&path, bytes.clone()),
            })
        };
        let mut all = self.releases.lock().unwrap();
        let releases = all.entry(repository.to_owned()).or_default();
        let mut release = json!({
            "tag_name": tag,
            "html_url": format!("https://example.org/{tag}"),
            "published_at": format!("{}-06-01T00:00:00Z", 2020 + releases.len()),
            "prerelease": tag.contains("rc"),
            "assets": files.iter().map(asset).collect_vec(),
        });
        change(&mut release);
        releases.insert(0, release.clone());
        let path = format!("/api/repos/{repository}/releases");
        let escaped = tag.replace('/', "%2F");
        self.server
            .serve(&format!("{path}/tags/{escaped}"), release.to_string());
        if release["prerelease"] == false {
            self.server
                .serve(&format!("{path}/latest"), release.to_string());
        }
        self.list(&path, releases.clone());
        release
    }

    /// A repository whose tags have no releases.
    pub fn tags(&self, repository: &str, tags: &str) {
        let path = format!("/api/repos/{repository}");
        if !self.releases.lock().unwrap().contains_key(repository) {
            self.list(&format!("{path}/releases"), Vec::new());
        }
        let reference = |tag| json!({"ref": format!("refs/tags/{tag}")});
        let references = tags.split_whitespace().map(reference).collect();
        self.list(&format!("{path}/git/matching-refs/tags"), references);
    }

    /// Two items go on a page.
    fn list(&self, path: &str, items: Vec<Value>) {
        let url = self.server.url(path);
        self.server.handle(path, move |request| {
            let page = request.path.split_once("&page=");
            let page: usize = page.map_or(1, |(_, page)| page.parse().unwrap());
            let shown = items.chunks(2).nth(page - 1).unwrap_or_default();
            let response = Response::ok(json!(shown).to_string());
            let link = format!("<{url}?per_page=2&page={}>; rel=\"next\"", page + 1);
            if page < items.len().div_ceil(2) {
                response.header("link", &link)
            } else {
                response
            }
        });
    }

    pub fn command(&self, sandbox: &Sandbox, arguments: &str) -> Command {
        let mut command = sandbox.engine(arguments);
        command
            .env("GITHUB_API_URL", self.server.url("/api"))
            .env("GITHUB_TOKEN", "hunter2")
            .env("PINWHEEL_TOOL_REGISTRY", self.server.url("/registry"));
        command
    }

    pub fn run(&self, sandbox: &Sandbox, arguments: &str) -> Outcome {
        self.command(sandbox, arguments).run()
    }

    /// A locked project, where `SITE` in the manifest is this server and `HOST` this platform.
    pub fn project(&self, manifest: &str) -> Sandbox {
        let manifest = manifest.replace("SITE", &self.server.url(""));
        let sandbox = Sandbox::new();
        sandbox.write("pinwheel.toml", manifest.replace("HOST", &host()));
        self.run(&sandbox, "lock").ok();
        sandbox
    }
}

pub fn lock(sandbox: &Sandbox) -> pinwheel_tools::Lock {
    let lock = pinwheel_tools::Lock::read_optional(&sandbox.path("pinwheel.lock"));
    lock.unwrap().unwrap()
}

/// `PLATFORM=FILE` for each pin, sorted.
pub fn pinned(sandbox: &Sandbox) -> String {
    let pins = lock(sandbox)
        .tools
        .into_values()
        .flat_map(|tool| tool.platforms);
    let name =
        |pin: &pinwheel_tools::Pin| pinwheel_store::file_name(pin.urls[0].as_str()).into_owned();
    pins.map(|(platform, pin)| format!("{platform}={}", name(&pin)))
        .sorted()
        .join(" ")
}

/// The headers of a program for `platform`: enough to tell what it is, but nothing to run.
pub fn native(platform: &str) -> Vec<u8> {
    let is_arm = platform.contains("aarch64");
    let mut bytes = vec![0; 512];
    let mut put = |start: usize, part: &[u8]| bytes[start..][..part.len()].copy_from_slice(part);
    if platform.starts_with("linux") {
        put(0, b"\x7fELF\x02\x01\x01");
        put(16, &[2, 0, if is_arm { 183 } else { 62 }, 0, 1]);
    } else if platform.starts_with("macos") {
        put(
            0,
            &[0xCF, 0xFA, 0xED, 0xFE, if is_arm { 12 } else { 7 }, 0, 0, 1],
        );
        put(12, &[2]);
    } else {
        put(0, b"MZ");
        put(60, b"\x40\0\0\0PE\0\0\x64");
        put(69, &[if is_arm { 0xAA } else { 0x86 }]);
        put(84, &[240, 0, 0x22, 0, 0x0B, 2]);
    }
    bytes
}
