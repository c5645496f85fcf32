//! `export --format layers`.

use std::path::PathBuf;

use crate::support::*;

const EXPORT: &str = "export --format layers --out layers";

fn project(index: &Index, rest: &str) -> Sandbox {
    let sandbox = Sandbox::new();
    index.project(&sandbox, &format!("dependencies = ['native']\n{rest}"));
    sandbox
}

fn index() -> Index {
    let native = |cpu: &str| {
        let wheel = wheel("native 1").with("native/cpu", file(cpu));
        wheel.tag(&format!("py3-none-manylinux_2_17_{cpu}"))
    };
    Index::new([backend(), native("x86_64"), native("aarch64")])
}

#[test]
#[ignore = "needs two Pythons, umoci and bwrap"]
fn with_two_pythons_a_members_script_runs_in_the_image() {
    let (index, python) = (
        index(),
        PathBuf::from(provided("PINWHEEL_TEST_PYTHON_3_12")),
    );
    let sandbox = project(&index, "[tool.uv.workspace]\nmembers = ['tool']");
    sandbox.write_source("tool", "tool 1", "scripts.tool = 'tool:main'");
    let code = "import native, sys\ndef main(): print(sys.executable, native.__cached__)";
    sandbox.write("tool/src/tool/__init__.py", code);
    let export = |flags: &str| {
        let mut command = sandbox.engine(&format!("{EXPORT} --all-packages {flags} --python"));
        command
            .arg(&python)
            .run()
            .ok()
            .prints("layers/01-packages.tar\nlayers/02-code.tar\n");
        layers_in(&sandbox.path("layers"))
    };
    let named = format!("--root /srv/x --interpreter {}", python.display());
    for (flags, root) in [(&*named, "/srv/x"), ("", "/app")] {
        let image = Image::of(&export(flags));
        let cached = "lib/python3.12/site-packages/native/__pycache__/__init__.cpython-312.pyc";
        let mut command = image.command(Some(&python), &format!("{root}/bin/tool"));
        command
            .run()
            .ok()
            .prints(&format!("{root}/bin/python {root}/{cached}\n"));
        assert!(image.path(&root[1..]).join(cached).is_file());
    }

    let before = digests(&export(""));
    pinwheel_base::files::remove(&sandbox.cache()).unwrap();
    assert_eq!(digests(&export("")), before);
    sandbox.write("tool/src/tool/__init__.py", "");
    let after = digests(&export(""));
    assert!(after["packages"] == before["packages"] && after["code"] != before["code"]);
}

#[test]
fn another_platform_needs_no_interpreter_and_old_layers_go() {
    let index = index();
    let sandbox = project(&index, "");
    sandbox
        .write("layers/07-package-old.tar", "")
        .write("layers/01-mine.tar", "");
    let target = "--python-platform aarch64-unknown-linux-gnu --python-version 3.13";
    let mut command = sandbox.engine(&format!("{EXPORT} {target}"));
    command
        .env("PATH", "")
        .run()
        .ok()
        .says("the layers have no bytecode");
    let names = files_in(&sandbox.path("layers"));
    assert_eq!(names, ["01-mine.tar", "01-packages.tar", "02-code.tar"]);
    let files = files_of(&sandbox.path("layers/01-packages.tar"));
    assert_eq!(
        files["app/lib/python3.13/site-packages/native/cpu"],
        b"aarch64"
    );
}

#[test]
fn bad_flags_are_explained_and_write_nothing() {
    let index = Index::new([wheel("native 1")]);
    let sandbox = project(&index, "");
    for (arguments, problem) in [
        ("export --format layers", "go together"),
        ("export --out layers", "go together"),
        ("export --format tar", "`layers`"),
        (&format!("{EXPORT} --root /"), "cannot be the root"),
        (
            &format!("{EXPORT} --interpreter python"),
            "not the absolute path",
        ),
        (
            &format!("{EXPORT} --python-platform macos --python-version 3.12"),
            "is for Linux",
        ),
    ] {
        sandbox.pinwheel(arguments).exits(2).says(problem);
    }
    assert!(!sandbox.path("layers").exists());
}
