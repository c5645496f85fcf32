//! `pip compile`.

use crate::support::*;

fn sandbox_with_index() -> (Sandbox, Index) {
    let index = Index::new([
        wheel("a 1").requires("c<2"),
        wheel("a 2")
            .requires("c")
            .requires("w ; sys_platform == 'win32'")
            .extra("x", "d"),
        wheel("b 1").requires("c>=2"),
        wheel("c 1"),
        wheel("c 2"),
        wheel("d 1"),
        wheel("d 2").field("Requires-Python", ">=3.12"),
        wheel("w 1"),
        backend(),
    ]);
    let sandbox = Sandbox::new();
    sandbox.write("uv.toml", format!("index-url = '{}'", index.url()));
    (sandbox, index)
}

#[test]
#[ignore = "needs uv and python3"]
fn the_output_is_uvs() {
    let (sandbox, _index) = sandbox_with_index();
    let groups = "[dependency-groups]\nlint = ['w']";
    sandbox.write(
        "pyproject.toml",
        format!(
            "[project]\nname = 'app'\nversion = '1'\ndependencies = ['a']\n\
         [project.optional-dependencies]\nmore = ['b']\nall = ['app[more]', 'd']\n{groups}"
        ),
    );
    sandbox.write("sub/pyproject.toml", "[dependency-groups]\ndocs = ['d']");
    sandbox
        .write(
            "requirements.in",
            "# mine\na[x]>=1  # why\n-r sub/more.in\n",
        )
        .write("sub/more.in", "w ; python_version < '3'\n-c limits.txt\n")
        .write("sub/limits.txt", "d<3");
    sandbox
        .write("old.txt", "c<2")
        .write("clash.in", "a==1\nb")
        .write("force.txt", "c==2")
        .write("local.in", "-e ./lib\n./files/e-1-py3-none-any.whl");
    sandbox
        .write("files/e-1-py3-none-any.whl", wheel("e 1").bytes())
        .write_source("lib", "lib 1", "dependencies = ['c']");
    for arguments in [
        "requirements.in",
        "requirements.in --generate-hashes --no-strip-extras",
        "requirements.in --universal --python-version 3.11",
        "requirements.in --python-platform windows --python-version 3.12 --no-annotate",
        "requirements.in -c old.txt",
        "requirements.in --no-deps",
        "clash.in --override force.txt",
        "local.in",
        "pyproject.toml",
        "pyproject.toml --extra all",
        "pyproject.toml requirements.in --all-extras",
        "--group lint --group sub/pyproject.toml:docs",
    ] {
        let command = format!("pip compile --no-header {arguments}");
        assert_same_text(
            &sandbox.pinwheel(&command).ok().stdout,
            &sandbox.uv(&command).ok().stdout,
            arguments,
        );
    }
    sandbox
        .pinwheel("pip compile pyproject.toml --extra typo")
        .exits(2)
        .says("no project has an extra `typo`");
    sandbox
        .pinwheel("pip compile requirements.in --all-extras")
        .exits(2)
        .says("extras need a pyproject.toml");
    sandbox
        .write("bad.in", "a\n\nb >>= 1\n")
        .pinwheel("pip compile bad.in")
        .exits(2)
        .says("bad.in:3");
    sandbox
        .write("bad.in", "-r bad.in")
        .pinwheel("pip compile bad.in")
        .ok()
        .says("includes itself");
}

#[test]
#[ignore = "needs python3"]
fn the_output_files_pins_are_kept() {
    let (sandbox, _index) = sandbox_with_index();
    sandbox.write("list", "c\nw").write("out.txt", "c==1");
    let compile = |flags: &str| {
        sandbox
            .engine(&format!("pip compile - -o out.txt {flags}"))
            .stdin(std::fs::File::open(sandbox.path("list")).unwrap())
            .run()
            .ok();
        sandbox.read("out.txt")
    };
    let header = "# Written by this command:\n#    pinwheel pip compile - -o out.txt\n";
    assert_eq!(compile(""), format!("{header}c==1\nw==1\n"));
    assert_eq!(compile("-P w"), format!("{header}c==1\nw==1\n"));
    assert_eq!(compile("--upgrade"), format!("{header}c==2\nw==1\n"));
}

#[test]
#[ignore = "needs python3 and the network"]
fn setup_files_are_built_within_the_build_constraints() {
    let sandbox = Sandbox::new();
    sandbox.write(
        "old/setup.py",
        "import setuptools\nsetuptools.setup(name='old', version='1', \
         install_requires=['idna==3.' + setuptools.__version__[:1]])",
    );
    sandbox.write("build.txt", "setuptools==75.0.0");
    sandbox
        .pinwheel("pip compile old/setup.py -b build.txt --no-header")
        .prints("idna==3.7\n    # via old (old/setup.py)\n");
    sandbox.write(
        "cfg/setup.cfg",
        "[metadata]\nname = cfg\nversion = 1\n[options.extras_require]\nmore = idna==3.6",
    );
    sandbox
        .pinwheel("pip compile cfg/setup.cfg --extra more --no-header --no-annotate")
        .prints("idna==3.6\n");
}
