//! Pinned tools on Windows.

use std::process::Stdio;

use super::*;

/// A project that Windows has locked, with nothing in its cache. `rest` goes on in the tool's table.
fn locked(members: &[(&str, Member)], rest: &str) -> (Sandbox, Server) {
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.serve("/hello.tgz", tar_gz(members));
    sandbox.write(
        "pinwheel.toml",
        format!("[tools.hello]\nurl = '{url}'\nplatforms = ['windows-x86_64']\n{rest}\n"),
    );
    Windows(&sandbox).pinwheel("lock").ok();
    Windows(&sandbox).pinwheel("cache clean").ok();
    server.take_requests();
    (sandbox, server)
}

#[test]
#[ignore = "needs Windows or Wine"]
fn exec_is_transparent_and_sets_variables() {
    let rest = "env = { GREETING = '\"%OS%\" & {dir}' }";
    let (sandbox, _server) = locked(&[("top/hello.exe", echo_program())], rest);
    let (windows, engine) = (Windows(&sandbox), engine());
    let words = [&*engine, "exec", "hello"];
    windows.is_transparent("", &words);
    let code =
        "text, _, tree = os.environ['GREETING'].partition(' & '); print(text, *os.listdir(tree))";
    assert_eq!(windows.evaluate("", &words, code), "\"%OS%\" hello.exe");
}

#[test]
#[ignore = "needs Windows or Wine"]
fn a_tool_may_be_a_batch_file() {
    let (sandbox, _server) = locked(&[("hello.cmd", file("@echo %1\r\n@exit /b 7\r\n"))], "");
    let outcome = Windows(&sandbox).pinwheel("exec hello a&b").exits(7);
    assert_eq!(outcome.stdout, "\"a&b\"\r\n");
}

#[test]
#[ignore = "needs Windows or Wine"]
fn shims_are_found_by_their_bare_names_and_old_ones_keep_working() {
    let (sandbox, _server) = locked(&[("hello.exe", echo_program())], "");
    let windows = Windows(&sandbox);
    let lines = windows.pinwheel("env --shell cmd").ok().stdout;
    let shims = sandbox.cached().into_iter();
    let shims: Vec<_> = shims.filter(|path| path.starts_with("shims-1/")).collect();
    let [shim] = &shims[..] else {
        panic!("{shims:?}")
    };
    let shim = sandbox.cache().join(shim);
    assert!(shim.ends_with("hello.exe"));
    let folder = native(shim.parent().unwrap());
    assert!(lines.contains(&folder), "{lines}");
    windows.is_transparent(&folder, &["hello"]);

    sandbox.write("use.cmd", format!("{lines}@hello from-cmd\r\n"));
    let mut cmd = windows.command("cmd");
    cmd.args(["/c", "use.cmd"])
        .run()
        .ok()
        .says("[\"from-cmd\"]");

    // As version 0.1.0 left the folder.
    std::fs::remove_file(&shim).unwrap();
    let old = format!("@\"{}\" shim -- hello %*\r\n", engine());
    std::fs::write(shim.with_extension("cmd"), old).unwrap();
    std::fs::write(shim.with_file_name("gone.cmd"), "").unwrap();
    let mut cmd = windows.command("cmd");
    cmd.args(["/c", "use.cmd"])
        .run()
        .ok()
        .says("[\"from-cmd\"]");
    assert_eq!(files_in(shim.parent().unwrap()), ["hello.cmd", "hello.exe"]);
}

#[test]
#[ignore = "needs Windows or Wine"]
fn odd_names_long_paths_and_links_are_extracted() {
    let deep = format!("{}file.txt", "a-folder-with-a-long-name/".repeat(12));
    let names = [
        "é 日本.txt",
        "100% & more^!.txt",
        ".hidden",
        "auxiliary.c",
        &deep,
    ];
    let mut members = vec![("hello.exe".to_owned(), echo_program())];
    members.extend(names.map(|name| (name.to_owned(), file(name))));
    members.push(("link".to_owned(), Member::Symlink(".hidden")));
    let (sandbox, server) = (Sandbox::new(), Server::start());
    let url = server.serve("/hello.zip", zip(&members));
    let windows = Windows(&sandbox);
    let add = format!("pin add hello --url {url} --platform windows-x86_64");
    windows.pinwheel(&add).ok();
    windows.pinwheel("exec hello 1").prints("[\"1\"]\r\n");
    for (name, text) in names
        .map(|name| (name, name))
        .into_iter()
        .chain([("link", ".hidden")])
    {
        let mut cached = sandbox.cached().into_iter();
        let path = cached.find(|path| path.ends_with(&format!("/tree/{name}")));
        let path = sandbox.cache().join(path.expect(name));
        assert_eq!(std::fs::read_to_string(path).unwrap(), text);
    }
    windows.pinwheel("pin verify").ok().says("0 failed");
    windows.pinwheel("cache clean").ok();
    assert_eq!(sandbox.cached(), [""; 0]);
}

#[test]
#[ignore = "needs Windows or Wine"]
fn names_that_windows_cannot_store_are_refused() {
    for (name, complaint) in [
        (
            "doc/hello.exe:stream",
            "a character that Windows allows in no",
        ),
        ("doc/c:escaped", "a character that Windows allows in no"),
        ("what?/file", "a character that Windows allows in no"),
        ("doc/NUL", "one of Windows's devices"),
        ("hello.exe.", "ends with a dot or a space"),
        ("doc/.. /escaped", "ends with a dot or a space"),
        ("HELLO.EXE", "differs only in case"),
    ] {
        let members = [("hello.exe", echo_program()), (name, file("other"))];
        let (sandbox, _server) = locked(&members, "bin = 'hello.exe'");
        let outcome = Windows(&sandbox).pinwheel("exec hello").exits(2);
        outcome.says(name).says(complaint);
        assert_eq!(sandbox.cached(), [""; 0]);
    }
}

#[test]
#[ignore = "needs Windows or Wine"]
fn processes_that_want_one_tool_wait_for_one_download() {
    let members = [("hello.exe", echo_program())];
    let (sandbox, server) = locked(&members, "");
    let archive = tar_gz(&members);
    server.handle("/hello.tgz", move |_| {
        std::thread::sleep(std::time::Duration::from_secs(5));
        Response::ok(archive.clone())
    });
    let start = |_| {
        let mut command = Windows(&sandbox).engine("exec hello");
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        command.spawn().unwrap()
    };
    let outcomes = [1, 2, 3, 4]
        .map(start)
        .map(|child| Outcome::from(child.wait_with_output().unwrap()).prints("[]\r\n"));
    assert!(
        outcomes
            .iter()
            .any(|outcome| outcome.stderr.contains("Waiting for another process"))
    );
    assert_eq!(server.take_paths(), ["/hello.tgz"]);
}

/// Wine has no PowerShell, which would download the tool. So the test puts it in place.
#[test]
#[ignore = "needs Windows or Wine"]
fn a_wrapper_runs_its_tool_under_cmd() {
    let program = echo_program();
    let (sandbox, _server) = locked(
        &[("hello.exe", program.clone())],
        "env = { A = '100% & b' }",
    );
    let windows = Windows(&sandbox);
    windows.pinwheel("pin wrapper hello").ok();
    let script = sandbox.read("hello.cmd");
    let keys = script.split("set \"PINWHEEL_KEY=").skip(2);
    for key in keys.map(|rest| rest.split('"').next().unwrap()) {
        let (tree, Member::File(content, _)) =
            (sandbox.cache().join("wrapped-1").join(key), &program)
        else {
            unreachable!()
        };
        std::fs::create_dir_all(&tree).unwrap();
        std::fs::write(tree.join("hello.exe"), content).unwrap();
    }
    let mut cmd = windows.command("cmd");
    cmd.args(["/c", "hello.cmd", "two words"]);
    cmd.env(
        "ECHO_RUNS",
        "print(sys.argv[1:], os.environ['A']); sys.exit(7)",
    );
    cmd.run().exits(7).says("['two words'] 100% & b\r\n");
}

#[test]
#[ignore = "needs Windows or Wine, and the default index"]
fn the_real_ruff_runs() {
    let sandbox = Sandbox::new();
    sandbox.pinwheel("pin add python:ruff@0.14.0").ok();
    sandbox.write("a b.py", "import os\n");
    let mut check = Windows(&sandbox).engine("exec ruff check --no-cache");
    check.arg("a b.py").run().exits(1).says("F401");
}

#[test]
#[ignore = "needs Windows or Wine"]
fn a_launcher_says_what_is_wrong() {
    let sandbox = Sandbox::new();
    let file = |launch: &Launch| launcher::executable(launch, Subsystem::Console);
    let lost = Launch::of(Part::Beside("gone.exe".into()), []);
    let rootless = Launch {
        roots: vec![vec![Part::Own(".runfiles".into())]],
        ..lost.clone()
    };
    let whole = file(&lost);
    for (content, complaint) in [
        (whole[..whole.len() - 1].to_vec(), "is damaged"),
        (whole, "gone.exe"),
        (file(&rootless), "--enable_runfiles"),
        (
            file(&Launch::of(Part::Text("gone.exe".into()), [])),
            "no `gone.exe` on PATH",
        ),
    ] {
        let windows = Windows(sandbox.write("a.exe", content));
        windows
            .command(windows.path("a.exe"))
            .run()
            .exits(2)
            .says(complaint);
    }
}
