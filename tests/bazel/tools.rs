//! `pinwheel.tools`.

use super::{PLATFORMS, TOOLS_HUB as HUB};
use crate::support::*;

fn locked(manifest: &str) -> Bazel {
    let bazel = Bazel::new(HUB);
    bazel.write("pinwheel.toml", manifest).pinwheel("lock").ok();
    bazel
}

#[test]
#[ignore = "needs Bazel"]
fn one_label_serves_every_use() {
    let text = crate::tools::AWKWARD_TEXT;
    let archive = tar_gz(&[
        ("t/bin/show", script("cat \"$@\"; sibling")),
        ("t/libexec/sibling", script("cat \"${0%/*}/../data\"")),
        (
            "t/bin/env",
            script("printf %s \"$TEXT\"; cat \"$DIR/data\""),
        ),
        ("t/data", file("!")),
    ]);
    let url = Server::start().serve("/a", archive);
    let bazel = locked(&format!(
        "[tools.kit]\nurl = '{url}'\nbin = ['bin/show', 'bin/env', 'libexec/sibling']\n\
             env = {{ TEXT = {text:?}, DIR = '{{dir}}' }}"
    ));
    bazel.write("sub/in.txt", "in").write(
        "rule.bzl",
        "
def _implementation(ctx):
    out = ctx.actions.declare_file('action.txt')
    ctx.actions.run_shell(command = '$1 $2 >$3', arguments = [ctx.executable.tool.path, \
        ctx.file.src.path, out.path], tools = [ctx.executable.tool], inputs = [ctx.file.src], \
        outputs = [out])
    unused = ctx.actions.declare_directory('unused')
    ctx.actions.run(executable = ctx.executable.tool, arguments = [ctx.file.src.path], \
        inputs = [ctx.file.src], outputs = [unused])
    return [DefaultInfo(files = depset([out, unused]))]
action = rule(_implementation, attrs = {'src': attr.label(allow_single_file = True), \
    'tool': attr.label(executable = True, cfg = 'exec')})
",
    );
    bazel.write(
        "data.py",
        "import os, subprocess, sys\ntool = os.path.abspath(sys.argv[1])\nos.chdir('sub')\n\
         subprocess.run([tool, 'in.txt'], check=True)",
    );
    bazel.write(
        "BUILD.bazel",
        format!(
            "{}load(':rule.bzl', 'action')
action(name = 'action', src = 'sub/in.txt', tool = '@tools//kit')
genrule(name = 'tools', srcs = ['sub/in.txt'], outs = ['tools.txt'], tools = ['@tools//kit'], \
    cmd = '$(location @tools//kit) $< >$@')
genrule(name = 'path', outs = ['path.txt'], toolchains = ['@tools//:path'], \
    tools = ['@tools//:path'], cmd = 'PATH=$(TOOLS_PATH):$$PATH; kit /dev/null >$@')
py_binary(name = 'data', srcs = ['data.py'], data = ['@tools//kit', 'sub/in.txt'], \
    args = ['$(rootpath @tools//kit)'])",
            super::LOAD
        ),
    );

    bazel
        .command_in("sub", &["run", "@tools//kit", "--", "in.txt"])
        .run()
        .prints("in!");
    bazel
        .bazel("run @tools//kit:env")
        .prints(&format!("{text}!"));
    bazel.bazel("run //:data").prints("in!");
    bazel.bazel("build //:action //:tools //:path").ok();
    assert_eq!(
        ["action", "tools", "path"].map(|name| bazel.read(&format!("bazel-bin/{name}.txt"))),
        ["in!", "in!", "!"]
    );
    let folder = bazel.bazel("run @tools//:path").ok().stdout;
    bazel
        .command("sh")
        .args(["-c", "PATH=$0:$PATH; show sub/in.txt", folder.trim()])
        .run()
        .prints("in!");
}

#[test]
#[ignore = "needs Bazel"]
fn only_the_platform_that_is_needed_is_downloaded() {
    let server = Server::start();
    // The port makes these new to Bazel's repository cache.
    ["linux", "macos", "windows"].iter().for_each(|os| {
        drop(server.serve(
            &format!("/{os}"),
            tool_archive("hello", &format!("{os} #{}", server.port)),
        ))
    });
    let bazel = locked(&format!(
        "[tools.hello]\nurl = '{}'\n\
             platforms = ['linux-x86_64', 'linux-aarch64', 'macos-x86_64', 'windows-x86_64']",
        server.url("/{os}")
    ));
    server.take_requests();
    bazel.write(
        "BUILD.bazel",
        format!(
            "{PLATFORMS}
platform(name = 'other', constraint_values = ['@platforms//os:macos', '@platforms//cpu:aarch64'])
genrule(name = 'tools', outs = ['tools.txt'], tools = ['@tools//hello'], \
    cmd = '$(location @tools//hello) >$@')
filegroup(name = 'data', data = ['@tools//hello'])"
        ),
    );
    bazel
        .bazel("build @tools//... //:tools --platforms=@platforms//host")
        .ok();
    bazel.bazel("cquery deps(//:data)").ok();
    assert_eq!(server.take_paths(), ["/linux"]);

    bazel.bazel("build //:tools --platforms=//:macos").ok();
    assert_eq!(
        (bazel.read("bazel-bin/tools.txt"), server.take_paths()),
        ("linux\n".to_owned(), vec![])
    );
    bazel
        .bazel("cquery deps(//:data) --platforms=//:macos")
        .ok()
        .says("_macos-x86_64")
        .omits("_linux");
    bazel
        .bazel("run @tools//hello --platforms=//:macos")
        .prints("macos\n");
    bazel
        .bazel("build @tools//hello --platforms=//:windows")
        .ok()
        .says("hello.exe");
    bazel
        .bazel("build //:data --platforms=//:other")
        .exits(1)
        .says("but not for this platform");
    assert_eq!(server.take_paths(), ["/macos", "/windows"]);

    bazel.bazel("test @tools//:verify").ok();
    server.serve("/windows", "tampered");
    bazel
        .bazel("test @tools//:verify")
        .exits(3)
        .says("FAILED hello windows-x86_64");
}

#[test]
#[ignore = "needs Bazel"]
fn links_resolve_after_a_cache_hit() {
    let bazel = locked(&format!(
        "[tools.hello]\nurl = '{}'\nbin = 'bin/hello'",
        Server::start().serve("/a", crate::tools::archive_with_links())
    ));
    bazel.write(
        "BUILD.bazel",
        "genrule(name = 'out', outs = ['out.txt'], tools = ['@tools//hello'], cmd = \
         '$(location @tools//hello) >$@', tags = ['no-cache'])",
    );
    let flag = format!("--disk_cache={}", bazel.home().display());
    for expected in ["linux-sandbox", "disk cache hit"] {
        bazel.bazel("clean").ok();
        assert!(
            bazel
                .spawns(&format!("build //:out {flag}"))
                .contains(&("PinwheelExtract".to_owned(), expected.to_owned()))
        );
        assert_eq!(bazel.read("bazel-bin/out.txt"), "found\nfound\nfound\n");
        bazel
            .bazel(&format!("run @tools//hello {flag}"))
            .prints("found\nfound\nfound\n");
    }
}

#[test]
#[ignore = "needs Bazel"]
fn it_follows_the_manifest_and_the_lock() {
    let (server, bazel) = (Server::start(), Bazel::new(HUB));
    ["1", "2", "3"].iter().for_each(|version| {
        drop(server.serve(
            &format!("/{version}"),
            tool_archive("hello", &format!("{version} #{}", server.port)),
        ))
    });
    bazel.write(
        "pinwheel.toml",
        format!(
            "[tools.hello]\nversion = '1'\nurl = '{}'",
            server.url("/{version}")
        ),
    );
    bazel
        .bazel("run @tools//hello")
        .exits(1)
        .says("pinwheel.lock does not exist")
        .says("pinwheel lock");
    bazel.bazel("run @tools//:lock").ok();
    bazel.bazel("run @tools//hello").prints("1\n");
    bazel.replace("pinwheel.toml", "'1'", "'2'");
    bazel
        .bazel("run @tools//hello")
        .exits(1)
        .says("pinwheel.lock is out of date");
    bazel.pinwheel("lock").ok();
    bazel.bazel("run @tools//hello").prints("2\n");

    bazel.pinwheel("pin update hello@3").ok();
    let url = server.serve("/3", "tampered");
    let expected = pinwheel_store::Digest::of(pinwheel_store::Algorithm::Sha256, b"tampered");
    bazel
        .bazel("run @tools//hello")
        .exits(1)
        .says(&url)
        .says(expected.hex());
    bazel
        .write("pinwheel.toml", "\n[tools.hello\n")
        .bazel("run @tools//hello")
        .says("pinwheel.toml:2:");
}

#[test]
#[ignore = "needs Bazel"]
fn the_root_module_overrides_a_dependencys_tool() {
    let server = Server::start();
    let tool = |name: &str, owner: &str| {
        format!(
            "tools.{name}.url = '{}'\n",
            server.serve(&format!("/{name}-{owner}"), tool_archive(name, owner))
        )
    };
    let bazel = locked(&tool("shared", "root"));
    let library = bazel
        .read("MODULE.bazel")
        .replace("\"user\"", "\"library\"");
    bazel.write("library/MODULE.bazel", library).write(
        "library/BUILD.bazel",
        "[alias(name = name, actual = '@tools//' + name) for name in ['own', 'shared']]",
    );
    bazel
        .write(
            "library/pinwheel.toml",
            tool("shared", "library") + &tool("own", "library"),
        )
        .pinwheel("--directory library lock")
        .ok();
    bazel.write_module(&format!(
        "{HUB}bazel_dep(name = 'library')\n\
         local_path_override(module_name = 'library', path = 'library')"
    ));
    bazel.bazel("run @library//:shared").prints("root\n");
    bazel.bazel("run @library//:own").prints("library\n");
}
