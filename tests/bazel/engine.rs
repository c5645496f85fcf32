//! Where the extension gets its engine, and the ways to get the module.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{Mutex, MutexGuard};

use super::{HUB, LIST, PLATFORMS, TOOLS_HUB};
use crate::support::*;

const NO_ENGINE: &str = "--repo_env=PINWHEEL_ENGINE=";

/// A tool and a package, not yet locked.
fn unlocked() -> Bazel {
    let (bazel, index) = (
        Bazel::new(&format!("{HUB}{TOOLS_HUB}")),
        Index::new([wheel("a 1")]),
    );
    let url = index.server.serve("/a", tool_archive("hello", "hi"));
    index.project(&bazel, "dependencies = ['a']");
    bazel
        .write("pinwheel.toml", format!("tools.hello.url = '{url}'"))
        .uv("lock")
        .ok();
    bazel
}

fn workspace() -> Bazel {
    let bazel = unlocked();
    bazel.pinwheel("lock").ok();
    bazel
}

/// Takes the module from elsewhere than this checkout.
fn override_module(bazel: &Bazel, function: &str, rest: &str) {
    let local = format!(
        "local_path_override(module_name = \"rules_pinwheel\", path = {:?})",
        repository()
    );
    bazel.replace(
        "MODULE.bazel",
        &local,
        &format!("{function}(module_name = 'rules_pinwheel', {rest})"),
    );
}

/// Makes a git repository of this checkout as it is now, takes the module from it, and gives its
/// URL.
fn override_with_git(bazel: &Bazel) -> String {
    let copy = bazel.home().join("published");
    let script = r#"mkdir "$1" && git ls-files -zco --exclude-standard |
        xargs -0 cp -p --parents -t "$1" && cd "$1" && git init -q &&
        git add -Af && git -c user.name=test -c user.email=test@example.org commit -qm copy &&
        git rev-parse HEAD"#;
    let commit = Command::new("sh")
        .args(["-c", script, "sh"])
        .arg(&copy)
        .current_dir(repository())
        .run()
        .ok()
        .stdout;
    let url = format!("file://{}", copy.display());
    override_module(
        bazel,
        "git_override",
        &format!("remote = '{url}', commit = '{}'", commit.trim()),
    );
    url
}

fn profile() -> &'static Path {
    Path::new(ENGINE).parent().unwrap()
}

/// The tests that build in [`seeded_target`] would otherwise replace each other's programs.
fn turn_to_build() -> MutexGuard<'static, ()> {
    static TURN: Mutex<()> = Mutex::new(());
    pinwheel_base::locked(&TURN)
}

/// A target folder that starts with this build's dependencies, which saves minutes. Cargo still
/// checks each of them.
fn seeded_target() -> PathBuf {
    let target = bazel_folder().join("target");
    let copy = target.join(profile().file_name().unwrap());
    if !copy.exists() {
        std::fs::create_dir_all(&copy).unwrap();
        let parts = [".fingerprint", "build", "deps"].map(|part| profile().join(part));
        Command::new("cp")
            .arg("-Rp")
            .args(parts)
            .arg(copy)
            .run()
            .ok();
    }
    target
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
#[ignore = "needs Bazel and uv"]
fn a_release_runs_from_its_registry_entry_with_no_cargo() {
    let (bazel, server) = (unlocked(), Server::start());
    let (dist, version) = (bazel.home().join("dist"), env!("CARGO_PKG_VERSION"));
    let other = format!("pinwheel-{version}-macos-x86_64");
    let make = |out: &Path| {
        std::fs::create_dir(out).unwrap();
        std::fs::write(
            out.join(&other),
            format!("never run; served from {}", server.port),
        )
        .unwrap();
        let mut command = Command::new(repository().join("release/make"));
        command
            .args(["--engine", ENGINE, "--url", &server.url("/"), "--out"])
            .arg(out)
            .run()
            .ok();
        std::fs::read(out.join(format!("rules_pinwheel-{version}.tar.gz"))).unwrap()
    };
    assert!(make(&dist) == make(&bazel.home().join("again")));
    for file in files_in(&dist) {
        server.serve(
            &format!("/{file}"),
            std::fs::read(dist.join(&file)).unwrap(),
        );
    }
    override_module(
        &bazel,
        "single_version_override",
        &format!("registry = '{}'", server.url("/registry")),
    );

    // Bazel's own rule for archives takes NETRC at its word.
    std::fs::write(bazel.home().join(".netrc"), "").unwrap();
    let folders = std::env::split_paths(&provided("PATH")).collect::<Vec<_>>();
    let path = std::env::join_paths(
        folders
            .iter()
            .filter(|folder| !folder.join("cargo").exists()),
    );
    let path = path.unwrap();
    let run = |arguments: &str| {
        let (command, rest) = arguments.split_once(' ').unwrap();
        let arguments: Vec<_> = [command, NO_ENGINE]
            .into_iter()
            .chain(rest.split(' '))
            .collect();
        let mut command = bazel.command_in("", &arguments);
        command
            .env("PATH", &path)
            .env("CARGO_HOME", bazel.home())
            .env("PINWHEEL_CACHE_DIR", bazel.cache())
            .run()
    };
    run("run @rules_pinwheel//:pinwheel -- lock").ok();
    run("run @tools//hello").prints("hi\n");
    bazel.write("main.py", LIST).write(
        "BUILD.bazel",
        format!(
            "{}{PLATFORMS}py_binary(name = 'main', srcs = ['main.py'], deps = ['@pypi//a'])",
            super::LOAD
        ),
    );
    run("run //:main").prints("a==1\n");
    run("aquery mnemonic(PinwheelInstall,deps(//:main))")
        .ok()
        .says("pinwheel_engine/pinwheel-runner");
    assert!(!server.take_paths().contains(&format!("/{other}")));

    // Another execution platform gets its own engine, whatever the host and the target are.
    run("aquery mnemonic(PinwheelInstall,deps(//:main)) --extra_execution_platforms=//:macos")
        .ok()
        .says("pinwheel_engine_macos_x86_64/pinwheel")
        .omits("pinwheel_engine/pinwheel");
    assert!(server.take_paths().contains(&format!("/{other}")));
}

#[test]
#[ignore = "needs Bazel and uv, and builds the engine"]
fn slow_the_command_is_installed_from_git_and_serves_the_module() {
    let _turn = turn_to_build();
    let bazel = unlocked();
    let url = override_with_git(&bazel);
    // Cargo takes a git checkout for unchanging, and so would reuse what an earlier run built.
    for entry in std::fs::read_dir(
        seeded_target()
            .join(profile().file_name().unwrap())
            .join(".fingerprint"),
    )
    .unwrap()
    .flatten()
    {
        if !profile()
            .join(".fingerprint")
            .join(entry.file_name())
            .exists()
        {
            std::fs::remove_dir_all(entry.path()).unwrap();
        }
    }
    let mut install = Command::new("cargo");
    install
        .args([
            "install",
            "--locked",
            "--git",
            &url,
            "pinwheel",
            "--target-dir",
        ])
        .arg(seeded_target());
    install
        .arg("--root")
        .arg(bazel.home())
        .args(profile().ends_with("debug").then_some("--debug"));
    // With other flags than the seed had, every dependency would be built again.
    install
        .arg("--config")
        .arg(repository().join(".cargo/config.toml"));
    // Optimizing the project's own crates once more would only take time.
    for folder in std::fs::read_dir(repository().join("engine"))
        .unwrap()
        .flatten()
    {
        let name = format!("pinwheel-{}", folder.file_name().display()).replace("-cli", "");
        install.arg(format!(
            "--config=profile.release.package.{name}.opt-level=0"
        ));
    }
    install.current_dir(bazel.home()).run().ok();
    let engine = bazel.home().join("bin/pinwheel");
    bazel.command(&engine).arg("lock").run().ok();
    let flag = format!("{NO_ENGINE}{}", engine.display());
    bazel
        .bazel(&format!("run @tools//hello {flag}"))
        .prints("hi\n");
    bazel.run_python(LIST, "@pypi//a", &flag).prints("a==1\n");
}

/// The checksum of the release script's engine, from this checkout. Only the last crate is built
/// again, so that it is linked by the C toolchain that Bazel sees.
fn released_engine(bazel: &Bazel, target: &Path) -> String {
    for file in std::fs::read_dir(target.join("release/deps"))
        .unwrap()
        .flatten()
    {
        if file.file_name().to_str().unwrap().starts_with("pinwheel-") {
            std::fs::remove_file(file.path()).unwrap();
        }
    }
    let has_box = std::env::var_os("PINWHEEL_BAZEL_BOX").is_some();
    let mut make = Command::new(if has_box {
        repository().join("tests/bazel-box")
    } else {
        "env".into()
    });
    make.arg(repository().join("release/make"))
        .args(["--only=engine", "--out"])
        .arg(bazel.home());
    let written = make
        .env("CARGO_TARGET_DIR", target)
        .run()
        .ok()
        .says("/pinwheelx-")
        .stdout;
    sha256(&std::fs::read(written.lines().next().unwrap()).unwrap())
}

#[test]
#[ignore = "needs Bazel and uv, and builds the engine"]
fn slow_without_one_it_is_built_from_source_once_and_is_the_same_at_any_path() {
    let _turn = turn_to_build();
    let (bazel, target) = (workspace(), seeded_target());
    let released = profile()
        .ends_with("release")
        .then(|| released_engine(&bazel, &target));
    override_with_git(&bazel);
    let run = |target: &Path| {
        let mut command = bazel.command_in("", &["run", NO_ENGINE, "@tools//hello"]);
        command
            .env("PINWHEEL_CACHE_DIR", bazel.cache())
            .env("CARGO_TARGET_DIR", target)
            .run()
            .prints("hi\n");
    };
    run(&target);
    let mut engines = bazel.cached();
    engines.retain(|path| path.starts_with("engines-1/"));
    engines.sort();
    assert_eq!(engines.len(), 2);
    assert!(engines[1].ends_with("/pinwheel-runner"));
    // With a folder that it cannot build in, only the engine that it kept will do.
    bazel.bazel("build @tools//hello").ok();
    run("/dev/null/target".as_ref());

    match released {
        Some(released) => {
            assert_eq!(
                sha256(&std::fs::read(bazel.cache().join(&engines[0])).unwrap()),
                released
            )
        }
        None => skipped("comparing two builds of the engine, because this one is a debug build"),
    }
}

#[test]
#[ignore = "builds the engine"]
fn slow_a_change_to_the_resolver_and_the_version_leaves_the_runner_as_it_was() {
    let _turn = turn_to_build();
    let (sandbox, target) = (Sandbox::new(), seeded_target());
    let script = r#"git ls-files -zco --exclude-standard | xargs -0 cp --parents -t "$1""#;
    let mut copy = Command::new("sh");
    copy.args(["-c", script, "sh"])
        .arg(&sandbox.root)
        .current_dir(repository())
        .run()
        .ok();
    let build = |flags: &[&str]| {
        let mut cargo = Command::new("cargo");
        cargo
            .args(["build", "--release", "--package=pinwheel"])
            .args(flags);
        // The runner's own crates are built as released. Optimizing the others would only take time.
        for name in [
            "generate", "project", "python", "resolve", "solver", "store",
        ] {
            cargo.arg(format!(
                "--config=profile.release.package.pinwheel-{name}.opt-level=0"
            ));
        }
        cargo
            .env("CARGO_TARGET_DIR", &target)
            .env("RUSTC_WRAPPER", repository().join("release/rustc"));
        cargo.current_dir(&sandbox.root).run().ok();
        ["pinwheel", "pinwheel-runner"]
            .map(|name| sha256(&std::fs::read(target.join("release").join(name)).unwrap()))
    };
    let [engine, runner] = build(&["--locked"]);
    let search = "engine/solver/src/search.rs";
    sandbox.write(
        search,
        format!(
            "{}\npub fn another_heuristic() {{}}\n",
            sandbox.read(search).replacen("\nuse ", "\n\nuse ", 1)
        ),
    );
    let version = format!("\nversion = \"{}\"", env!("CARGO_PKG_VERSION"));
    sandbox.replace("Cargo.toml", &version, "\nversion = \"99.0.0\"");
    let [changed_engine, changed_runner] = build(&["--offline"]);
    assert_ne!(engine, changed_engine);
    assert_eq!(runner, changed_runner);
}

/// The test of a build from source shares its dependencies between its two builds. This one builds one twice.
#[test]
fn the_compiler_wrapper_leaves_no_paths_of_dependencies() {
    let build = |wrapper: PathBuf| {
        let sandbox = Sandbox::new();
        let manifest =
            |name| format!("[package]\nname = '{name}'\nedition = '2024'\n[workspace]\n");
        sandbox.write("library/Cargo.toml", manifest("library"));
        sandbox.write(
            "library/build.rs",
            r#"fn main() {
            let path = std::env::var("OUT_DIR").unwrap() + "/made.rs";
            std::fs::write(path, "pub fn made() { panic!() }").unwrap()
        }"#,
        );
        sandbox.write(
            "library/src/lib.rs",
            r#"include!(concat!(env!("OUT_DIR"), "/made.rs")); pub fn own() { panic!() }"#,
        );
        sandbox.write(
            "app/Cargo.toml",
            manifest("app") + "[dependencies]\nlibrary.path = '../library'",
        );
        sandbox.write(
            "app/src/main.rs",
            "fn main() { if std::env::args().len() > 1 { library::own() } library::made() }",
        );
        let mut cargo = Command::new("cargo");
        cargo.args(["build", "--offline", "--release", "--target-dir=target"]);
        cargo
            .env("RUSTC_WRAPPER", wrapper)
            .current_dir(sandbox.path("app"))
            .run()
            .ok();
        let program = std::fs::read(sandbox.path("app/target/release/app")).unwrap();
        String::from_utf8_lossy(&program)
            .matches(sandbox.root.to_str().unwrap())
            .count()
    };
    assert_eq!(
        [PathBuf::new(), repository().join("release/rustc")].map(build),
        [2, 0]
    );
}
