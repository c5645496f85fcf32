//! Real packages, from the default index.

use crate::support::*;

#[test]
#[ignore = "needs uv, python3 and the network"]
fn uv_finds_nothing_to_change_in_the_workloads_environments() {
    for workload in ["small", "awkward", "service"] {
        let sandbox = Sandbox::new();
        sandbox
            .copy_from(&repository().join("tests/workloads").join(workload))
            .pinwheel("sync")
            .ok();
        sandbox
            .uv("sync --check")
            .ok()
            .says("Would make no changes");
        if workload == "awkward" {
            sandbox.pinwheel("run check.py").ok();
        }
    }
}

#[test]
#[ignore = "needs python3, a C compiler and the network"]
fn real_source_distributions_build() {
    let sandbox = Sandbox::new();
    let dependencies = "['docopt==0.6.2', 'crcmod==1.7', 'iniconfig==2.0.0', 'tomli-w==1.2.0']";
    sandbox.write(
        "pyproject.toml",
        format!(
            "[project]\nname = 'app'\nversion = '1'\nrequires-python = '>=3.11'\n\
         dependencies = {dependencies}\n[tool.uv]\n\
         no-binary-package = ['iniconfig', 'tomli-w']"
        ),
    );
    sandbox.pinwheel("lock").ok();
    assert!(
        [
            "hatchling.build",
            "flit_core.buildapi",
            "setuptools.build_meta:__legacy__"
        ]
        .iter()
        .all(|backend| sandbox.read("pinwheel.lock").contains(backend))
    );
    sandbox.pinwheel("sync").ok().says("Building `iniconfig`");
    sandbox
        .python("import docopt, crcmod._crcfunext, iniconfig, tomli_w")
        .ok();
}

#[test]
#[ignore = "needs python3 and the network"]
fn real_tools_install_and_run() {
    let sandbox = Sandbox::new();
    let command = |name: &str, argument: &str| {
        sandbox
            .command(sandbox.home().join(".local/bin").join(name))
            .arg(argument)
            .run()
            .ok()
    };
    for arguments in [
        "httpie==3.2.4",
        "black@25.1.0",
        "mkdocs==1.6.1 --with mkdocs-material<9.7",
    ] {
        sandbox.pinwheel(&format!("tool install {arguments}")).ok();
    }
    command("http", "--version").says("3.2.4");
    command("black", "--code=x=1").says("x = 1");
    sandbox
        .write("mkdocs.yml", "site_name: it\ntheme: material\n")
        .write("docs/index.md", "# It");
    command("mkdocs", "build");
    assert!(sandbox.read("site/index.html").contains("mkdocs-material"));
}
