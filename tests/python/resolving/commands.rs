//! `add`, `remove`, `tree`, `export`, and locking for `workspace metadata`.

use crate::support::*;

fn index() -> Index {
    Index::new([
        wheel("a 1.2.3").requires("c").extra("x", "d"),
        wheel("b 0.4").requires("c").requires("w ; os_name == 'nt'"),
        wheel("c 1").requires("d"),
        wheel("d 1"),
        wheel("w 1"),
        backend(),
    ])
}

#[test]
#[ignore = "needs python3"]
fn add_takes_its_bounds_from_the_setting_unless_a_flag_gives_them() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(
        &sandbox,
        "dependencies = []\n[tool.uv]\nadd-bounds = 'exact'",
    );
    sandbox.pinwheel("add a --no-sync").ok();
    sandbox.pinwheel("add b --no-sync --bounds lower").ok();
    let text = sandbox.read("pyproject.toml");
    assert!(
        text.contains("\"a==1.2.3\"") && text.contains("\"b>=0.4\""),
        "{text}"
    );
}

#[test]
#[ignore = "needs python3"]
fn a_python_that_the_project_rules_out_is_refused() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(&sandbox, "");
    sandbox
        .pinwheel("lock --python 3.10")
        .exits(2)
        .says("but the project requires Python >=3.11");
    sandbox.pinwheel("lock --python 3.11").ok();
}

#[test]
#[ignore = "needs python3"]
fn add_and_remove_keep_comments_and_line_ends() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(
        &sandbox,
        "dependencies = [\n  # first\n  \"a\",  # why a\n  \"d\"  # why d\n]",
    );
    let original = sandbox.read("pyproject.toml").replace('\n', "\r\n");
    sandbox.write("pyproject.toml", &original);
    sandbox
        .pinwheel("add b a[x] w --bounds major")
        .ok()
        .says("+ b==0.4");
    let list = "[\n  # first\n  \"a[x]\",  # why a\n  \"b>=0.4,<0.5\",\n  \"d\",  # why d\n  \
         \"w>=1,<2\",\n]";
    assert!(
        sandbox
            .read("pyproject.toml")
            .contains(&list.replace('\n', "\r\n")),
        "{}",
        sandbox.read("pyproject.toml")
    );
    sandbox.pinwheel("lock --check").ok();
    sandbox.pinwheel("remove a b w").ok();
    assert!(
        sandbox
            .read("pyproject.toml")
            .contains("[\r\n  # first\r\n  # why a\r\n  \"d\",  # why d\r\n]"),
        "{}",
        sandbox.read("pyproject.toml")
    );
    assert_eq!(sandbox.installed(), "d==1");

    sandbox.write_source("libs/mine", "mine 1", "");
    sandbox
        .pinwheel("add --dev --editable libs/mine --no-workspace")
        .ok();
    sandbox.pinwheel("add --optional more c --no-sync").ok();
    let text = sandbox.read("pyproject.toml");
    for part in [
        "mine = { path = \"libs/mine\", editable = true }",
        "[dependency-groups]\r\ndev = [\r\n    \"mine\",",
        "more = [\r\n    \"c>=1\",",
    ] {
        assert!(text.contains(part), "no {part} in {text}");
    }
    assert_eq!(sandbox.installed(), "d==1 mine==1");
    sandbox
        .pinwheel("remove mine")
        .exits(2)
        .says("does not list `mine`");
    sandbox.pinwheel("remove --dev mine").ok();
    assert!(!sandbox.read("pyproject.toml").contains("mine"));
    sandbox.pinwheel("add libs/mine").ok();
    let text = sandbox.read("pyproject.toml");
    assert!(
        text.contains("mine = { workspace = true }") && text.contains("\"libs/mine\","),
        "{text}"
    );
}

#[test]
#[ignore = "needs python3"]
fn a_failed_add_leaves_both_files_as_they_were() {
    let (sandbox, mut index) = (Sandbox::new(), index());
    index.add_sdist("broken 1", "[tool.backend]\nimports = ['absent']");
    index.project(&sandbox, "dependencies = ['a']");
    sandbox.pinwheel("lock").ok();
    let files = || [sandbox.read("pyproject.toml"), sandbox.read("uv.lock")];
    let before = files();
    for (arguments, code) in [
        ("add c>5", 1),
        ("add broken", 2),
        ("add b --locked", 1),
        ("add app", 2),
    ] {
        sandbox.pinwheel(arguments).exits(code);
        assert_eq!(files(), before, "{arguments}");
    }
    sandbox.pinwheel("add absent --frozen").ok();
    assert!(files()[0].contains("\"absent\"") && files()[1] == before[1]);
}

fn varied_project(sandbox: &Sandbox, index: &Index) {
    sandbox.write_source("lib", "lib 1", "dependencies = ['d']");
    let sources = "[tool.uv.sources]\nlib = { path = 'lib', editable = true }";
    index.project(
        sandbox,
        &format!(
            "dependencies = ['a[x]', 'lib']\n\
         optional-dependencies.more = ['b ; python_version >= \"3.12\"']\n\
         [dependency-groups]\ndev = ['b']\n{sources}\n{BUILD_SYSTEM}"
        ),
    );
}

#[test]
#[ignore = "needs uv and python3"]
fn trees_and_exports_are_uvs() {
    let (sandbox, index) = (Sandbox::new(), index());
    varied_project(&sandbox, &index);
    let without_notes = |outcome: Outcome| {
        outcome
            .ok()
            .stdout
            .lines()
            .filter(|line| !line.starts_with("(*)") && !line.starts_with("created-by"))
            .collect::<Vec<_>>()
            .join("\n")
    };
    for command in [
        "tree",
        "tree --universal --no-dev",
        "tree --depth 1",
        "tree --prune c --no-dedupe",
        "tree --invert --package c",
        "export --no-header",
        "export --no-header --no-dev --extra more --no-hashes --no-editable",
        "export --no-header --only-group dev --no-annotate",
        "export --no-header --no-emit-project --no-emit-package c",
        "export --no-header --format pylock.toml",
    ] {
        assert_same_text(
            &without_notes(sandbox.pinwheel(command)),
            &without_notes(sandbox.uv(command)),
            command,
        );
    }
    sandbox
        .pinwheel("export -q -o pylock.toml --no-emit-local")
        .prints("");
    sandbox.uv("venv").ok();
    sandbox.uv("pip sync pylock.toml").ok();
    assert_eq!(sandbox.installed(), "a==1.2.3 b==0.4 c==1 d==1");
}

#[test]
fn metadata_locks_first() {
    let (sandbox, index) = (Sandbox::new(), index());
    index.project(&sandbox, "dependencies = ['d']");
    sandbox
        .pinwheel("workspace metadata --locked")
        .exits(1)
        .says("does not exist");
    sandbox
        .pinwheel("workspace metadata --dry-run")
        .ok()
        .says("\"d==1@");
    assert!(!sandbox.path("uv.lock").exists());
    sandbox.pinwheel("workspace metadata").ok().json();
    sandbox.replace("pyproject.toml", "'d'", "'w'");
    sandbox
        .pinwheel("workspace metadata --frozen")
        .ok()
        .says("\"d==1@");
    sandbox.pinwheel("workspace metadata").ok().says("\"w==1@");
    assert_eq!(sandbox.locked(), "w==1");
}
