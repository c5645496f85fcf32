//! What `pinwheel lock` writes, and when it downloads.

use super::{locked, project};
use crate::support::*;

#[test]
fn every_declared_platform_is_pinned() {
    let server = Server::start();
    let (unix, windows) = (
        tool_archive("hello", "hi"),
        zip(&[("hello.exe", file("MZ")), ("README", file(""))]),
    );
    server.serve("/1.2/hello-gnu.tar.gz", unix.clone());
    server.serve("/1.2/hello.zip", windows.clone());
    let platforms = format!(
        "version = '1.2'\nplatforms.linux-amd64 = {{ target = 'gnu', sha256 = \
             'SHA256:{}' }}\nplatforms.windows-x86_64 = {{ url = '{}', bin = 'hello' }}",
        sha256(&unix).to_uppercase(),
        server.url("/{version}/hello.zip"),
    );
    let sandbox = project(&server.url("/{version}/hello-{target}.tar.gz"), &platforms);
    sandbox
        .pinwheel("lock")
        .prints("")
        .says("Pinned hello 1.2 for 2 platforms");
    let expected = format!(
        r#"# Written by `pinwheel lock`. Commit this file, and do not edit it.
version = 1

[tools.hello]
version = "1.2"

[tools.hello.platforms.linux-x86_64]
urls = ["{0}/1.2/hello-gnu.tar.gz"]
size = {1}
sha256 = "{2}"
format = "tar.gz"
strip = "hello-1"
bin = ["bin/hello"]

[tools.hello.platforms.windows-x86_64]
urls = ["{0}/1.2/hello.zip"]
size = {3}
sha256 = "{4}"
format = "zip"
bin = ["hello.exe"]
declared = ["bin"]
"#,
        server.url(""),
        unix.len(),
        sha256(&unix),
        windows.len(),
        sha256(&windows),
    );
    assert_eq!(sandbox.read("pinwheel.lock"), expected);
}

#[test]
fn locking_again_downloads_only_what_changed() {
    let (sandbox, server) = locked("");
    let other = server.serve("/other", tool_archive("other", ""));
    let mirrored = sandbox
        .read("pinwheel.toml")
        .replace(
            "url = ",
            &format!("env.A = 'b'\nurl = [{:?}, ", server.url("/mirror")),
        )
        .replace("tgz\"", "tgz\"]");
    sandbox.write(
        "pinwheel.toml",
        format!("{mirrored}[tools.other]\nurl = '{other}'"),
    );
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("lock").ok().omits("Pinned");
    assert_eq!(server.take_paths(), ["/other"]);
}

#[test]
fn changed_bytes_are_never_pinned_silently() {
    let (sandbox, server) = locked("echo old");
    let (before, new) = (
        sandbox.read("pinwheel.lock"),
        tar_gz(&[("top/hello", script("echo new"))]),
    );
    server.serve("/hello.tgz", new.clone());
    sandbox
        .pinwheel("lock --refresh")
        .exits(2)
        .says("wrong checksum")
        .says("--repin hello");
    for change in ["bin = 'hello'", "version = '2'"] {
        let manifest = sandbox.read("pinwheel.toml");
        sandbox
            .write("pinwheel.toml", format!("{manifest}{change}"))
            .pinwheel("lock")
            .exits(2)
            .says(&sha256(&new));
        sandbox.write("pinwheel.toml", manifest);
    }
    assert_eq!(sandbox.read("pinwheel.lock"), before);
    sandbox.pinwheel("lock --repin hello").ok();
    sandbox.pinwheel("exec hello").prints("new\n");

    // Nor does the file in the cache pass for another version.
    server.serve("/hello.tgz", tar_gz(&[("top/hello", script("echo newer"))]));
    let manifest = sandbox.read("pinwheel.toml") + "version = '3'";
    sandbox
        .write("pinwheel.toml", manifest)
        .pinwheel("lock")
        .exits(2)
        .says("--repin hello");
}

#[test]
fn a_wrong_checksum_names_the_url_and_both_hashes_and_keeps_nothing() {
    let (sandbox, server) = locked("");
    let url = server.serve("/hello.tgz", "tampered");
    let expected = sha256(&tar_gz(&[("top/hello", script(""))]));
    sandbox
        .pinwheel("exec hello")
        .exits(2)
        .says(&url)
        .says(&format!("expected: sha256:{expected}"))
        .says(&format!("actual:   sha256:{}", sha256(b"tampered")));
    assert_eq!(sandbox.cached(), [""; 0]);
}

#[test]
fn blake3_is_checked_where_it_is_given() {
    let bytes = tool_archive("hello", "hi");
    let right = pinwheel_store::Digest::of(pinwheel_store::Algorithm::Blake3, &bytes);
    let url = Server::start().serve("/a", bytes);
    project(&url, &format!("blake3 = '{}'", "0".repeat(64)))
        .pinwheel("lock")
        .exits(2)
        .says(&format!("actual:   {right}"));
    let sandbox = project(&url, &format!("blake3 = '{}'", right.hex()));
    sandbox.pinwheel("lock").ok();
    assert!(sandbox.read("pinwheel.lock").contains(right.hex()));
    sandbox.pinwheel("exec hello").prints("hi\n");
}

#[test]
fn a_missing_or_stale_lock_names_the_command() {
    let (sandbox, server) = locked("");
    let manifest = sandbox.read("pinwheel.toml");
    sandbox.pinwheel("lock --check --offline").ok();
    for change in [
        "version = '2'",
        "bin = 'other'",
        "strip = false",
        "format = 'zip'",
        "platforms = ['macos-arm64']",
        &format!("sha256 = '{}'", "0".repeat(64)),
    ] {
        sandbox.write("pinwheel.toml", format!("{manifest}{change}"));
        sandbox
            .pinwheel("lock --check")
            .exits(1)
            .says("pinwheel.lock is out of date")
            .says("run `pinwheel lock`");
        sandbox
            .pinwheel("exec hello")
            .exits(2)
            .says("run `pinwheel lock`");
    }
    sandbox
        .write("pinwheel.toml", "")
        .pinwheel("lock --check")
        .exits(1)
        .says("`hello` was removed");
    std::fs::remove_file(sandbox.path("pinwheel.lock")).unwrap();
    sandbox
        .write("pinwheel.toml", manifest)
        .pinwheel("exec hello")
        .exits(2)
        .says("pinwheel.lock does not exist")
        .says("pinwheel lock");
    assert_eq!(server.take_paths(), [""; 0]);
}

#[test]
fn a_newer_or_damaged_lock_is_left_alone() {
    let (sandbox, _server) = locked("");
    for (text, complaint) in [
        ("version = 3\n[future]\n", "format version 3"),
        ("version = 1\n[tools.hello\n", "pinwheel.lock:2:"),
    ] {
        sandbox
            .write("pinwheel.lock", text)
            .pinwheel("lock")
            .exits(2)
            .says(complaint);
        assert_eq!(sandbox.read("pinwheel.lock"), text);
    }
}

/// `tests/formats` has a lock as each released format wrote it.
#[test]
fn released_formats_open_whole() {
    let sandbox = Sandbox::new();
    let original = sandbox
        .copy_from(&repository().join("tests/formats/1"))
        .read("pinwheel.lock");
    sandbox.pinwheel("lock --check").ok();
    let lock = pinwheel_tools::Lock::read_optional(&sandbox.path("pinwheel.lock"))
        .unwrap()
        .unwrap();
    assert_eq!(lock.to_toml(), original);
}

fn native(version: &str, tag: &str) -> Wheel {
    let ending = if tag.starts_with("win") { ".exe" } else { "" };
    let program = |name: &str| script(&format!("echo {name} {version}"));
    wheel(&format!("fast {version}"))
        .tag(&format!("py3-none-{tag}"))
        .with(
            &format!("*.data/scripts/a-helper{ending}"),
            program("helper"),
        )
        .with(&format!("*.data/scripts/fast{ending}"), program("fast"))
}

#[test]
fn a_wheel_with_a_native_program_is_a_tool() {
    let tags = [
        "manylinux_2_17_x86_64.manylinux_2_17_aarch64",
        "macosx_14_0_arm64",
        "win_amd64",
    ];
    let mut index = Index::new(
        ["1.0", "1.1", "2.0rc1"]
            .into_iter()
            .flat_map(|version| tags.map(|tag| native(version, tag))),
    );
    let sandbox = Sandbox::new();
    sandbox
        .write("uv.toml", format!("index-url = '{}'", index.url()))
        .write("pinwheel.toml", "[tools.fast]\npython = 'fast>=1'\n");
    sandbox
        .pinwheel("lock")
        .ok()
        .says("Pinned fast 1.1 for 4 platforms");
    assert!(index.server.take_requests().iter().all(
        |request| request.path.starts_with("/simple") || request.headers.contains_key("range")
    ));
    assert!(
        sandbox
            .read("pinwheel.lock")
            .contains(r#"bin = ["Scripts/fast.exe", "Scripts/a-helper.exe"]"#)
    );
    sandbox.pinwheel("exec fast").prints("fast 1.1\n");
    sandbox.pinwheel("exec a-helper").prints("helper 1.1\n");

    tags.iter().for_each(|tag| index.add(&native("1.2", tag)));
    sandbox.pinwheel("lock").ok().omits("1.2");
    sandbox.pinwheel("pin update").prints("fast 1.1 -> 1.2\n");
    sandbox.pinwheel("exec fast").prints("fast 1.2\n");
    sandbox.pinwheel("pin add python:fast --name exact").ok();
    assert_eq!(
        sandbox.read("pinwheel.toml"),
        "[tools.fast]\npython = 'fast>=1'\n\n[tools.exact]\npython = \"fast==1.2\"\n"
    );
    sandbox.pinwheel("pin update exact@1.0").ok();
    sandbox.pinwheel("exec exact").prints("fast 1.0\n");
}
