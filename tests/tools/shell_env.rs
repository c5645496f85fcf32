//! `pinwheel env`, and the shims that it puts on `PATH`.

use std::path::Path;

use super::{locked, project};
use crate::support::*;

/// Runs `commands` in sh, in the root folder, after the lines of `pinwheel env`. The project's
/// folder `system` stands for the user's own commands.
fn in_shell(sandbox: &Sandbox, commands: &str) -> Outcome {
    let script = format!("eval \"$(\"$0\" env)\"; project=$PWD; cd /\n{commands}");
    let path = format!("{}:/usr/bin:/bin", sandbox.path("system").display());
    let mut shell = sandbox.command("sh");
    shell.env("PATH", path).env("SHELL", "/usr/bin/fish");
    shell.args(["-ec", &script, ENGINE]).run()
}

pub fn add_system_command(sandbox: &Sandbox, name: &str) {
    let (path, text) = (format!("system/{name}"), "#!/bin/sh\necho system \"$@\"\n");
    pinwheel_base::files::write_executable(&sandbox.path(&path), text.as_bytes()).unwrap();
}

#[test]
fn tools_are_fetched_when_first_run_from_any_folder() {
    let (sandbox, server) = locked("printf '[%s]' \"$@\"; pwd; exit 3");
    in_shell(&sandbox, "command -v hello").ok().says("/hello\n");
    assert_eq!(server.take_paths(), [""; 0]);
    let outcome = in_shell(&sandbox, "UV_WORKING_DIR=/usr hello -- --help 'a b' ''");
    assert_eq!(outcome.exits(3).stdout, "[--][--help][a b][]/\n");
    assert_eq!(server.take_paths(), ["/hello.tgz"]);
}

#[test]
fn the_lines_survive_awkward_paths_and_a_second_evaluation() {
    let scratch = tempfile::tempdir().unwrap();
    let root = scratch.path().join("it's \"$(a)\" `b` [c]* %d% \\ é");
    let sandbox = Sandbox::with_root(scratch, root);
    let url = Server::start().serve("/a", tool_archive("hello", "hi"));
    sandbox.write("pinwheel.toml", format!("tools.hello.url = '{url}'"));
    sandbox.pinwheel("lock").ok();
    let script = "eval \"$1\"; once=$PATH; eval \"$1\"; [ \"$PATH\" = \"$once\" ]; cd /; hello";
    for shell in ["sh", "bash"] {
        let mut env = sandbox.engine(&format!("env --shell {shell} --cache-dir cache"));
        let lines = env.run().ok().stdout;
        let mut command = sandbox.command(shell);
        command.args(["-euc", script, shell, &lines]);
        command.run().prints("hi\n");
    }
    let refused = sandbox.pinwheel("env --cache-dir a:b");
    refused.exits(2).says("cannot go on PATH");
}

#[test]
fn every_shell_gets_the_same_folder() {
    let (sandbox, _server) = locked("echo hi");
    let line = sandbox.pinwheel("env --shell github").ok().stdout;
    let folder = line.strip_suffix('\n').unwrap();
    let shim = Path::new(folder).join("hello");
    sandbox.command(shim).run().prints("hi\n");
    for (shell, assignment) in [
        ("zsh", format!("PATH='{folder}'")),
        ("fish", format!("set -gx PATH '{folder}' $PATH")),
        ("powershell", format!("$env:PATH = '{folder}' +")),
        ("cmd", format!("set \"PATH={folder};")),
    ] {
        let outcome = sandbox.pinwheel(&format!("env --shell {shell}"));
        outcome.ok().says(&assignment);
    }
}

#[test]
fn a_shell_follows_changes_of_the_lock() {
    let (sandbox, server) = locked("echo old");
    let entry = |name: &str, says: &str| {
        let url = server.serve(&format!("/{says}"), tool_archive(name, says));
        format!("tools.{name}.url = '{url}'\n")
    };
    sandbox.write("next.toml", entry("hello", "new") + &entry("added", "more"));
    sandbox.write("pulled/pinwheel.toml", entry("pulled", "pulled"));
    sandbox.pinwheel("--directory pulled lock").ok();
    add_system_command(&sandbox, "hello");
    let commands = "hello; cd \"$project\"; mv next.toml pinwheel.toml
        hello || echo stale; \"$0\" lock; added; hello
        mv pulled/pinwheel.* .; hello; pulled";
    in_shell(&sandbox, commands)
        .prints("old\nstale\nmore\nnew\nsystem\npulled\n")
        .says("out of date");
}

#[test]
fn a_tool_may_call_itself_or_the_command_that_it_hides() {
    let (sandbox, _server) = locked(
        "case $1 in
         outer) hello inner ;;
         inner) echo pinned ;;
         wrap) exec hello \"$@\" ;;
         *) exec hello \"$@\" more ;;
         esac",
    );
    in_shell(&sandbox, "hello wrap").exits(2).says("full path");
    add_system_command(&sandbox, "hello");
    in_shell(&sandbox, "hello outer; hello wrap").prints("pinned\nsystem wrap\n");
    in_shell(&sandbox, "hello grow").exits(2).says("full path");
}

#[test]
fn tools_find_each_other_and_a_tools_own_name_wins() {
    let server = Server::start();
    let kit = [("hello", script("other")), ("other", script("echo kit"))];
    let sandbox = project(
        &server.serve("/kit", tar_gz(&kit)),
        &format!(
            "bin = ['hello', 'other']\n[tools.other]\nurl = '{}'",
            server.serve("/other", tar_gz(&[("other", script("echo own; hello"))]))
        ),
    );
    sandbox.pinwheel("lock").ok();
    in_shell(&sandbox, "other").prints("own\nkit\n");
}
