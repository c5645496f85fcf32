//! `pinwheel exec`, and the cache.

use std::io::{BufRead, BufReader, Write};
use std::os::unix::process::ExitStatusExt;
use std::process::{Child, Command, Stdio};
use std::sync::{Arc, Mutex};

use super::{locked, project};
use crate::support::*;

pub fn spawn(mut command: Command) -> Child {
    command
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap()
}

fn first_line(stream: impl std::io::Read) -> String {
    BufReader::with_capacity(1, stream)
        .lines()
        .next()
        .unwrap()
        .unwrap()
}

#[test]
fn arguments_stdin_and_the_exit_code_pass_through() {
    let (sandbox, _server) = locked("printf '[%s]' \"$@\"; cat; exit 7");
    // Only with a flag of its own does `exec` go through the parser.
    for own in ["exec", "--quiet exec"] {
        let mut command = sandbox.engine(&format!("{own} hello --help -q --offline --"));
        command.args(["a b", ""]);
        let mut child = spawn(command);
        child.stdin.take().unwrap().write_all(b"input").unwrap();
        assert_eq!(
            Outcome::from(child.wait_with_output().unwrap())
                .exits(7)
                .stdout,
            "[--help][-q][--offline][--][a b][]input"
        );
    }
}

#[test]
fn signals_reach_the_tool() {
    let (sandbox, _server) = locked("echo $$; read -r _");
    let mut child = spawn(sandbox.engine("exec hello"));
    assert_eq!(
        first_line(child.stdout.as_mut().unwrap()),
        child.id().to_string()
    );
    let _open = child.stdin.take();
    Command::new("sh")
        .args(["-c", &format!("kill -TERM {}", child.id())])
        .run()
        .ok();
    assert_eq!(child.wait().unwrap().signal(), Some(15));
}

#[test]
fn a_cached_tool_runs_offline_and_from_any_folder_below() {
    let (sandbox, server) = locked("pwd");
    sandbox
        .pinwheel("--offline exec hello")
        .exits(2)
        .says("network is turned off");
    sandbox
        .pinwheel("exec hello")
        .ok()
        .says("Downloading hello.tgz");
    sandbox
        .write("a/b/c", "")
        .engine("--offline exec hello")
        .current_dir(sandbox.path("a/b"))
        .run()
        .ok()
        .says("a/b\n")
        .omits("Downloading");
    assert_eq!(server.take_paths().len(), 1);
}

pub const AWKWARD_TEXT: &str = "it's \"$(echo no)\" `no` %PATH% \\ ${HOME}\né";

#[test]
fn an_archive_may_have_several_executables_and_variables() {
    let url = Server::start().serve(
        "/a",
        tar_gz(&[
            ("t/one", script("printf %s \"$TEXT\"")),
            ("t/two", script("cat \"$HOME_OF/data\"")),
            ("t/data", file("data")),
        ]),
    );
    let sandbox = project(
        &url,
        &format!("bin = ['one', 'two']\nenv = {{ TEXT = {AWKWARD_TEXT:?}, HOME_OF = '{{dir}}' }}"),
    );
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("exec hello").prints(AWKWARD_TEXT);
    sandbox.pinwheel("exec hello:two").prints("data");
    sandbox.pinwheel("exec two").prints("data");
    sandbox
        .pinwheel("exec hello:three")
        .exits(2)
        .says("`one`, `two`");
    sandbox
        .pinwheel("exec helo")
        .exits(2)
        .says("did you mean `hello`?");
}

#[test]
fn a_tool_for_other_platforms_says_so() {
    let sandbox = project(
        &Server::start().serve("/a", tool_archive("hello", "")),
        "platforms = ['windows-arm64']",
    );
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("exec hello").exits(2).says(&format!(
        "pinned for `windows-aarch64`, but not for {}",
        host()
    ));
}

/// Serves the tool only while the mutex is free.
fn gated(server: &Server) -> Arc<Mutex<()>> {
    let (gate, bytes) = (
        Arc::new(Mutex::new(())),
        tar_gz(&[("top/hello", script("echo hi"))]),
    );
    let shared = Arc::clone(&gate);
    server.handle("/hello.tgz", move |_| {
        (drop(shared.lock()), Response::ok(bytes.clone())).1
    });
    gate
}

fn wait_for_request(server: &Server) {
    while server.take_requests().is_empty() {
        std::thread::sleep(std::time::Duration::from_millis(5));
    }
}

pub fn check_parallel_first_runs(server: &Server, command: impl Fn() -> Command) {
    let gate = gated(server);
    let closed = gate.lock();
    let first = spawn(command());
    wait_for_request(server);
    let mut others: Vec<_> = (0..15).map(|_| spawn(command())).collect();
    others.iter_mut().for_each(|child| {
        assert!(first_line(child.stderr.as_mut().unwrap()).starts_with("Waiting for"))
    });
    drop(closed);
    others
        .into_iter()
        .chain([first])
        .for_each(|child| drop(Outcome::from(child.wait_with_output().unwrap()).prints("hi\n")));
    assert_eq!(server.take_paths(), [""; 0]);
}

pub fn check_killed_download(server: &Server, command: impl Fn() -> Command) {
    let gate = gated(server);
    let closed = gate.lock();
    let mut to_remove = command();
    std::os::unix::process::CommandExt::process_group(&mut to_remove, 0);
    let mut to_remove = spawn(to_remove);
    wait_for_request(server);
    let mut waiting = spawn(command());
    assert!(first_line(waiting.stderr.as_mut().unwrap()).starts_with("Waiting for"));
    Command::new("bash")
        .args(["-c", &format!("kill -9 -- -{}", to_remove.id())])
        .run()
        .ok();
    to_remove.wait().unwrap();
    drop(closed);
    Outcome::from(waiting.wait_with_output().unwrap()).prints("hi\n");
}

#[test]
fn sixteen_first_runs_download_once() {
    let (sandbox, server) = locked("echo hi");
    check_parallel_first_runs(&server, || sandbox.engine("exec hello"));
}

#[test]
fn a_killed_download_blocks_nobody() {
    let (sandbox, server) = locked("echo hi");
    check_killed_download(&server, || sandbox.engine("exec hello"));
    sandbox.pinwheel("cache prune").ok();
    assert!(
        sandbox
            .cached()
            .iter()
            .all(|path| path.starts_with("tools-") || path.starts_with("starts-"))
    );
}

#[test]
fn a_damaged_entry_is_fetched_again() {
    let (sandbox, _server) = locked("echo hi");
    sandbox.pinwheel("exec hello").ok();
    let program = sandbox.cache().join(
        sandbox
            .cached()
            .iter()
            .find(|path| path.ends_with("/hello"))
            .unwrap(),
    );
    std::fs::write(&program, "").unwrap();
    sandbox.pinwheel("exec hello").prints("hi\n");
    std::fs::remove_file(program).unwrap();
    sandbox.pinwheel("exec hello").prints("hi\n");
}

#[test]
fn the_cache_is_in_the_usual_place_and_can_be_emptied() {
    let (sandbox, _server) = locked("");
    sandbox
        .pinwheel("cache dir")
        .prints(&format!("{}\n", sandbox.cache().display()));
    if cfg!(target_os = "linux") {
        sandbox
            .engine("cache dir")
            .env_remove("PINWHEEL_CACHE_DIR")
            .run()
            .prints(&format!("{}/.cache/pinwheel\n", sandbox.home().display()));
    }
    sandbox.pinwheel("exec hello").ok();
    std::fs::write(sandbox.cache().join("not ours"), "").unwrap();
    sandbox.pinwheel("cache prune").ok().says("Removed 0 files");
    sandbox
        .pinwheel("cache prune --days 0")
        .ok()
        .says("Removed 3 files");
    sandbox.pinwheel("exec hello").ok().says("Downloading");
    sandbox.pinwheel("cache clean").ok();
    assert_eq!(sandbox.cached(), [""; 0]);
    assert!(sandbox.cache().join("not ours").exists());
}

#[test]
#[ignore = "needs python3"]
fn a_terminal_gets_a_bar_and_a_pipe_gets_lines() {
    let (sandbox, _server) = locked("");
    let in_terminal = "import pty, sys, os, termios, fcntl, struct\npid, fd = pty.fork()\n\
         if not pid:\n    fcntl.ioctl(2, termios.TIOCSWINSZ, struct.pack('4H', 24, 100, 0, \
         0)); os.execv(sys.argv[1], sys.argv[1:])\n\
         try:\n    while data := os.read(fd, 999): sys.stdout.buffer.write(data)\n\
         except OSError: pass";
    sandbox
        .command("python3")
        .env("TERM", "xterm")
        .args(["-c", in_terminal, ENGINE, "exec", "hello"])
        .run()
        .ok()
        .says("█")
        .omits("Downloading");
    sandbox.pinwheel("cache clean").ok();
    sandbox
        .pinwheel("exec hello")
        .ok()
        .says("Downloading hello.tgz (")
        .omits("\x1b");
}
