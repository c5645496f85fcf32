//! The two ways to download: Bazel's own downloader, and actions.

use super::{HUB, LIST, TOOLS_HUB, as_actions, unseen};
use crate::support::*;
use crate::tools::{PrivateRelease, files_with_token, was_asked_anonymously};

const EVERYTHING: &str = "@pypi//a @tools//hello";

/// A package and a tool that no cache has seen.
fn workspace(hubs: &str) -> (Index, Bazel) {
    let (index, bazel) = (Index::new([unseen("a 1").command("hi")]), Bazel::new(hubs));
    let tool = tool_archive("hello", &format!("tool #{}", fastrand::u64(..)));
    index.project(&bazel, "dependencies = ['a']");
    bazel.write(
        "pinwheel.toml",
        format!("tools.hello.url = '{}'", index.server.serve("/tool", tool)),
    );
    bazel.uv("lock").ok();
    bazel.pinwheel("lock").ok();
    index.server.take_requests();
    (index, bazel)
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_mirror_the_repository_cache_and_a_vendor_folder_each_replace_the_host() {
    let (index, bazel) = workspace(&format!("{HUB}{TOOLS_HUB}"));
    let (mirror, host) = (Server::start(), index.server.clone());
    let paths = ["/files/a-1-py3-none-any.whl", "/tool"];
    for path in paths {
        let curl = bazel
            .command("curl")
            .args(["--silent", &host.url(path)])
            .output()
            .unwrap();
        mirror.serve(path, curl.stdout);
    }
    host.take_requests();
    bazel.write(
        "mirrors",
        format!(
            "rewrite 127.0.0.1:{}/(.*) 127.0.0.1:{}/$1\n",
            host.port, mirror.port
        ),
    );
    bazel
        .bazel(&format!(
            "build {EVERYTHING} --experimental_downloader_config=mirrors"
        ))
        .ok();
    assert_eq!(mirror.take_paths(), paths);

    let forget = || {
        let external = std::fs::read_dir(bazel_folder().join("output/external")).unwrap();
        let downloads = external.flatten().map(|entry| entry.path()).filter(|path| {
            ["pypi_a_", "tools_hello_"]
                .iter()
                .any(|name| path.to_str().unwrap().contains(name))
        });
        assert!(
            downloads
                .map(|path| pinwheel_base::files::remove(&path).unwrap())
                .count()
                >= 2
        );
        bazel.bazel("clean").ok();
    };
    forget();
    bazel
        .bazel(&format!("vendor --vendor_dir=vendored {EVERYTHING}"))
        .ok();
    forget();
    let offline = "--vendor_dir=vendored --repository_cache= --repository_disable_download";
    bazel
        .bazel(&format!("run @tools//hello {offline}"))
        .prints("tool\n");
    bazel.run_python(LIST, "@pypi//a", offline).prints("a==1\n");
    assert_eq!((host.take_paths(), mirror.take_paths()), (vec![], vec![]));
}

#[test]
#[ignore = "needs Bazel and uv"]
fn an_action_checks_its_file_and_keeps_credentials_out_of_its_key() {
    let (index, bazel) = workspace(&as_actions(&format!("{HUB}{TOOLS_HUB}")));
    index.server.demand(crate::tools::BASIC);
    bazel
        .bazel("cquery deps(@pypi//a+@tools//hello)")
        .ok()
        .omits("pypi_a_")
        .omits("tools_hello_");
    assert_eq!(index.server.take_paths(), [""; 0]);
    bazel
        .bazel("build @pypi//a")
        .exits(1)
        .says("401")
        .says("netrc");

    let netrc = "machine 127.0.0.1 login me password hunter2\n";
    std::fs::write(bazel.home().join(".netrc"), netrc).unwrap();
    let spawns = bazel.log(&format!("build {EVERYTHING}"));
    let downloads: Vec<_> = spawns
        .iter()
        .filter(|spawn| spawn["mnemonic"] == "PinwheelDownload")
        .collect();
    assert_eq!(downloads.len(), 2);
    for download in downloads {
        // The one input is the engine.
        assert_eq!(download["inputs"].as_array().unwrap().len(), 1);
        assert!(
            download["environmentVariables"]
                .as_array()
                .is_none_or(Vec::is_empty)
        );
        assert!(
            !["hunter2", "netrc"]
                .iter()
                .any(|word| download.to_string().contains(word))
        );
    }
    bazel.bazel("run @pypi//a/bin:hi").prints("hi\n");

    index.server.serve("/tool", "tampered");
    bazel.bazel("clean").ok();
    bazel
        .bazel("build @tools//hello")
        .exits(1)
        .says("wrong checksum")
        .says(&sha256(b"tampered"));
}

#[test]
#[ignore = "needs Bazel"]
fn a_private_asset_is_fetched_with_the_token_in_no_file() {
    let bazel = Bazel::new(TOOLS_HUB);
    for hub in [TOOLS_HUB.to_owned(), as_actions(TOOLS_HUB)] {
        let says = format!("tool #{}", fastrand::u64(..));
        let release = PrivateRelease::new(tool_archive("hello", &says));
        let manifest = format!("tools.hello.url = '{}'", release.url());
        bazel.write_module(&hub).write("pinwheel.toml", manifest);
        release.run(bazel.engine("lock")).ok();
        let command = |verb, label| bazel.command_in("", &[verb, "--disk_cache=.kept", label]);

        release.site.take_requests();
        let elsewhere = PrivateRelease::new(Vec::new());
        let refused = elsewhere.run(command("build", "@tools//hello"));
        refused.exits(1).says("export GITHUB_TOKEN").says("404");
        assert!(was_asked_anonymously(&release.site));

        release
            .run(command("run", "@tools//hello"))
            .prints("tool\n");
        release.run(command("test", "@tools//:verify")).ok();
        assert!(was_asked_anonymously(&release.storage));
    }
    // This has the workspace, the output base and both caches.
    assert_eq!(files_with_token(&bazel_folder()), "");
}

#[test]
#[ignore = "needs Bazel"]
fn slow_a_private_asset_takes_netrc_or_a_credential_helper() {
    let bazel = Bazel::new(TOOLS_HUB);
    let lock_another = || {
        let says = format!("tool #{}", fastrand::u64(..));
        let release = PrivateRelease::new(tool_archive("hello", &says));
        let manifest = format!("tools.hello.url = '{}'", release.url());
        bazel.write("pinwheel.toml", manifest);
        release.run(bazel.engine("lock")).ok();
        release
    };
    let release = lock_another();
    let answer = serde_json::json!({"headers": {"Authorization": [crate::tools::BASIC]}});
    let helper = format!("#!/bin/sh\ncat >/dev/null\necho '{answer}'\n");
    pinwheel_base::files::write_executable(&bazel.path("helper"), helper.as_bytes()).unwrap();
    bazel
        .bazel("run @tools//hello --credential_helper=127.0.0.1=%workspace%/helper")
        .prints("tool\n");
    assert!(was_asked_anonymously(&release.storage));

    // This time the hub is checked in.
    let release = lock_another();
    bazel.pinwheel("generate bazel").ok();
    bazel.write_module(
        "pinwheel.generated(index = '//third_party/pinwheel:hubs.json')\n\
         use_repo(pinwheel, 'tools')\n",
    );
    let netrc = "machine 127.0.0.1 login me password hunter2\n";
    std::fs::write(bazel.home().join(".netrc"), netrc).unwrap();
    bazel.bazel("run @tools//hello").prints("tool\n");
    assert!(was_asked_anonymously(&release.storage));
}
