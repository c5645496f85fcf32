//! `pin import`.

use crate::support::*;

pub fn dotslash_file(url: &str, bytes: &[u8]) -> String {
    let blake3 = pinwheel_store::Digest::of(pinwheel_store::Algorithm::Blake3, bytes);
    format!(
        r#"#!/usr/bin/env dotslash
// A comment, "with quotes".
{{
  "name": "hello", /* another */
  "platforms": {{
    "{}": {{
      "size": {}, "hash": "blake3", "digest": "{}", "format": "tar.gz", "path": "hello-1/bin/hello",
      "providers": [{{"url": "{url}"}},
            {{"type": "github-release", "repo": "o/r", "tag": "v1", "name": "a.tgz"}},],
    }},
  }},
}}
"#,
        host(),
        bytes.len(),
        blake3.hex(),
    )
}

#[test]
fn each_kind_of_file_keeps_its_checksums() {
    let (server, bytes) = (Server::start(), tool_archive("hello", "hi"));
    let (url, sum, host) = (
        server.url("/1.0/a.tgz"),
        sha256(&bytes),
        pinwheel_base::Platform::host().unwrap(),
    );
    let (os, cpu) = (host.os.name(), host.cpu.name());
    let multitool = format!(
        r#"{{"$schema": "x", "hello": {{"binaries": [{{"kind": "archive", "url": "{url}",
            "file": "hello-1/bin/hello", "sha256": "{sum}",
            "os": "{os}", "cpu": "{cpu}"}}]}}}}"#
    );
    let suffix = format!("{os}_{}", cpu.replace("x86_64", "x64")).to_uppercase();
    let script = format!(
        ":<<\"::CMDLITERAL\"\r\n@ECHO OFF\r\n::CMDLITERAL\r\n\
             export TOOL_NAME=\"hello\"\r\nTOOL_VERSION=1.0\r\n\
             BASE=\"{}/${{TOOL_VERSION}}\"\r\nexport TOOL_CHECKSUM_{suffix}='{sum}'\r\n\
             export TOOL_URL_{suffix}=\"$BASE/a.tgz\"\r\n\
             set \"TOOL_BINARY_UNIX=bin/hello\"\r\n",
        server.url("")
    );
    for text in [dotslash_file(&url, &bytes), multitool, script] {
        let sandbox = Sandbox::new();
        server.serve("/1.0/a.tgz", tool_archive("hello", "tampered"));
        sandbox
            .write("old", &text)
            .pinwheel("pin import old --name hello --no-lock")
            .ok();
        sandbox.replace("pinwheel.toml", "[tools.hello]", "[tools.hello] ");
        sandbox.write(
            "pinwheel.toml",
            sandbox
                .read("pinwheel.toml")
                .replace("https://github.com", &server.url("")),
        );
        sandbox.pinwheel("lock").exits(2).says("wrong checksum");
        std::fs::remove_file(sandbox.path("pinwheel.toml")).unwrap();

        server.serve("/1.0/a.tgz", bytes.clone());
        sandbox.pinwheel("pin import old --name hello").ok();
        sandbox.pinwheel("exec hello").prints("hi\n");
    }
}

#[test]
#[ignore = "needs dotslash"]
fn dotslash_itself_runs_the_file_that_is_imported() {
    let (sandbox, bytes) = (Sandbox::new(), tool_archive("hello", "hi"));
    sandbox.write(
        "hello",
        dotslash_file(&Server::start().serve("/a.tgz", bytes.clone()), &bytes),
    );
    sandbox
        .command("dotslash")
        .arg("./hello")
        .run()
        .prints("hi\n");
}

#[test]
fn what_cannot_be_imported_is_named() {
    for (text, complaint) in [
        ("#!/usr/bin/env dotslash\n{\n  \"name\": 1\n}", "old:3:"),
        (
            "TOOL_NAME=a\nTOOL_VERSION=1\nTOOL_URL_LINUX_X64=\"$(other)\"",
            "only running the script",
        ),
        (
            "TOOL_NAME=a\nTOOL_VERSION=1\nTOOL_URL_LINUX_X64=https://example.org",
            "does not set TOOL_CHECKSUM_LINUX_X64",
        ),
        ("something else", "is not a DotSlash file"),
    ] {
        Sandbox::new()
            .write("old", text)
            .pinwheel("pin import old")
            .exits(2)
            .says(complaint);
    }
}

#[test]
fn a_dotslash_tool_is_named_for_its_file_and_can_be_updated() {
    let (site, sandbox) = (super::site::Site::start(), Sandbox::new());
    let archive = |version: &str| {
        tar_gz(&[(
            &format!("t-{version}/t"),
            script(&format!("echo {version}")),
        )])
    };
    for version in ["1.0", "1.1"] {
        site.publish(
            "o/t",
            &format!("v{version}"),
            &[(&format!("t-{version}.tgz"), archive(version))],
        );
    }
    let entry = serde_json::json!({"name": "t-v1.0", "platforms": {host(): {
        "hash": "sha256", "digest": sha256(&archive("1.0")), "format": "tar.gz", "path": "t-1.0/t",
        "providers": [{"url": site.server.url("/o/t/releases/download/v1.0/t-1.0.tgz")}],
    }}});
    sandbox.write("bin/greet", format!("#!/usr/bin/env dotslash\n{entry}"));
    site.run(&sandbox, "pin import bin/greet").ok();
    assert!(
        sandbox
            .read("pinwheel.toml")
            .contains("bin = \"t-{version}/t\"")
    );
    site.run(&sandbox, "pin update")
        .prints("greet 1.0 -> 1.1\n");
    sandbox.pinwheel("exec greet").prints("1.1\n");
    site.run(&sandbox, "pin import bin/greet bin/greet --name x")
        .exits(2)
        .says("is for one tool");
}
