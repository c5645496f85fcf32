//! The examples and the workloads, with packages from the default index.

use super::{FLAG, HUB, LOAD};
use crate::support::*;

/// A PATH on which `python3` is 3.11, and `python3.12` works too.
pub fn two_pythons() -> String {
    let folder = |name| {
        std::path::Path::new(&provided(name))
            .parent()
            .unwrap()
            .display()
            .to_string()
    };
    format!(
        "{}:{}:{}",
        folder("PINWHEEL_TEST_PYTHON_3_11"),
        folder("PINWHEEL_TEST_PYTHON_3_12"),
        provided("PATH")
    )
}

pub fn with_two_pythons(bazel: &Bazel, arguments: &str) -> Outcome {
    bazel
        .command_in("", &arguments.split(' ').collect::<Vec<_>>())
        .env("PATH", two_pythons())
        .run()
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn quickstart() {
    let (bazel, version) = (
        Bazel::example("quickstart"),
        format!("{FLAG}python_version={}", bazel_python()),
    );
    bazel.pinwheel("lock").ok();
    bazel.write("deep/folder/file.py", "import os\n");
    bazel
        .command_in(
            "deep/folder",
            &["run", "@tools//ruff", "--", "check", "file.py"],
        )
        .run()
        .exits(1)
        .says("F401");
    bazel
        .bazel(&format!(
            "test //:test @pypi//:lock_test @pypi//:metadata.json {version}"
        ))
        .ok()
        .says("2 tests pass");
    assert!(!bazel.read("MODULE.bazel.lock").contains("pinwheel"));
    bazel
        .bazel(&format!(
            "run @pypi//flask/bin:flask {version} -- --version"
        ))
        .ok()
        .says("Flask 3.");

    bazel.bazel(&format!("run //:venv {version}")).ok();
    bazel.bazel("clean").ok();
    bazel
        .command(bazel.path(".venv/bin/pytest"))
        .args(["-q", "test_app.py"])
        .run()
        .ok()
        .says("1 passed");
}

#[test]
#[ignore = "needs Bazel, uv, two Pythons and the default index"]
fn monorepo_with_two_pythons() {
    let bazel = Bazel::example("monorepo");
    bazel.pinwheel("lock").ok();
    with_two_pythons(&bazel, "test //...")
        .ok()
        .says("5 tests pass");
    with_two_pythons(
        &bazel,
        &format!("run @pypi//report/bin:report {FLAG}choose=new -- 1 2 6"),
    )
    .prints("mean: 3.0\n");
    bazel
        .bazel("build //apps/report --platforms=//:macos_arm64")
        .ok();
    let runfiles = walkdir::WalkDir::new(bazel.path("bazel-bin/apps/report/report.runfiles"))
        .follow_links(true);
    let names: Vec<_> = runfiles
        .into_iter()
        .flatten()
        .map(|entry| entry.file_name().to_string_lossy().into_owned())
        .collect();
    assert!(
        names.iter().any(|name| name.ends_with("-darwin.so"))
            && !names.iter().any(|name| name.ends_with("-linux-gnu.so"))
    );
}

#[test]
#[ignore = "needs Bazel, two Pythons, umoci, bwrap and the default index"]
fn service_with_two_pythons() {
    const QUESTION: &str = "/summary?n=1&n=2&n=6";
    const ANSWER: &str = r#"{"mean":3.0,"median":2.0}"#;
    let bazel = Bazel::example("service");
    let python = std::path::PathBuf::from(provided("PINWHEEL_TEST_PYTHON_3_12"));
    bazel.pinwheel("lock").ok();
    with_two_pythons(&bazel, "test //...")
        .ok()
        .says("2 tests pass");

    let layers = bazel.outputs(with_two_pythons(&bazel, "build //apps/service:layers"));
    let (image, built) = (Image::of(&layers), digests(&layers));
    let server = image.command(Some(&python), "/app/bin/server");
    assert_eq!(ask_service(server, QUESTION), ANSWER);
    let mut zipapp = bazel.command(&python);
    zipapp.arg("bazel-bin/apps/service/server_zip.pyz");
    assert_eq!(ask_service(zipapp, QUESTION), ANSWER);

    let export = "export --format layers --out dist/layers --package service --no-dev \
         --python-version 3.12";
    bazel.engine(export).env("PATH", two_pythons()).run().ok();
    let layers = layers_in(&bazel.path("dist/layers"));
    let (image, exported) = (Image::of(&layers), digests(&layers));
    let server = image.command(Some(&python), "/app/bin/serve");
    assert_eq!(ask_service(server, QUESTION), ANSWER);
    assert!(built.keys().eq(exported.keys()));
    assert_eq!(built["packages"], exported["packages"]);

    with_two_pythons(&bazel, "build @pypi//stats:whl @pypi//stats:sdist").ok();
    let for_arm = "build //apps/service:layers --platforms=//:linux_arm64";
    let lowest = files_of(&bazel.outputs(with_two_pythons(&bazel, for_arm))[0]);
    let has = |end: &str| lowest.keys().any(|path| path.ends_with(end));
    assert!(has("-aarch64-linux-gnu.so") && has("numpy/__pycache__/__init__.cpython-312.pyc"));
    assert!(!has("-x86_64-linux-gnu.so"));

    let mut coverage = bazel.coverage_command("//...");
    coverage.env("PATH", two_pythons()).run().ok();
    let report = bazel.read("bazel-testlogs/apps/service/test/coverage.dat");
    let (_, of_stats) = report
        .split_once("SF:libs/stats/src/stats/__init__.py\n")
        .unwrap();
    assert!(of_stats.contains("\nBRDA:5,0,0,0\nBRDA:5,0,1,1\n"));
}

#[test]
#[ignore = "needs Bazel, uv, two Pythons and the default index"]
fn awkward_packages_with_two_pythons() {
    let bazel = Bazel::new(&HUB.replace("PYTHON", "'3.11'"));
    bazel
        .copy_from(&repository().join("tests/workloads/awkward"))
        .uv("lock")
        .ok();
    bazel.write(
        "BUILD.bazel",
        format!("{LOAD}py_test(name = 'check', srcs = ['check.py'], deps = ['@pypi//:default'])"),
    );
    let cache = bazel_folder().join("disk cache");
    pinwheel_base::files::remove(&cache).unwrap();
    let test = || {
        let arguments = [
            "test",
            "//:check",
            "--nocache_test_results",
            "--test_output=all",
            "--spawn_strategy=sandboxed",
            &format!("--disk_cache={}", cache.display()),
        ];
        bazel
            .command_in("", &arguments)
            .env("PATH", two_pythons())
            .run()
            .ok()
            .says("10 checks hold")
    };
    test().omits("cache hit");
    bazel.bazel("clean").ok();
    test().says("disk cache hit").omits("Downloading");
    pinwheel_base::files::remove(&cache).unwrap();
}
