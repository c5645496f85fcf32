//! `pin verify`.

use super::project;
use crate::support::*;

pub fn two_platforms() -> (Sandbox, Server) {
    let server = Server::start();
    server.serve("/linux", tool_archive("hello", "hi"));
    server.serve(
        "/windows",
        zip(&[("hello.exe", file("")), ("README", file(""))]),
    );
    let sandbox = project(
        &server.url("/{os}"),
        "platforms = ['linux-x86_64', 'windows-x86_64']",
    );
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("cache clean").ok();
    server.take_requests();
    (sandbox, server)
}

#[test]
fn every_platform_is_fetched_afresh_and_described() {
    let (sandbox, server) = two_platforms();
    let bytes = tool_archive("hello", "hi");
    let report = sandbox.pinwheel("pin verify hello --json").ok().json();
    let expected = serde_json::json!({
        "tool": "hello",
        "platform": "linux-x86_64",
        "url": server.url("/linux"),
        "ok": true,
        "error": null,
        "expected_sha256": sha256(&bytes),
        "actual_sha256": sha256(&bytes),
        "expected_size": bytes.len(),
        "size": bytes.len(),
        "structure": "nested", "executables": {"bin/hello": true},
    });
    assert_eq!(
        (&report[0], &report[1]["structure"]),
        (&expected, &"flat".into())
    );
    sandbox
        .engine("exec hello")
        .env("TOOL_VERIFY_ALL_PLATFORMS", "1")
        .run()
        .ok()
        .says("hello.exe: found")
        .says("2 downloads checked, 0 failed")
        .omits("hi\n");
    assert_eq!(
        server.take_paths(),
        ["/linux", "/linux", "/windows", "/windows"]
    );
    assert_eq!(sandbox.cached(), [""; 0]);
}

#[test]
fn any_failure_is_reported_and_gives_exit_1() {
    let (sandbox, server) = two_platforms();
    sandbox.replace("pinwheel.lock", "bin/hello", "elsewhere/hello");
    server.serve("/windows", "tampered");
    sandbox
        .pinwheel("pin verify")
        .exits(1)
        .says("elsewhere/hello: MISSING")
        .says("FAILED hello windows-x86_64")
        .says(&sha256(b"tampered"));
    server.script("/windows", vec![Response::status(404)]);
    assert!(
        sandbox.pinwheel("pin verify --json").exits(1).json()[1]["error"]
            .as_str()
            .unwrap()
            .contains("404")
    );
}
