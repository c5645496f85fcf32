//! `pip install` and `pip sync`.

use crate::support::*;

fn sandbox_with_environment() -> (Sandbox, Index) {
    let (sandbox, mut index) = (
        Sandbox::new(),
        Index::new([
            wheel("a 1").requires("c"),
            wheel("b 1"),
            wheel("c 1"),
            wheel("c 2"),
            backend(),
        ]),
    );
    index.add_sdist("old 1", "dynamic = ['dependencies']");
    sandbox.write("uv.toml", format!("index-url = '{}'", index.url()));
    let base = sandbox
        .command("python3")
        .args(["-c", "import sys; print(sys.base_prefix, end='/bin')"])
        .run()
        .stdout;
    sandbox
        .engine("pip install a --dry-run")
        .env("PATH", base)
        .run()
        .exits(2)
        .says("no virtual environment");
    sandbox
        .command("python3")
        .args(["-m", "venv", "--without-pip", ".venv"])
        .run()
        .ok();
    (sandbox, index)
}

#[test]
#[ignore = "needs python3"]
fn install_adds_and_sync_makes_exact() {
    let (sandbox, _index) = sandbox_with_environment();
    sandbox.write("list.txt", "b\nc==1").write_source(
        "lib",
        "lib 1",
        "optional-dependencies.more = ['b']",
    );
    for (arguments, expected) in [
        ("install c==1", "c==1"),
        ("install a", "a==1 c==1"),
        ("install a --upgrade --dry-run", "a==1 c==1"),
        ("install a --upgrade", "a==1 c==2"),
        ("install -e lib", "a==1 c==2 lib==1"),
        ("install lib", "a==1 c==2 lib==1"),
        ("sync list.txt", "b==1 c==1"),
        ("install --exact a", "a==1 c==1"),
        (
            "install -r lib/pyproject.toml --extra more",
            "a==1 b==1 c==1",
        ),
        ("sync lib/pyproject.toml --all-extras", "b==1"),
    ] {
        sandbox.pinwheel(&format!("pip {arguments}")).ok();
        assert_eq!(sandbox.installed(), expected, "{arguments}");
    }
}

#[test]
#[ignore = "needs python3"]
fn hashes_are_checked_and_can_be_demanded() {
    let (sandbox, _index) = sandbox_with_environment();
    let (right, wrong) = (sha256(&wheel("a 1").requires("c").bytes()), "0".repeat(64));
    for (list, flags, message) in [
        (
            "a==1".to_owned(),
            "--require-hashes",
            "demands that `a` be listed",
        ),
        (
            format!("a>=1 --hash=sha256:{right}"),
            "--require-hashes",
            "demands that `a` be listed",
        ),
        (
            format!("--require-hashes\na==1 --hash=sha256:{right}"),
            "",
            "`c` is needed",
        ),
        (format!("a==1 --hash=sha256:{wrong}"), "", "wrong checksum"),
        (
            format!("old==1 --hash=sha256:{wrong}"),
            "",
            "wrong checksum",
        ),
    ] {
        sandbox
            .write("list.txt", list)
            .pinwheel(&format!("pip install -r list.txt {flags}"))
            .exits(2)
            .says(message)
            .omits("Building");
        assert_eq!(sandbox.installed(), "");
    }
    sandbox
        .write("list.in", "a")
        .pinwheel("pip compile list.in --generate-hashes -o list.txt --upgrade")
        .ok();
    sandbox.pinwheel("pip sync list.txt --require-hashes").ok();
    assert_eq!(sandbox.installed(), "a==1 c==2");
}
