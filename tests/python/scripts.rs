//! Scripts with inline metadata (PEP 723).

use crate::support::*;

const SCRIPT: &str = "#!/usr/bin/env python3\n# /// script\n# requires-python = '>=3.11'\n\
     # dependencies = [\n#     'a<2',  # why\n# ]\n# ///\nimport a, sys\n\
     print(a.VERSION, *sys.argv[1:])\n";

fn sandbox_with_script() -> (Sandbox, Index) {
    let wheels = [
        wheel("a 1").requires("c"),
        wheel("a 2"),
        wheel("b 1"),
        wheel("c 1"),
    ];
    let (sandbox, index) = (Sandbox::new(), Index::new(wheels));
    sandbox
        .write("uv.toml", format!("index-url = '{}'", index.url()))
        .write("job.py", SCRIPT);
    (sandbox, index)
}

#[test]
#[ignore = "needs python3"]
fn a_script_runs_apart_from_the_project_and_then_without_the_index() {
    let (sandbox, index) = sandbox_with_script();
    sandbox.write(
        "pyproject.toml",
        "[project]\nname = 'app'\nversion = '1'\ndependencies = ['absent']",
    );
    sandbox
        .pinwheel("run job.py --locked")
        .prints("1 --locked\n");
    index.server.take_requests();
    sandbox.pinwheel("run job.py").prints("1\n");
    assert_eq!(index.server.take_paths(), [""; 0]);
    sandbox.pinwheel("run --with a==2 job.py").prints("2\n");
    sandbox
        .engine("run - x")
        .stdin(std::fs::File::open(sandbox.path("job.py")).unwrap())
        .run()
        .prints("1 x\n");
    assert_eq!(
        files_in(&sandbox.root),
        ["job.py", "pyproject.toml", "uv.toml"]
    );
    sandbox.replace("job.py", "a<2", "a>=2");
    sandbox.pinwheel("run job.py").prints("2\n");
    sandbox.replace("job.py", "a>=2", "a>>2");
    sandbox.pinwheel("run job.py").exits(2).says("job.py:5:");
}

#[test]
#[ignore = "needs uv"]
fn editing_locking_and_exporting_a_script_is_as_under_uv() {
    let ((ours, index), theirs) = (sandbox_with_script(), Sandbox::new());
    theirs.copy_from(&ours.root);
    for command in [
        "export --no-header",
        "add b",
        "lock",
        "tree",
        "remove a",
        "export --no-header",
        "sync",
        "lock --check",
    ] {
        let command = format!("{command} --script job.py");
        assert_same_text(
            &ours.pinwheel(&command).ok().stdout,
            &theirs.uv(&command).ok().stdout,
            &command,
        );
        assert_eq!(files_in(&ours.root), files_in(&theirs.root), "{command}");
        if ours.path("job.py.lock").exists() {
            assert_same_text(
                &ours.read("job.py.lock"),
                &theirs.read("job.py.lock"),
                &command,
            );
        }
    }
    assert!(
        ours.read("job.py")
            .ends_with("\"b>=1\",\n# ]\n# ///\nimport a, sys\nprint(a.VERSION, *sys.argv[1:])\n")
    );
    ours.replace("job.py", "b>=1", "c");
    ours.pinwheel("run --locked job.py")
        .exits(1)
        .says("job.py.lock is out of date");
    drop(index);
}

#[test]
#[ignore = "needs python3"]
fn a_script_gets_a_block_and_serves_as_requirements() {
    let (sandbox, _index) = sandbox_with_script();
    sandbox.write(
        "plain.py",
        "#!/usr/bin/env python3\r\n# about\r\nimport b\r\n",
    );
    sandbox
        .pinwheel("sync --script plain.py")
        .exits(2)
        .says("no inline metadata");
    sandbox.pinwheel("add --script plain.py absent").exits(1);
    assert!(!sandbox.read("plain.py").contains("script"));
    sandbox.pinwheel("add --script plain.py b").ok();
    assert!(
        sandbox
            .read("plain.py")
            .ends_with("# ///\r\n\r\n# about\r\nimport b\r\n")
    );
    sandbox.pinwheel("run plain.py").ok();
    sandbox
        .pinwheel("pip compile job.py plain.py --no-header --no-annotate")
        .prints("a==1\nb==1\nc==1\n");
}

#[test]
#[ignore = "needs uv, and Python 3.11 and 3.12"]
fn a_script_elsewhere_gets_the_settings_and_the_pin_that_uv_gives_it_with_two_pythons() {
    let index = Index::new([wheel("a 1"), wheel("a 2")]);
    let pythons = ["PINWHEEL_TEST_PYTHON_3_12", "PINWHEEL_TEST_PYTHON_3_11"]
        .map(|name| std::path::PathBuf::from(provided(name)).with_file_name(""));
    let path = std::env::var_os("PATH").unwrap();
    let path = std::env::join_paths(pythons.into_iter().chain(std::env::split_paths(&path)));
    let path = path.unwrap();
    let cases = [
        (".", "sub", "3.11"),
        (".", "sub", "3.12"),
        (".", "../else", "3.11"),
        ("sub", "sub", "3.11"),
        ("../else", "../else", "3.11"),
        ("../else", "sub", "3.11"),
    ];
    for (configured, folder, lowest) in cases {
        let results = ["uv", env!("CARGO_BIN_EXE_pinwheel")].map(|program| {
            let sandbox = Sandbox::new();
            let script = format!(
                "# /// script\n# requires-python = '>={lowest}'\n# dependencies = ['a>=1']\n\
                 # ///\nimport a, sys\nprint(a.VERSION, sys.version_info[1])\n"
            );
            sandbox
                .write("here/sub/README", "")
                .write(&format!("here/{folder}/job.py"), script)
                .write(&format!("here/{configured}/.python-version"), "3.11")
                .write(
                    &format!("here/{configured}/uv.toml"),
                    "resolution = 'lowest'",
                );
            ["run", "export --no-header --script"].map(|command| {
                let mut process = sandbox.command(program);
                process
                    .args(command.split(' '))
                    .arg(format!("{folder}/job.py"));
                process.current_dir(sandbox.path("here")).env("PATH", &path);
                process
                    .env("UV_DEFAULT_INDEX", index.url())
                    .run()
                    .ok()
                    .stdout
            })
        });
        assert_eq!(results[0], results[1], "{configured} {folder} {lowest}");
    }
}

#[test]
#[ignore = "needs python3"]
fn only_a_flag_demands_that_a_script_has_a_lock() {
    let (sandbox, _index) = sandbox_with_script();
    for (flag, code) in [("--locked", 1), ("--frozen", 2)] {
        sandbox
            .pinwheel(&format!("run {flag} job.py"))
            .exits(code)
            .says("pinwheel lock --script job.py");
    }
    sandbox
        .engine("run job.py")
        .env("UV_LOCKED", "1")
        .run()
        .prints("1\n");
    sandbox
        .pinwheel("add --script typo.py a")
        .exits(2)
        .says("does not exist");
}

#[test]
#[ignore = "needs python3"]
fn a_url_a_folder_and_a_zipapp_are_run_by_python() {
    let (sandbox, index) = sandbox_with_script();
    let url = index.server.serve("/job.py", SCRIPT);
    sandbox.pinwheel(&format!("run {url} x")).prints("1 x\n");
    sandbox.write("app/__main__.py", "print('main')");
    sandbox.pinwheel("run -m zipapp app").ok();
    for application in ["app", "app.pyz"] {
        sandbox
            .pinwheel(&format!("run {application}"))
            .prints("main\n");
    }
}
