//! `tool` and `pinwheelx`.

use crate::support::*;

/// A package whose command prints the versions of its environment.
fn tool(spec: &str) -> Wheel {
    let name = spec.split(' ').next().unwrap();
    let report = file(
        "import importlib.metadata as m\n\
             def main():\n    print(*sorted(f'{d.name}=={d.version}' for d in \
             m.distributions()))\n",
    );
    wheel(spec)
        .command(name)
        .with(&format!("{name}/cli.py"), report)
}

fn sandbox_with_index() -> (Sandbox, Index) {
    let index = Index::new([
        tool("fmt 1").extra("more", "plugin"),
        tool("fmt 2").requires("lib"),
        wheel("lib 1"),
        wheel("plugin 1").command("plug"),
        backend(),
    ]);
    let sandbox = Sandbox::new();
    std::fs::create_dir_all(sandbox.home().join(".config/uv")).unwrap();
    std::fs::write(
        sandbox.home().join(".config/uv/uv.toml"),
        format!("index-url = '{}'", index.url()),
    )
    .unwrap();
    // None of a project's files may count.
    sandbox
        .write("uv.toml", "no-index = true")
        .write(".python-version", "3.99");
    (sandbox, index)
}

fn installed(sandbox: &Sandbox, name: &str) -> Outcome {
    sandbox
        .command(sandbox.home().join(".local/bin").join(name))
        .run()
}

#[test]
#[ignore = "needs python3"]
fn run_takes_the_cached_or_the_installed_version() {
    let (sandbox, mut index) = sandbox_with_index();
    let run = |arguments: &str| {
        sandbox
            .command(env!("CARGO_BIN_EXE_pinwheelx"))
            .args(arguments.split(' '))
            .run()
    };
    run("fmt").prints("fmt==2 lib==1\n");
    run("fmt@1 --help").prints("fmt==1\n");
    run("--from fmt[more]<2 fmt").prints("fmt==1 plugin==1\n");
    run("--with plugin fmt@1").prints("fmt==1 plugin==1\n");
    run("--from plugin plug you").prints("plug you\n");
    run("plugin")
        .exits(2)
        .says("no command `plugin`, only `plug`");
    run("fmt@>1")
        .exits(2)
        .says("neither a version nor `latest`");
    run("--with lib>1 fmt@2").exits(1).says("no solution");

    index.add(&tool("fmt 3"));
    index.server.take_paths();
    run("fmt").prints("fmt==2 lib==1\n");
    assert_eq!(index.server.take_paths(), [""; 0]);
    run("fmt@latest").prints("fmt==3\n");
    sandbox.pinwheel("tool install fmt@1").ok();
    run("fmt").prints("fmt==1\n");
    run("--isolated fmt").prints("fmt==3\n");
    sandbox.pinwheel("cache clean").ok();
    run("fmt@2").prints("fmt==2 lib==1\n");
    installed(&sandbox, "fmt").prints("fmt==1\n");

    sandbox.write_source("upstream", "mine 1", "scripts.mine = 'mine:main'");
    sandbox.write(
        "upstream/src/mine/__init__.py",
        "def main(): print('from git')",
    );
    _ = [
        "init --quiet",
        "add .",
        "commit --quiet --message change",
        "tag v1",
    ]
    .map(|step| sandbox.git("upstream", step));
    run(&format!(
        "--from git+{}@v1 mine",
        url::Url::from_file_path(sandbox.path("upstream")).unwrap()
    ))
    .prints("from git\n");
}

#[test]
#[ignore = "needs python3"]
fn upgrades_keep_the_constraints_and_settings_of_the_install() {
    let (sandbox, mut index) = sandbox_with_index();
    sandbox
        .pinwheel("tool install fmt<3 --prerelease allow --with-executables-from plugin")
        .ok()
        .says("is not on PATH");
    sandbox
        .pinwheel("tool list")
        .prints("fmt v2\n- fmt\n- plug\n");
    [
        tool("fmt 2.1rc1").requires("lib"),
        tool("fmt 3"),
        wheel("lib 2"),
        wheel("plugin 2"),
    ]
    .iter()
    .for_each(|wheel| index.add(wheel));
    sandbox
        .pinwheel("tool upgrade fmt --upgrade-package lib")
        .ok();
    installed(&sandbox, "fmt").prints("fmt==2 lib==2 plugin==1\n");
    sandbox.pinwheel("tool upgrade --all").ok();
    installed(&sandbox, "fmt").prints("fmt==2.1rc1 lib==2 plugin==2\n");
    sandbox.pinwheel("tool list").prints("fmt v2.1rc1\n- fmt\n");
    sandbox.pinwheel("tool upgrade fmt").ok().says("up to date");
    sandbox
        .pinwheel("tool upgrade fmt --reinstall-package lib")
        .ok()
        .says("+ lib==2")
        .omits("+ fmt");
    sandbox
        .pinwheel("tool upgrade fmt --reinstall")
        .ok()
        .says("+ fmt");
    sandbox.pinwheel("tool install fmt>=3").ok();
    installed(&sandbox, "fmt").prints("fmt==3\n");
    sandbox.pinwheel("tool install fmt==9").exits(1);
    installed(&sandbox, "fmt").prints("fmt==3\n");
    sandbox.pinwheel("tool uninstall fmt").ok();
    assert_eq!(
        files_in(&sandbox.home().join(".local")),
        ["share/pinwheel/tools/.lock"]
    );
    sandbox
        .pinwheel("tool upgrade fmt")
        .exits(2)
        .says("not installed");
}

#[test]
#[ignore = "needs python3"]
fn another_programs_command_is_replaced_only_by_force() {
    let (sandbox, _index) = sandbox_with_index();
    let command = sandbox.home().join(".local/bin/fmt");
    std::fs::create_dir_all(command.parent().unwrap()).unwrap();
    std::fs::write(&command, "theirs").unwrap();
    sandbox
        .pinwheel("tool install fmt")
        .exits(2)
        .says("--force");
    sandbox
        .pinwheel("tool install lib")
        .exits(2)
        .says("has no commands");
    sandbox.pinwheel("tool list").prints("");
    assert_eq!(std::fs::read_to_string(&command).unwrap(), "theirs");
    sandbox.pinwheel("tool install fmt --force").ok();
    installed(&sandbox, "fmt").ok();
    std::fs::remove_file(&command).unwrap();
    std::fs::write(&command, "theirs again").unwrap();
    sandbox.pinwheel("tool uninstall --all").ok();
    assert!(command.exists());
}

#[test]
fn the_folders_follow_the_variables_and_the_shell_learns_of_them() {
    let sandbox = Sandbox::new();
    let variables = [
        ("XDG_DATA_HOME", "/data/share", "/data/bin"),
        ("XDG_BIN_HOME", "/xdg", "/xdg"),
        ("UV_TOOL_BIN_DIR", "/uv", "/uv"),
    ];
    sandbox
        .pinwheel("tool dir --bin")
        .prints(&format!("{}/.local/bin\n", sandbox.home().display()));
    for count in 1..=3 {
        let set = variables[..count]
            .iter()
            .map(|(name, value, _)| (name, value));
        sandbox
            .engine("tool dir --bin")
            .envs(set)
            .run()
            .prints(&format!("{}\n", variables[count - 1].2));
    }
    sandbox
        .engine("tool dir")
        .env("PINWHEEL_TOOL_DIR", "/mine")
        .env("UV_TOOL_DIR", "/uvs")
        .run()
        .prints("/mine\n");
    for _ in 0..2 {
        sandbox
            .engine("tool update-shell")
            .env("SHELL", "/bin/bash")
            .env("UV_TOOL_BIN_DIR", "/it's $(here)")
            .run()
            .ok();
    }
    sandbox
        .command("/bin/sh")
        .env("PATH", "/bin")
        .args(["-c", ". ~/.bashrc; echo \"$PATH\""])
        .run()
        .prints("/it's $(here):/bin\n");
}
