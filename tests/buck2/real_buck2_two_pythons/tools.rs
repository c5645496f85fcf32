//! Pinned tools, and the engine's toolchain.

use super::{Buck2, LOAD, PLATFORMS};
use crate::support::*;

fn pinned(manifest: &str) -> Buck2 {
    let buck2 = Buck2::empty();
    buck2.write("pinwheel.toml", manifest).pinwheel("lock").ok();
    buck2.pinwheel("generate buck2").ok();
    buck2
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn tools_run_alone_and_in_genrules() {
    let server = Server::start();
    let archive = tar_gz(&[
        (
            "top/bin/hello",
            script("echo hello \"$@\" \"$ODD\" \"$(cat \"$HOME_OF/data\")\""),
        ),
        ("top/bin/other", script("ls marker.txt")),
        ("top/data", file("data")),
    ]);
    let buck2 = pinned(&format!(
        "[tools.hello]\nurl = '{}'\nbin = ['bin/hello', 'bin/other']\n\
             env = {{ HOME_OF = '{{dir}}', ODD = '$(x) \"y' }}\n[tools.plain]\nurl = '{}'\n\
             [tools.elsewhere]\nurl = '{}'\nplatforms = ['windows-aarch64']",
        server.serve("/hello", archive),
        server.serve("/plain", tool_archive("plain", "plain")),
        server.serve("/elsewhere", tool_archive("elsewhere", "")),
    ));
    server.take_requests();
    buck2
        .buck2("run //third-party/tools:hello -- you")
        .prints("hello you $(x) \"y data\n");
    assert_eq!(server.take_paths(), ["/hello"]);
    buck2.write("deep/marker.txt", "");
    let mut other = buck2.client("run //third-party/tools:hello[other]");
    other
        .current_dir(buck2.path("deep"))
        .run()
        .prints("marker.txt\n");

    buck2.write(
        "BUCK",
        "genrule(name = 'made', out = 'made.txt', cmd = '($(exe //third-party/tools:hello) \
         && $(exe //third-party/tools:plain)) > $OUT')",
    );
    buck2
        .buck2("build //:made --out -")
        .ok()
        .says("hello $(x) \"y data\nplain");
    buck2.buck2("build //...").ok();
    assert_eq!(server.take_paths(), ["/plain"]);
    buck2
        .buck2("run //third-party/tools:elsewhere")
        .exits(2)
        .says("is pinned for windows-aarch64, but not for this platform");
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn a_changed_download_is_refused() {
    let server = Server::start();
    let buck2 = pinned(&format!(
        "tools.a.url = '{}'",
        server.serve("/a", tool_archive("a", "1"))
    ));
    server.serve("/a", tool_archive("a", "2"));
    buck2
        .buck2("run //third-party/tools:a")
        .exits(3)
        .says("Invalid sha256 digest");
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn the_engine_can_be_a_pinned_download() {
    let server = Server::start();
    let buck2 = pinned(&format!(
        "tools.a.url = '{}'",
        server.serve("/a", tool_archive("a", "ran"))
    ));
    let [file, runner] = [("/engine", ENGINE), ("/runner", runner_path())].map(|(place, path)| {
        let program = std::fs::read(path).unwrap();
        format!(
            "{{'sha256': '{}', 'size': {}, 'url': '{}'}}",
            sha256(&program),
            program.len(),
            server.serve(place, program)
        )
    });
    buck2.write(
        "BUCK",
        format!(
            "{LOAD}{PLATFORMS}pinwheel_toolchain(name = 'pinned', command = \
             'no-such-command', downloads = {{'{0}': {file}}})\n\
             pinwheel_toolchain(name = 'both', command = 'no-such-command', \
             downloads = {{'{0}': {file}}}, runner_downloads = {{'{0}': {runner}}})\n\
             pinwheel_toolchain(name = 'foreign', downloads = {{'windows-aarch64': {file}}})",
            host()
        ),
    );
    server.take_requests();
    let run = |name: &str| {
        buck2.buck2(&format!(
            "run //third-party/tools:a -c pinwheel.toolchain=root//:{name}"
        ))
    };
    run("pinned").ok().says("ran");
    assert!(server.take_paths().contains(&"/engine".to_owned()));
    run("both").ok().says("ran");
    assert!(server.take_paths().contains(&"/runner".to_owned()));
    run("foreign")
        .exits(3)
        .says(&format!("the toolchain has no `pinwheel` for {}", host()));
}

#[test]
#[ignore = "needs Buck2 and two Pythons"]
fn the_engine_downloads_what_buck2_cannot() {
    let (server, buck2) = (Server::start(), Buck2::empty());
    let (gone, kept) = ("/gone", "/kept");
    let urls = [gone, kept].map(|path| server.serve(path, tool_archive("a", "private")));
    let on_disk = buck2.home().join("b.tar.gz");
    std::fs::write(&on_disk, tool_archive("b", "on disk")).unwrap();
    let manifest = format!(
        "tools.a.url = {urls:?}\ntools.b.url = 'file://{}'",
        on_disk.display()
    );
    buck2.write("pinwheel.toml", manifest).pinwheel("lock").ok();
    buck2.pinwheel("generate buck2").ok();
    server.script(gone, vec![Response::status(404)]);
    server.demand("Basic dXNlcjpzZXNhbWU=");
    std::fs::write(
        buck2.home().join(".netrc"),
        "machine 127.0.0.1 login user password sesame",
    )
    .unwrap();

    buck2
        .buck2("run //third-party/tools:b")
        .ok()
        .says("on disk");
    buck2
        .buck2("run //third-party/tools:a")
        .exits(3)
        .says("401");
    let run = |way: &str| {
        buck2.buck2(&format!(
            "run //third-party/tools:a -c pinwheel.download={way}"
        ))
    };
    run("action").ok().says("private").omits("sesame");
    run("other").exits(3).says("must be `buck2` or `action`");
}
