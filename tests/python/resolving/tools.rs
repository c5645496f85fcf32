//! Pinned tools that need a Python environment.

use crate::support::*;

#[test]
#[ignore = "needs python3"]
fn a_tool_is_locked_with_its_dependencies_apart_from_the_project() {
    let report = file(
        "import importlib.metadata as m\n\
             def main():\n    print(*sorted(f'{d.name}=={d.version}' for d in \
             m.distributions()))\n",
    );
    let tool = wheel("fmt 1")
        .requires("lib<2")
        .command("fmt")
        .with("fmt/cli.py", report);
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([tool, wheel("lib 1"), wheel("lib 2"), wheel("plugin 1")]),
    );
    index.project(&sandbox, "dependencies = ['lib']");
    sandbox.write("pinwheel.toml", "[tools.fmt]\npython = 'fmt==1'\n");
    sandbox
        .pinwheel("lock")
        .ok()
        .says("Pinned fmt 1 with its environment");
    assert_eq!(sandbox.locked(), "lib==2");
    sandbox.pinwheel("exec fmt").prints("fmt==1 lib==1\n");

    index.add(&wheel("lib 1.5"));
    sandbox.write(
        "pinwheel.toml",
        "[tools.fmt]\npython = 'fmt==1'\nwith = ['plugin']\n",
    );
    sandbox.pinwheel("exec fmt").exits(2).says("out of date");
    sandbox.pinwheel("lock").ok();
    sandbox
        .pinwheel("run fmt")
        .prints("fmt==1 lib==1 plugin==1\n");
    sandbox.pinwheel("lock --upgrade-package lib").ok();
    sandbox
        .pinwheel("exec fmt")
        .prints("fmt==1 lib==1.5 plugin==1\n");
    index.server.take_paths();
    sandbox.pinwheel("lock --check").ok();
    sandbox.pinwheel("exec fmt").ok();
    assert_eq!(index.server.take_paths(), [""; 0]);
    sandbox
        .pinwheel("pin verify")
        .ok()
        .says("3 downloads checked, 0 failed");
    index
        .server
        .serve("/files/plugin-1-py3-none-any.whl", "tampered");
    sandbox
        .pinwheel("pin verify fmt")
        .exits(1)
        .says(&sha256(b"tampered"))
        .says("1 failed");
    sandbox
        .pinwheel("exec fmt:other")
        .exits(2)
        .says("executables are `fmt`");
}

#[test]
#[ignore = "needs python3 and the network"]
fn black_and_mkdocs_with_a_plugin_run() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "pinwheel.toml",
        "[tools.black]\npython = 'black==25.1.0'\n[tools.mkdocs]\npython = 'mkdocs==1.6.1'\n\
         with = ['mkdocs-redirects==1.2.2']\n",
    );
    sandbox.pinwheel("lock").ok();
    sandbox
        .pinwheel("exec black -q --code x=1")
        .prints("x = 1\n");
    sandbox
        .write(
            "mkdocs.yml",
            "site_name: it\nplugins:\n- redirects:\n    redirect_maps: {old.md: index.md}\n",
        )
        .write("docs/index.md", "# It");
    sandbox.pinwheel("exec mkdocs build").ok();
    assert!(sandbox.path("site/old/index.html").exists());
}
