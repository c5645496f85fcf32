//! What a remote cache needs: keys and outputs that are the same everywhere, and that change
//! little.

use std::collections::BTreeMap;

use serde_json::Value;

use super::{FLAG, HUB, LOAD, TOOLS_HUB, as_actions, locked, unseen};
use crate::support::*;

const BUILD: &str = "
py_binary(name = 'program', script = 'odd-cli', deps = ['@pypi//:default'], \
    data = ['@tools//hello'])
genrule(name = 'use', outs = ['out'], tools = [':program', '@tools//hello'], \
    cmd = '$(location :program) >$@; $(location @tools//hello) >>$@')";

/// The digest of every output of Pinwheel's actions.
pub fn outputs(spawns: &[Value]) -> BTreeMap<String, String> {
    let files = ours(spawns).flat_map(|spawn| spawn["actualOutputs"].as_array().unwrap());
    files
        .map(|file| (file["path"].to_string(), file["digest"]["hash"].to_string()))
        .collect()
}

#[test]
#[ignore = "needs Bazel, uv and nginx"]
fn another_checkout_gets_everything_from_a_remote_cache_and_would_build_the_same() {
    // In the C locale, Debian's Bazel crashes on a file with an accent in its name.
    let mut odd = crate::python::odd_wheel();
    odd.members.retain(|(name, _)| name.is_ascii());
    let index = Index::new([odd, unseen("a 1").requires("b"), unseen("b 1")]);
    let first = locked(&index, "dependencies = ['a', 'odd']");
    let tool = tar_gz(&[
        ("t/bin/hello", script("cat \"${0%/*}/../link\"")),
        ("t/share/data", file("found\n")),
        ("t/link", Member::Symlink("share/data")),
    ]);
    let tool = index.server.serve("/tool", tool);
    first.write(
        "pinwheel.toml",
        format!("[tools.hello]\nurl = '{tool}'\nbin = 'bin/hello'"),
    );
    first
        .write("BUILD.bazel", format!("{LOAD}{BUILD}"))
        .pinwheel("lock")
        .ok();
    let second = first.elsewhere();
    let build =
        format!("build //:program //:use @tools//:path @pypi//:gazelle_manifest {FLAG}bytecode");
    let cache = format!(
        "{}/{}",
        provided("PINWHEEL_TEST_REMOTE_CACHE"),
        fastrand::u64(..)
    );
    let cached = format!("{build} --remote_cache={cache}");

    let hubs = format!("{HUB}{TOOLS_HUB}");
    for (hubs, has_actions) in [(hubs.clone(), false), (as_actions(&hubs), true)] {
        first.write_module(&hubs).bazel("clean").ok();
        let filled = first.log(&cached);
        second.copy_from(&first.root);
        second.bazel("clean").ok();
        index.server.take_requests();
        let spawns = second.log(&cached);
        let misses: Vec<_> = ours(&spawns)
            .filter(|spawn| spawn["runner"] != "remote cache hit")
            .collect();
        assert_eq!(misses, [&Value::Null; 0]);
        let mut kinds: Vec<_> = ours(&spawns)
            .map(|spawn| &spawn["mnemonic"].as_str().unwrap()[8..])
            .collect();
        println!("{} actions came from the cache", kinds.len());
        assert_eq!(kinds.len(), ours(&filled).count());
        kinds.sort_unstable();
        kinds.dedup();
        let download = if has_actions { "Download " } else { "" };
        assert_eq!(
            kinds.join(" "),
            format!("Bytecode {download}Environment Extract Gazelle Install Launcher")
        );
        // The second checkout has a repository cache of its own, which starts empty.
        assert_eq!(
            index.server.take_paths().len(),
            if has_actions { 0 } else { 4 }
        );
        assert_eq!(second.read("bazel-bin/out"), "odd-cli\nfound\n");

        if !has_actions {
            second.bazel("clean").ok();
            let uncached = second.log(&build);
            assert!(
                filled
                    .iter()
                    .chain(&uncached)
                    .all(|spawn| spawn["cacheHit"] != true)
            );
            assert_eq!(outputs(&uncached), outputs(&filled));
        }
    }
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_new_version_reruns_only_its_own_install_and_its_users() {
    let index = Index::new([
        wheel("a 1").requires("b"),
        wheel("b 1"),
        wheel("b 2"),
        wheel("c 1"),
    ]);
    let bazel = locked(&index, "dependencies = ['a', 'b==1', 'c']");
    let programs = "[py_binary(name = name, main_module = name, deps = ['@pypi//' + name]) for \
         name in ['a', 'c']]";
    bazel
        .write("BUILD.bazel", format!("{LOAD}{programs}"))
        .bazel("build //:all")
        .ok();
    bazel.replace("pyproject.toml", "b==1", "b==2");
    bazel.uv("lock").ok();
    let mut rerun: Vec<_> = bazel
        .log("build //:all")
        .iter()
        .map(|spawn| {
            let label = spawn["targetLabel"]
                .as_str()
                .unwrap()
                .rsplit("//")
                .next()
                .unwrap();
            format!(
                "{} {}",
                spawn["mnemonic"].as_str().unwrap(),
                label.split(":_").next().unwrap()
            )
        })
        .collect();
    rerun.sort();
    assert_eq!(rerun, ["PinwheelEnvironment :a", "PinwheelInstall b"]);
}

#[test]
#[ignore = "needs Bazel and uv"]
fn another_engine_with_the_same_runner_reruns_no_action() {
    let index = Index::new([unseen("a 1")]);
    let bazel = locked(&index, "dependencies = ['a']");
    let program = "py_binary(name = 'main', main_module = 'a', deps = ['@pypi//a'])";
    bazel.write("BUILD.bazel", format!("{LOAD}{program}"));
    let bin = bazel.home().join("bin");
    // A program runs the same with more bytes at its end.
    let install = |program: &str, ending: &str| {
        let content = [std::fs::read(program).unwrap(), ending.into()].concat();
        let path = bin.join(std::path::Path::new(program).file_name().unwrap());
        pinwheel_base::files::write_executable(&path, &content).unwrap();
    };
    let installs = || {
        let flag = format!("--repo_env=PINWHEEL_ENGINE={}/pinwheel", bin.display());
        let spawns = bazel.log(&format!("build //:main {flag}"));
        let kinds = ours(&spawns).map(|spawn| &spawn["mnemonic"]);
        (
            ours(&spawns).count(),
            kinds.filter(|kind| *kind == "PinwheelInstall").count(),
        )
    };
    let hub_written = || {
        let external = std::fs::read_dir(bazel_folder().join("output/external")).unwrap();
        let is_hub = |path: &std::path::PathBuf| {
            let name = path.file_name().unwrap().to_str().unwrap();
            name.ends_with("~pypi") || name.ends_with("+pypi")
        };
        // Tests with other flags leave a hub under the other spelling.
        let hubs = external.flatten().map(|entry| entry.path()).filter(is_hub);
        let times = hubs.filter_map(|hub| hub.join("BUILD.bazel").metadata().ok()?.modified().ok());
        times.max().unwrap()
    };
    install(ENGINE, "");
    install(runner_path(), "");
    assert_eq!(installs(), (2, 1));
    let before = hub_written();
    install(ENGINE, "another resolver");
    assert_eq!(installs(), (0, 0));
    assert_ne!(hub_written(), before, "the new engine writes the hub");
    install(runner_path(), "another installer");
    assert_eq!(installs(), (2, 1));
    // The engine alone does the runner's work.
    std::fs::remove_file(bin.join("pinwheel-runner")).unwrap();
    assert_eq!(installs(), (2, 1));
}
