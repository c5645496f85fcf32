//! `py_zipapp`. The example `service` runs one with native wheels.

use std::process::Stdio;

use super::{PLATFORMS, locked};
use crate::support::*;

#[test]
#[ignore = "needs Bazel, uv and two Pythons"]
fn with_two_pythons_a_zipapp_is_reproducible_and_unpacks_once() {
    let index = Index::new([wheel("greet 1").command("hello")]);
    let bazel = locked(&index, "dependencies = ['greet']");
    let main = "import greet, os, subprocess, sys\n\
         print(os.stat(greet.__file__).st_ino, flush=True)\n\
         sys.exit(subprocess.call(['hello', *sys.argv[1:]]) + 5)";
    bazel
        .write("BUILD.bazel", PLATFORMS)
        .write("app/main.py", main)
        .targets(
            "app",
            "py_binary(name = 'main', srcs = ['main.py'], deps = ['@pypi//greet'])\n\
         py_zipapp(name = 'zip', binary = ':main')",
        );
    let build = |flags: &str| {
        bazel.bazel(&format!("build //app:zip {flags}")).ok();
        let bytes = std::fs::read(bazel.path("bazel-bin/app/zip.pyz")).unwrap();
        pinwheel_base::files::write_executable(&bazel.path("zip.pyz"), &bytes).unwrap();
        bytes
    };
    let bytes = build("");
    assert!(bytes == build("--compilation_mode=opt"));

    let start = || {
        let mut command = bazel.outside(bazel.path("zip.pyz"));
        command
            .arg("a b")
            .stdout(Stdio::piped())
            .stderr(Stdio::piped());
        command
    };
    let racing: Vec<_> = (0..8).map(|_| start().spawn().unwrap()).collect();
    let ended = racing
        .into_iter()
        .map(|one| Outcome::from(one.wait_with_output().unwrap()));
    let said: Vec<_> = ended.map(|outcome| outcome.exits(5).stdout).collect();
    assert!(said[0].ends_with("\nhello a b\n") && said.iter().all(|text| *text == said[0]));
    let cache = bazel.home().join(".cache/pinwheel-zipapps");
    let unpacked = files_in(&cache);
    assert_eq!(start().run().exits(5).stdout, said[0]);
    assert_eq!(files_in(&cache), unpacked);

    let unwritable = start()
        .env("PINWHEEL_ZIPAPP_CACHE", "/dev/null/cache")
        .run();
    unwritable
        .exits(2)
        .says("set PINWHEEL_ZIPAPP_CACHE to a folder");
    let other = if bazel_python() == "3.12" { "11" } else { "12" };
    let mut command = bazel.command(provided(&format!("PINWHEEL_TEST_PYTHON_3_{other}")));
    command
        .arg("zip.pyz")
        .run()
        .exits(2)
        .says(&format!("needs Python {}", bazel_python()));

    let mut damaged = bytes.clone();
    damaged[bytes.len() - 1000] ^= 1;
    bazel.write("zip.pyz", damaged);
    pinwheel_base::files::remove(&cache).unwrap();
    start().run().exits(2).says("is damaged");
    assert!(files_in(&cache).iter().all(|name| name.ends_with(".lock")));

    build("--platforms=//:macos");
    start()
        .run()
        .exits(2)
        .says("is for macos, but this is linux");
}
