//! Real back ends, and real indexes on loopback.

use crate::support::*;

/// Each file of a distribution, with its content.
fn contents(sandbox: &Sandbox, path: &str) -> Vec<(String, String)> {
    let folder = tempfile::tempdir().unwrap();
    let module = if path.ends_with(".whl") {
        "zipfile"
    } else {
        "tarfile"
    };
    let mut python = sandbox.command("python3");
    python
        .args(["-m", module, "-e", path])
        .arg(folder.path())
        .run()
        .ok();
    let read = |name: String| {
        let text = std::fs::read_to_string(folder.path().join(&name)).unwrap();
        (name, text)
    };
    files_in(folder.path()).into_iter().map(read).collect()
}

#[test]
#[ignore = "needs uv and the network"]
fn real_back_ends_give_the_files_that_they_give_uv() {
    let sandbox = Sandbox::new();
    for (requirement, backend) in [
        ("hatchling", "hatchling.build"),
        ("setuptools", "setuptools.build_meta"),
        ("flit-core<4", "flit_core.buildapi"),
        ("uv_build<0.14", "uv_build"),
    ] {
        let pyproject = format!(
            "[project]\nname = 'my-lib'\nversion = '1.0'\ndescription = 'A library'\n\
             dependencies = ['idna']\nscripts.hello = 'my_lib:main'\n\
             [build-system]\nrequires = ['{requirement}']\nbuild-backend = '{backend}'"
        );
        sandbox
            .write(&format!("{backend}/pyproject.toml"), pyproject)
            .write(
                &format!("{backend}/src/my_lib/__init__.py"),
                "def main(): pass\n",
            );
        sandbox
            .pinwheel(&format!("build {backend} --clear -o ours"))
            .ok();
        sandbox
            .uv(&format!("build {backend} --clear -o uvs --force-pep517"))
            .ok();
        let names = [".gitignore", "my_lib-1.0.tar.gz"];
        let built = files_in(&sandbox.path("ours"));
        assert_eq!(built, files_in(&sandbox.path("uvs")));
        assert_eq!([&built[0], &built[2]], names);
        for name in &built[1..] {
            assert_eq!(
                contents(&sandbox, &format!("ours/{name}")),
                contents(&sandbox, &format!("uvs/{name}")),
                "{backend}"
            );
        }
    }
}

/// Builds, publishes as `root`, publishes again, and installs from the index.
fn release_to(sandbox: &Sandbox, publish_url: &str, index_url: &str) {
    let tools = Index::new([backend()]);
    let build = format!("build lib --default-index {}", tools.url());
    sandbox.write_source("lib", "lib 1.0", "");
    sandbox.pinwheel(&build).ok();
    let publish = |flags: &str| {
        sandbox.pinwheel(&format!(
            "publish lib/dist/* --publish-url {publish_url} -u root {flags}"
        ))
    };
    let checked = format!("-p hunter2 --check-url {index_url}");
    publish("-p wrong-password")
        .exits(2)
        .says("check the credentials")
        .omits("wrong-password");
    publish(&checked).ok().says("Uploading lib-1.0.tar.gz");
    publish(&checked)
        .ok()
        .says("lib-1.0.tar.gz already exists")
        .omits("Uploading");

    sandbox.write("lib/src/lib/__init__.py", "VERSION = 'changed'");
    sandbox.pinwheel(&build).ok();
    publish(&checked).exits(2).says("with other content");
    publish("-p hunter2").exits(2).says("409 Conflict");

    let index = index_url.replace("://", "://root:hunter2@");
    for flags in ["--only-binary lib", "--no-binary lib"] {
        sandbox.pinwheel("venv --clear").ok();
        let indexes = format!("--index {index} --default-index {}", tools.url());
        sandbox
            .pinwheel(&format!("pip install lib {indexes} {flags}"))
            .ok();
        sandbox
            .python("import lib; print(lib.VERSION)")
            .prints("1.0\n");
    }
}

#[test]
#[ignore = "needs pypiserver and openssl"]
fn a_release_to_pypiserver_can_be_installed() {
    let sandbox = Sandbox::new();
    let server = Daemon::pypiserver(&sandbox, "root", "hunter2");
    release_to(&sandbox, &server.url("/"), &server.url("/simple"));
}

#[test]
#[ignore = "needs devpi and curl"]
fn a_release_to_devpi_can_be_installed() {
    let sandbox = Sandbox::new();
    let (_server, index) = Daemon::devpi(&sandbox, "hunter2");
    release_to(&sandbox, &format!("{index}/"), &format!("{index}/+simple/"));
}
