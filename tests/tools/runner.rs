//! `pinwheel-runner`, and the records from which it starts tools without the engine.

use std::path::{Path, PathBuf};
use std::process::Command;

use super::locked;
use crate::support::*;

/// Copies `programs` into the folder `bin` of the sandbox's home.
fn install(sandbox: &Sandbox, programs: &[&str]) -> PathBuf {
    let bin = sandbox.home().join("bin");
    std::fs::create_dir_all(&bin).unwrap();
    Command::new("cp").args(programs).arg(&bin).run().ok();
    bin
}

/// Makes the engine in `bin` fail, and leaves its size and time as they are.
fn disable_engine(bin: &Path) {
    pinwheel_base::files::set_mode(&bin.join("pinwheel"), 0o644).unwrap();
}

fn exec(sandbox: &Sandbox, program: impl AsRef<Path>, words: &str) -> Command {
    let mut command = sandbox.command(program.as_ref());
    command.arg("exec").args(words.split(' '));
    command
}

#[test]
fn the_second_start_needs_no_engine() {
    let (sandbox, _server) = locked("printf '[%s]' \"$@\" \"${MINE##*/}\"; exit 3");
    let manifest = sandbox.read("pinwheel.toml") + "env.MINE = '{dir}/mine'";
    sandbox
        .write("pinwheel.toml", manifest)
        .write("deep/file", "");
    let bin = install(&sandbox, &[ENGINE, runner_path()]);
    let mut env = sandbox.command(bin.join("pinwheel"));
    let shims = env.args(["env", "--shell=github"]).run().ok().stdout;
    let start = || {
        let mut shim = sandbox.command(Path::new(shims.trim()).join("hello"));
        shim.args(["--help", "-q"]);
        for mut command in [
            exec(&sandbox, bin.join("pinwheel-runner"), "hello --help -q"),
            shim,
        ] {
            let outcome = command.current_dir(sandbox.path("deep")).run();
            assert_eq!(outcome.exits(3).stdout, "[--help][-q][mine]");
        }
    };
    start();
    disable_engine(&bin);
    start();
    let mut other = exec(&sandbox, bin.join("pinwheel-runner"), "other");
    other.run().exits(2).says("cannot run");
}

#[test]
fn a_record_yields_to_every_change() {
    for program in [ENGINE, runner_path()] {
        let (sandbox, server) = locked("echo one$WORD");
        let run = || exec(&sandbox, program, "hello").run();
        let original = sandbox.read("pinwheel.toml");
        // The same size and time, so that only the content tells.
        let rewrite = |name: &str, text: &str| {
            let path = sandbox.path(name);
            let time = path.metadata().unwrap().modified().unwrap();
            std::fs::write(&path, text).unwrap();
            std::fs::File::open(path)
                .unwrap()
                .set_modified(time)
                .unwrap();
        };
        for word in ["a", "b"] {
            rewrite("pinwheel.toml", &format!("{original}env.WORD = '{word}'"));
            run().prints(&format!("one{word}\n"));
        }
        let lock = sandbox.read("pinwheel.lock");
        rewrite("pinwheel.lock", &lock.replace("hello.tgz", "hellp.tgz"));
        run().exits(2).says("is out of date");
        rewrite("pinwheel.lock", &lock);
        sandbox.write("pinwheel.star", "");
        run().exits(2).says("has both");
        std::fs::remove_file(sandbox.path("pinwheel.star")).unwrap();

        let cached = |part: &str| {
            let found = sandbox
                .cached()
                .into_iter()
                .find(|path| path.contains(part));
            sandbox.cache().join(found.unwrap())
        };
        std::fs::write(cached("starts-1/"), "{\"inputs\": ").unwrap();
        run().prints("oneb\n");
        server.take_requests();
        let tool = cached("tree/hello");
        std::fs::remove_file(&tool).unwrap();
        pinwheel_base::files::write_executable(&tool, b"#!/bin/sh\n").unwrap();
        run().prints("oneb\n");
        assert_eq!(server.take_paths(), ["/hello.tgz"]);

        let mut verify = exec(&sandbox, program, "hello");
        verify
            .env("TOOL_VERIFY_ALL_PLATFORMS", "1")
            .run()
            .omits("oneb");

        let url = server.serve("/two", tool_archive("hello", "two"));
        sandbox.write("inner/pinwheel.toml", format!("tools.hello.url = '{url}'"));
        sandbox.pinwheel("lock --project inner").ok();
        for _ in 0..2 {
            let (mut inside, mut told) = (
                exec(&sandbox, program, "hello"),
                exec(&sandbox, program, "hello"),
            );
            inside
                .current_dir(sandbox.path("inner"))
                .run()
                .prints("two\n");
            told.env("UV_PROJECT", "inner").run().prints("two\n");
            run().prints("oneb\n");
        }
    }
}

#[test]
fn a_start_from_a_record_spares_the_tool_from_pruning() {
    let (sandbox, _server) = locked("echo hi");
    exec(&sandbox, runner_path(), "hello").run().prints("hi\n");
    let mut entries = std::fs::read_dir(sandbox.cache().join("tools-1")).unwrap();
    let entry = entries.next().unwrap().unwrap().path();
    let long_ago = std::time::SystemTime::UNIX_EPOCH;
    std::fs::File::open(&entry)
        .unwrap()
        .set_modified(long_ago)
        .unwrap();
    exec(&sandbox, runner_path(), "hello").run().prints("hi\n");
    sandbox.pinwheel("cache prune").ok();
    assert!(entry.exists());
}

#[test]
fn the_engine_works_alone_and_the_runner_says_that_it_cannot() {
    let (sandbox, _server) = locked("echo hi");
    let bin = install(&sandbox, &[runner_path()]);
    let mut alone = exec(&sandbox, bin.join("pinwheel-runner"), "hello");
    alone.run().exits(2).says("needs the engine");
    // Under the engine's name it must not hand over to itself without end.
    std::fs::rename(bin.join("pinwheel-runner"), bin.join("pinwheel")).unwrap();
    let mut misnamed = exec(&sandbox, bin.join("pinwheel"), "hello");
    misnamed.run().exits(2).says("needs the engine");

    let engine = install(&sandbox, &[ENGINE]).join("pinwheel");
    let script = "\"$0\" exec hello; \"$0\" exec hello; eval \"$(\"$0\" env)\"; hello; hello";
    let mut shell = sandbox.command("sh");
    shell
        .args(["-ec", script])
        .arg(engine)
        .run()
        .prints(&"hi\n".repeat(4));
}

#[test]
fn the_runner_has_no_resolver_tls_or_starlark() {
    let mut tree = Command::new("cargo");
    tree.args([
        "tree",
        "--locked",
        "--edges=normal",
        "--prefix=none",
        "--package=pinwheel-actions",
    ]);
    let crates = tree
        .current_dir(repository())
        .run()
        .ok()
        .says("pinwheel-exec")
        .stdout;
    let [engine, runner] = [ENGINE, runner_path()].map(|path| std::fs::read(path).unwrap());
    // Panic messages hold the paths of a crate's files.
    for name in ["pubgrub", "reqwest", "rustls", "starlark"] {
        assert!(!crates.contains(name), "{name}");
        let path = regex::bytes::Regex::new(&format!("{name}-[0-9]")).unwrap();
        assert!(path.is_match(&engine) && !path.is_match(&runner), "{name}");
    }
}

#[test]
fn the_programs_are_loaded_at_random_addresses() {
    if !cfg!(target_os = "linux") {
        return skipped("reading ELF headers, because this is not Linux");
    }
    const POSITION_INDEPENDENT: [u8; 2] = [3, 0];
    for program in [ENGINE, runner_path()] {
        assert_eq!(
            std::fs::read(program).unwrap()[16..18],
            POSITION_INDEPENDENT
        );
    }
}
