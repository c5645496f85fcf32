//! `run`, and completions.

use std::os::unix::process::ExitStatusExt;

use crate::support::*;

#[test]
#[ignore = "needs python3"]
fn a_command_gets_the_environment_the_signals_and_the_last_word() {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([wheel("a 1").command("hello"), wheel("b 1")]),
    );
    index.project(&sandbox, "dependencies = ['a']");
    sandbox
        .pinwheel("run hello --help -q")
        .prints("hello --help -q\n");
    sandbox
        .write("main.py", "import sys, a; sys.exit(7)")
        .pinwheel("run main.py")
        .exits(7);
    sandbox.pinwheel("run -m a.cli").prints("");
    sandbox.write("main.py", "import os; os.kill(os.getpid(), 15)");
    assert_eq!(
        sandbox.engine("run main.py").status().unwrap().signal(),
        Some(15)
    );
    sandbox
        .pinwheel("run absent-program")
        .exits(2)
        .says("cannot run absent-program");

    sandbox.replace("pyproject.toml", "'a'", "'b'");
    sandbox.write("main.py", "import b");
    sandbox
        .pinwheel("run --locked main.py")
        .exits(1)
        .says("out of date");
    for flag in ["--frozen", "--no-sync"] {
        sandbox
            .pinwheel(&format!("run {flag} main.py"))
            .exits(1)
            .says("No module named 'b'");
    }
    sandbox.pinwheel("run main.py").ok();
    assert_eq!(sandbox.installed(), "a==1 b==1");
}

#[test]
#[ignore = "needs python3"]
fn with_adds_packages_without_changing_the_projects_environment() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([wheel("a 1"), wheel("b 1").requires("a")]),
    );
    index.project(&sandbox, "dependencies = ['a']");
    sandbox
        .write("main.py", "import a, b; print(a.VERSION)")
        .pinwheel("sync")
        .ok();
    index.add(&wheel("a 2"));
    sandbox.pinwheel("run --with b main.py").prints("1\n");
    sandbox
        .pinwheel("run --with b,a>=2,<3 main.py")
        .prints("2\n");
    sandbox
        .pinwheel("run --no-project --with b main.py")
        .prints("2\n");
    assert_eq!(sandbox.installed(), "a==1");
}

#[test]
#[ignore = "needs python3"]
fn dotenv_files_and_pinned_tools_reach_the_command() {
    let (sandbox, index) = (Sandbox::new(), Index::new([]));
    index.project(&sandbox, "");
    let url = index
        .server
        .serve("/greet.tar.gz", tool_archive("greet", "pinned"));
    sandbox
        .write(
            "pinwheel.toml",
            format!("[tools.greet]\nurl = '{url}'\nplatforms = ['{}']", host()),
        )
        .pinwheel("lock")
        .ok();
    sandbox
        .write("one.env", "\u{FEFF}A='first one'\r\nB=first\r\nC=first\r\n")
        .write("two.env", "B=second")
        .write("show.sh", "echo \"$A/$B/$C\"; greet");
    let show = |flags: &str| {
        sandbox
            .engine(&format!("run {flags} sh show.sh"))
            .env("C", "own")
            .env("UV_ENV_FILE", "two.env")
            .run()
            .ok()
    };
    show("--env-file one.env --env-file two.env").says("first one/second/own\npinned");
    show("").says("/second/own");
    show("--no-env-file").says("//own");
    sandbox
        .write("one.env", "A='secret")
        .pinwheel("run --env-file one.env true")
        .exits(2)
        .says("one.env")
        .omits("secret");
}

#[test]
fn completions_are_valid_and_know_every_command() {
    let sandbox = Sandbox::new();
    for shell in ["zsh", "fish", "powershell", "bash"] {
        sandbox.write(
            "script",
            sandbox
                .pinwheel(&format!("completions {shell}"))
                .ok()
                .says("update-shell")
                .stdout,
        );
    }
    let complete = ". ./script; COMP_WORDS=(pinwheel sync --inex) COMP_CWORD=2; _pinwheel pinwheel \
         --inex sync; echo \"${COMPREPLY[@]}\"";
    sandbox
        .command("bash")
        .args(["-c", complete])
        .run()
        .prints("--inexact\n");
}

#[test]
fn each_commands_help_opens_with_its_own_summary() {
    let sandbox = Sandbox::new();
    for parent in ["", "pip", "tool", "workspace"] {
        let listing = sandbox.pinwheel(&format!("{parent} -h")).ok().stdout;
        let rows = listing
            .lines()
            .skip_while(|line| *line != "Commands:")
            .skip(1)
            .take_while(|line| !line.is_empty());
        let commands = rows
            .filter_map(|row| row.strip_prefix("  ")?.split_once(' '))
            .filter(|(name, _)| !matches!(*name, "" | "help"));
        for (name, summary) in commands {
            let help = sandbox.pinwheel(&format!("{parent} {name} -h")).ok().stdout;
            assert!(help.starts_with(summary.trim()), "{parent} {name}: {help}");
        }
    }
}
