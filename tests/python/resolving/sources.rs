//! Packages from URLs, paths and git repositories.

use crate::support::*;

/// A repository of `lib` in `inner/`, with the tag `v1`, and with version 2 on `main` and `side`.
fn repository_of_lib(sandbox: &Sandbox) -> String {
    sandbox.write_source("upstream/helper", "helper 1", "");
    sandbox.git("upstream", "init --quiet --initial-branch main");
    for version in ["1", "2"] {
        sandbox.write_source(
            "upstream/inner",
            &format!("lib {version}"),
            "dependencies = ['helper']\n[tool.uv.sources]\nhelper = { path = '../helper' }",
        );
        sandbox.git("upstream", "add .");
        sandbox.git("upstream", "commit --quiet --message change");
        sandbox.git(
            "upstream",
            if version == "1" {
                "tag v1"
            } else {
                "branch side"
            },
        );
    }
    url::Url::from_file_path(sandbox.path("upstream"))
        .unwrap()
        .into()
}

#[test]
#[ignore = "needs uv, git and python3"]
fn git_sources_lock_as_under_uv_and_install() {
    let (sandbox, index) = (Sandbox::new(), Index::new([backend()]));
    let url = repository_of_lib(&sandbox);
    let first = sandbox.git("upstream", "rev-parse v1");
    for (reference, version) in [
        ("", 2),
        (", tag = 'v1'", 1),
        (", branch = 'side'", 2),
        (&format!(", rev = '{first}'"), 1),
        (&format!(", rev = '{first:.9}'"), 1),
    ] {
        _ = std::fs::remove_file(sandbox.path("uv.lock"));
        index.project(
            &sandbox,
            &format!(
                "dependencies = ['lib']\n[tool.uv.sources]\n\
             lib = {{ git = '{url}', subdirectory = 'inner'{reference} }}"
            ),
        );
        sandbox.lock_as_uv_does("");
        sandbox.pinwheel("sync --locked").ok();
        assert_eq!(sandbox.installed(), format!("helper==1 lib=={version}"));
        sandbox.uv("sync --check").ok();
    }
}

#[test]
#[ignore = "needs git and python3"]
fn a_commit_stays_until_it_is_upgraded() {
    let (sandbox, index) = (Sandbox::new(), Index::new([backend(), wheel("a 1")]));
    index.project(
        &sandbox,
        &format!(
            "dependencies = ['lib @ git+{}@main#subdirectory=inner']",
            repository_of_lib(&sandbox)
        ),
    );
    sandbox.pinwheel("lock").ok();
    sandbox.replace("upstream/inner/pyproject.toml", "\"2\"", "\"3\"");
    sandbox.git("upstream", "commit --quiet --all --message change");
    sandbox.replace(
        "pyproject.toml",
        "dependencies = [",
        "dependencies = ['a', ",
    );
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.locked(), "a==1 helper==1 lib==2");
    sandbox
        .pinwheel("lock --upgrade-package lib")
        .ok()
        .says("Updated lib v2 (");
    assert_eq!(sandbox.locked(), "a==1 helper==1 lib==3");
    sandbox.replace("pyproject.toml", "@main", "@absent");
    sandbox.pinwheel("lock").exits(2).says("has no `absent`");
    sandbox.replace("pyproject.toml", "@absent", "@--upload-pack=touch%20marker");
    sandbox
        .pinwheel("lock")
        .exits(2)
        .says("is not the name of a branch");
}

#[test]
#[ignore = "needs git-lfs and python3"]
fn large_files_are_fetched_only_on_request() {
    let (sandbox, index) = (Sandbox::new(), Index::new([backend()]));
    sandbox.write_source("upstream", "lib 1", "");
    for step in [
        "init --quiet",
        "lfs install --local",
        "lfs track *.py",
        "add .",
        "commit --quiet --message change",
    ] {
        sandbox.git("upstream", step);
    }
    let url = url::Url::from_file_path(sandbox.path("upstream")).unwrap();
    for (lfs, code) in [(false, 1), (true, 0)] {
        index.project(
            &sandbox,
            &format!(
                "dependencies = ['lib']\n[tool.uv.sources]\nlib = {{ git = '{url}', lfs = {lfs} }}"
            ),
        );
        sandbox.pinwheel("sync").ok();
        sandbox.python("import lib").exits(code);
    }
}

#[test]
#[ignore = "needs uv and python3"]
fn urls_and_paths_lock_as_under_uv_and_install() {
    let (sandbox, index) = (
        Sandbox::new(),
        Index::new([backend(), wheel("a 1"), wheel("split 1")]),
    );
    let far = index.server.serve(
        "/far-1-py3-none-any.whl",
        wheel("far 1").requires("a").bytes(),
    );
    let packed = index.server.serve(
        "/packed-1.tar.gz",
        sdist("packed 1", "dependencies = ['a>=1']"),
    );
    sandbox
        .write("files/near-1-py3-none-any.whl", wheel("near 1").bytes())
        .write("files/split-2.tar.gz", sdist("split 2", ""));
    for name in ["copied", "linked", "bare"] {
        sandbox.write_source(name, &format!("{name} 1"), "dependencies = ['a']");
    }
    index.project(
        &sandbox,
        &format!(
            "dependencies = ['far @ {far}', 'packed', 'near', 'split', 'copied', 'linked', \
             'bare']\n[tool.uv.sources]\npacked = {{ url = '{packed}' }}\n\
             near = {{ path = 'files/near-1-py3-none-any.whl' }}\n\
             split = {{ path = 'files/split-2.tar.gz', marker = 'sys_platform != \"win32\"' \
             }}\ncopied = {{ path = 'copied' }}\n\
             linked = {{ path = 'linked', editable = true }}\n\
             bare = {{ path = 'bare', package = false }}"
        ),
    );
    sandbox.lock_as_uv_does("");
    sandbox.pinwheel("sync --locked").ok();
    assert_eq!(
        sandbox.installed(),
        "a==1 copied==1 far==1 linked==1 near==1 packed==1 split==2"
    );
    sandbox.pinwheel("sync --check").ok();

    sandbox.write("copied/src/copied/__init__.py", "VERSION = 'edited'");
    sandbox
        .pinwheel("sync")
        .ok()
        .says("+ copied==1")
        .omits("linked");
    sandbox
        .python("import copied; print(copied.VERSION)")
        .prints("edited\n");
    sandbox.write(
        "files/near-1-py3-none-any.whl",
        wheel("near 1").requires("a").bytes(),
    );
    sandbox
        .pinwheel("lock --check")
        .exits(1)
        .says("near-1-py3-none-any.whl has changed");
    sandbox
        .pinwheel("sync --frozen --reinstall")
        .exits(2)
        .says("wrong checksum");
}

#[test]
fn only_the_user_may_name_a_url() {
    let (sandbox, mut index) = (Sandbox::new(), Index::new([]));
    let [one, two] = ["1", "2"].map(|version| {
        index.server.serve(
            &format!("/b-{version}-py3-none-any.whl"),
            wheel(&format!("b {version}")).bytes(),
        )
    });
    index.add(&wheel("a 1").requires(&format!("b @ {one}")));
    index.project(&sandbox, "dependencies = ['a']");
    sandbox
        .pinwheel("lock")
        .exits(1)
        .says("a package from an index may not ask for `b`");
    assert!(
        !index
            .server
            .take_paths()
            .iter()
            .any(|path| path.starts_with("/b-"))
    );
    index.project(&sandbox, &format!("dependencies = ['a', 'b @ {two}']"));
    sandbox
        .pinwheel("lock")
        .exits(1)
        .says("`b` is to come from two places");
    index.project(&sandbox, &format!("dependencies = ['c @ {two}']"));
    sandbox.pinwheel("lock").exits(2).says("holds `b`, not `c`");
    index.project(&sandbox, &format!("dependencies = ['a', 'b @ {one}']"));
    sandbox.pinwheel("lock").ok();
    assert_eq!(sandbox.locked(), "a==1 b==1");
}

#[test]
fn a_locked_file_that_changes_is_accepted_only_by_an_upgrade() {
    let (sandbox, index) = (Sandbox::new(), Index::new([wheel("a 1")]));
    let serve = |wheel: Wheel| index.server.serve("/b-1-py3-none-any.whl", wheel.bytes());
    index.project(
        &sandbox,
        &format!("dependencies = ['b @ {}']", serve(wheel("b 1"))),
    );
    sandbox.pinwheel("lock").ok();
    serve(wheel("b 1").requires("a"));
    sandbox
        .pinwheel("lock --refresh")
        .exits(2)
        .says("wrong checksum")
        .says("--upgrade-package b");
    assert_eq!(sandbox.locked(), "b==1");
    sandbox.pinwheel("lock --upgrade-package b").ok();
    assert_eq!(sandbox.locked(), "a==1 b==1");
}
