//! Getting the engine without Rust: the wheel and the install script of `release/make`.

use std::process::Command;

use crate::manual::blocks;
use crate::support::*;

const VERSION: &str = env!("CARGO_PKG_VERSION");

/// A folder outside the checkout, and a server with a release of the engine under `/a$b`.
fn release() -> (Sandbox, Server) {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let (mut make, dist) = (
        Command::new(repository().join("release/make")),
        sandbox.home().join("dist"),
    );
    make.args(["--engine", ENGINE, "--url", &server.url("/a$b"), "--out"]);
    make.arg(&dist).run().ok();
    let mut links = String::new();
    for name in files_in(&dist) {
        let content = std::fs::read(dist.join(&name)).unwrap();
        links += &format!(
            "<a href=\"{name}#sha256={}\">{name}</a>\n",
            sha256(&content)
        );
        // pip escapes the dollar.
        server.serve(&format!("/a%24b/{name}"), content.clone());
        server.serve(&format!("/a$b/{name}"), content);
    }
    let page = Response::ok(links).header("content-type", "text/html");
    server.handle("/a$b/", move |_| page.clone());
    (sandbox, server)
}

/// Runs a block of docs/install.md with `URL` filled in.
fn shell(sandbox: &Sandbox, server: &Server, block: &str) -> Command {
    let mut command = sandbox.command("sh");
    command.env("URL", server.url("/a$b")).args(["-ec", block]);
    command
}

#[test]
#[ignore = "needs python3, uv and curl"]
fn the_wheel_and_the_script_install_the_engine() {
    let ((sandbox, server), [script, wheel]) = (release(), blocks("docs/install.md"));
    let says = format!("pinwheel {VERSION}\n");
    let is_installed_in = |folder: std::path::PathBuf| {
        assert!(std::fs::read(folder.join("pinwheel")).unwrap() == std::fs::read(ENGINE).unwrap());
        let mut short = sandbox.command(folder.join("pinwheelx"));
        short.arg("--help").run().ok().says("pinwheel tool run");
    };
    // `uvx` is short for this.
    let wheel =
        format!("python3 -m venv env; . env/bin/activate\n{wheel}").replace("uvx", "uv tool run");
    shell(&sandbox, &server, &wheel).run().ok().says(&says);
    is_installed_in(sandbox.path("env/bin"));

    let (install, bin) = (
        || shell(&sandbox, &server, &script),
        sandbox.home().join(".local/bin"),
    );
    install()
        .run()
        .ok()
        .says(says.trim())
        .says("is not on PATH");
    assert_eq!(files_in(&bin), ["pinwheel", "pinwheel-runner", "pinwheelx"]);
    is_installed_in(bin.clone());
    install().env("PINWHEEL_INSTALL_DIR", "-my $bin").run().ok();
    is_installed_in(sandbox.path("-my $bin"));

    // A failure leaves what was there, even if the first download was right.
    std::fs::write(bin.join("pinwheel"), "older").unwrap();
    let second = format!("/a$b/pinwheelx-{VERSION}-{}", host());
    server.serve(&second, "tampered");
    install().run().exits(2).says(&sha256(b"tampered"));
    server.handle(&second, |_| Response::status(404));
    install().run().exits(2).says("cannot download");
    let uname = sandbox
        .write("other/uname", "#!/bin/sh\necho odd\n")
        .path("other/uname");
    pinwheel_base::files::set_mode(&uname, 0o755).unwrap();
    let path = format!("{}:{}", sandbox.path("other").display(), provided("PATH"));
    install()
        .env("PATH", path)
        .run()
        .exits(2)
        .says("no engine for odd-odd");
    assert_eq!(std::fs::read_dir(&bin).unwrap().count(), 3);
    assert_eq!(std::fs::read(bin.join("pinwheel")).unwrap(), b"older");
}

#[test]
#[ignore = "needs python3 and a C compiler"]
fn a_wheel_claims_only_the_systems_that_its_engine_runs_on() {
    if !cfg!(target_os = "linux") {
        return skipped("the tags of a wheel for Linux, because this is not Linux");
    }
    // `getentropy` came with glibc 2.25, and the start-up code may need a later one.
    let source = "#include <unistd.h>\nint main(void) { char b; return getentropy(&b, 1); }";
    let name_with = |flags: &[&str]| {
        let sandbox = Sandbox::new();
        let mut compile = sandbox.write("a.c", source).command("cc");
        compile.arg("a.c").args(flags).run().ok();
        let mut make = sandbox.command(repository().join("release/make"));
        make.args(["--only=engine", "--engine=a.out", "--out=."])
            .run()
            .ok();
        let mut names = files_in(&sandbox.root).into_iter();
        names.find(|name| name.ends_with(".whl")).unwrap()
    };
    let cpu = std::env::consts::ARCH;
    assert_eq!(
        name_with(&["-static"]),
        format!("pinwheel-{VERSION}-py3-none-manylinux_2_17_{cpu}.musllinux_1_1_{cpu}.whl")
    );
    let dynamic = name_with(&[]);
    let glibc = dynamic
        .split("manylinux_2_")
        .nth(1)
        .unwrap()
        .split('_')
        .next();
    assert!(
        glibc.unwrap().parse::<u8>().unwrap() >= 25 && !dynamic.contains("musl"),
        "{dynamic}"
    );
}
