//! What a lock keeps, when it is out of date, and what a workspace may declare.

use serde_json::json;

use crate::support::*;

#[test]
fn pins_stay_until_they_are_upgraded() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([wheel("a 1"), wheel("b 1"), wheel("c 1")]),
    );
    index.project(&sandbox, "dependencies = ['a', 'b']");
    sandbox
        .pinwheel("lock --frozen")
        .exits(2)
        .says("does not exist");
    sandbox
        .pinwheel("lock --dry-run")
        .prints("")
        .says("Would add a v1");
    assert!(!sandbox.path("uv.lock").exists());
    sandbox
        .pinwheel("lock")
        .prints("")
        .says("Resolved 3 packages");
    ["a 2", "a 3", "b 2"]
        .into_iter()
        .for_each(|spec| index.add(&wheel(spec)));

    let annotated = sandbox.read("uv.lock") + "# mine\n";
    sandbox.write("uv.lock", &annotated);
    index.server.take_paths();
    sandbox.pinwheel("lock").ok();
    sandbox.pinwheel("lock --check").ok();
    assert_eq!(index.server.take_paths(), [""; 0]);
    sandbox.pinwheel("lock --refresh").ok();
    assert_eq!(sandbox.read("uv.lock"), annotated);

    sandbox.replace("pyproject.toml", "'b'", "'b', 'c'");
    sandbox
        .pinwheel("lock --locked")
        .exits(1)
        .says("now include `c`");
    sandbox.pinwheel("lock --frozen").ok();
    sandbox
        .pinwheel("lock")
        .ok()
        .says("Added c v1")
        .omits("Updated");
    sandbox
        .pinwheel("lock -P a<3")
        .ok()
        .says("Updated a v1 -> v2");
    assert_eq!(sandbox.locked(), "a==2 b==1 c==1");
    sandbox
        .pinwheel("lock --upgrade --check")
        .exits(1)
        .says("Updated b v1 -> v2");
    sandbox.replace("pyproject.toml", ", 'c'", "");
    sandbox.pinwheel("lock --upgrade").ok().says("Removed c v1");
    assert_eq!(sandbox.locked(), "a==3 b==2");

    std::fs::remove_file(sandbox.path("uv.lock")).unwrap();
    index.server.take_paths();
    sandbox.pinwheel("lock --offline").ok();
    assert_eq!(
        (sandbox.locked().as_str(), index.server.take_paths().len()),
        ("a==3 b==2", 0)
    );
    sandbox.replace("pyproject.toml", "'b'", "'never-seen'");
    sandbox
        .pinwheel("lock --offline")
        .exits(2)
        .says("never-seen");
}

#[test]
fn an_extra_that_a_package_lacks_is_warned_of() {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([wheel("a 1").extra("x", "b"), wheel("b 1")]),
    );
    index.project(&sandbox, "dependencies = ['a[x,y]']");
    sandbox
        .pinwheel("lock")
        .ok()
        .says("has no extra `y`")
        .omits("has no extra `x`");
}

#[test]
fn a_failure_is_explained_and_changes_nothing() {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([
            wheel("a 1").requires("c<2"),
            wheel("b 1").requires("c>=2"),
            wheel("c 1"),
            wheel("c 2"),
        ]),
    );
    (1..=30).for_each(|version| index.add(&wheel(&format!("old {version}")).tag("py2-none-any")));
    index.project(&sandbox, "dependencies = ['a']");
    sandbox.pinwheel("lock").ok();
    let before = sandbox.read("uv.lock");
    for (requirements, sentence) in [
        (
            "'a', 'b'",
            "Because b==1 depends on c>=2 and a==1 depends on c<2, a==1 and b==1 cannot \
                 be used together.",
        ),
        ("'c>2'", "no version matches c>2 (the newest is 2)"),
        (
            "'old'",
            "Because every version of old has no wheel for Python >=3.11 and app depends on old",
        ),
        ("'absent'", "no index has a package absent"),
        (
            "'b', 'c==1 ; sys_platform == \"win32\"', 'c'",
            "no solution was found where `sys_platform == 'win32'`",
        ),
    ] {
        index.project(&sandbox, &format!("dependencies = [{requirements}]"));
        sandbox
            .pinwheel("lock")
            .exits(1)
            .says(sentence)
            .says("the requirements cannot be met.");
        assert_eq!(sandbox.read("uv.lock"), before);
    }
}

fn varied_index() -> Index {
    let mut index = Index::new([
        wheel("a 1").requires("c<2").extra("x", "d"),
        wheel("a 2")
            .requires("c")
            .requires("w ; sys_platform == 'win32'")
            .extra("x", "d>=2")
            .extra("all", "a[x]"),
        wheel("b 1").requires("c>=2"),
        wheel("c 1"),
        wheel("c 2"),
        wheel("c 3rc1"),
        wheel("d 1"),
        wheel("d 2").field("Requires-Python", ">=3.12"),
        wheel("w 1").tag("py3-none-win_amd64"),
        wheel("w 1").tag("py3-none-manylinux_2_17_x86_64"),
        wheel("n 1").tag("py3-none-manylinux_2_17_x86_64"),
        wheel("n 1").tag("py3-none-macosx_11_0_arm64"),
        wheel("n 2").tag("py3-none-manylinux_2_17_x86_64"),
    ]);
    index.add_file(
        "b",
        "b-2-py3-none-any.whl",
        wheel("b 2").bytes(),
        json!({"upload-time": "2025-01-01T00:00:00.123456Z"}),
    );
    index
}

#[test]
#[ignore = "needs uv"]
fn every_kind_of_declaration_locks_as_under_uv() {
    let index = varied_index();
    let extras = "[project.optional-dependencies]\nold = ['c<2', 'a[x]']\nnew = ['c>=2', 'b']\n\
         both = ['app[new]']\nnone = []\n";
    let groups = "[dependency-groups]\nlow = ['c==1']\nhigh = ['c==2']\n\
         wide = [{ include-group = 'low' }, 'd']\nempty = []\n";
    for (rest, flags) in [
        ("dependencies = ['a[all]', 'b']", ""),
        ("dependencies = ['a>=1', 'c>=1']", "--resolution lowest"),
        ("dependencies = ['a>=2']", "--resolution lowest-direct"),
        ("dependencies = ['a[x]', 'd']", "--fork-strategy fewest"),
        ("dependencies = ['c']", "--prerelease allow"),
        (
            "dependencies = ['b']",
            "--exclude-newer 2024-06-01T00:00:00Z",
        ),
        (
            "dependencies = ['b']",
            "--exclude-newer 2024-06-01T00:00:00Z --exclude-newer-package b=false",
        ),
        (
            "dependencies = ['a']\n[tool.uv]\n\
                 constraint-dependencies = ['c<2', 'b ; os_name == \"nt\"']\n\
                 build-constraint-dependencies = ['d==1']",
            "",
        ),
        (
            "dependencies = ['a==1', 'b==1']\n[tool.uv]\noverride-dependencies = ['c>=2,<3']",
            "",
        ),
        (
            "dependencies = ['a']\n[tool.uv]\nexclude-dependencies = ['w', 'c']",
            "",
        ),
        (
            "dependencies = ['a']\n[[tool.uv.dependency-metadata]]\nname = 'a'\n\
                 version = '2'\nrequires-dist = ['b >= 1, <2 ; os_name==\"nt\"']\n\
                 provides-extras = ['x']",
            "",
        ),
        (
            "dependencies = ['a']\n[tool.uv]\n\
                 environments = ['sys_platform == \"linux\"', 'sys_platform == \"win32\"']",
            "",
        ),
        (
            "dependencies = ['n']\n[tool.uv]\n\
                 required-environments = ['sys_platform == \"darwin\"']",
            "",
        ),
        (
            &format!(
                "{extras}[tool.uv]\nconflicts = [[{{ extra = 'old' }}, {{ extra = 'new' \
                     }}], [{{ extra = 'old' }}, {{ extra = 'both' }}]]"
            ),
            "",
        ),
        (
            &format!(
                "dependencies = ['a']\n{groups}[tool.uv]\ndefault-groups = ['low']\n\
                     conflicts = [[{{ group = 'low' }}, {{ group = 'high' }}]]"
            ),
            "",
        ),
        (
            "[dependency-groups]\nnew = ['d']\n[tool.uv]\ndefault-groups = 'all'\n\
                 dev-dependencies = ['c']\n[tool.uv.dependency-groups]\n\
                 new = { requires-python = '>=3.12,<4' }",
            "",
        ),
    ] {
        let sandbox = Sandbox::new();
        index.project(&sandbox, rest);
        sandbox.lock_as_uv_does(flags);
        sandbox.pinwheel(&format!("lock --check {flags}")).ok();
        // A second lock starts from the first one's forks and versions.
        sandbox.replace("pyproject.toml", "version = \"1.0\"", "version = \"1.1\"");
        sandbox.lock_as_uv_does(flags);
    }
}

#[test]
#[ignore = "needs uv"]
fn workspaces_lock_as_under_uv() {
    let (index, sandbox) = (varied_index(), Sandbox::new());
    let members = "[tool.uv.workspace]\nmembers = ['libs/*']\n[tool.uv.sources]\n\
         one = { workspace = true }\n";
    sandbox.write_source(
        "libs/one",
        "one 1",
        "requires-python = '>=3.11,<3.14'\ndependencies = ['a']\n\
         [project.optional-dependencies]\nfast = ['d']",
    );
    sandbox.write(
        "libs/two/pyproject.toml",
        "[project]\nname = 'two'\nversion = '2'\ndependencies = ['one[fast]']\n\
         [dependency-groups]\ndev = ['b', 'two']",
    );
    index.project(&sandbox, &format!("dependencies = ['one']\n{members}"));
    sandbox.lock_as_uv_does("");
    sandbox.write(
        "pyproject.toml",
        format!(
            "[dependency-groups]\ndev = ['c<3', 'one']\n[tool.uv]\nindex-url = '{}'\n\
         default-groups = []\n{members}",
            index.url()
        ),
    );
    sandbox.lock_as_uv_does("");
    sandbox.pinwheel("lock --check").ok();
}

#[test]
fn a_changed_setting_makes_the_lock_stale() {
    let (index, sandbox) = (varied_index(), Sandbox::new());
    index.project(&sandbox, "dependencies = ['b']");
    sandbox.pinwheel("lock").ok();
    sandbox
        .pinwheel("lock --check --resolution lowest")
        .exits(1)
        .says("`resolution-mode` is now \"lowest\"");
    sandbox
        .pinwheel("lock --exclude-newer 2024-06-01")
        .ok()
        .says("Updated b v2 -> v1");
    sandbox
        .pinwheel("lock --check --exclude-newer 2025-06-01")
        .ok();
    sandbox
        .pinwheel("lock --check")
        .exits(1)
        .says("`exclude-newer` is now unset");
    sandbox
        .engine("lock")
        .env("UV_EXCLUDE_NEWER", "7 days")
        .run()
        .ok();
    sandbox
        .engine("lock --check")
        .env("UV_EXCLUDE_NEWER", "7 days")
        .run()
        .ok();
    sandbox.pinwheel("lock").ok();
    varied_index().project(&sandbox, "dependencies = ['b']");
    sandbox
        .pinwheel("lock --check")
        .exits(1)
        .says("is no longer configured");
}

#[test]
#[ignore = "needs python3"]
fn a_lock_from_bunpy_is_installed_and_its_pins_are_kept() {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new(["a 1", "a 2", "t 1", "x 1"].map(wheel)),
    );
    index.project(
        &sandbox,
        "dependencies = ['a']\noptional-dependencies.more = ['x']\n[dependency-groups]\n\
         dev = ['t']",
    );
    let package = |(name, groups): (&str, &str)| {
        let wheel = wheel(&format!("{name} 1"));
        let (url, hash) = (
            index.server.url(&format!("/files/{}", wheel.filename())),
            sha256(&wheel.bytes()),
        );
        format!(
            "[[package]]\nname = '{name}'\nversion = '1'\nsource = {{ registry = '{}' }}\n\
                 {groups}\n[[package.wheels]]\nurl = '{url}'\nhash = 'sha256:{hash}'\n",
            index.url()
        )
    };
    let packages = [
        ("a", ""),
        (
            "t",
            "groups = ['dev']\ndependencies = [{ name = 'a', specifier = '>=1' }]",
        ),
        ("x", "groups = ['optional:more']"),
    ]
    .map(package);
    sandbox.write(
        "uv.lock",
        format!(
            "version = 1\nrequires-python = '>=3.11'\ncontent-hash = 'sha256:00'\n{}",
            packages.concat()
        ),
    );
    for (flags, expected) in [("", "a==1 t==1"), ("--no-dev --extra more", "a==1 x==1")] {
        sandbox.pinwheel(&format!("sync --frozen {flags}")).ok();
        assert_eq!(sandbox.installed(), expected);
    }
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.locked(), "a==1 t==1 x==1");
}
