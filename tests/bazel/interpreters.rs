//! The toolchains of pinned interpreters.

use std::path::Path;
use std::process::Command;

use super::*;

const HUBS: &str = "pinwheel.python(name = 'pypi', project = '//:pyproject.toml')\n\
    pinwheel.tools(name = 'tools', manifest = '//:pinwheel.toml')\n\
    use_repo(pinwheel, 'pypi', 'tools')\nregister_toolchains('@pypi//toolchains:all')\n";

/// Prints its version, unless the interpreter is not the pinned one or has more than its library.
const SHOW: &str = "import importlib.util, json, platform, sys
def main():
    assert '/toolchains/_python_' in sys.base_prefix, sys.base_prefix
    assert not importlib.util.find_spec('bundled')
    print('runs', platform.python_version())
if __name__ == '__main__': main()
";

const STOCK: &str =
    "load('@rules_python//python:defs.bzl', stock_binary = 'py_binary', stock_test = 'py_test')\n";

/// A command whose actions and programs find no Python on `PATH`.
fn without_python(bazel: &Bazel, arguments: &str) -> Command {
    let (path, mut words) = (path_without_python(), arguments.split_whitespace());
    let flags = ["action_env", "host_action_env", "test_env"]
        .map(|flag| format!("--{flag}=PATH={}", path.display()));
    let run_under = format!("--run_under=env PATH={}", path.display());
    let mut all = vec![words.next().unwrap(), &run_under];
    all.extend(flags.iter().map(String::as_str).chain(words));
    bazel.command_in("", &all)
}

/// An archive that no cache has seen: the date in its gzip header is random.
fn add_unseen(site: &Standalone, minor: u8) -> String {
    let version = site.add_real(&format!("2025{}", fastrand::u32(1000..9999)), minor);
    let (_, mut archive) = real_python(minor);
    archive[4..8].copy_from_slice(&fastrand::u32(..).to_le_bytes());
    let tag = site
        .list()
        .as_object()
        .unwrap()
        .values()
        .find(|one| one["minor"] == minor)
        .unwrap()["build"]
        .clone();
    site.add(tag.as_str().unwrap(), &version, &host(), archive);
    version
}

fn snapshot(folder: &Path) -> Vec<(String, std::time::SystemTime)> {
    let changed = |name: &String| folder.join(name).metadata().unwrap().modified().unwrap();
    files_in(folder)
        .into_iter()
        .map(|name| (name.clone(), changed(&name)))
        .collect()
}

#[test]
#[ignore = "needs Bazel, two Pythons and the network"]
fn one_pin_serves_the_shell_the_build_and_the_image_with_two_pythons() {
    let (site, bazel) = (Standalone::start(), Bazel::new(HUBS));
    let (version, _) = (add_unseen(&site, 12), site.add_real("20250101", 11));
    let tool = wheel("show 1").with("show/__init__.py", file(SHOW)).with(
        "show-1.dist-info/entry_points.txt",
        file("[console_scripts]\nshow = show:main\n"),
    );
    let mut index = Index::new([tool, wheel("exact 1"), wheel("first 1")]);
    index.add_extension(&bazel);
    let exact = format!("exact; python_full_version == '{version}'");
    index.project(
        &bazel,
        &format!("dependencies = ['fast', {exact:?}, \"first; python_full_version == '3.12.0'\"]"),
    );
    bazel.write(
        "pinwheel.toml",
        pinning("3.12") + "[tools.show]\npython = 'show==1'\n",
    );
    site.pinwheel(&bazel, "lock").ok();
    bazel.write(
        "built.py",
        "import exact, fast; print('built with', fast.version())",
    );
    site.pinwheel(&bazel, "run built.py")
        .prints(&format!("built with {version}\n"));
    assert_eq!(site.take_downloads().len(), 1);

    let check = format!(
        "{SHOW}import exact, fast\nassert fast.version() == {version:?} and not importlib.util.find_spec('first')\n"
    );
    bazel.write("check.py", check).write("show.py", SHOW).targets(
        "",
        &format!(
            "{STOCK}py_test(name = 'test', srcs = ['check.py'], deps = ['@pypi//:default'], bytecode = True)\n\
             stock_test(name = 'stock_test', main = 'check.py', srcs = ['check.py'], deps = ['@pypi//:default'])\n\
             stock_binary(name = 'stock', main = 'show.py', srcs = ['show.py'])\n\
             genrule(name = 'made', outs = ['made.txt'], cmd = '$(execpath :stock) >$@', tools = [':stock'])\n\
             py_binary(name = 'app', srcs = ['built.py'], deps = ['@pypi//:default'])\n\
             py_binary(name = 'quick', srcs = ['quick.py'], precompile = 'enabled')\n\
             py_image_layers(name = 'layers', binary = ':app')\n"
        ),
    );
    let run = |arguments: &str| without_python(&bazel, arguments).run();
    let log = bazel.home().join("log.json");
    run(&format!(
        "test //:test //:stock_test //:made --execution_log_json_file={}",
        log.display()
    ))
    .ok();
    let spawns = spawns_in(&log);
    let extractions: Vec<_> = spawns
        .iter()
        .filter(|spawn| spawn["mnemonic"] == "PinwheelInterpreter")
        .collect();
    assert_eq!(
        (extractions.len(), &extractions[0]["cacheable"]),
        (1, &true.into())
    );
    assert_eq!(
        site.take_downloads().len(),
        1,
        "only this machine's interpreter is fetched"
    );
    let runs = format!("runs {version}\n");
    run("run @tools//show").prints(&runs);

    // With a hermetic interpreter the start-up code is bytecode too, and stays out of tracebacks.
    bazel.write(
        "quick.py",
        "import os, sys\nprint(os.path.basename(sys.orig_argv[2]), sys.argv[1:])\n1 / 0",
    );
    let failure = run("run //:quick -- word").exits(1);
    assert_eq!(failure.stdout, "main.pyc ['word']\n");
    failure.says("quick.py\", line 3").omits("<pinwheel>");

    // Not even root, outside the sandbox and with options that have no bytecode, changes its files.
    bazel.write("home.py", "import os, sysconfig\nlibrary = os.path.join(*sysconfig.get_config_vars('LIBDIR', 'LDLIBRARY'))\n\
        assert open(library, 'rb').read(4) == b'\\x7fELF'\nimport sys, email.message, xml.dom; print(sys.base_prefix)",
    );
    let python = |options: &str| {
        run(&format!(
            "run @pypi//toolchains:python -- {options} {}",
            bazel.path("home.py").display()
        ))
        .ok()
        .stdout
    };
    let home = python("-B");
    let before = snapshot(Path::new(home.trim()));
    run("run //:stock").prints(&runs);
    assert_eq!(
        [python("-O"), python("-OO -I -S")],
        [home.clone(), home.clone()]
    );
    assert_eq!(snapshot(Path::new(home.trim())), before);
    assert!(
        before
            .iter()
            .any(|(name, _)| name.ends_with("json/__pycache__/decoder.cpython-312.pyc"))
    );

    let image = Image::of(&bazel.outputs(run("build //:layers")));
    image
        .bare_command("/app/bin/app")
        .run()
        .prints(&format!("built with {version}\n"));
}

#[test]
#[ignore = "needs Bazel and two Pythons"]
fn slow_versions_and_platforms_choose_the_interpreter_with_two_pythons() {
    let (site, bazel, index) = (
        Standalone::start(),
        Bazel::new(&as_actions(HUBS)),
        Index::new([wheel("a 1")]),
    );
    let [older, newer] = [11, 12].map(|minor| add_unseen(&site, minor));
    index.project(&bazel, "dependencies = ['a']");
    bazel.write("pinwheel.toml", pinning("3.11 3.12"));
    site.pinwheel(&bazel, "lock").ok();
    let embeds = "#include <Python.h>\nint main(int count, char **words) { PyConfig config; \
        PyConfig_InitIsolatedConfig(&config); \
        PyConfig_SetBytesString(&config, &config.program_name, realpath(words[1], 0)); \
        Py_InitializeFromConfig(&config); PyRun_SimpleString(\"import json; print(json.__file__, flush=True)\"); }\n";
    bazel
        .write("show.py", SHOW)
        .write("fast.c", EXTENSION)
        .write("embeds.c", embeds);
    bazel.write("uses.py", "import fast; print(fast.version())").targets(
        "",
        &format!(
            "{PLATFORMS}py_binary(name = 'show', srcs = ['show.py'], deps = ['@pypi//a'])\n\
             py_binary(name = 'newer', srcs = ['show.py'], deps = ['@pypi//a'], python_version = '3.12')\n\
             cc_binary(name = 'fast.so', srcs = ['fast.c'], deps = ['@pypi//toolchains:headers'], linkshared = True)\n\
             cc_binary(name = 'embeds', srcs = ['embeds.c'], deps = ['@pypi//toolchains:libpython'], \
             data = ['@pypi//toolchains:executable'], args = ['$(rootpath @pypi//toolchains:executable)'])\n\
             py_binary(name = 'uses', srcs = ['uses.py'], data = ['fast.so'], python_version = '3.12')\n\
             py_venv(name = 'venv', deps = ['@pypi//a'])\n"
        ),
    );
    bazel.bazel("build --nobuild //...").ok();
    assert_eq!(
        site.take_downloads(),
        [""; 0],
        "actions download, and none has run"
    );
    bazel
        .bazel("run //:show")
        .prints(&format!("runs {older}\n"));
    assert_eq!(site.take_downloads().len(), 1);
    bazel
        .bazel("run //:newer")
        .prints(&format!("runs {newer}\n"));
    bazel.bazel("run //:uses").prints(&format!("{newer}\n"));
    bazel
        .bazel("run //:embeds")
        .ok()
        .says(&format!("_python_3.11_{}/lib/python3.11/json", host()));
    assert_eq!(site.take_downloads().len(), 1);

    // An editor's environment does not rest on the build's outputs.
    bazel.bazel("run //:venv").ok();
    let mut python = bazel.command(bazel.path(".venv/bin/python"));
    let own = bazel.path(".venv/_pinwheel/python");
    python
        .args(["-c", "import a, sys; print(sys.base_prefix)"])
        .run()
        .prints(&format!("{}\n", own.display()));

    for (platform, program) in [("macos", "bin/python3.11"), ("windows", "python311.dll")] {
        bazel
            .bazel(&format!("build //:show --platforms=//:{platform}"))
            .ok();
        let runfiles = files_in(&bazel.path("bazel-bin"));
        let ending = format!("_python_3.11_{platform}-x86_64/{program}");
        assert!(
            runfiles.iter().any(|path| path.ends_with(&ending)),
            "{ending}"
        );
    }
    assert_eq!(site.take_downloads().len(), 2);
    bazel.bazel("test @tools//:verify").ok();
    assert_eq!(site.take_downloads().len(), 16);

    let other_patch = format!("build //:show {FLAG}python_version=3.11.0");
    bazel.bazel(&other_patch).exits(1).says(&format!(
        "Python 3.11.0 is asked for, but {older} is pinned"
    ));
    bazel
        .bazel(
            &other_patch
                .replace("3.11.0", &older)
                .replace("build", "build --nobuild"),
        )
        .ok();
}

#[test]
#[ignore = "needs Bazel"]
fn slow_what_is_not_pinned_says_so() {
    let (site, bazel) = (Standalone::start(), Bazel::new(HUBS));
    site.add_dummies("20250401", "3.12.3 3.13.1t");
    // A package may have the name of the toolchains' own.
    Index::new([wheel("toolchains 1")]).project(&bazel, "dependencies = ['toolchains']");
    bazel.write(
        "pinwheel.toml",
        pinning("3.13t") + &format!("platforms = ['{}']\n", host()),
    );
    site.pinwheel(&bazel, "lock").ok();
    bazel.write("a.py", "").targets(
        "",
        &format!("{PLATFORMS}py_binary(name = 'a', srcs = ['a.py'])\n"),
    );
    bazel.bazel("run //:a").ok().says("20250401 3.13.1t");
    bazel.bazel("build --nobuild @pypi//toolchains").ok();
    bazel
        .bazel("build //:a --platforms=//:macos")
        .exits(1)
        .says(&format!("Python 3.13.1t is pinned for {}, but not", host()));

    bazel.replace(
        "MODULE.bazel",
        "project =",
        "python_versions = ['3.12'], project =",
    );
    bazel
        .bazel("build //:a")
        .exits(1)
        .says("packages are for Python 3.12, but the manifest pins only 3.13.1t");
    bazel.write("pinwheel.toml", pinning("3.12"));
    bazel
        .bazel("build //:a")
        .exits(1)
        .says("Python 3.12 is not pinned yet");
    bazel
        .bazel("test @pypi//:lock_test")
        .exits(3)
        .says("Python 3.12 is not pinned yet");
    bazel
        .pinwheel("generate bazel")
        .exits(1)
        .says("Python 3.12 is not pinned yet");

    // Checked-in files have the toolchains too, in both hubs.
    site.pinwheel(&bazel, "lock").ok();
    bazel.pinwheel("generate bazel").ok();
    bazel.write_module(
        "pinwheel.generated(index = '//third_party/pinwheel:hubs.json')\n\
         use_repo(pinwheel, 'tools')\nregister_toolchains('@tools//toolchains:all')\n",
    );
    bazel.bazel("run //:a").ok().says("20250401 3.12.3");
}

#[test]
#[ignore = "needs Bazel and two Pythons"]
fn slow_a_current_rules_python_takes_every_toolchain_from_the_pin_with_two_pythons() {
    if rules_python_checkout().is_none() {
        return skipped(
            "a pin under a current rules_python, which PINWHEEL_TEST_RULES_PYTHON must name",
        );
    }
    let (site, bazel, index) = (
        Standalone::start(),
        Bazel::new(HUBS),
        Index::new([wheel("a 1")]),
    );
    let [older, newer] = [11, 12].map(|minor| site.add_real("20250401", minor));
    index.project(&bazel, "dependencies = ['a']");
    bazel.write("pinwheel.toml", pinning("3.12 3.11"));
    site.pinwheel(&bazel, "lock").ok();
    let stock = |name: &str, rest: &str| {
        format!(
            "stock_binary(name = '{name}', main = 'show.py', srcs = ['show.py'], deps = ['@pypi//a'], {rest})\n"
        )
    };
    let targets = [
        stock("usual", ""),
        stock("older", "python_version = '3.11'"),
        stock("compiled", "precompile = 'enabled'"),
        "cc_binary(name = 'fast.so', srcs = ['fast.c'], linkshared = True, \
         deps = ['@rules_python//python/cc:current_py_cc_headers'])\n\
         py_binary(name = 'uses', srcs = ['uses.py'], data = ['fast.so'])\n"
            .to_owned(),
    ];
    bazel
        .write("show.py", format!("import a\n{SHOW}"))
        .write("fast.c", EXTENSION);
    bazel.write("uses.py", "import fast; print(fast.version())");
    bazel.targets("", &format!("{STOCK}{}", targets.concat()));
    // Making a command declares the checkout's own toolchains, so they are taken out after that.
    let module = bazel.read("MODULE.bazel");
    let run_with = |more: &str, arguments: &str| {
        let mut command = without_python(&bazel, arguments);
        bazel.write("MODULE.bazel", format!("{module}{more}"));
        command.run()
    };
    // Where rules_python's default is among the pins, the build follows it, and says so.
    run_with("", "run //:usual")
        .prints(&format!("runs {older}\n"))
        .says("rules_python's default, but the shell gets 3.12");
    let default = "python = use_extension('@rules_python//python/extensions:python.bzl', 'python')\n\
        python.toolchain(python_version = '3.12', is_default = True)\n";
    let run = |arguments: &str| run_with(default, arguments).omits("but the shell gets");
    run("run //:usual").prints(&format!("runs {newer}\n"));
    run("run //:older").prints(&format!("runs {older}\n"));
    run("run //:compiled").prints(&format!("runs {newer}\n"));
    run("run //:uses").prints(&format!("{newer}\n"));
    let script = "--@rules_python//python/config_settings:bootstrap_impl=script";
    run(&format!("run //:usual {script}")).prints(&format!("runs {newer}\n"));
}

#[test]
#[ignore = "needs Bazel, nginx, BuildGrid and two Pythons"]
fn slow_the_interpreter_comes_from_a_cache_and_runs_on_a_remote_executor_with_two_pythons() {
    let (site, first, index) = (
        Standalone::start(),
        Bazel::new(&as_actions(HUBS)),
        Index::new([wheel("a 1")]),
    );
    add_unseen(&site, 12);
    index.project(&first, "dependencies = ['a']");
    first.write("pinwheel.toml", pinning("3.12"));
    site.pinwheel(&first, "lock").ok();
    let test = "srcs = ['show.py'], main = 'show.py', deps = ['@pypi//a']";
    first.write("show.py", SHOW).targets(
        "",
        &format!("{STOCK}py_test(name = 'test', {test})\nstock_test(name = 'stock', {test})\n"),
    );
    let second = first.elsewhere();
    second.copy_from(&first.root);

    let cache = format!(
        "--remote_cache={}/{}",
        provided("PINWHEEL_TEST_REMOTE_CACHE"),
        fastrand::u64(..)
    );
    let filled = first.log(&format!("test //:test {cache}"));
    site.take_downloads();
    let spawns = second.log(&format!("test //:test --nocache_test_results {cache}"));
    assert!(ours(&spawns).all(|spawn| spawn["runner"] == "remote cache hit"));
    assert_eq!(site.take_downloads(), [""; 0]);
    second.bazel("clean").ok();
    let outputs = super::caching::outputs;
    assert_eq!(outputs(&second.log("build //:test")), outputs(&filled));

    let kinds = ["PinwheelInterpreter", "TestRunner"];
    super::execution::test_remotely(&first, "//:test //:stock", &provided("PATH"), &kinds);
}
