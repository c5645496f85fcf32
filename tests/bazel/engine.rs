//! Where the extension gets its engine.

use crate::support::*;

fn workspace() -> Bazel {
    let bazel =
        Bazel::new("pinwheel.tools(manifest = '//:pinwheel.toml')\nuse_repo(pinwheel, 'tools')");
    let url = Server::start().serve("/a", tool_archive("hello", "hi"));
    bazel.write("pinwheel.toml", format!("tools.hello.url = '{url}'")).pinwheel("lock").ok();
    bazel
}

#[test]
#[ignore = "needs Bazel"]
fn a_wrong_engine_is_named() {
    let bazel = workspace();
    bazel
        .bazel("build @tools//hello --repo_env=PINWHEEL_ENGINE=absent")
        .says("workspace/absent, which does not exist");
    bazel
        .bazel("build @tools//hello --repo_env=PINWHEEL_ENGINE=/bin/false")
        .says("is not an engine that these rules can use");
}

#[test]
#[ignore = "needs Bazel, and builds the engine"]
fn without_one_it_is_built_from_source_once() {
    let bazel = workspace();
    // Starting from this build's dependencies saves ten minutes. Cargo still checks each of them.
    let (built, target) =
        (std::path::Path::new(ENGINE).parent().unwrap(), bazel_folder().join("target"));
    if built.ends_with("release") && !target.exists() {
        std::fs::create_dir_all(&target).unwrap();
        std::process::Command::new("cp").arg("-Rp").args([built, &target]).run().ok();
    }
    let run = |target: &std::path::Path| {
        let mut command =
            bazel.command_in("", &["run", "--repo_env=PINWHEEL_ENGINE=", "@tools//hello"]);
        command
            .env("PINWHEEL_CACHE_DIR", bazel.cache())
            .env("CARGO_TARGET_DIR", target)
            .run()
            .prints("hi\n");
    };
    run(&target);
    assert_eq!(bazel.cached().len(), 1);
    // With a folder that it cannot build in, only the engine that it kept will do.
    bazel.bazel("build @tools//hello").ok();
    run("/dev/null/target".as_ref());
}
