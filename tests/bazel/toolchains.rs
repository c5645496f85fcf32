//! Toolchains and libraries that are not the usual ones, and the module as a registry sees it.

use super::{FLAG, HUB, locked};
use crate::support::*;

/// A Python toolchain, whose runtime and registration go on with these attributes.
fn toolchain(runtime: &str, registration: &str) -> String {
    format!(
        "load('@rules_python//python:defs.bzl', 'py_runtime', 'py_runtime_pair')\n\
         py_runtime(name = 'runtime', python_version = 'PY3', {runtime})\n\
         py_runtime_pair(name = 'pair', py3_runtime = ':runtime')\n\
         toolchain(name = 'toolchain', toolchain = ':pair', \
             toolchain_type = '@bazel_tools//tools/python:toolchain_type', {registration})\n"
    )
}

/// Bazel 7 expands a folder that is no input of the action to nothing, and Bazel 8 refuses to.
#[test]
#[ignore = "needs Bazel"]
fn a_library_may_have_a_generated_folder_for_its_sources() {
    let bazel = Bazel::new(
        "bazel_dep(name = 'other')\nlocal_path_override(module_name = 'other', path = 'other')",
    );
    let rule = "load('@rules_python//python:py_info.bzl', 'PyInfo')
def _folder(ctx):
    tree = ctx.actions.declare_directory(ctx.label.name)
    ctx.actions.run_shell(outputs = [tree], command = 'echo X = 1 >%s/one.py' % tree.path)
    return [PyInfo(transitive_sources = depset([tree]))]
folder = rule(implementation = _folder)";
    let module = "module(name = 'other')\nbazel_dep(name = 'rules_python', version = '1.3.0')";
    let target = "load(':folder.bzl', 'folder')\n\
         folder(name = 'made', visibility = ['//visibility:public'])";
    bazel
        .write("other/MODULE.bazel", module)
        .write("other/folder.bzl", rule)
        .write("other/BUILD.bazel", target)
        .run_python("import made.one\nprint(made.one.X)", "@other//:made", "")
        .prints("1\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn a_toolchain_may_take_its_coverage_tool_from_a_hub() {
    let coverage = wheel("coverage 7").with("coverage/__main__.py", file("print('ran')"));
    let bazel = locked(&Index::new([coverage]), "dependencies = ['coverage']");
    let runtime = "interpreter_path = '/usr/bin/python3', coverage_tool = ':tool'";
    let tool = "py_coverage_tool(name = 'tool', package = '@pypi//coverage')\n\
         py_binary(name = 'use', srcs = ['use.py'], data = [':tool'], args = ['$(rootpath :tool)'])";
    // The two ways in which the stock rules use the tool.
    let code = "import os, subprocess, sys\n\
         subprocess.check_call([sys.executable, sys.argv[1]])\n\
         sys.path.append(os.path.dirname(os.path.dirname(sys.argv[1])))\n\
         import coverage\nprint(coverage.VERSION)";
    let load = "load('@rules_pinwheel//rules:defs.bzl', 'py_coverage_tool')\n";
    bazel
        .targets("python", &[load, &toolchain(runtime, ""), tool].concat())
        .write("python/use.py", code)
        .write_module(&format!("{HUB}register_toolchains('//python:toolchain')"))
        .bazel("run //python:use")
        .prints("ran\n7\n");
}

#[test]
#[ignore = "needs Bazel and uv"]
fn bytecode_for_musl_is_made_by_a_python_that_runs_here() {
    let bazel = locked(&Index::new([wheel("a 1")]), "dependencies = ['a']");
    let musl = "'@rules_pinwheel//rules/config:musl'";
    let targets = toolchain(
        "interpreter_path = '/only/on/alpine/python3'",
        &format!("target_compatible_with = [{musl}]"),
    ) + &format!(
        "platform(name = 'alpine', parents = ['@platforms//host'], constraint_values = [{musl}])"
    );
    bazel
        .write("alpine/BUILD.bazel", targets)
        .write_module(&format!("{HUB}register_toolchains('//alpine:toolchain')"));
    let built = bazel.bazel(&format!(
        "build @pypi//a {FLAG}bytecode --platforms=//alpine"
    ));
    let files = files_in(&bazel.outputs(built)[0]);
    assert!(files.iter().any(|file| file.ends_with(".pyc")), "{files:?}");
}

#[test]
#[ignore = "needs Bazel"]
fn commands_run_the_engine_of_this_machine_whatever_actions_use() {
    let bazel = Bazel::new("register_toolchains('//:remote')");
    let targets = "load('@rules_pinwheel//rules:defs.bzl', 'pinwheel_toolchain')\n\
         pinwheel_toolchain(name = 'engine', engine = 'for-another-platform')\n\
         toolchain(name = 'remote', toolchain = ':engine', \
             toolchain_type = '@rules_pinwheel//rules:toolchain_type')";
    bazel
        .write("BUILD.bazel", targets)
        .write("for-another-platform", "")
        .bazel("run @rules_pinwheel//:pinwheel -- --version")
        .prints(&bazel.pinwheel("--version").stdout);
}

#[test]
#[ignore = "needs Bazel, uv and a checkout of rules_python"]
fn wheels_are_linked_into_the_virtual_environment_of_a_stock_binary() {
    let checkout = std::env::var("PINWHEEL_TEST_RULES_PYTHON").unwrap_or_default();
    let provider = std::fs::read_to_string(checkout + "/python/private/py_info.bzl");
    if !provider.is_ok_and(|text| text.contains("\"venv_symlinks\"")) {
        return skipped(
            "stock venvs, since PINWHEEL_TEST_RULES_PYTHON names no checkout with them",
        );
    }
    let shipping = |spec| wheel(spec).with("both.py", file("X = 1"));
    let guest = shipping("guest 1").with("host/guest.py", file(""));
    let index = Index::new([shipping("host 1"), guest]);
    let bazel = locked(&index, "dependencies = ['host', 'guest']");
    let code = "import both, host.guest, importlib.metadata as m\n\
         print(both.X, '.venv/' in host.guest.__file__, \
             [each.name for each in m.distributions()].count('host'))";
    let target = "load('@rules_python//python:defs.bzl', 'py_binary')\n\
         py_binary(name = 'main', srcs = ['main.py'], deps = ['@pypi//:default'])";
    bazel
        .write("main.py", code)
        .write("BUILD.bazel", target)
        .bazel("run //:main --@rules_python//python/config_settings:venvs_site_packages=yes")
        .prints("1 True 1\n");
}

/// `bazel mod tidy` applies what this warning says.
#[test]
#[ignore = "needs Bazel"]
fn bazel_is_told_which_hubs_the_root_module_must_import() {
    let tags = "pinwheel.tools(name = 'one', manifest = '//:pinwheel.toml')
pinwheel.tools(name = 'two', manifest = '//:pinwheel.toml')
dev = use_extension('@rules_pinwheel//rules:extensions.bzl', 'pinwheel', dev_dependency = True)
dev.tools(name = 'three', manifest = '//:pinwheel.toml')
use_repo(pinwheel, 'one', 'three')\n";
    let bazel = Bazel::new(tags);
    bazel.write("pinwheel.toml", "").pinwheel("lock").ok();
    bazel
        .bazel("build @one//:path")
        .ok()
        .says("(may cause the build to fail):\n    two\n")
        .says("but reported as a dev dependency");
    let right = tags.replace("'one', 'three')", "'one', 'two')\nuse_repo(dev, 'three')");
    bazel.write_module(&right);
    bazel.bazel("build @one//:path").ok().omits("use_repo");
}

#[test]
#[ignore = "needs Bazel"]
fn the_test_module_of_the_registry_passes() {
    let bazel = Bazel::empty();
    bazel.copy_from(&repository().join("e2e/smoke"));
    bazel.replace("MODULE.bazel", "\"../..\"", &format!("{:?}", repository()));
    bazel.pinwheel("lock --check").ok();
    let version = format!("{FLAG}python_version={}", bazel_python());
    bazel
        .bazel(&format!("test //... @pypi//:lock_test {version}"))
        .ok()
        .omits("warning: ");
}
