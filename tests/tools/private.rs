//! Assets of private repositories, which only GitHub's API serves.

use std::path::Path;
use std::process::Command;
use std::sync::LazyLock;

use super::project;
use crate::support::*;

/// It is made anew for each run. A fixed one would also be found in copies of this test's source
/// and program, which other tests leave in Bazel's folder.
static TOKEN: LazyLock<String> = LazyLock::new(|| format!("made-up-{:x}", fastrand::u64(..)));
const PAGE: &str = "/acme/hello/releases/download/v1/hello.tgz";
const API: &str = "/api/v3/repos/acme/hello/releases";

/// An Enterprise server with one private release, and the storage that its API redirects to.
pub struct PrivateRelease {
    pub site: Server,
    pub storage: Server,
}

impl PrivateRelease {
    pub fn new(bytes: Vec<u8>) -> Self {
        let (site, storage) = (Server::start(), Server::start());
        storage.serve("/bytes", bytes);
        let release = Self { site, storage };
        release.upload_as(1);
        release
    }

    fn upload_as(&self, number: u32) {
        let is_allowed = |request: &Request| {
            let given = request.headers.get("authorization");
            given.is_some_and(|given| given.ends_with(&*TOKEN) || given == super::BASIC)
        };
        // netrc goes by host alone, so the storage needs another name.
        let stored = self.storage.url("/bytes").replace("127.0.0.1", "localhost");
        let path = format!("{API}/assets/{number}");
        let url = self.site.handle(&path, move |request| {
            match (is_allowed(request), &*request.headers["accept"]) {
                (false, _) => Response::status(404),
                (true, "application/octet-stream") => Response::redirect(&stored),
                (true, _) => Response::ok("{}"),
            }
        });
        let release = serde_json::json!({
            "tag_name": "v1",
            "assets": [{"name": "hello.tgz", "url": url, "browser_download_url": self.url()}],
        });
        self.site.handle(&format!("{API}/tags/v1"), move |request| {
            if is_allowed(request) {
                Response::ok(release.to_string())
            } else {
                Response::status(404)
            }
        });
    }

    pub fn url(&self) -> String {
        self.site.url(PAGE)
    }

    /// Runs `command` as someone who may read the repository.
    pub fn run(&self, mut command: Command) -> Outcome {
        command.env("GITHUB_API_URL", self.site.url("/api/v3"));
        command.env("GITHUB_TOKEN", &*TOKEN).run().omits(&TOKEN)
    }
}

/// Whether `server` was asked since the last look, and never with a credential.
pub fn was_asked_anonymously(server: &Server) -> bool {
    let requests = server.take_requests();
    let is_anonymous = |request: &Request| !request.headers.contains_key("authorization");
    !requests.is_empty() && requests.iter().all(is_anonymous)
}

/// The names of the files under `folder` that hold the token.
pub fn files_with_token(folder: &Path) -> String {
    let mut grep = Command::new("grep");
    grep.args(["-rlsF", "--devices=skip", &TOKEN]);
    grep.arg(folder).run().stdout
}

fn locked() -> (Sandbox, PrivateRelease) {
    let release = PrivateRelease::new(tool_archive("hello", "hi"));
    let sandbox = project(&release.url(), "");
    release.run(sandbox.engine("lock")).ok();
    sandbox.pinwheel("cache clean").ok();
    release.site.take_requests();
    (sandbox, release)
}

#[test]
fn an_asset_is_locked_run_and_verified_with_the_token_in_no_file() {
    let (sandbox, release) = locked();
    let asset = format!("{API}/assets/1");
    let line = format!("api-url = {:?}", release.site.url(&asset));
    assert!(sandbox.read("pinwheel.lock").contains(&line));
    release.run(sandbox.engine("-v exec hello")).prints("hi\n");
    assert_eq!(release.site.take_paths(), [asset]);
    for command in ["pin verify", "lock --refresh", "generate bazel"] {
        release.run(sandbox.engine(command)).ok();
    }
    assert!(was_asked_anonymously(&release.storage));
    assert_eq!(files_with_token(sandbox.root.parent().unwrap()), "");

    let changed = release.storage.serve("/bytes", "tampered");
    let report = release.run(sandbox.engine("pin verify --json")).exits(1);
    assert_eq!(
        report.omits(&changed).json()[0]["actual_sha256"],
        sha256(b"tampered")
    );
}

#[test]
fn the_cache_gives_the_same_api_url() {
    let bytes = tool_archive("hello", "hi");
    let checksum = format!("sha256 = '{}'", sha256(&bytes));
    let release = PrivateRelease::new(bytes);
    let sandbox = project(&release.url(), &checksum);
    release.run(sandbox.engine("lock")).ok();
    let lock = sandbox.read("pinwheel.lock");
    std::fs::remove_file(sandbox.path("pinwheel.lock")).unwrap();
    sandbox.pinwheel("--offline lock").ok();
    assert!(lock.contains("api-url"));
    assert_eq!(sandbox.read("pinwheel.lock"), lock);
}

#[test]
fn every_kind_of_refusal_leads_to_the_api_or_names_the_variable() {
    let release = PrivateRelease::new(tool_archive("hello", "hi"));
    let login = Response::ok("<!DOCTYPE html><title>Sign in</title>");
    for refusal in [401, 403, 404]
        .map(Response::status)
        .into_iter()
        .chain([login])
    {
        let sandbox = project(&release.site.script(PAGE, vec![refusal]), "");
        sandbox.pinwheel("lock").exits(2).says("set GITHUB_TOKEN");
        release.run(sandbox.engine("lock")).ok();
        sandbox.pinwheel("cache clean").ok();
        let exec = sandbox.pinwheel("exec hello");
        exec.exits(2).says("set GITHUB_TOKEN");
    }
}

#[test]
fn a_wrong_url_is_not_made_right_by_the_api() {
    let release = PrivateRelease::new(tool_archive("hello", "hi"));
    for (right, wrong, complaint) in [
        ("/v1/", "/1/", "no release `1`"),
        ("hello.tgz", "helo.tgz", "no asset `helo.tgz`"),
    ] {
        let sandbox = project(&release.url().replace(right, wrong), "");
        release.run(sandbox.engine("lock")).exits(2).says(complaint);
    }
}

#[test]
fn the_token_goes_only_to_the_configured_api() {
    let (sandbox, release) = locked();
    let configured = PrivateRelease::new(Vec::new());
    for command in ["exec hello", "lock --refresh"] {
        let outcome = configured.run(sandbox.engine(command));
        outcome.exits(2).says("GITHUB_API_URL");
    }
    assert!(was_asked_anonymously(&release.site));
    assert_eq!(configured.site.take_paths(), [""; 0]);
}

#[test]
fn netrc_serves_in_place_of_the_token() {
    let (sandbox, _release) = locked();
    let netrc = "machine 127.0.0.1 login me password hunter2";
    std::fs::write(sandbox.home().join(".netrc"), netrc).unwrap();
    sandbox.pinwheel("exec hello").prints("hi\n");
}

#[test]
fn an_asset_that_was_uploaded_again_is_found() {
    let (sandbox, release) = locked();
    let old = format!("{API}/assets/1");
    release.site.script(&old, vec![Response::status(404)]);
    release.upload_as(2);
    release.run(sandbox.engine("exec hello")).prints("hi\n");
}

#[test]
fn the_manifest_may_name_the_apis_url() {
    let release = PrivateRelease::new(tool_archive("hello", "hi"));
    let sandbox = project(&release.site.url(&format!("{API}/assets/1")), "");
    sandbox.pinwheel("lock").exits(2).says("set GITHUB_TOKEN");
    release.run(sandbox.engine("lock")).ok();
    assert!(sandbox.read("pinwheel.lock").contains("api-url"));
}

#[test]
#[ignore = "needs curl"]
fn a_wrapper_sends_the_token_only_to_the_configured_api() {
    let (sandbox, release) = locked();
    sandbox.pinwheel("pin wrapper hello").ok();
    let wrapper = || {
        let mut command = sandbox.command("sh");
        command.arg("hello.cmd");
        command
    };
    wrapper().run().exits(2).says("set GITHUB_TOKEN");
    let configured = PrivateRelease::new(Vec::new());
    configured.run(wrapper()).exits(2).says("GITHUB_API_URL");
    assert!(was_asked_anonymously(&release.site));

    release.run(wrapper()).prints("hi\n");
    let mut verify = wrapper();
    verify.env("TOOL_VERIFY_ALL_PLATFORMS", "1");
    release.run(verify).ok().says("bin/hello: found");
    assert!(was_asked_anonymously(&release.storage));
    assert_eq!(files_with_token(sandbox.root.parent().unwrap()), "");
}

#[test]
fn buck2_is_given_the_apis_url_which_the_engine_can_download() {
    let (sandbox, release) = locked();
    let api_url = release.site.url(&format!("{API}/assets/1"));
    sandbox.pinwheel("generate buck2").ok();
    let targets = sandbox.read("third-party/tools/BUCK");
    assert!(targets.contains(&format!("\"api_url\": {api_url:?}")));
    let checksum = sha256(&tool_archive("hello", "hi"));
    let action = format!("action download out --checksum=sha256:{checksum} --url={api_url}");
    release.run(sandbox.engine(&action)).ok();
    assert_eq!(
        sha256(&std::fs::read(sandbox.path("out")).unwrap()),
        checksum
    );
}
