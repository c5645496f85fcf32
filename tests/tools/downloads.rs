//! A file is downloaded once between `pin add`, `lock` and `exec`.

use super::project;
use crate::support::*;

const NO_REQUESTS: [&str; 0] = [];

/// A project that has just been locked, with the checksum in its manifest.
fn just_locked() -> (Sandbox, Server) {
    let (server, bytes) = (Server::start(), tool_archive("hello", "hi"));
    let checksum = format!("sha256 = '{}'", sha256(&bytes));
    let sandbox = project(&server.serve("/a", bytes), &checksum);
    sandbox.pinwheel("lock").ok();
    assert_eq!(server.take_paths(), ["/a"]);
    (sandbox, server)
}

fn lock_anew(sandbox: &Sandbox) -> Outcome {
    _ = std::fs::remove_file(sandbox.path("pinwheel.lock"));
    sandbox.pinwheel("lock")
}

#[test]
fn what_was_added_is_locked_and_run_without_the_network() {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.serve("/a", tool_archive("hello", "hi"));
    sandbox.pinwheel(&format!("pin add hello --url {url}")).ok();
    sandbox.pinwheel("--offline lock").ok();
    sandbox.pinwheel("--offline exec hello").prints("hi\n");
    assert_eq!(server.take_paths(), ["/a"]);
}

#[test]
fn a_kept_file_gives_the_same_lock_until_a_refresh_finds_a_change() {
    let (sandbox, server) = just_locked();
    let lock = sandbox.read("pinwheel.lock");
    lock_anew(&sandbox).ok();
    assert_eq!(sandbox.read("pinwheel.lock"), lock);
    assert_eq!(server.take_paths(), NO_REQUESTS);

    server.serve("/a", tool_archive("hello", "changed"));
    let refresh = sandbox.pinwheel("lock --refresh");
    refresh.exits(2).says("wrong checksum");
    lock_anew(&sandbox).exits(2).says("wrong checksum");
}

#[test]
fn a_kept_file_hides_neither_a_wrong_url_nor_another_wrong_checksum() {
    let (sandbox, server) = just_locked();
    let manifest = sandbox.read("pinwheel.toml");
    sandbox.replace("pinwheel.toml", "/a\"", "/typo\"");
    sandbox.pinwheel("lock").exits(2).says("404");
    assert_eq!(server.take_paths(), ["/typo"]);

    let wrong = format!("{manifest}blake3 = '{}'", "0".repeat(64));
    lock_anew(sandbox.write("pinwheel.toml", wrong))
        .exits(2)
        .says("expected: blake3:000");
    assert_eq!(server.take_paths(), NO_REQUESTS);
}

#[test]
fn a_damaged_file_is_fetched_again() {
    let (sandbox, server) = just_locked();
    let damage = || {
        let mut cached = sandbox.cached().into_iter();
        let file = cached.find(|path| path.ends_with("/file")).unwrap();
        std::fs::write(sandbox.cache().join(file), "damaged").unwrap();
    };
    damage();
    lock_anew(&sandbox).ok();
    lock_anew(&sandbox).ok();
    assert_eq!(server.take_paths(), ["/a"]);
    damage();
    sandbox.pinwheel("exec hello").prints("hi\n");
    assert_eq!(server.take_paths(), ["/a"]);
}

#[test]
fn kept_files_are_pruned_and_running_keeps_none() {
    let (sandbox, _server) = just_locked();
    sandbox.pinwheel("cache prune").ok().says("Removed 0 files");
    sandbox.pinwheel("cache prune --days 0").ok();
    assert_eq!(sandbox.cached(), [""; 0]);
    sandbox.pinwheel("exec hello").prints("hi\n");
    let cached = sandbox.cached();
    assert!(
        cached
            .iter()
            .all(|path| path.starts_with("tools-") || path.starts_with("starts-"))
    );
}
