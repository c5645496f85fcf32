//! The sh half of `pin wrapper`'s script. `platforms::tools` runs the cmd.exe half.

use std::process::Command;

use super::running::{AWKWARD_TEXT, check_killed_download, check_parallel_first_runs};
use super::{locked, project};
use crate::support::*;

fn wrapper(sandbox: &Sandbox) -> Command {
    if !sandbox.path("hello.cmd").exists() {
        sandbox.pinwheel("pin wrapper hello").ok();
        ["pinwheel.toml", "pinwheel.lock"]
            .iter()
            .for_each(|name| std::fs::remove_file(sandbox.path(name)).unwrap());
    }
    let mut command = sandbox.command("sh");
    command.arg("hello.cmd");
    command
}

#[test]
#[ignore = "needs curl, unzip, xz, zstd and bzip2"]
fn it_runs_every_format_with_no_pinwheel() {
    let (server, members) = (
        Server::start(),
        [("top/bin/hello", script("printf '[%s]' \"$@\"; exit 3"))],
    );
    let Member::File(program, _) = &members[0].1 else {
        unreachable!()
    };
    let packed = ["none", "gz", "xz", "zst", "bz2"]
        .into_iter()
        .flat_map(|kind| [compress(kind, &tar(&members)), compress(kind, program)]);
    for bytes in packed.chain([zip(&members)]) {
        let sandbox = project(&server.serve("/a", bytes), "");
        sandbox.pinwheel("lock").ok();
        assert_eq!(
            wrapper(&sandbox)
                .args(["a b", "-x"])
                .run()
                .exits(3)
                .says("Downloading")
                .stdout,
            "[a b][-x]"
        );
        sandbox
            .command("bash")
            .args(["-c", "./hello.cmd"])
            .run()
            .exits(3)
            .omits("Downloading");
        sandbox.pinwheel("cache clean").ok();
        assert_eq!(sandbox.cached(), [""; 0]);
    }
}

#[test]
#[ignore = "needs curl"]
fn users_text_stays_text() {
    let server = Server::start();
    let url = server.serve(
        "/it's$(a)%20b",
        tar_gz(&[
            (
                "$(t) 'p'/a b/hello",
                script("printf %s \"$TEXT\"; cat \"$name/a b/data\""),
            ),
            ("$(t) 'p'/a b/data", file("!")),
        ]),
    );
    let unix = "platforms = ['linux-x86_64', 'linux-aarch64', 'macos-aarch64']";
    let sandbox = project(
        &url,
        &format!(
            "version = \"1\\nexit 9\"\n{unix}\n\
                 env = {{ TEXT = {AWKWARD_TEXT:?}, name = '{{dir}}' }}"
        ),
    );
    sandbox.pinwheel("lock").ok();
    let manifest = sandbox.read("pinwheel.toml");
    wrapper(&sandbox).run().prints(&format!("{AWKWARD_TEXT}!"));
    sandbox
        .write("pinwheel.toml", manifest.replace(unix, ""))
        .pinwheel("lock")
        .ok();
    sandbox
        .pinwheel("pin wrapper hello")
        .exits(2)
        .says("cmd.exe cannot hold");
}

#[test]
#[ignore = "needs curl"]
fn a_wrong_checksum_keeps_nothing() {
    let (sandbox, server) = locked("");
    let url = server.serve("/hello.tgz", "tampered");
    wrapper(&sandbox)
        .run()
        .exits(2)
        .says(&format!("wrong checksum for {url}"))
        .says(&sha256(b"tampered"));
    assert_eq!(sandbox.cached(), [""; 0]);
}

#[test]
#[ignore = "needs curl"]
fn parallel_runs_download_once_and_a_killed_one_blocks_nobody() {
    let (sandbox, server) = locked("echo hi");
    check_parallel_first_runs(&server, || wrapper(&sandbox));
    sandbox.pinwheel("cache clean").ok();
    check_killed_download(&server, || wrapper(&sandbox));
}

#[test]
#[ignore = "needs curl and unzip"]
fn it_verifies_every_platform() {
    let (sandbox, server) = super::verifying::two_platforms();
    let verify = || {
        wrapper(&sandbox)
            .env("TOOL_VERIFY_ALL_PLATFORMS", "1")
            .run()
    };
    verify()
        .ok()
        .says("structure   nested")
        .says("structure   flat")
        .says("hello.exe: found")
        .omits("hi\n");
    server.serve("/windows", "tampered");
    verify()
        .exits(1)
        .says("bin/hello: found")
        .says("FAILED")
        .says(&sha256(b"tampered"));
}

#[test]
#[ignore = "needs curl"]
fn a_format_that_it_cannot_unpack_is_named() {
    let (sandbox, _server) = super::verifying::two_platforms();
    sandbox.replace("pinwheel.lock", "\"tar.gz\"", "\"deb\"");
    let complaint = "cannot unpack the `deb` file for linux-x86_64";
    sandbox.pinwheel("pin wrapper hello").ok().says(complaint);
    if host() == "linux-x86_64" {
        wrapper(&sandbox).run().exits(2).says(complaint);
    }
    sandbox.replace("pinwheel.lock", "\"zip\"", "\"pkg\"");
    let refused = sandbox.pinwheel("pin wrapper hello --out other.cmd");
    refused.exits(2).says(complaint).says("pinwheel exec");
    assert!(!sandbox.path("other.cmd").exists());
}

#[test]
#[ignore = "needs curl and unzip"]
fn files_get_the_modes_that_exec_gives_them() {
    let server = Server::start();
    let list = "cd \"$DIR\"; ls -l data other | cut -c 1-10";
    let members = [
        ("top/hello", script(list)),
        ("top/data", Member::File(Vec::new(), 0o666)),
        ("top/other", Member::File(Vec::new(), 0o6777)),
    ];
    for bytes in [tar_gz(&members), zip(&members)] {
        let sandbox = project(&server.serve("/a", bytes), "env = { DIR = '{dir}' }");
        let modes = "-rw-r--r--\n-rwxr-xr-x\n";
        sandbox.pinwheel("lock").ok();
        sandbox.pinwheel("exec hello").prints(modes);
        wrapper(&sandbox).run().prints(modes);
    }
}

#[test]
#[ignore = "needs curl"]
fn the_tool_gets_the_callers_variables_unchanged() {
    let names = ["name", "system", "format", "key", "cache", "tree", "os"];
    let (sandbox, _server) = locked(&format!("echo ${}", names.join(" $")));
    // The first run downloads the tool, and the second finds it.
    for _ in 0..2 {
        let mut command = wrapper(&sandbox);
        command.envs(names.map(|name| (name, "mine")));
        command.run().prints("mine mine mine mine mine mine mine\n");
    }
}

#[test]
#[ignore = "needs curl, unzip and 7z"]
fn a_zip_that_unzip_cannot_read_is_explained() {
    let source = Sandbox::new();
    source.write("hello", format!("#!/bin/sh\n{}", "echo hi\n".repeat(200)));
    let pack = ["a", "-tzip", "-mm=LZMA", "a.zip", "hello"];
    source.command("7z").args(pack).run().ok();
    let bytes = std::fs::read(source.path("a.zip")).unwrap();
    let sandbox = project(&Server::start().serve("/a", bytes), "");
    sandbox.pinwheel("lock").ok();
    let refused = wrapper(&sandbox).run().exits(2);
    refused.says("compression method").says("pinwheel exec");
}

#[test]
#[ignore = "needs curl"]
fn a_refusal_points_to_netrc_which_then_serves() {
    let (sandbox, server) = locked("echo hi");
    server.demand("Basic bWU6aHVudGVyMg==");
    wrapper(&sandbox).run().exits(2).says("only from netrc");
    let netrc = "machine 127.0.0.1 login me password hunter2\n";
    std::fs::write(sandbox.home().join(".netrc"), netrc).unwrap();
    wrapper(&sandbox).run().omits("hunter2").prints("hi\n");
}
