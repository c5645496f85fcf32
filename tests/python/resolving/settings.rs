//! How the places that settings come from are merged.

use crate::support::*;

#[test]
fn flags_win_over_variables_and_those_over_project_user_and_system_files() {
    let sandbox = Sandbox::new();
    let indexes =
        [1, 2, 3, 4, 5, 6, 7, 8].map(|version| Index::new([wheel(&format!("a {version}"))]));
    let setting = |version: usize| format!("index-url = '{}'\n", indexes[version - 1].url());
    let project = "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
         dependencies = ['a']\n";
    let chosen = |flags: &str, variables: &[(&str, String)]| {
        let mut command = sandbox.engine(&format!("lock --upgrade {flags}"));
        command
            .env("XDG_CONFIG_DIRS", sandbox.path("system"))
            .env("XDG_CONFIG_HOME", sandbox.path("user"));
        command.envs(variables.iter().cloned()).run().ok();
        sandbox.locked()
    };
    sandbox
        .write("pyproject.toml", project)
        .write("system/uv/uv.toml", setting(1));
    assert_eq!(chosen("", &[]), "a==1");
    sandbox.write("user/uv/uv.toml", setting(2));
    assert_eq!(chosen("", &[]), "a==2");
    sandbox.write(
        "pyproject.toml",
        format!(
            "{project}[tool.uv]\n{}[tool.uv.pip]\n{}",
            setting(3),
            setting(8)
        ),
    );
    assert_eq!(chosen("", &[]), "a==3");
    sandbox
        .pinwheel("pip compile pyproject.toml --universal --python-version 3.11")
        .ok()
        .says("a==8");
    sandbox
        .write("uv.toml", setting(4))
        .write("other.toml", setting(5));
    assert_eq!(chosen("", &[]), "a==4");
    assert_eq!(chosen("--config-file other.toml", &[]), "a==5");
    let variable = ("UV_DEFAULT_INDEX", indexes[5].url());
    assert_eq!(chosen("", std::slice::from_ref(&variable)), "a==6");
    assert_eq!(
        chosen(
            "",
            &[
                variable.clone(),
                ("PINWHEEL_DEFAULT_INDEX", indexes[6].url())
            ]
        ),
        "a==7"
    );
    assert_eq!(
        chosen(
            &format!("--default-index {}", indexes[7].url()),
            &[variable]
        ),
        "a==8"
    );
    sandbox
        .pinwheel("lock --upgrade --no-config --no-index")
        .exits(1)
        .says("no index has a package a");
}

#[test]
fn lists_are_joined_with_the_projects_first() {
    let (sandbox, near, far) = (
        Sandbox::new(),
        Index::new([wheel("a 1")]),
        Index::new([wheel("a 2"), wheel("b 2")]),
    );
    sandbox.write(
        "user/uv/uv.toml",
        format!("[[index]]\nurl = '{}'", far.url()),
    );
    Index::new([]).project(
        &sandbox,
        &format!(
            "dependencies = ['a', 'b']\n[[tool.uv.index]]\nurl = '{}'",
            near.url()
        ),
    );
    sandbox
        .engine("lock")
        .env("XDG_CONFIG_HOME", sandbox.path("user"))
        .run()
        .ok();
    assert_eq!(sandbox.locked(), "a==1 b==2");
}

#[test]
fn a_wrong_or_unsupported_setting_is_named() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1")]));
    for (setting, message) in [
        ("resolution = 'newest'", "pyproject.toml:7"),
        (
            "minimum-libc-version = { glibc = '2.28' }",
            "`minimum-libc-version` in pyproject.toml",
        ),
        (
            "build-constraint-dependencies = [{ requirement = 'a', hashes = [] }]",
            "`hashes` in",
        ),
        (
            "environments = ['os_name == \"nt\"', 'sys_platform == \"win32\"']",
            "overlap",
        ),
    ] {
        index.project(
            &sandbox,
            &format!("dependencies = ['a']\n[tool.uv]\n{setting}"),
        );
        sandbox.pinwheel("lock").exits(2).says(message);
    }
    index.project(&sandbox, "");
    sandbox
        .engine("lock")
        .env("UV_PRERELEASE", "maybe")
        .run()
        .exits(2)
        .says("UV_PRERELEASE");
    sandbox.pinwheel("lock --no-cache").ok();
    assert!(!sandbox.cache().exists());
}
