//! The first download is compared with what the publisher says.

use serde_json::Value;

use super::site::Site;
use crate::support::*;

const NAME: &str = "t-linux-amd64.tgz";
const MANIFEST: &str = "[tools.t]\nurl = 'SITE/o/t/releases/download/v1.0/t-linux-amd64.tgz'\n";

fn without_digests(release: &mut Value) {
    for asset in release["assets"].as_array_mut().unwrap() {
        asset["digest"] = Value::Null;
    }
}

#[test]
fn each_kind_of_checksum_is_used_and_named() {
    let bytes = tool_archive("t", "hi");
    let sha512 = pinwheel_store::Digest::of(pinwheel_store::Algorithm::Sha512, &bytes);
    for (file, text, source) in [
        (
            "t_1.0_checksums.txt",
            format!("{}  {NAME}\n", sha256(&bytes)),
            "`t_1.0_checksums.txt`",
        ),
        (
            "SHA512SUMS",
            format!("SHA512 ({NAME}) = {}", sha512.hex()),
            "`SHA512SUMS`",
        ),
        ("t-linux-amd64.tgz.sha256", sha256(&bytes), "`.sha256` file"),
        (
            "t-linux-amd64.sha256",
            format!("{} {NAME}", sha256(&bytes)),
            "`t-linux-amd64.sha256`",
        ),
        (
            "t-SHA-256.txt",
            format!("{} {NAME}", sha256(&bytes)),
            "`t-SHA-256.txt`",
        ),
    ] {
        let site = Site::start();
        site.publish_with(
            "o/t",
            "v1.0",
            &[(NAME, bytes.clone()), (file, text.into())],
            without_digests,
        );
        let by_hand = Sandbox::new();
        by_hand.write(
            "pinwheel.toml",
            MANIFEST.replace("SITE", &site.server.url("")),
        );
        for (sandbox, command) in [(&Sandbox::new(), "pin add github:o/t"), (&by_hand, "lock")] {
            site.run(sandbox, command).ok().says(&format!(
                "Checked 1 download of t against the publisher's {source}"
            ));
        }
        std::fs::remove_file(by_hand.path("pinwheel.lock")).unwrap();
        by_hand.pinwheel("cache clean").ok();
        site.server.serve(
            &format!("/o/t/releases/download/v1.0/{NAME}"),
            tool_archive("t", "swapped"),
        );
        for (sandbox, command) in [(&Sandbox::new(), "pin add github:o/t"), (&by_hand, "lock")] {
            site.run(sandbox, command)
                .exits(2)
                .says(&format!("does not match the publisher's {source}"));
            assert!(!sandbox.path("pinwheel.lock").exists());
        }
    }
}

#[test]
fn an_update_is_checked_too_and_the_publisher_may_not_contradict_itself() {
    let site = Site::start();
    site.release("v1.0", NAME);
    let sandbox = site.project(MANIFEST);
    let sums = format!("{}  {NAME}", sha256(b"what was built"));
    site.publish(
        "o/t",
        "v1.1",
        &[
            (NAME, tool_archive("t", "uploaded later")),
            ("SHA256SUMS", sums.into()),
        ],
    );
    site.run(&sandbox, "pin update")
        .exits(2)
        .says("GitHub's digest is")
        .says("`SHA256SUMS` has");
    site.release("v1.2", NAME);
    site.run(&sandbox, "pin update")
        .ok()
        .says("against GitHub's digest");

    // A checksum in the manifest is the user's decision.
    let own = format!(
        "sha256 = '{}'",
        sha256(&tool_archive("t", "uploaded later"))
    );
    site.project(&(MANIFEST.replace("1.0", "1.1") + &own));
}

#[test]
fn a_download_with_no_checksum_is_said_to_be_unchecked() {
    let (site, other, sandbox) = (Site::start(), Server::start(), Sandbox::new());
    let url = other.serve("/o/t/releases/download/v1.0/t", tool_archive("t", "hi"));
    site.run(&sandbox, &format!("pin add t --url {url}"))
        .ok()
        .says("Trusted 1 download of t unchecked");
    // That host is not this API's.
    assert_eq!(site.server.take_paths(), [""; 0]);
}
