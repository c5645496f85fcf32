//! Finding a workspace, and noticing that its lock is stale.

use crate::support::*;

fn project(name: &str, rest: &str) -> String {
    format!("[project]\nname = '{name}'\nversion = '1.0'\nrequires-python = '>=3.11'\n{rest}\n")
}

#[test]
fn members_are_found_from_anywhere_inside() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "pyproject.toml",
        "[tool.uv.workspace]\nmembers = ['libs/*']\nexclude = ['libs/apart']",
    );
    sandbox
        .write("libs/a/pyproject.toml", project("My.Lib", ""))
        .write("libs/a/src/x", "")
        .write("libs/.hidden/x", "")
        .write("libs/README", "");
    sandbox.write("libs/apart/pyproject.toml", project("apart", ""));
    sandbox
        .pinwheel("--directory libs/a/src workspace list")
        .prints("my-lib\n");
    sandbox
        .pinwheel("--project libs/a workspace dir")
        .prints(&format!("{}\n", sandbox.root.display()));
    sandbox
        .pinwheel("workspace dir --package my_lib")
        .prints(&format!("{}\n", sandbox.path("libs/a").display()));
    sandbox
        .pinwheel("--directory libs/apart workspace list")
        .prints("apart\n");
    sandbox
        .pinwheel("workspace dir --package my-lb")
        .exits(2)
        .says("did you mean `my-lib`?");
    sandbox
        .write("libs/b/x.py", "")
        .pinwheel("workspace list")
        .exits(2)
        .says("pyproject.toml:2:")
        .says("libs/b has no pyproject.toml");
    sandbox
        .write("libs/b/pyproject.toml", project("my-lib", ""))
        .pinwheel("workspace list")
        .exits(2)
        .says("both named `my-lib`");
}

#[test]
fn a_malformed_project_is_reported_with_its_line() {
    for (rest, complaint) in [
        (
            "dependencies = [\n'a',\n'b >>> 1']",
            "pyproject.toml:7:1: `b >>> 1` is not a valid requirement",
        ),
        (
            "[dependency-groups]\na = [{ include-group = 'a' }]",
            "pyproject.toml:6:6: the groups include each other in a circle",
        ),
        (
            "dependencies = ['a']\n[tool.uv.sources]\na = { index = 'x' }",
            "pyproject.toml:7:5: no `[[tool.uv.index]]` is named `x`",
        ),
        (
            "[tool.uv.sources]\na = { pth = 'x' }",
            "did you mean `path`?",
        ),
        (
            "[tool.uv]\nenvironments = ['nonsense']",
            "pyproject.toml:6:",
        ),
    ] {
        let sandbox = Sandbox::new();
        sandbox.write(
            "uv.lock",
            "version = 1\nrequires-python = '>=3.11'\n[[package]]\nname = 'app'\n\
             version = '1.0'\nsource = { virtual = '.' }",
        );
        sandbox
            .write("pyproject.toml", project("app", rest))
            .pinwheel("lock --check")
            .exits(2)
            .says(complaint);
    }
}

#[test]
#[ignore = "needs uv"]
fn a_lock_is_stale_exactly_when_uv_says_so() {
    let (index, sandbox) = (
        Index::new([
            wheel("a 1.0").extra("x", "b"),
            wheel("a 2.0"),
            wheel("b 1.0"),
        ]),
        Sandbox::new(),
    );
    let rest = "dependencies = ['a>=1,<2 ; python_version >= \"3.12\"', 'lib']\n\
         optional-dependencies.x = ['b']\n[dependency-groups]\ndev = ['b']\n[tool.uv]\n\
         sources.lib.workspace = true\nworkspace.members = ['libs/*']\n\
         constraint-dependencies = ['b<5']";
    index.project(&sandbox, rest);
    sandbox
        .write(
            "libs/lib/pyproject.toml",
            project("lib", "dependencies = []"),
        )
        .uv("lock")
        .ok();
    for (path, old, new) in [
        ("pyproject.toml", "a>=1,<2", "A <2, >=1.0"),
        (
            "pyproject.toml",
            "python_version >= \"3.12\"",
            "python_full_version >= \"3.12.0\"",
        ),
        (
            "pyproject.toml",
            "[project]",
            "[project]\ndescription = 'new'",
        ),
        ("pyproject.toml", "a>=1,<2", "a>=1"),
        ("pyproject.toml", "a>=1,<2", "a[x]>=1,<2"),
        ("pyproject.toml", "\"3.12\"", "\"3.13\""),
        ("pyproject.toml", ">=3.11", ">=3.11,<4"),
        ("pyproject.toml", "version = \"1.0\"", "version = \"1.1\""),
        ("pyproject.toml", ".x = ['b']", ".y = ['b']"),
        ("pyproject.toml", "dev = ['b']", "dev = ['a']"),
        ("pyproject.toml", "b<5", "b<6"),
        (
            "pyproject.toml",
            "constraint-dependencies",
            "override-dependencies",
        ),
        ("pyproject.toml", "[tool.uv]", "[tool.uv]\npackage = true"),
        (
            "pyproject.toml",
            "[tool.uv]",
            "[tool.uv]\nenvironments = ['os_name == \"nt\"']",
        ),
        (
            "pyproject.toml",
            "[tool.uv]",
            "[tool.uv]\nconflicts = [[{ extra = 'x' }, { group = 'dev' }]]",
        ),
        ("libs/lib/pyproject.toml", "[]", "['b']"),
    ] {
        let original = sandbox.read(path);
        sandbox.replace(path, old, new);
        let (ours, theirs) = (
            sandbox.pinwheel("lock --check --offline"),
            sandbox.uv("lock --check"),
        );
        assert_eq!(
            ours.code, theirs.code,
            "{new}: {}\n{}",
            ours.stderr, theirs.stderr
        );
        assert!(ours.code == Some(0) || ours.stderr.contains("hint: run `pinwheel lock"));
        sandbox.write(path, original);
    }
    sandbox
        .write("libs/new/pyproject.toml", project("new", ""))
        .pinwheel("workspace metadata --locked")
        .exits(1)
        .says("the members now include `new`");
    sandbox.pinwheel("workspace metadata --frozen").ok();
}
