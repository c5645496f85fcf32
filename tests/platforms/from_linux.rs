//! What Linux makes, compared with what Windows makes, or run on Windows.

use super::*;
use crate::bazel::{HUB, LOAD, PLATFORMS, TOOLS_HUB};

#[test]
#[ignore = "needs MinGW"]
fn the_checked_in_launcher_is_what_its_source_builds() {
    let sandbox = Sandbox::new();
    let mut build = Command::new(repository().join("tests/cross"));
    build.arg("launcher").arg(sandbox.path("a.exe")).run().ok();
    assert!(
        std::fs::read(sandbox.path("a.exe")).unwrap()
            == std::fs::read(repository().join("runtime/launcher.exe")).unwrap(),
        "run `tests/cross launcher runtime/launcher.exe`"
    );
}

#[test]
#[ignore = "needs Wine"]
fn locks_and_generated_files_are_the_same_bytes() {
    let mut index = Index::new([
        backend(),
        echo_wheel("echoes 1").requires("winter ; sys_platform == 'win32'"),
        wheel("winter 1").tag("py3-none-win_amd64"),
    ]);
    index.add_sdist("far 1", "");
    let server = &index.server;
    // Windows could store none of these names, and must lock them all the same.
    let names = [
        "top/bin/hello",
        "top/man/A::B.3",
        "top/aux",
        "top/why?",
        "top/a\\b",
    ];
    server.serve("/linux.tgz", tar_gz(&names.map(|name| (name, script("")))));
    server.serve("/windows.tgz", tar_gz(&[("top/hello.exe", echo_program())]));
    let manifest = format!(
        "[python]\r\nversions = ['3.12']\r\n[tools.echoes]\r\npython = 'echoes'\r\n[tools.hello]\r\n\
         url = '{}'\r\nplatforms = ['linux-x86_64', 'windows-x86_64']\r\n",
        server.url("/{os}.tgz")
    );
    let project = "dependencies = ['echoes', 'far', 'near', 'vendored']\n\
         [tool.uv.workspace]\nmembers = ['libs/*']\n[tool.uv.sources]\n\
         near = { workspace = true }\nvendored = { path = 'wheels/vendored-1-py3-none-any.whl' }";
    let (on_linux, on_windows) = (Sandbox::new(), Sandbox::new());
    for sandbox in [&on_linux, &on_windows] {
        index.project(sandbox, project);
        sandbox.write_source("libs/near", "near 1", "");
        sandbox
            .write(
                "wheels/vendored-1-py3-none-any.whl",
                wheel("vendored 1").bytes(),
            )
            .write("pinwheel.toml", &manifest)
            .write("MODULE.bazel", "")
            .write(".buckconfig", "[cells]\nroot = .\n");
    }
    let both = |arguments: &str| {
        let expected = on_linux.pinwheel(arguments).ok().stdout;
        Windows(&on_windows).pinwheel(arguments).prints(&expected);
        assert_eq!(files_in(&on_windows.root), files_in(&on_linux.root));
        for path in files_in(&on_linux.root)
            .iter()
            .filter(|path| !path.ends_with(".whl"))
        {
            assert_same_text(&on_windows.read(path), &on_linux.read(path), path);
        }
    };
    for arguments in [
        "lock",
        "generate bazel",
        "export",
        "export --format pylock.toml",
        "tree --universal",
    ] {
        both(arguments);
    }
    // Under Buck2 a member's files are links, which Wine cannot make.
    for sandbox in [&on_linux, &on_windows] {
        index.project(sandbox, "dependencies = ['echoes', 'far']");
    }
    both("lock");
    both("generate buck2");
}

#[test]
#[ignore = "needs Wine and Bazel"]
fn what_bazel_builds_for_windows_runs_there() {
    let index = Index::new([echo_wheel("echoes 1")]);
    let bazel = Bazel::new(&format!("{HUB}{TOOLS_HUB}"));
    index.project(&bazel, "dependencies = ['echoes']");
    let archive = zip(&[("top/bin/hello.exe", echo_program())]);
    let manifest = format!(
        "[tools.echoes]\npython = 'echoes'\nenv = {{ A = 'b' }}\n[tools.hello]\nurl = '{}'\n\
         platforms = ['windows-x86_64']\nenv = {{ A = '\"%OS%\" & {{dir}}' }}",
        index.server.serve("/hello.zip", archive)
    );
    let targets = "load('@rules_python//python:defs.bzl', 'py_runtime', 'py_runtime_pair')
py_runtime(name = 'installed', interpreter_path = 'INTERPRETER', python_version = 'PY3')
py_runtime(name = 'hermetic', interpreter = 'python/python.exe', python_version = 'PY3',
    files = glob(['python/*.dll', 'python/DLLs/*', 'python/Lib/**/*.py'], ['python/Lib/site-packages/**']))
[(py_runtime_pair(name = name + '_pair', py3_runtime = name),
  toolchain(name = name + '_toolchain', toolchain = name + '_pair',
    toolchain_type = '@bazel_tools//tools/python:toolchain_type')) for name in ['installed', 'hermetic']]
py_binary(name = 'app', srcs = ['app.py'], deps = ['@pypi//echoes'], data = ['@tools//hello'],
    interpreter_args = ['-Xodd=\"%OS%\" &'])
".replace("INTERPRETER", &provided("PINWHEEL_TEST_WINDOWS_PYTHON"));
    let app = "import echoes.cli\nif __name__ == '__main__':\n    echoes.cli.main()\n";
    bazel
        .write("pinwheel.toml", manifest)
        .write("BUILD.bazel", format!("{LOAD}{targets}{PLATFORMS}"))
        .write("app.py", app);
    bazel.pinwheel("lock").ok();
    let interpreter = provided("PINWHEEL_TEST_WINDOWS_PYTHON");
    std::os::unix::fs::symlink(
        Path::new(&interpreter).with_file_name(""),
        bazel.path("python"),
    )
    .unwrap();
    let build =
        |label: &str| bazel.outputs(bazel.bazel(&format!("build {label} --platforms=//:windows")));
    let program = |label: &str| {
        let mut outputs = build(label).into_iter();
        let file = outputs.find(|file| file.extension().is_some_and(|ending| ending == "exe"));
        file.expect(label).canonicalize().unwrap()
    };
    let windows = Windows(&bazel);
    let variable = "print(os.environ['A'].split(' & ')[0])";

    let folder = program("@tools//:path").with_file_name("");
    windows.is_transparent(&native(&folder), &["hello"]);
    assert_eq!(
        windows.evaluate(&native(&folder), &["echoes"], variable),
        "b"
    );
    windows.is_transparent("", &[&native(program("@tools//echoes"))]);
    let hello = program("@tools//hello");
    assert_eq!(
        windows.evaluate("", &[&native(&hello)], variable),
        "\"%OS%\""
    );
    // As `bazel run` starts it.
    let mut run = windows.command(native(&hello));
    let start = hello.with_extension("exe.runfiles").join("_main");
    std::fs::create_dir_all(&start).unwrap();
    run.current_dir(start)
        .env("ECHO_RUNS", "print(os.getcwd())");
    run.env("BUILD_WORKING_DIRECTORY", native(&bazel.root));
    run.run().prints(&format!("{}\r\n", native(&bazel.root)));

    let children = "
import glob, multiprocessing, subprocess
del os.environ['ECHO_RUNS']
print(sys._xoptions['odd'], flush=True)
subprocess.run(['echoes', 'script'], check=True)
subprocess.run([sys.executable, '-c', 'import echoes; print(echoes.VERSION)'], check=True)
subprocess.run([*glob.glob(os.environ['RUNFILES_DIR'] + '/*/hello/hello.exe'), 'data'], check=True)
with multiprocessing.Pool(1) as pool:
    print(pool.apply(eval, ['__import__(\"echoes\").VERSION']))";
    // With no toolchain, it takes the Python of PATH.
    for toolchain in ["", "//:installed_toolchain", "//:hermetic_toolchain"] {
        let app = native(program(&format!("//:app --extra_toolchains={toolchain}")));
        windows.is_transparent("", &[&app]);
        assert_eq!(
            windows.evaluate("", &[&app], children),
            "\"%OS%\" &\n[\"script\"]\n1\n[\"data\"]\n1"
        );
    }

    let mut command = windows.command("cmd");
    let test = build("@pypi//:lock_test");
    let test = test[0].canonicalize().unwrap();
    command.current_dir(test.with_extension("bat.runfiles").join("_main"));
    command
        .args(["/c", &native(&test)])
        .run()
        .ok()
        .says("uv.lock matches the project");
}
