//! The flag `debugger`, with real debugpy and pdb.

use std::io::{BufRead, BufReader};
use std::process::Stdio;

use serde_json::json;

use super::{FLAG, with_real};
use crate::support::*;

const MEMBER: &str = "libs/core/src/core/__init__.py";

fn workspace() -> Bazel {
    let bazel = with_real("debugpy pytest pytest-xdist");
    bazel
        .targets(
            "app",
            "py_binary(name = 'maker', srcs = ['maker.py'])\n\
             genrule(name = 'made', outs = ['made.txt'], tools = [':maker'], \
                 cmd = '$(location :maker) >$@')\n\
             py_binary(name = 'main', srcs = ['main.py'], data = [':made'], deps = ['@pypi//core'])\n\
             pytest_test(name = 'test', srcs = ['test_sign.py'], args = ['-n2'], \
                 deps = ['@pypi//core', '@pypi//pytest_xdist'])",
        )
        .write("app/maker.py", "print('a tool does not wait')")
        .write("app/main.py", "import core\nnumber = 41\nprint(core.sign(number + 1))\n")
        .write(
            "app/test_sign.py",
            "def test_sign():\n    import core; number = 41\n    assert core.sign(number + 1) == 1\n",
        );
    bazel
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn debugpy_stops_at_breakpoints_in_source_files() {
    let bazel = workspace();
    let flag = format!("{FLAG}debugger=debugpy");
    let streamed = [
        "--test_output=streamed",
        "--test_env=PINWHEEL_DEBUGPY_ADDRESS",
    ];
    for (arguments, file) in [
        (&["run", "//app:main"][..], "app/main.py"),
        (
            &["test", "//app:test", streamed[0], streamed[1]],
            "app/test_sign.py",
        ),
    ] {
        let (output, input) = std::io::pipe().unwrap();
        let mut program = bazel
            .command_in("", arguments)
            .arg(&flag)
            .env("PINWHEEL_DEBUGPY_ADDRESS", "0")
            .stdout(input.try_clone().unwrap())
            .stderr(input)
            .spawn()
            .unwrap();
        let mut lines = BufReader::new(output).lines().map(Result::unwrap);
        let address = lines
            .by_ref()
            .inspect(|line| println!("{line}"))
            .find_map(|line| {
                Some(
                    line.strip_prefix("debugpy is waiting for a client on ")?
                        .to_owned(),
                )
            });
        let mut client = DebugClient::connect(&address.unwrap());
        let start = json!({"adapterID": "python", "linesStartAt1": true, "pathFormat": "path"});
        client.ask("initialize", start);
        client.send("attach", json!({"justMyCode": true}));
        client.event("initialized");
        let stops = [(file, 3, "41"), (MEMBER, 2, "42")];
        for (path, line, _) in stops {
            let source = json!({"path": bazel.path(path)});
            client.ask(
                "setBreakpoints",
                json!({"source": source, "breakpoints": [{"line": line}]}),
            );
        }
        client.ask("configurationDone", json!({}));
        for (path, line, number) in stops {
            let thread = json!({"threadId": client.event("stopped")["threadId"]});
            let frame = client.ask("stackTrace", thread.clone())["stackFrames"][0].clone();
            assert_eq!(frame["source"]["path"], json!(bazel.path(path)));
            assert_eq!(frame["line"], line);
            let question = json!({"expression": "number", "frameId": frame["id"]});
            assert_eq!(client.ask("evaluate", question)["result"], number);
            client.ask("continue", thread);
        }
        client.event("terminated");
        // The adapter keeps the output open until its client has gone.
        drop(client);
        lines.for_each(|line| println!("{line}"));
        assert!(program.wait().unwrap().success());
    }
}

#[test]
#[ignore = "needs Bazel and the default index"]
fn slow_pdb_takes_breakpoints_by_workspace_paths_and_quitting_is_no_pass() {
    let bazel = workspace();
    let debug = |target: &str, commands: &str| {
        bazel.write("commands", commands);
        let input = std::fs::File::open(bazel.path("commands")).unwrap();
        let mut command = bazel.command_in("", &["run", target, &format!("{FLAG}debugger=pdb")]);
        Outcome::from(command.stdin(Stdio::from(input)).output().unwrap())
    };
    let commands = format!("break {MEMBER}:2\ncontinue\np ('is', number)\ncontinue\n");
    for target in ["//app:main", "//app:test"] {
        let place = format!("> {}(2)sign()", bazel.path(MEMBER).display());
        debug(target, &commands)
            .ok()
            .says(&place)
            .says("('is', 42)");
        assert_ne!(debug(target, "quit\n").code, Some(0));
    }
}

#[test]
#[ignore = "needs Bazel"]
fn a_missing_debugpy_is_an_error() {
    let bazel = Bazel::new("");
    bazel
        .write("main.py", "")
        .targets("", "py_binary(name = 'main', srcs = ['main.py'])");
    bazel
        .bazel(&format!("build //:main {FLAG}debugger=debugpy"))
        .exits(1)
        .says("pinwheel add --dev debugpy");
}
