//! Nothing of the user's is deleted or overwritten, and a failure changes nothing.

use crate::support::*;

fn project() -> (Sandbox, Index) {
    let wheels = [
        wheel("a 1"),
        wheel("a 2"),
        wheel("b 1"),
        wheel("pip 1"),
        backend(),
    ];
    let (sandbox, index) = (Sandbox::new(), Index::new(wheels));
    index.project(&sandbox, "dependencies = ['a==1']");
    (sandbox, index)
}

#[test]
#[ignore = "needs python3"]
fn an_output_file_replaces_only_a_list_of_requirements() {
    let (sandbox, _index) = project();
    sandbox
        .write("notes.md", "# Notes\nKeep all of this.\n")
        .write("setup.py", "x = 1")
        .pinwheel("lock")
        .ok();
    std::os::unix::fs::symlink("pyproject.toml", sandbox.path("link.txt")).unwrap();
    for name in [
        "pyproject.toml",
        "uv.lock",
        "setup.py",
        "link.txt",
        "notes.md",
    ] {
        let before = sandbox.read(name);
        for command in [
            "export",
            "export --format requirements.txt",
            "pip compile -U pyproject.toml",
        ] {
            sandbox
                .pinwheel(&format!("{command} -o {name}"))
                .exits(2)
                .says(name);
            assert_eq!(sandbox.read(name), before);
        }
    }
}

#[test]
#[ignore = "needs python3"]
fn asking_for_nothing_does_not_empty_the_environment() {
    let (sandbox, _index) = project();
    sandbox
        .write("empty.txt", "# nothing\n")
        .pinwheel("sync")
        .ok();
    sandbox
        .pinwheel("pip sync empty.txt")
        .ok()
        .says("--allow-empty-requirements");
    sandbox.replace("pyproject.toml", "\"app\"", "\"renamed\"");
    sandbox.pinwheel("sync --frozen").exits(2).says("`renamed`");
    assert_eq!(sandbox.installed(), "a==1");
    sandbox
        .pinwheel("pip sync empty.txt --allow-empty-requirements")
        .ok();
    assert_eq!(sandbox.installed(), "");
}

#[test]
#[ignore = "needs python3"]
fn pip_stays_only_where_another_tool_or_a_seed_put_it() {
    let (sandbox, _index) = project();
    sandbox
        .command("python3")
        .args(["-m", "venv", "--without-pip", ".venv"])
        .run()
        .ok();
    for expected in ["a==1 pip==1", "a==1"] {
        sandbox.pinwheel("pip install pip b").ok();
        sandbox.pinwheel("sync").ok();
        assert_eq!(sandbox.installed(), expected);
        sandbox.pinwheel("venv --clear").ok();
    }
}

#[test]
#[ignore = "needs python3"]
fn a_failed_sync_puts_every_file_back() {
    let (sandbox, mut index) = project();
    index.add(&wheel("evil 1").command("python3"));
    sandbox.write_source("lib", "lib 1", "[tool.backend]\nimports = ['absent']");
    sandbox.pinwheel("sync").ok();
    let before = files_in(&sandbox.path(".venv"));
    let late = "'lib', 'backend']\n[tool.uv]\nno-build-isolation = true\nsources.lib.path = 'lib'";
    for (more, cause) in [("'evil']", "environment's own"), (late, "absent")] {
        index.project(&sandbox, &format!("dependencies = ['a==2', 'b', {more}"));
        sandbox.pinwheel("sync").exits(2).says(cause);
        assert_eq!(files_in(&sandbox.path(".venv")), before);
    }
}

#[test]
#[ignore = "needs Python 3.11 and 3.12"]
fn an_environment_of_another_python_outlives_no_sync_and_a_failure_with_two_pythons() {
    let (sandbox, mut index) = project();
    let with = |words: &str, minor: &str| {
        sandbox
            .engine(words)
            .env(
                "UV_PYTHON",
                provided(&format!("PINWHEEL_TEST_PYTHON_3_{minor}")),
            )
            .run()
    };
    with("sync", "11").ok();
    sandbox.write(".venv/notes.txt", "mine");
    with("run --no-sync python -c __import__('a')", "12")
        .ok()
        .says("keeps it");
    index.add(&wheel("old 1").tag("cp311-none-any"));
    index.project(&sandbox, "dependencies = ['old']");
    with("sync", "12").exits(2);
    assert_eq!(sandbox.installed(), "a==1");
    index.project(&sandbox, "dependencies = ['b']");
    with("sync", "12").ok();
    assert_eq!(
        [sandbox.installed(), sandbox.read(".venv/notes.txt")],
        ["b==1", "mine"]
    );
}

#[test]
#[ignore = "needs python3"]
fn condas_base_environment_counts_as_the_systems() {
    let (sandbox, _index) = project();
    let prefix = sandbox
        .command("python3")
        .args(["-c", "import sys; print(sys.base_prefix, end='')"])
        .run()
        .stdout;
    let with_name = |name: &str| {
        let mut command = sandbox.engine("pip install b --dry-run --break-system-packages");
        command
            .env("PATH", format!("{prefix}/bin"))
            .env("CONDA_PREFIX", &prefix)
            .env("CONDA_DEFAULT_ENV", name)
            .run()
    };
    with_name("base").exits(2).says("no virtual environment");
    with_name(&prefix).ok().says("+ b==1");
}

#[test]
#[ignore = "needs python3"]
fn an_egg_is_replaced_and_headers_go_where_compilers_look() {
    let (sandbox, mut index) = project();
    index.add(&wheel("c 2").with("*.data/headers/c.h", file("")));
    sandbox.pinwheel("venv").ok();
    let site = sandbox
        .python("import site; print(site.getsitepackages()[0], end='')")
        .stdout;
    sandbox
        .write(&format!("{site}/c/old.py"), "")
        .write(&format!("{site}/c-1-py3.egg-info/top_level.txt"), "c\n");
    sandbox.pinwheel("pip install c==2").ok().says("- c==1");
    sandbox.python("import c.old").exits(1);
    sandbox
        .python("import sys; open('.venv/include/site/python%d.%d/c/c.h' % sys.version_info[:2])")
        .ok();
}

#[test]
fn the_folder_of_tools_may_hold_other_things() {
    let sandbox = Sandbox::new();
    sandbox
        .write(".profile.old", "mine")
        .write("work/pyvenv.cfg", "");
    let tool = |words| {
        sandbox
            .engine(words)
            .env("PINWHEEL_TOOL_DIR", &sandbox.root)
            .run()
    };
    tool("tool uninstall --all").ok();
    tool("tool uninstall work").exits(2).says("not installed");
    assert_eq!(
        files_in(&sandbox.root),
        [".lock", ".profile.old", "work/pyvenv.cfg"]
    );
}

#[test]
#[ignore = "needs python3"]
fn an_output_that_is_a_pipe_is_written_to_and_stays_one() {
    use std::os::unix::fs::FileTypeExt;
    let (sandbox, _index) = project();
    sandbox.command("mkfifo").arg("pipe").run().ok();
    let pipe = sandbox.path("pipe");
    for command in ["export", "pip compile pyproject.toml"] {
        let reader = std::thread::spawn({
            let pipe = pipe.clone();
            move || std::fs::read_to_string(pipe).unwrap()
        });
        sandbox.pinwheel(&format!("{command} -o pipe")).ok();
        assert!(pipe.metadata().unwrap().file_type().is_fifo());
        assert!(reader.join().unwrap().contains("a==1"));
    }
}
