//! What a tool finds on its `PATH`, under `exec` and under its wrapper.

use super::project;
use super::shell_env::add_system_command;
use crate::support::*;

/// Runs `hello`, where the user has commands called `hello` and `helper` too.
#[track_caller]
fn check(members: &[(&str, Member)], bin: &str, expected: &str) {
    let url = Server::start().serve("/a", tar_gz(members));
    let sandbox = project(&url, &format!("bin = {bin}"));
    add_system_command(&sandbox, "hello");
    add_system_command(&sandbox, "helper");
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("pin wrapper hello").ok();
    let mut wrapper = sandbox.command("sh");
    wrapper.arg("hello.cmd");
    for mut command in [sandbox.engine("exec hello"), wrapper] {
        let path = format!("{}:{}", sandbox.path("system").display(), provided("PATH"));
        command
            .env("PINWHEEL_CACHE_DIR", "a cache")
            .env("PATH", path);
        command.run().prints(expected);
    }
}

#[test]
#[ignore = "needs curl"]
fn declared_executables_and_those_of_a_bin_folder_come_before_the_users() {
    let (hello, own) = (script("cd /; helper"), script("echo own"));
    let apart = [
        ("t/hello", hello.clone()),
        ("t/it's $a/helper", own.clone()),
    ];
    check(&apart, "['hello', \"it's $a/helper\"]", "own\n");
    let together = [("t/bin/hello", hello), ("t/bin/helper", own)];
    check(&together, "'bin/hello'", "own\n");
}

#[test]
#[ignore = "needs curl"]
fn undeclared_files_of_another_folder_hide_nothing() {
    let members = [
        ("hello", script("helper; only-here")),
        ("helper", script("echo own")),
        ("only-here", script("echo found")),
    ];
    check(&members, "'hello'", "system\nfound\n");
}

#[test]
#[ignore = "needs curl"]
fn an_executable_that_is_alone_leaves_path_as_it_is() {
    let body = "case $PATH in *cache/*-1/*) echo changed ;; *) hello ;; esac";
    let members = [("t/bin/hello", script(body)), ("t/bin/README", file(""))];
    check(&members, "'bin/hello'", "system\n");
}

#[test]
#[ignore = "needs python3"]
fn a_python_tool_finds_its_scripts_and_leaves_python_to_the_user() {
    let code = "import os, shutil\n\
        def main():\n    os.system('helper; needed'); \
        print(shutil.which('python3').startswith(os.environ['PINWHEEL_CACHE_DIR']))\n\
        def helper():\n    print('own')\n";
    let scripts = "[console_scripts]\nkit = kit.cli:main\nhelper = kit.cli:helper\n";
    let kit = wheel("kit 1")
        .requires("dependency")
        .with("kit/cli.py", file(code))
        .with("*.dist-info/entry_points.txt", file(scripts));
    let index = Index::new([kit, wheel("dependency 1").command("needed")]);
    let sandbox = Sandbox::new();
    add_system_command(&sandbox, "helper");
    sandbox.write("pinwheel.toml", "tools.kit.python = 'kit'");
    let mut lock = sandbox.engine("lock");
    lock.env("UV_DEFAULT_INDEX", index.url()).run().ok();
    let path = format!("{}:{}", sandbox.path("system").display(), provided("PATH"));
    let mut exec = sandbox.engine("exec kit");
    exec.env("PATH", path).run().prints("own\nneeded\nFalse\n");
}
