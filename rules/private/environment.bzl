"""A binary's virtual environment, which lies beside it.

Each package is a symlink into its wheel's folder among the runfiles. One action writes the other
files, and reads only the wheels' `contents`. engine/actions/src/environment has the layout.
"""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load(":bytecode.bzl", "BYTECODE_ATTRS", "can_compile", "compile_folder")
load(":engine.bzl", "run_engine")
load(":interpreter.bzl", "python_runtime", "runtime_python", "runtime_version", "searches_path")
load(":layout.bzl", "declare_link", "link_wheels", "linked_and_copied", "merged_folders")
load(":paths.bzl", "WINDOWS_ATTR", "declare_launcher", "is_windows", "launcher_arguments", "runfiles_path")
load(":settings.bzl", "BYTECODE", "PythonRequestInfo")

ENVIRONMENT_ATTRS = BYTECODE_ATTRS | WINDOWS_ATTR | {
    "_bytecode": attr.label(default = BYTECODE),
    "_macos": attr.label(default = "@platforms//os:macos"),
    "_python": attr.label(default = "//rules/config:effective_python"),
}

_ANY_PYTHON = ["3.%d" % minor for minor in range(8, 21)] + ["3.%dt" % minor for minor in range(13, 21)]

def python_version(ctx, packages):
    """The version that a binary runs on.

    Args:
        ctx: The context of a rule with ENVIRONMENT_ATTRS and PYTHON_TOOLCHAIN.
        packages: Its PackagesInfo.

    Returns:
        Such as `3.12` or `3.13t`; empty if nothing says.
    """
    versions, request = packages.pythons.to_list(), ctx.attr._python[PythonRequestInfo]
    runtime = python_runtime(ctx)
    toolchain = runtime_version(runtime)
    if len(versions) > 1:
        fail("its hubs default to different Python versions, %s\nhint: set `python_version`" % " and ".join(versions))
    version = versions[0] if versions else request.version if request.is_explicit else runtime_python(runtime)
    if toolchain and toolchain != version.removesuffix("t"):
        fail("its packages are for Python %s, but the toolchain is Python %s\nhint: register a toolchain for %s and set `python_version`, or add %s to the hub's `python_versions`" % (version, toolchain, version, toolchain))
    return version

def _interpreter(runtime, os):
    """Its path, and whether the environment's `python` can be a link to it."""
    if not runtime:
        return "python" if os == "windows" else "python3", False
    if not runtime.interpreter:
        return runtime.interpreter_path, False
    is_real = runtime.interpreter.basename.startswith("python") and not searches_path(runtime)
    return runfiles_path(runtime.interpreter), is_real and os != "windows"

def _wheel_argument(wheel):
    return "--wheel=%s:%s:%s" % (runfiles_path(wheel.tree), wheel.contents.path, wheel.tree.path)

def _member_argument(wheel):
    return "--member=%s:%s" % (runfiles_path(wheel.member.tree), runfiles_path(wheel.member.anchor)) if wheel.member else None

def _declare_startup(ctx, venv, os, python, has_merged):
    """The files of every environment, but for `_pinwheel`. The first is `pyvenv.cfg`."""
    file = ctx.actions.declare_file
    outputs = [file(venv + "/pyvenv.cfg")]
    if has_merged:
        outputs.append(ctx.actions.declare_directory(venv + "/merged"))
    if python or os == "windows":
        site_packages = "Lib/site-packages" if os == "windows" else "lib/python%s/site-packages" % python
        return outputs + [file("%s/%s/%s-pinwheel.pth" % (venv, site_packages, order)) for order in ("00", "zz")]
    return outputs + [file("%s/lib/python%s/site-packages/00-pinwheel.pth" % (venv, version)) for version in _ANY_PYTHON]

def _declare_code(ctx, venv, is_test):
    """The folder that the engine writes the start-up code to, and `_pinwheel`, which may be that one.

    Without bytecode, Python compiles that code at every start. A test would take many runs to repay
    the action. engine/actions/src/environment/startup.rs has the same condition.
    """
    code = ctx.actions.declare_directory(venv.folder + "/_pinwheel")
    if is_test or not venv.has_bytecode:
        return code, code
    sources = ctx.actions.declare_directory(venv.folder + "/_pinwheel.sources")
    return sources, compile_folder(ctx, sources, code, venv.python)

def _python_paths(os, python, has_merged, leaves_python3):
    if os == "windows":
        return ["Scripts/python.exe"]
    names = ["python"] + ([] if leaves_python3 else ["python3"]) + (["python" + python] if python else [])
    return [("_bin/" if has_merged else "bin/") + name for name in names]

def _os(ctx):
    if is_windows(ctx):
        return "windows"
    return "macos" if ctx.target_platform_has_constraint(ctx.attr._macos[platform_common.ConstraintValueInfo]) else "linux"

def declare_environment(ctx, packages, python, entry, add_arguments, *, inputs = [], is_test = False, leaves_python3 = False, shares_links = False):
    """Makes a launcher and its environment.

    Args:
        ctx: The context of a rule with ENVIRONMENT_ATTRS, and the toolchains ENGINE and PYTHON_TOOLCHAIN.
        packages: Its PackagesInfo.
        python: The result of `python_version`.
        entry: What it runs, as the engine is told.
        add_arguments: A function that adds the rule's own arguments to an Args object.
        inputs: The files that those arguments name.
        is_test: Whether those arguments say that it is a test.
        leaves_python3: Whether a binary that it starts may look on PATH for another `python3`.
        shares_links: Whether to use the wheels' own links. Bazel then refuses two files at one
            path, in these runfiles and in all that they become part of.

    Returns:
        The launcher, and the runfiles that the environment adds.
    """
    os, runtime = _os(ctx), python_runtime(ctx)
    wheels = [] if entry.startswith("export:") else packages.wheels.to_list()
    linked, copied = linked_and_copied(wheels, os)
    interpreter, links_interpreter = _interpreter(runtime, os)
    leaves_python3 = leaves_python3 and (not runtime or searches_path(runtime))

    # Hidden, so that tools which walk the runfiles, as pytest does, pass over it.
    package, _, name = ctx.label.name.rpartition("/")
    folder = "%s.%s.venv" % (package + "/" if package else "", name)
    outputs = _declare_startup(ctx, folder, os, python, bool(copied))
    path = runfiles_path(outputs[0]).removesuffix("/pyvenv.cfg")
    venv = struct(
        folder = folder,
        has_bytecode = ctx.attr._bytecode[BuildSettingInfo].value and can_compile(ctx),
        merged_folders = merged_folders(linked, copied, os),
        os = os,
        path = path,
        python = python,
        to_runfiles = "/".join([".."] * (path.count("/") + 1)),
    )
    links = link_wheels(ctx, venv, linked, packages, shares_links)
    written_code, code = _declare_code(ctx, venv, is_test)
    others = [code] + ([runtime.interpreter] if runtime and runtime.interpreter else [])
    for place in _python_paths(os, python, bool(copied), leaves_python3):
        if links_interpreter:
            others.append(declare_link(ctx, venv, place, venv.to_runfiles + "/" + interpreter))
        else:
            outputs.append(ctx.actions.declare_file(folder + "/" + place))

    launcher = declare_launcher(ctx, ctx.label.name)
    arguments = launcher_arguments(ctx, launcher).use_param_file("%s", use_always = True).set_param_file_format("multiline")
    arguments.add_all([
        "--os=" + os,
        "--venv=" + path,
        "--venv-out=" + outputs[0].dirname,
        "--to-runfiles=" + venv.to_runfiles,
        "--declared-links=%d" % links.count,
        "--interpreter=" + interpreter,
        "--python=" + python,
        "--entry=" + entry,
    ])
    switches = {"--bytecode": venv.has_bytecode, "--leave-python3": leaves_python3, "--link-interpreter": links_interpreter}
    arguments.add_all([switch for switch, is_on in switches.items() if is_on])
    arguments.add_all(venv.merged_folders, format_each = "--merged-folder=%s")
    arguments.add_all(packages.wheels, map_each = _wheel_argument)
    arguments.add_all([runfiles_path(wheel.tree) for wheel in copied], format_each = "--copy=%s")
    arguments.add_all(packages.wheels, map_each = _member_argument)
    add_arguments(arguments)

    # A member adds nothing to site-packages, so no other wheel is copied for its sake.
    read = wheels if any([not wheel.member for wheel in copied]) else copied
    run_engine(
        ctx,
        "environment",
        [arguments],
        inputs = depset(inputs + [wheel.tree for wheel in read], transitive = [packages.contents]),
        outputs = [launcher, written_code] + outputs,
        mnemonic = "PinwheelEnvironment",
        progress_message = "Making the environment of %{label}",
    )
    return launcher, ctx.runfiles(outputs + others + links.files, transitive_files = runtime.files if runtime else None, root_symlinks = links.shared)
