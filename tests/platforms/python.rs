//! Environments and their scripts on Windows.

use super::*;

fn with_index(windows: Windows<'_>, index: &Index, arguments: &str) -> Outcome {
    let mut command = windows.engine(arguments);
    command.env("UV_DEFAULT_INDEX", index.url()).run()
}

#[test]
#[ignore = "needs Windows or Wine"]
fn sync_writes_launchers_and_removes_them() {
    let entry_points = file("[gui_scripts]\nwindow = window:main\n");
    let module = file("import sys\ndef main():\n    open('ran', 'w').write(sys.executable)\n");
    let window = wheel("window 1")
        .with("*.dist-info/entry_points.txt", entry_points)
        .with("window/__init__.py", module);
    let (index, sandbox) = (Index::new([echo_wheel("echoes 1"), window]), Sandbox::new());
    index.project(&sandbox, "dependencies = ['echoes', 'window']");
    let windows = Windows(&sandbox);
    windows.pinwheel("sync").ok();
    let scripts = windows.path(".venv/Scripts");
    windows.is_transparent(&scripts, &["echoes"]);
    windows.is_transparent("", &[&engine(), "run", "echoes"]);
    assert_eq!(
        windows.evaluate(&scripts, &["echoes"], "print(sys.argv[0], sys.prefix)"),
        format!("{scripts}\\echoes.exe {}", windows.path(".venv"))
    );
    windows.start(&scripts, &["window"]).run().prints("0\r\n");
    assert_eq!(sandbox.read("ran"), format!("{scripts}\\pythonw.exe"));

    windows.pinwheel("remove echoes window").ok();
    let left = files_in(&sandbox.path(".venv/Scripts")).join(" ");
    assert!(
        !left.contains("echoes") && !left.contains("window"),
        "{left}"
    );
}

#[test]
#[ignore = "needs Windows or Wine"]
fn a_script_with_no_interpreter_beside_it_runs() {
    let (index, sandbox) = (Index::new([echo_wheel("echoes 1")]), Sandbox::new());
    let windows = Windows(&sandbox);
    with_index(windows, &index, "pip install --target out echoes").ok();
    let mut script = windows.command(windows.path("out/bin/echoes.exe"));
    script.env("PYTHONPATH", windows.path("out")).arg("a b");
    script.run().prints("[\"a b\"]\r\n");
}

#[test]
#[ignore = "needs Windows or Wine"]
fn sources_and_members_are_built() {
    let (mut index, sandbox) = (Index::new([backend()]), Sandbox::new());
    index.add_sdist("far 1", "");
    sandbox.write_source("libs/near", "near 2", "");
    let rest = "dependencies = ['far', 'near']\n[tool.uv.sources]\nnear = { path = 'libs/near' }";
    index.project(&sandbox, rest);
    let mut run = Windows(&sandbox).engine("run python -c");
    run.arg("import far, near; print(far.VERSION, near.VERSION)");
    run.run().prints("1 2\r\n");
}

#[test]
#[ignore = "needs Windows or Wine"]
fn a_pinned_python_tool_is_transparent() {
    let index = Index::new([echo_wheel("echoes 1")]);
    let sandbox = Sandbox::new();
    let windows = Windows(&sandbox);
    with_index(windows, &index, "pin add python:echoes").ok();
    windows.is_transparent("", &[&engine(), "exec", "echoes"]);
}

#[test]
#[ignore = "needs Windows or Wine"]
fn a_tool_is_installed_upgraded_and_uninstalled() {
    let shipped = |spec: &str| {
        echo_wheel(spec).with(
            "*.data/scripts/shipped",
            file("#!python\nprint('shipped')\n"),
        )
    };
    let (mut index, sandbox) = (Index::new([shipped("echoes 1")]), Sandbox::new());
    let windows = Windows(&sandbox);
    let bin = windows.path("bin");
    with_index(windows, &index, "tool install echoes").ok();
    windows.is_transparent(&bin, &["echoes"]);
    windows
        .start(&bin, &["shipped"])
        .run()
        .prints("shipped\r\n0\r\n");
    index.add(&shipped("echoes 2"));
    with_index(windows, &index, "tool upgrade echoes").ok();
    let version = "import echoes; print(echoes.VERSION)";
    assert_eq!(windows.evaluate(&bin, &["echoes"], version), "2");
    windows.pinwheel("tool uninstall echoes").ok();
    assert_eq!(files_in(&sandbox.path("bin")), [""; 0]);
}

/// Installs the tool `echoes`, and turns its launchers into the batch files of version 0.1.0.
fn install_as_of_old(windows: Windows<'_>, index: &Index) {
    with_index(windows, index, "tool install echoes").ok();
    let (sandbox, script) = (windows.0, "installed/echoes/Scripts/echoes");
    for path in [script, "bin/echoes"] {
        std::fs::remove_file(sandbox.path(&format!("{path}.exe"))).unwrap();
    }
    let batch = "@\"%~dp0python.exe\" \"%~dpn0-script.py\" %*\r\n";
    sandbox.write(&format!("{script}.cmd"), batch);
    sandbox.write(
        "bin/echoes.cmd",
        format!("@\"{}.cmd\" %*\r\n", windows.path(script)),
    );
    for record in [
        "pinwheel-receipt.toml",
        "Lib/site-packages/echoes-1.dist-info/RECORD",
    ] {
        sandbox.replace(
            &format!("installed/echoes/{record}"),
            "echoes.exe",
            "echoes.cmd",
        );
    }
}

#[test]
#[ignore = "needs Windows or Wine"]
fn a_tool_with_batch_files_is_upgraded_and_uninstalled() {
    let (mut index, sandbox) = (Index::new([echo_wheel("echoes 1")]), Sandbox::new());
    let windows = Windows(&sandbox);
    let (bin, commands) = (windows.path("bin"), || files_in(&sandbox.path("bin")));
    install_as_of_old(windows, &index);
    windows.pinwheel("tool uninstall echoes").ok();
    assert_eq!(commands(), [""; 0]);

    install_as_of_old(windows, &index);
    with_index(windows, &index, "tool upgrade echoes")
        .ok()
        .says("up to date");
    assert_eq!(commands(), ["echoes.exe"]);
    windows
        .start(&bin, &["echoes", "a b"])
        .run()
        .prints("[\"a b\"]\r\n0\r\n");
    index.add(&echo_wheel("echoes 2"));
    with_index(windows, &index, "tool upgrade echoes").ok();
    windows.is_transparent(&bin, &["echoes"]);
    assert!(!sandbox.path("installed/echoes/Scripts/echoes.cmd").exists());
}
