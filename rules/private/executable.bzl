"""Python programs that run in a real site-packages.

No action copies a wheel. One small action plans the environment from the wheels' listings, and
the launcher links it together when the program first starts: see runtime/environment.py.
"""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load(":engine.bzl", "ENGINE", "run_engine")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN", "python_runtime", "runtime_version")
load(":library.bzl", "collect_packages", "merge_packages", "merge_python", "merge_runfiles")
load(":paths.bzl", "WINDOWS_ATTR", "declare_script", "is_windows", "launcher_arguments", "runfiles_path")
load(":settings.bzl", "BYTECODE", "PythonRequestInfo", "for_program")

_ENVIRONMENT_ATTRS = WINDOWS_ATTR | {
    "bytecode": attr.bool(doc = "Compile the packages to bytecode, whatever the flag says."),
    "choose": attr.string_list(doc = "The sides to take in the lock's conflicts, in place of the flag's."),
    "deps": attr.label_list(doc = "Packages, and `py_library` targets.", aspects = [collect_packages]),
    "imports": attr.string_list(doc = "Folders to import from, relative to this package."),
    "python_version": attr.string(doc = "Such as `3.12`, in place of the flag's."),
    "_bytecode": attr.label(default = BYTECODE),
    "_python": attr.label(default = "//rules/config:effective_python"),
}

_PROGRAM_ATTRS = _ENVIRONMENT_ATTRS | {
    "data": attr.label_list(doc = "Files and programs that it needs at run time.", allow_files = True),
    "env": attr.string_dict(doc = "Variables for `bazel run` and `bazel test`. They may use `$(location)`."),
    "legacy_create_init": attr.int(doc = "Ignored: no `__init__.py` is ever made up."),
    "main": attr.label(doc = "The file to run. The default is NAME.py, or the only source.", allow_single_file = True),
    "main_module": attr.string(doc = "A module to run, as with `python -m`."),
    "script": attr.string(doc = "A script of one of the packages to run."),
    "srcs": attr.label_list(doc = "Python files.", allow_files = [".py"]),
    "srcs_version": attr.string(doc = "Ignored."),
}

def _entry(ctx):
    """What to run, as the engine is told, and the folders that it expects to import from."""
    if len([given for given in (ctx.attr.main, ctx.attr.main_module, ctx.attr.script) if given]) > 1:
        fail("set only one of `main`, `main_module` and `script`")
    elif ctx.attr.script:
        return "script:" + ctx.attr.script, []
    elif ctx.attr.main_module:
        return "module:" + ctx.attr.main_module, []
    named = [file for file in ctx.files.srcs if ("/" + file.short_path).endswith("/%s.py" % ctx.label.name)]
    candidates = ctx.files.main or named or ctx.files.srcs
    if len(candidates) != 1:
        fail("`srcs` has no %s.py, so set `main`, `main_module` or `script`" % ctx.label.name)
    path = runfiles_path(candidates[0])
    return "file:" + path, [path.rpartition("/")[0]]

def _python_version(ctx, packages, runtime):
    versions, request, toolchain = packages.pythons.to_list(), ctx.attr._python[PythonRequestInfo], runtime_version(runtime)
    if len(versions) > 1:
        fail("its hubs default to different Python versions, %s\nhint: set `python_version`" % " and ".join(versions))
    version = versions[0] if versions else request.version if request.is_explicit else toolchain
    if toolchain and toolchain != version.removesuffix("t"):
        fail("its packages are for Python %s, but the toolchain is Python %s\nhint: register a toolchain for %s and set `python_version`, or add %s to the hub's `python_versions`" % (version, toolchain, version, toolchain))
    return version

def _interpreter(ctx, runtime):
    if not runtime:
        return "python" if is_windows(ctx) else "python3"
    return runfiles_path(runtime.interpreter) if runtime.interpreter else runtime.interpreter_path

def _wheel_argument(wheel):
    return "--wheel=%s:%s" % (runfiles_path(wheel.tree), wheel.contents.path)

def _repository_argument(file):
    return "--import=" + runfiles_path(file).partition("/")[0]

def _program(ctx, entry, *, first_imports = [], sources = [], data = []):
    package = "%s/%s" % (ctx.label.repo_name or "_main", ctx.label.package)
    packages = merge_packages(ctx.attr.deps)
    python = merge_python(ctx.attr.deps, sources, [package + "/" + folder for folder in ctx.attr.imports])
    runtime = python_runtime(ctx)

    launcher = declare_script(ctx, ctx.label.name)
    builder = ctx.actions.declare_file(ctx.label.name + ".environment.py")
    arguments = launcher_arguments(ctx, launcher).use_param_file("%s", use_always = True).set_param_file_format("multiline")
    arguments.add(builder, format = "--builder-out=%s")
    arguments.add(runfiles_path(builder), format = "--builder=%s")
    arguments.add(_interpreter(ctx, runtime), format = "--interpreter=%s")
    arguments.add(_python_version(ctx, packages, runtime), format = "--python=%s")
    arguments.add_all(["--bytecode"] if ctx.attr._bytecode[BuildSettingInfo].value else [])
    arguments.add(entry, format = "--entry=%s")
    arguments.add_all(packages.wheels, map_each = _wheel_argument)
    arguments.add_all(first_imports, format_each = "--import=%s")
    arguments.add_all(python.imports, format_each = "--import=%s")
    arguments.add("--import=_main")
    arguments.add_all(python.transitive_sources, map_each = _repository_argument, uniquify = True)
    arguments.add("--import=.")
    run_engine(
        ctx,
        "python-launcher",
        [arguments],
        inputs = packages.contents,
        outputs = [launcher, builder],
        mnemonic = "PinwheelEnvironment",
        progress_message = "Planning the environment of %{label}",
    )

    interpreter = [runtime.interpreter] if runtime and runtime.interpreter else []
    others = [python.transitive_sources] + [target[DefaultInfo].files for target in data] + ([runtime.files] if runtime and runtime.files else [])
    runfiles = merge_runfiles(ctx, ctx.attr.deps + data, files = [builder] + interpreter, transitive_files = depset(transitive = others))
    return [DefaultInfo(executable = launcher, runfiles = runfiles), packages, python]

def _binary(ctx):
    entry, first_imports = _entry(ctx)
    expand = lambda text: ctx.expand_make_variables("env", ctx.expand_location(text, ctx.attr.data), {})
    variables = RunEnvironmentInfo(
        environment = {name: expand(value) for name, value in ctx.attr.env.items()},
        inherited_environment = getattr(ctx.attr, "env_inherit", []),
    )
    return _program(ctx, entry, first_imports = first_imports, sources = ctx.files.srcs + ctx.files.main, data = ctx.attr.data) + [variables]

py_binary = rule(
    doc = "A Python program that runs in a real virtual environment.",
    implementation = _binary,
    attrs = _PROGRAM_ATTRS,
    cfg = for_program,
    executable = True,
    toolchains = [ENGINE, PYTHON_TOOLCHAIN],
)

py_test = rule(
    doc = "A Python test that runs in a real virtual environment.",
    implementation = _binary,
    attrs = _PROGRAM_ATTRS | {"env_inherit": attr.string_list(doc = "Variables to take from the caller.")},
    cfg = for_program,
    test = True,
    toolchains = [ENGINE, PYTHON_TOOLCHAIN],
)

def _venv(ctx):
    return _program(ctx, "export:%s/%s" % (ctx.label.package or ".", ctx.attr.path))[:1]

py_venv = rule(
    doc = "`bazel run` of this copies an environment into the source tree, for editors.",
    implementation = _venv,
    attrs = _ENVIRONMENT_ATTRS | {"path": attr.string(doc = "Where, relative to this package.", default = ".venv")},
    cfg = for_program,
    executable = True,
    toolchains = [ENGINE, PYTHON_TOOLCHAIN],
)

# buildifier: disable=unused-variable
def pinwheel_scripts(name, package, scripts):
    """Defines a program for each script of a package.

    Args:
        name: Unused.
        package: The package's label.
        scripts: The scripts' names.
    """
    for script in scripts:
        if ":" not in script and "\\" not in script:
            py_binary(name = script, script = script, deps = [package])
