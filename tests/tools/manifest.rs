//! Mistakes in a manifest, and its Starlark form.

use crate::support::*;

#[test]
fn a_malformed_manifest_is_reported_with_its_line() {
    for (text, place, complaint) in [
        ("[tools.a]\nurl = 'x\n", ":2:", "invalid"),
        (
            "[tools.a]\nurl = 'https://example.org'\nverson = '1'",
            ":3:1",
            "did you mean `version`?",
        ),
        ("[tool.a]\n", ":1:2", "did you mean `tools`?"),
        (
            "[tools.a]\nurl = 'https://example.org'\nplatforms.linux-x86_65 = {}",
            ":3:",
            "did you mean `linux-x86_64`?",
        ),
        (
            "[tools.a]\nurl = 'https://example.org'\nplatforms.linux-x86_64 = { taget = '' }",
            ":3:",
            "did you mean `target`?",
        ),
        (
            "\n[tools.a]\nurl = 'https://example.org/{verison}'",
            ":2:",
            "did you mean `version`?",
        ),
        (
            "[tools.a]\nurl = 'https://example.org/{version}'",
            ":1:",
            "give the tool a `version`",
        ),
        (
            "[tools.a]\nurl = 'https://example.org'\nsha256 = 'abc'",
            ":1:",
            "64 hexadecimal digits",
        ),
        (
            "[tools.a]\nurl = 'https://example.org'\nbin = '../a'",
            ":1:",
            "has `..`",
        ),
        (
            "[tools.a]\nurl = \"https://example.org/a\\nb\"",
            ":1:",
            "control character",
        ),
        (
            "[tools.a]\nurl = 'https://example.org'\nenv.'A B' = ''",
            ":1:",
            "not a name that a shell takes",
        ),
        ("[tools.a]\nversion = '1'", ":1:", "there is no `url`"),
        ("[tools.'$(a)']\n", ":1:", "is no name for a tool"),
        (
            "[tools.a]\n<<<<<<< ours\n=======\n>>>>>>> theirs\n",
            ":2:1",
            "merge-conflict markers",
        ),
    ] {
        Sandbox::new()
            .write("pinwheel.toml", text)
            .pinwheel("lock")
            .exits(2)
            .says(&format!("pinwheel.toml{place}"))
            .says(complaint);
    }
}

#[test]
fn starlark_gives_the_same_lock_as_toml() {
    let server = Server::start();
    for (name, target) in itertools::iproduct!(["a", "b"], ["linux", "macos"]) {
        server.serve(&format!("/{name}-1-{target}"), tool_archive(name, target));
    }
    let (url, toml, star) = (
        server.url("/{name}-{version}-{target}"),
        Sandbox::new(),
        Sandbox::new(),
    );
    let table = |name| {
        format!(
            "[tools.{name}]\nversion = '1'\nurl = '{url}'\n\
                 platforms.linux-x86_64.target = 'linux'\n\
                 platforms.macos-x86_64.target = 'macos'\n"
        )
    };
    toml.write("pinwheel.toml", table("a") + &table("b"))
        .pinwheel("lock")
        .ok();
    let program = format!(
        "def ours(name):\n    tool(name, version = '1', url = '{url}', bin = \
             None,\n         platforms = {{os + '-x86_64': {{'target': os}} for os in \
             ['linux', 'macos']}})\nfor name in ['b', 'a']:\n    ours(name)\n"
    );
    star.write("pinwheel.star", program).pinwheel("lock").ok();
    assert_eq!(star.read("pinwheel.lock"), toml.read("pinwheel.lock"));
    star.pinwheel("pin remove a")
        .exits(2)
        .says("does not rewrite");
}

#[test]
fn starlark_has_no_input_or_output_and_must_end() {
    for (text, complaint) in [
        ("load('other.star', 'a')", "pinwheel.star:1:"),
        ("\nopen('/etc/hostname')", "pinwheel.star:2:1"),
        (
            "\n\ntool('a', ulr = 'https://example.org')",
            "pinwheel.star:3:1: unknown key `ulr`",
        ),
        (
            "tool('a', url = 'https://example.org')\ntool('a', url = 'https://example.org')",
            "declared twice",
        ),
        ("def f():\n    f()\nf()", "stack overflow"),
        (
            "for i in range(1000000000):\n    for j in range(1000000000):\n        pass",
            "limit",
        ),
    ] {
        Sandbox::new()
            .write("pinwheel.star", text)
            .pinwheel("lock")
            .exits(2)
            .says(complaint);
    }
}

/// The parser lists the keys that it takes when it meets one that it does not.
#[test]
fn the_schema_has_the_keys_that_the_parser_takes() {
    let schema = Sandbox::new().pinwheel("pin schema").ok().json();
    for (table, pointer) in [
        ("", ""),
        ("[tools.a]", "/definitions/tool"),
        ("[tools.a.platforms.linux-x86_64]", "/definitions/download"),
        ("[auth.a]", "/properties/auth/additionalProperties"),
        ("[python]", "/properties/python"),
        (
            "[python.overrides.a]",
            "/properties/python/properties/overrides/additionalProperties",
        ),
    ] {
        let error = Sandbox::new()
            .write("pinwheel.toml", format!("{table}\nzzz = 1"))
            .pinwheel("lock")
            .exits(2)
            .stderr;
        let mut taken: Vec<_> = error
            .lines()
            .next()
            .unwrap()
            .split('`')
            .skip(3)
            .step_by(2)
            .collect();
        let mut listed: Vec<_> = schema
            .pointer(&format!("{pointer}/properties"))
            .unwrap()
            .as_object()
            .unwrap()
            .keys()
            .collect();
        taken.sort();
        listed.sort();
        assert_eq!(listed, taken, "{table}");
    }
}

#[test]
fn templates_spell_platforms_as_go_and_node_do() {
    let template = "https://example.org/{goos}_{goarch}/{node_os}-{node_arch}/{os}-{arch}";
    let read = |platforms: &str| {
        let text = format!("[tools.t]\nurl = {template:?}\nplatforms = {platforms}");
        pinwheel_tools::Manifest::parse(&pinwheel_base::Document::new("pinwheel.toml", text))
    };
    for (platforms, expected) in [
        (
            "['macos-aarch64']",
            "/darwin_arm64/darwin-arm64/macos-aarch64",
        ),
        (
            "['linux-x86_64-musl']",
            "/linux_amd64/linux-x64/linux-x86_64",
        ),
        (
            "{ windows-aarch64.emulated = true }",
            "/windows_amd64/win32-x64/windows-x86_64",
        ),
    ] {
        let source = read(platforms).unwrap().tools["t"].source.clone();
        let pinwheel_tools::manifest::ToolSource::Archives(archives) = source else {
            panic!("{source:?}");
        };
        assert_eq!(archives.values().next().unwrap().urls[0].path(), expected);
    }
    let error = read("{ linux-aarch64.emulated = true }")
        .unwrap_err()
        .summary();
    assert!(error.contains("is for macOS and Windows on ARM"), "{error}");
}
