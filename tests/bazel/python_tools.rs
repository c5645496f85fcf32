//! Tools that are Python code, each in an environment of its own.

use super::{FLAG, TOOLS_HUB};
use crate::support::*;

#[test]
#[ignore = "needs Bazel and the default index"]
fn black_runs_from_any_folder_and_in_rules() {
    let bazel = Bazel::new(TOOLS_HUB);
    bazel
        .write(
            "pinwheel.toml",
            "[tools.black]\npython = 'black==25.1.0'\nenv.BLACK_NUM_WORKERS = '1'",
        )
        .pinwheel("lock")
        .ok();
    bazel
        .write("deep/code.py", "x=1")
        .write("in.py", "y=2")
        .write(
            "BUILD.bazel",
            "
genrule(name = 'tools', srcs = ['in.py'], outs = ['tools.txt'], tools = ['@tools//black'], \
    cmd = '$(location @tools//black) -q - <$< >$@')
genrule(name = 'path', srcs = ['in.py'], outs = ['path.txt'], toolchains = ['@tools//:path'], \
    tools = ['@tools//:path'], cmd = 'PATH=$(TOOLS_PATH):$$PATH; black -q - <$< >$@')",
        );
    bazel
        .command_in("deep", &["run", "@tools//black", "--", "code.py"])
        .run()
        .ok();
    assert_eq!(bazel.read("deep/code.py"), "x = 1\n");
    bazel.bazel("build //:tools //:path @tools//...").ok();
    assert_eq!(
        ["tools", "path"].map(|name| bazel.read(&format!("bazel-bin/{name}.txt"))),
        ["y = 2\n"; 2]
    );
    let folder = bazel.bazel("run @tools//:path").ok().stdout;
    // The shell that runs it may have another `python3` than Bazel's box.
    if bazel
        .command("python3")
        .arg("-V")
        .run()
        .stdout
        .contains(&bazel_python())
    {
        bazel
            .command(format!("{}/black", folder.trim()))
            .arg("--version")
            .run()
            .ok()
            .says("25.1.0");
    } else {
        skipped("running a Python tool outside Bazel, whose `python3` is another");
    }
}

#[test]
#[ignore = "needs Bazel"]
fn a_tool_has_its_plugins_and_variables_whatever_the_project_chooses() {
    let show = "import importlib.metadata as m, os, shutil\n\
         def main():\n    assert shutil.which('check')\n\
         \x20   print(os.environ['MOOD'], *sorted(d.name + d.version for d in \
         m.distributions()))";
    let tool = wheel("lint 1")
        .requires("base")
        .command("check")
        .with("lint/cli.py", file(show));
    let (mut index, plugin) = (Index::new([tool, wheel("base 2")]), wheel("plugin 3"));
    // With none from the index, its checksum is the one in `pinwheel.lock`.
    index.add_file(
        "plugin",
        &plugin.filename(),
        plugin.bytes(),
        serde_json::json!({"hashes": {}}),
    );
    let bazel = Bazel::new(&super::as_actions(TOOLS_HUB));
    bazel.write(
        "pinwheel.toml",
        "[tools.lint]\npython = 'lint'\nwith = ['plugin']\nenv.MOOD = 'good'",
    );
    bazel
        .engine("lock")
        .env("UV_DEFAULT_INDEX", index.url())
        .run()
        .ok();
    bazel
        .bazel("run @tools//lint")
        .prints("good base2 lint1 plugin3\n");
    bazel
        .bazel(&format!("run @tools//lint:check {FLAG}choose=gpu"))
        .prints("good base2 lint1 plugin3\n");
    bazel
        .bazel(&format!("build @tools//lint {FLAG}python_version=3.8"))
        .exits(1)
        .says("change the tool's `requires-python`");
    bazel
        .bazel("test @tools//:verify --test_output=all")
        .ok()
        .says("3 downloads checked, 0 failed");
}
