//! `init`, `venv`, the smaller pip commands, other targets and inputs, the log and colour.

use crate::support::*;

fn index() -> Index {
    let native = |tag| wheel("native 1").tag(tag).with("native/tag.txt", file(tag));
    Index::new([
        backend(),
        wheel("a 1")
            .command("a")
            .requires("b")
            .requires("c ; sys_platform == 'win32'"),
        wheel("b 1"),
        wheel("c 1"),
        native("py3-none-win_amd64"),
        native("py3-none-manylinux_2_17_x86_64"),
    ])
}

fn sandbox_with(index: &Index) -> Sandbox {
    let sandbox = Sandbox::new();
    sandbox.write("uv.toml", format!("index-url = '{}'", index.url()));
    sandbox
}

#[test]
#[ignore = "needs uv"]
fn init_writes_the_files_that_uv_writes() {
    let (ours, theirs) = (Sandbox::new(), Sandbox::new());
    let projects = [
        "a",
        "b --lib --build-backend hatch",
        "c --no-package --description hi",
        "d --bare",
        "a/e_f",
    ];
    for flags in projects
        .map(|flags| format!("--vcs none {flags}"))
        .iter()
        .chain([&"--script s.py".to_owned()])
    {
        let command = format!("init --python 3.11 {flags}");
        ours.pinwheel(&command).ok();
        theirs.uv(&command).ok();
    }
    assert_eq!(files_in(&ours.root), files_in(&theirs.root));
    for path in files_in(&ours.root) {
        assert_same_text(&ours.read(&path), &theirs.read(&path), &path);
    }
    ours.pinwheel("init a").exits(2).says("already");
    ours.write("g/README.md", "mine").pinwheel("init g").ok();
    assert_eq!(ours.read("g/README.md"), "mine");
}

#[test]
#[ignore = "needs uv"]
fn packages_are_listed_as_by_uv_and_can_be_removed() {
    let index = index();
    let sandbox = sandbox_with(&index);
    sandbox.write_source("lib", "lib 1", "");
    sandbox.pinwheel("venv").ok();
    assert_eq!(
        sandbox.read(".venv/CACHEDIR.TAG"),
        "Signature: 8a477f597d28d172789f06886806bc55"
    );
    sandbox.pinwheel("venv").exits(2).says("--clear");
    sandbox
        .pinwheel("venv --clear lib")
        .exits(2)
        .says("not be replaced");
    sandbox.pinwheel("pip install a -e lib").ok();
    for command in [
        "list",
        "list --format json",
        "list --format freeze --exclude b",
        "list -e",
        "freeze",
    ] {
        let command = format!("pip {command}");
        assert_same_text(
            &sandbox.pinwheel(&command).ok().stdout,
            &sandbox.uv(&command).ok().stdout,
            &command,
        );
    }
    sandbox
        .pinwheel("pip uninstall -y a ./lib absent")
        .ok()
        .says("`absent` is not installed");
    assert_eq!(sandbox.installed(), "b==1");
}

#[test]
#[ignore = "needs python3"]
fn installs_can_be_for_another_place_or_platform() {
    let index = index();
    let sandbox = sandbox_with(&index);
    sandbox
        .pinwheel("pip install a native --target out --python-platform windows")
        .ok();
    assert_eq!(sandbox.read("out/native/tag.txt"), "py3-none-win_amd64");
    assert!(sandbox.path("out/c").is_dir() && sandbox.path("out/bin/a").is_file());
    sandbox
        .pinwheel("pip freeze --target out")
        .prints("a==1\nb==1\nc==1\nnative==1\n");
    index.project(&sandbox, "dependencies = ['a']");
    sandbox.pinwheel("sync --python-platform windows").ok();
    assert_eq!(sandbox.installed(), "a==1 b==1 c==1");
    sandbox.pinwheel("venv other").ok();
    let with_active = |words| {
        sandbox
            .engine(words)
            .env("VIRTUAL_ENV", sandbox.path("other"))
            .run()
            .ok()
    };
    with_active("sync --dry-run").says("--active");
    with_active("sync --active").omits("warning");
    assert!(sandbox.path("other/bin/a").is_file());
}

#[test]
#[ignore = "needs uv"]
fn a_pylock_or_a_list_at_a_url_can_be_installed() {
    let index = index();
    let sandbox = sandbox_with(&index);
    sandbox.write_source("lib", "lib 1", "");
    index.project(
        &sandbox,
        "dependencies = ['a', 'lib']\n[tool.uv.sources]\nlib.path = 'lib'",
    );
    sandbox
        .write("out/.keep", "")
        .uv("export -o out/pylock.toml")
        .ok();
    let without_author = |text: &str| text.split_once("requires-python").unwrap().1.to_owned();
    let by_uv = sandbox.read("out/pylock.toml");
    assert_same_text(
        &without_author(&sandbox.pinwheel("export -o out/pylock.toml").stdout),
        &without_author(&by_uv),
        "",
    );
    sandbox.pinwheel("venv").ok();
    sandbox.pinwheel("pip sync out/pylock.toml").ok();
    assert_eq!(sandbox.installed(), "a==1 b==1 lib==1");
    sandbox.replace(
        "out/pylock.toml",
        &sha256(&wheel("b 1").bytes()),
        &"0".repeat(64),
    );
    sandbox
        .pinwheel("pip sync out/pylock.toml")
        .exits(2)
        .says("wrong checksum");
    index.server.serve("/lists/more.txt", "c");
    let url = index.server.serve("/lists/top.txt", "b\n-r more.txt");
    sandbox.pinwheel(&format!("pip sync {url}")).ok();
    assert_eq!(sandbox.installed(), "b==1 c==1");
}

#[test]
#[ignore = "needs uv"]
fn the_layouts_of_compile_export_and_tree_are_uvs() {
    let index = index();
    let sandbox = sandbox_with(&index);
    index.project(
        &sandbox,
        "dependencies = ['a']\n[dependency-groups]\ndev = ['b']",
    );
    sandbox.write("list.in", "a");
    for command in [
        "pip compile list.in --no-header --annotation-style line --emit-index-annotation",
        "pip compile list.in --no-header --no-strip-markers --python-platform windows -p 3.7",
        "pip compile list.in --no-header --emit-build-options --only-binary :all:",
        "export --no-header --prune a",
        "export --no-header --only-emit-package b,c",
        "tree --universal --invert --show-sizes",
        "tree --python-platform windows --format json",
        "sync --dry-run --output-format json",
    ] {
        assert_same_text(
            &sandbox.pinwheel(command).ok().stdout,
            &sandbox.uv(command).ok().stdout,
            command,
        );
    }
}

#[test]
#[ignore = "needs python3"]
fn the_log_tells_of_each_step_and_colour_obeys_the_user() {
    let mut index = index();
    index.add_sdist("old 1", "");
    let sandbox = Sandbox::new();
    index.project(&sandbox, "dependencies = ['a', 'old']");
    let mut said = sandbox
        .pinwheel("sync -v")
        .ok()
        .omits("TRACE")
        .omits("\x1b[");
    for step in [
        "/simple/a/: 200",
        "cache miss for",
        "considered CPython",
        "solving the fork",
        "`build_wheel`",
    ] {
        said = said.says(step);
    }
    sandbox.pinwheel("sync").ok().omits("DEBUG");
    let fail = |flags: &str, variable: &str| {
        sandbox
            .engine(&format!("remove zzz {flags}"))
            .env(variable, "1")
            .run()
    };
    fail("--color always", "NO_COLOR").says("\x1b[31m");
    fail("", "FORCE_COLOR").says("\x1b[31m");
    fail("--color never", "FORCE_COLOR").omits("\x1b[");
    sandbox
        .engine("remove zzz")
        .env("CLICOLOR_FORCE", "1")
        .env("NO_COLOR", "1")
        .run()
        .omits("\x1b[");
}

#[test]
#[ignore = "needs uv"]
fn a_pylock_names_a_wheel_where_uvs_does() {
    let (mut index, wheel) = (Index::new([]), wheel("a 1"));
    index.add_file(
        "a",
        "A-1-py3-none-any.whl",
        wheel.bytes(),
        serde_json::json!({}),
    );
    let sandbox = Sandbox::new();
    index.project(&sandbox, "dependencies = ['a']");
    for (command, is_named) in [("export", true), ("pip compile pyproject.toml", false)] {
        let command = format!("{command} --format pylock.toml");
        for outcome in [sandbox.pinwheel(&command), sandbox.uv(&command)] {
            let text = outcome.ok().stdout;
            assert_eq!(text.contains("name = \"a-1-py3"), is_named, "{text}");
        }
    }
}
