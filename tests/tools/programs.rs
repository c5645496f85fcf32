//! Only programs are pinned, and the right one of an archive.

use super::project;
use super::site::{lock, native};
use crate::support::*;

const POINTER: &str = "version https://git-lfs.github.com/spec/v1\noid sha256:4d\nsize 12\n";

#[test]
fn what_is_no_program_is_refused_as_what_it_is() {
    let server = Server::start();
    for (bytes, rest, seems) in [
        (
            br#"{"message": "Bad credentials"}"#.to_vec(),
            "",
            "a JSON document",
        ),
        (
            br#"{"message": "Bad credentials"}"#.to_vec(),
            "format = 'binary'",
            "a JSON document",
        ),
        (
            br#"{"message": "Bad credentials"}"#.to_vec(),
            "format = 'zip'",
            "a JSON document",
        ),
        (
            b"<!-- gateway -->\n<!DOCTYPE html><html></html>".to_vec(),
            "",
            "page",
        ),
        (compress("gz", POINTER.as_bytes()), "", "a Git LFS pointer"),
        (
            tar_gz(&[("top/hello", file(POINTER))]),
            "",
            "a Git LFS pointer",
        ),
        (
            b"7z\xBC\xAF\x27\x1C\0\x04........".to_vec(),
            "",
            "a 7z archive",
        ),
        (b"404: Not Found".to_vec(), "", "text with no `#!` line"),
        (vec![0, 1, 2, 3, 0xFF], "", "data in an unknown format"),
    ] {
        let sandbox = project(&server.serve("/hello", bytes), rest);
        sandbox
            .pinwheel("lock")
            .exits(2)
            .says(seems)
            .omits("damaged");
        assert!(!sandbox.path("pinwheel.lock").exists());
    }
}

#[test]
fn the_hint_for_a_script_without_a_shebang_works() {
    let url = Server::start().serve("/hello", "echo hi\n");
    project(&url, "")
        .pinwheel("lock")
        .exits(2)
        .says("format = \"binary\"");
    let sandbox = project(&url, "format = \"binary\"");
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("exec hello").prints("hi\n");
}

#[test]
fn the_tool_is_told_from_what_comes_with_it() {
    let program = || Member::File(native("linux-x86_64"), 0o755);
    let text = || Member::File(b"Read me.\n".to_vec(), 0o755);
    let server = Server::start();
    for (members, expected) in [
        (
            vec![
                ("hello_linux_amd64", program()),
                ("update-man.sh", script("")),
            ],
            Some("hello_linux_amd64"),
        ),
        (
            vec![
                ("hi", program()),
                ("install.sh", script("")),
                ("README", text()),
            ],
            Some("hi"),
        ),
        (
            vec![
                ("hi", program()),
                ("libhi.so.1", program()),
                ("completions/hello", file("x")),
            ],
            Some("hi"),
        ),
        (
            vec![("Hello", program()), ("helper", program())],
            Some("Hello"),
        ),
        (
            vec![("greet", script("")), ("lib/runtime", program())],
            Some("greet"),
        ),
        (
            vec![("hello-client", program()), ("hello-server", program())],
            None,
        ),
    ] {
        let url = server.serve("/greet-1.0-linux-x64.tgz", tar_gz(&members));
        let sandbox = project(&url, "platforms = ['linux-x86_64']");
        let outcome = sandbox.pinwheel("lock");
        let Some(expected) = expected else {
            outcome.exits(2).says("`hello-client`, `hello-server`");
            continue;
        };
        outcome.ok();
        let tool = &lock(&sandbox).tools["hello"];
        assert_eq!(
            tool.platforms.values().next().unwrap().bin[0].as_str(),
            expected
        );
    }
}
