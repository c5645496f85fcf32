//! `pin add`, `remove`, `update` and `list`, on URLs.

use crate::support::*;

const MANIFEST: &str = "\
# Our tools.

# The first.
[tools.a]
version   = '1.0'   # Aligned.
url       = 'URL/a-{version}'

# The second.
[tools.b]
url = 'URL/b'
";

fn setup() -> (Sandbox, Server, String) {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    for (path, name) in [("a-1.0", "a"), ("a-2.0", "a"), ("b", "b"), ("c-3-mac", "c")] {
        server.serve(&format!("/{path}"), tool_archive(name, path));
    }
    let manifest = MANIFEST.replace("URL", &server.url(""));
    sandbox
        .write("pinwheel.toml", &manifest)
        .pinwheel("lock")
        .ok();
    (sandbox, server, manifest)
}

#[test]
fn edits_keep_comments_layout_and_line_ends() {
    for line_end in ["\n", "\r\n"] {
        let (sandbox, server, manifest) = setup();
        let expect =
            |text: &str| assert_eq!(sandbox.read("pinwheel.toml"), text.replace('\n', line_end));
        sandbox.write("pinwheel.toml", manifest.replace('\n', line_end));
        let url = server.url("/c-{version}-{target}");
        sandbox
            .pinwheel(&format!(
                "pin add c --url {url} --version 3 --platform darwin-arm64=mac"
            ))
            .ok();
        expect(&format!(
            "{manifest}\n[tools.c]\nversion = \"3\"\nurl = \"{url}\"\n\
                 platforms.macos-aarch64 = {{ target = \"mac\" }}\n"
        ));
        sandbox.pinwheel("pin remove c").ok();
        expect(&manifest);
        sandbox
            .pinwheel("pin update a@2.0")
            .prints("a 1.0 -> 2.0\n");
        expect(&manifest.replace("'1.0'", "\"2.0\""));
        sandbox.pinwheel("exec a").prints("a-2.0\n");
        sandbox.pinwheel("pin remove a").ok();
        expect(&format!(
            "# Our tools.\n\n# The second.\n[tools.b]\nurl = '{}'\n",
            server.url("/b")
        ));
        sandbox.pinwheel("lock --check").ok();
    }
}

#[test]
fn a_failed_edit_changes_nothing() {
    let (sandbox, server, manifest) = setup();
    let lock = sandbox.read("pinwheel.lock");
    sandbox
        .pinwheel(&format!("pin add c --url {}", server.url("/absent")))
        .exits(2)
        .says("404");
    sandbox
        .pinwheel(&format!("pin add b --url {}", server.url("/b")))
        .exits(2)
        .says("already");
    sandbox.pinwheel("pin update a@9").exits(2).says("404");
    sandbox
        .pinwheel("pin update a")
        .exits(2)
        .says("nothing says where");
    sandbox
        .pinwheel("pin remove a z")
        .exits(2)
        .says("no tool `z`");
    assert_eq!(
        (sandbox.read("pinwheel.toml"), sandbox.read("pinwheel.lock")),
        (manifest, lock)
    );
}

#[test]
fn the_list_tells_what_is_locked() {
    let (sandbox, _server, manifest) = setup();
    sandbox.write("pinwheel.toml", manifest + "version = '2'");
    sandbox
        .pinwheel("pin list")
        .ok()
        .says("a  1.0         linux-aarch64 ")
        .says("b  2           not locked");
    let listed = sandbox.pinwheel("pin list --json").ok().json();
    assert_eq!(
        (&listed[0]["executables"][0], &listed[1]["locked"]),
        (&"a".into(), &false.into())
    );
}
