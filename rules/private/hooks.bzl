"""Coverage and debuggers. runtime/_pinwheel_hooks has their run-time side.

`coverage` and `debugpy` come last on `sys.path`, and are no part of the environment. So they
cannot conflict with a program's own packages.
"""

load("@rules_python//python:py_info.bzl", "PyInfo")
load(":interpreter.bzl", "python_runtime")
load(":library.bzl", "import_folders")
load(":paths.bzl", "runfiles_path")

HOOK_ATTRS = {
    "_coverage": attr.label(default = "//rules/config:coverage_in_use"),
    "_debugger": attr.label(default = "//rules/config:effective_debugger"),
    "_debugpy": attr.label(default = "//rules/config:debugpy_in_use"),
}

def _missing(purpose, package):
    fail("%s needs the package `%s`, and no hub of the root module has it\nhint: run `pinwheel add --dev %s`, or name a library with --@rules_pinwheel//rules/config:%s" % (purpose, package, package, package))

def _library(target):
    if PyInfo not in target:
        return None
    return struct(folders = import_folders(target), runfiles = target[DefaultInfo].default_runfiles)

def _coverage_of_toolchain(ctx):
    runtime = python_runtime(ctx)
    files = getattr(runtime, "coverage_files", None)
    paths = [runfiles_path(file) for file in files.to_list()] if files else []
    folders = [path.removesuffix("/coverage/__init__.py") for path in paths if path.endswith("/coverage/__init__.py")]
    return struct(folders = folders, runfiles = ctx.runfiles(transitive_files = files)) if folders else None

def hooks_for(ctx, packages, is_test):
    """What the flags add to a program.

    Args:
        ctx: The context of a binary or a test. Without HOOK_ATTRS, they add nothing.
        packages: Its PackagesInfo.
        is_test: Whether it is a test.

    Returns:
        A struct with `arguments` for the engine, `runfiles` and `providers`.
    """
    if not hasattr(ctx.attr, "_debugger"):
        return struct(arguments = [], providers = [], runfiles = ctx.runfiles())
    debugger = ctx.attr._debugger[config_common.FeatureFlagInfo].value
    arguments, helpers = ["--test"] if is_test else [], []
    providers = [coverage_common.instrumented_files_info(ctx, dependency_attributes = ["data", "deps"], extensions = ["py"], source_attributes = ["srcs"])]

    coverage = ctx.configuration.coverage_enabled and (_library(ctx.attr._coverage) or _coverage_of_toolchain(ctx))
    if coverage:
        helpers.append(coverage)
        arguments += ["--coverage", "--package=%s/%s" % (ctx.label.repo_name or "_main", ctx.label.package)]
    elif ctx.configuration.coverage_enabled and is_test:
        _missing("`bazel coverage`, unless the Python toolchain has a `coverage_tool`,", "coverage")

    if debugger:
        arguments.append("--debugger=" + debugger)

        # The client connects to this machine.
        providers += [testing.ExecutionInfo({"local": "", "no-cache": ""})] if is_test else []
    if debugger == "debugpy":
        helpers.append(_library(ctx.attr._debugpy) or _missing("The debugger", "debugpy"))

    # A member runs from a copy. These tell which of its files are sources, and lead a debugger to them.
    members = [wheel.member.sources for wheel in packages.wheels.to_list() if wheel.member] if coverage or debugger else []
    sources = depset(transitive = [member.files for member in members if debugger or member.is_in_workspace])
    return struct(
        arguments = arguments + ["--helper=" + folder for helper in helpers for folder in helper.folders],
        providers = providers,
        runfiles = ctx.runfiles(transitive_files = sources).merge_all([helper.runfiles for helper in helpers]),
    )

# Bazel's own merger drops every file that is not the source of a target, as a member's are not.
_MERGER = """#!/bin/sh
for argument; do
  case $argument in
  --coverage_dir=*) folder=${argument#*=} ;;
  --output_file=*) output=${argument#*=} ;;
  esac
done
find "$folder" -type f -name '*.dat' -exec cat {} + >"$output"
"""

def _merger(ctx):
    script = ctx.actions.declare_file(ctx.label.name + ".sh")
    ctx.actions.write(script, _MERGER, is_executable = True)
    return [DefaultInfo(executable = script)]

lcov_merger = rule(doc = "Joins the reports of one test's programs.", implementation = _merger, executable = True)
