//! The examples on a remote executor, with as little as possible coming back.

use super::examples::two_pythons;
use super::{FLAG, as_actions};
use crate::support::*;

/// Runs `bazel test`, and checks that every action ran remotely, and that these kinds did.
pub fn test_remotely(bazel: &Bazel, arguments: &str, path: &str, kinds: &[&str]) {
    let (executor, log) = (
        provided("PINWHEEL_TEST_REMOTE_EXECUTOR"),
        bazel.home().join("log"),
    );
    let arguments = format!(
        "test {arguments} --remote_executor={executor} --remote_download_minimal \
             --noremote_accept_cached --remote_default_exec_properties=OSFamily=linux \
             --remote_timeout=600 --test_timeout=600 --spawn_strategy=remote --jobs=4 \
             --execution_log_json_file={}",
        log.display()
    );
    bazel.bazel("clean").ok();
    bazel
        .command_in("", &arguments.split_whitespace().collect::<Vec<_>>())
        .env("PATH", path)
        .run()
        .ok();
    let spawns = spawns_in(&log);
    println!("{} actions ran remotely", spawns.len());
    assert!(spawns.iter().all(|spawn| spawn["runner"] == "remote"));
    for kind in kinds {
        assert!(
            spawns.iter().any(|spawn| spawn["mnemonic"] == *kind),
            "no {kind}"
        );
    }
    let fetched = files_in(&bazel_folder().join("output/execroot/_main/bazel-out"));
    assert!(
        !fetched
            .iter()
            .any(|path| path.contains("site-packages/numpy/"))
    );
}

#[test]
#[ignore = "needs Bazel, BuildGrid and the default index"]
fn quickstart_on_a_remote_executor() {
    let bazel = Bazel::example("quickstart");
    bazel.pinwheel("lock").ok();
    let lint = "genrule(name = 'lint', srcs = ['app.py'], outs = ['lint.txt'], tools = \
         ['@tools//ruff'], cmd = '$(location @tools//ruff) check --no-cache $< >$@')";
    bazel.write("BUILD.bazel", bazel.read("BUILD.bazel") + lint);
    let arguments = format!(
        "//:test //:lint @pypi//:lock_test {FLAG}python_version={}",
        bazel_python()
    );
    let kinds = [
        "PinwheelExtract",
        "PinwheelInstall",
        "Genrule",
        "TestRunner",
    ];
    test_remotely(&bazel, &arguments, &provided("PATH"), &kinds);
}

#[test]
#[ignore = "needs Bazel, uv and BuildGrid"]
fn a_source_build_on_a_remote_executor() {
    let bazel = super::locked(
        &super::builds::index("WHO = 'sdist'"),
        "dependencies = ['packed']",
    );
    let test = "py_test(name = 'test', main_module = 'packed', deps = ['@pypi//packed'])";
    bazel
        .write("BUILD.bazel", format!("{}{test}", super::LOAD))
        .pinwheel("lock")
        .ok();
    test_remotely(
        &bazel,
        "//:test",
        &provided("PATH"),
        &["PinwheelBuild", "TestRunner"],
    );
}

#[test]
#[ignore = "needs Bazel, BuildGrid, two Pythons and the default index"]
fn monorepo_with_two_pythons_on_a_remote_executor() {
    let bazel = Bazel::example("monorepo");
    bazel.pinwheel("lock").ok();
    bazel.write("MODULE.bazel", as_actions(&bazel.read("MODULE.bazel")));
    let targets = "//:lock_test //apps/report:test_3.11_old //apps/report:test_3.12_new";
    test_remotely(
        &bazel,
        targets,
        &two_pythons(),
        &["PinwheelDownload", "TestRunner"],
    );
}
