//! Real archives from real registries.

use crate::support::*;

#[test]
#[ignore = "needs npm and its registry"]
fn esbuild_is_pinned_for_six_platforms() {
    let sandbox = Sandbox::new();
    let tarball = std::process::Command::new("npm")
        .args(["view", "@esbuild/linux-x64@0.25.0", "dist.tarball"])
        .run()
        .ok()
        .stdout;
    let url = tarball
        .trim()
        .replace("linux-x64", "{target}")
        .replace("0.25.0", "{version}");
    let platforms = [
        "linux-x64",
        "linux-arm64",
        "darwin-x64",
        "darwin-arm64",
        "win32-x64",
        "win32-arm64",
    ]
    .map(|name| format!("{name}={name}"));
    sandbox
        .pinwheel(&format!(
            "pin add esbuild --version 0.25.0 --url {url} --platform {}",
            platforms.join(",")
        ))
        .ok()
        .says("for 6 platforms");
    assert_eq!(
        sandbox
            .read("pinwheel.lock")
            .matches("strip = \"package\"\nbin = [\"esbuild.exe\"]")
            .count(),
        2
    );
    sandbox
        .pinwheel("exec esbuild --version")
        .prints("0.25.0\n");
    sandbox
        .pinwheel("pin verify")
        .ok()
        .says("6 downloads checked, 0 failed");
}

#[test]
#[ignore = "needs the default index"]
fn ruff_is_pinned_from_its_wheels() {
    let sandbox = Sandbox::new();
    sandbox
        .pinwheel("pin add python:ruff@0.14.0")
        .ok()
        .says("for 8 platforms");
    sandbox
        .pinwheel("exec ruff --version")
        .prints("ruff 0.14.0\n");
    sandbox.pinwheel("pin wrapper ruff").ok();
    sandbox
        .command("sh")
        .args(["ruff.cmd", "--version"])
        .run()
        .prints("ruff 0.14.0\n");
    sandbox
        .pinwheel("pin verify")
        .ok()
        .says("Scripts/ruff.exe: found")
        .says("8 downloads checked, 0 failed");
}
