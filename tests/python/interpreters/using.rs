//! Which interpreter `sync`, `run`, `exec` and `tool` take.

use super::*;

const WHERE: &str =
    "import sys\ndef main(): print(sys.base_prefix)\nif __name__ == '__main__': main()\n";

/// A package whose command `where` prints the folder of its interpreter.
fn tool() -> Wheel {
    wheel("where 1")
        .with("where/__init__.py", file(WHERE))
        .with(
            "where-1.dist-info/entry_points.txt",
            file("[console_scripts]\nwhere = where:main\n"),
        )
}

fn home(sandbox: &Sandbox, version: &str) -> String {
    format!(
        "{}/cpython-{version}-{}\n",
        managed_folder(sandbox).display(),
        triple()
    )
}

#[test]
#[ignore = "needs two Pythons"]
fn every_command_takes_the_pin_with_two_pythons() {
    let (site, sandbox, index) = (Standalone::start(), Sandbox::new(), Index::new([tool()]));
    let [older, newer] = [11, 12].map(|minor| site.add_real("20250401", minor));
    index.project(&sandbox, "");
    sandbox.write("where.py", WHERE).write(
        "script.py",
        format!("# /// script\n# dependencies = []\n# ///\n{WHERE}"),
    );
    // The machine has a Python of the same version, and the environment is first made with that.
    let system = provided("PINWHEEL_TEST_PYTHON_3_11");
    let path = format!("{}:/usr/bin:/bin", system.rsplit_once('/').unwrap().0);
    let command = |arguments: &str| {
        let mut command = site.command(&sandbox, arguments);
        command
            .env("PATH", &path)
            .env("UV_DEFAULT_INDEX", index.url());
        command
    };
    let run = |arguments: &str| command(arguments).run();
    sandbox.write("pinwheel.toml", "[tools.where]\npython = 'where==1'\n");
    run("lock").ok();
    let commands = [
        "run where.py",
        "run script.py",
        "run --isolated where.py",
        "exec where",
        "tool run where",
    ];
    let unpinned = run(commands[0]).ok().stdout;
    commands
        .iter()
        .for_each(|command| _ = run(command).prints(&unpinned));
    assert!(site.server.take_paths().is_empty());

    sandbox.write(
        "pinwheel.toml",
        sandbox.read("pinwheel.toml") + &pinning("3.11 3.12"),
    );
    for stale in [
        "sync --locked",
        "sync --frozen",
        "exec where",
        "tool run where",
    ] {
        run(stale).exits(1).says("Python 3.11 is not pinned yet");
    }
    command("sync")
        .env("UV_PYTHON_DOWNLOADS", "manual")
        .run()
        .exits(2)
        .says("Pinned Python")
        .says("pinwheel python install");
    let pinned = home(&sandbox, &older);
    commands
        .iter()
        .for_each(|command| _ = run(command).prints(&pinned));
    run("tool install where").ok();
    sandbox
        .command(sandbox.home().join(".local/bin/where"))
        .run()
        .prints(&pinned);
    assert_eq!(site.take_downloads().len(), 1);

    // A request chooses among the pins. Only a flag or a variable can leave them, and that is said.
    run("run --python 3.12 where.py")
        .prints(&home(&sandbox, &newer))
        .omits("warning");
    sandbox.write(".python-version", "3.12\n");
    run("run where.py")
        .prints(&home(&sandbox, &newer))
        .omits("warning");
    run("python pin --resolved 3.12").ok();
    run("run where.py")
        .prints(&home(&sandbox, &newer))
        .omits("warning");
    sandbox.write(".python-version", "3.9\n");
    run("run where.py")
        .prints(&pinned)
        .says("the manifest pins");
    run("python pin 3.13").exits(2).says("would go over `3.13`");
    std::fs::remove_file(sandbox.path(".python-version")).unwrap();
    run("run --no-managed-python where.py")
        .prints(&unpinned)
        .says("the pinned interpreter is not used");
    command("run where.py")
        .env("UV_PYTHON", &system)
        .run()
        .prints(&unpinned);
    sandbox.replace(
        "script.py",
        "# dependencies",
        "# requires-python = '>=3.12'\n# dependencies",
    );
    run("run script.py").prints(&home(&sandbox, &newer));

    // Another build of the same version never replaces the one that other projects use.
    let (_, mut rebuilt) = real_python(11);
    rebuilt[4] ^= 1;
    site.add("20250501", &older, &host(), rebuilt);
    run("sync --upgrade").ok();
    run("run where.py").prints(&pinned);
    run("pin update python@3.11").ok();
    for command in commands
        .iter()
        .filter(|command| **command != "run script.py")
    {
        run(command).ok().says("/.pinned/");
    }
    sandbox
        .command(sandbox.home().join(".local/bin/where"))
        .run()
        .prints(&pinned);
    run("python uninstall 3.11").ok();
    assert_eq!(files_in(&managed_folder(&sandbox).join(".pinned")), [""; 0]);
    run("exec where").prints(&pinned);
}

#[test]
#[ignore = "needs two Pythons, and the network"]
fn a_machine_without_python_gets_one_that_builds_extensions_with_two_pythons() {
    let (site, sandbox, mut index) = (Standalone::start(), Sandbox::new(), Index::new([]));
    let version = site.add_real("20250401", 12);
    site.add_dummies("20250401", "3.13.1 3.13.1t");
    index.add_extension(&sandbox);
    index.project(&sandbox, "dependencies = ['fast']");
    sandbox.replace("pyproject.toml", ">=3.11", ">=3.11,<3.13");
    sandbox.write("show.py", "import fast; print(fast.version())");
    let mut command = site.command(&sandbox, "run show.py");
    command.env("UV_PYTHON_INSTALL_DIR", sandbox.path("my pythons"));
    command
        .run()
        .prints(&format!("{version}\n"))
        .says(&format!("Downloading cpython-{version}"));
    assert_eq!(site.take_downloads().len(), 1);
    command.run().prints(&format!("{version}\n"));
    assert!(site.server.take_paths().is_empty());

    let home = sandbox.path(&format!("my pythons/cpython-{version}-{}", triple()));
    let pkgconfig = std::fs::read_to_string(home.join("lib/pkgconfig/python-3.12.pc")).unwrap();
    assert!(pkgconfig.contains("prefix=${pcfiledir}/../..\n") && !pkgconfig.contains("/install"));
    let mut command = site.command(&sandbox, "pip install fast --python");
    command
        .arg(home.join("bin/python"))
        .run()
        .exits(2)
        .says("--break-system-packages");
}

#[test]
#[ignore = "needs two Pythons, umoci and bwrap"]
fn exported_layers_have_the_pin_with_two_pythons() {
    let (site, sandbox, index) = (Standalone::start(), Sandbox::new(), Index::new([tool()]));
    let version = site.add_real("20250401", 12);
    index.project(
        &sandbox,
        &format!("dependencies = [\"where; python_full_version == '{version}'\"]"),
    );
    sandbox.write("pinwheel.toml", pinning("3.12"));
    site.pinwheel(&sandbox, "lock").ok();
    let export = |flags: &str| {
        site.pinwheel(
            &sandbox,
            &format!("export --format layers --out layers {flags}"),
        )
        .ok();
        layers_in(&sandbox.path("layers"))
    };
    let image = Image::of(&export("--python-version 3.12"));
    image
        .bare_command("/app/bin/where")
        .run()
        .prints("/app/runfiles/interpreter\n");
    let foreign = files_of(&export("--python-platform aarch64-unknown-linux-musl")[0]);
    assert!(foreign["app/runfiles/interpreter/bin/python3.12"].ends_with(b"linux-aarch64-musl\n"));
    assert_eq!(export("--interpreter /usr/bin/python3").len(), 2);
}

#[test]
#[ignore = "needs two Pythons"]
fn a_project_below_the_manifest_is_locked_and_planned_for_the_pin_with_two_pythons() {
    let (site, sandbox) = (Standalone::start(), Sandbox::new());
    site.add_real("20250401", 12);
    site.add_dummies("20250401", "3.10.1");
    let mut index = Index::new([
        backend(),
        wheel("old 1").tag("cp311-cp311-manylinux_2_17_x86_64"),
    ]);
    index.add_sdist("old 1", "");
    index.project(&sandbox, "dependencies = ['old']");
    sandbox.write("app/pyproject.toml", sandbox.read("pyproject.toml"));
    std::fs::remove_file(sandbox.path("pyproject.toml")).unwrap();
    sandbox
        .write("pinwheel.toml", pinning("3.10 3.12"))
        .write("MODULE.bazel", "");
    site.pinwheel(&sandbox, "lock --directory app")
        .ok()
        .says("Locked the build of old==1");
    site.pinwheel(&sandbox, "generate bazel --directory app --out out")
        .ok();
    let toolchains = sandbox.read("app/out/pypi/toolchains.BUILD");
    assert!(toolchains.contains("default = \"3.12\"") && !toolchains.contains("3.10"));
}

#[test]
fn a_manifest_that_pins_nothing_is_not_the_shells_concern() {
    let sandbox = Sandbox::new();
    sandbox.write("pinwheel.toml", "not TOML");
    sandbox.pinwheel("venv").ok();
    sandbox.write("pinwheel.toml", "[python]\ninterpreter = 'pined'\n");
    sandbox
        .pinwheel("venv --clear")
        .exits(2)
        .says("pinwheel.toml:2")
        .says("`pinned`");
}
