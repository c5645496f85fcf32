"""A binary's virtual environment, which one action makes beside it.

The action reads only the wheels' `contents`, and writes a symlink for each package. Its outputs are
declared here; engine/generate/src/actions/environment has their layout.
"""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load(":bytecode.bzl", "BYTECODE_ATTRS", "can_compile")
load(":engine.bzl", "run_engine")
load(":interpreter.bzl", "python_runtime", "runtime_version", "searches_path")
load(":links.bzl", "link_names")
load(":listing.bzl", "ListingInfo")
load(":neighbours.bzl", "bundles_for")
load(":paths.bzl", "WINDOWS_ATTR", "declare_script", "is_windows", "launcher_arguments", "runfiles_path")
load(":settings.bzl", "BYTECODE", "PythonRequestInfo")

ENVIRONMENT_ATTRS = BYTECODE_ATTRS | WINDOWS_ATTR | {
    "_bytecode": attr.label(default = BYTECODE),
    "_macos": attr.label(default = "@platforms//os:macos"),
    "_python": attr.label(default = "//rules/config:effective_python"),
}

# The folders of the prefix that linked and copied wheels can both add to.
_SHARED = ["bin", "etc", "include", "share"]
_RESERVED = ["_pinwheel", "lib64", "merged", "pyvenv.cfg"]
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
    own = toolchain + ("t" if toolchain and "t" in getattr(runtime, "abi_flags", "") else "")
    version = versions[0] if versions else request.version if request.is_explicit else own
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
    return "--wheel=%s:%s:%s:%s" % ("link" if wheel.listing else "copy", runfiles_path(wheel.tree), wheel.contents.path, wheel.tree.path)

def _member_argument(wheel):
    return "--member=%s:%s" % (runfiles_path(wheel.member.tree), runfiles_path(wheel.member.anchor)) if wheel.member else None

def _versioned(folder, python):
    for start in ("lib/python3", "include/site/python3"):
        if (folder + "/").startswith(start + "/"):
            return start[:-1] + python + folder[len(start):]
    return folder

def _declare_links(ctx, venv, listings, python, has_bytecode, has_merged):
    links, declare = [], ctx.actions.declare_symlink
    for folder, names in link_names(listings, python if has_bytecode else None).items():
        first = folder.partition("/")[0]
        if first in _RESERVED:
            continue
        if not folder:
            names = ["_" + name if has_merged and name in _SHARED else name for name in names if name not in _RESERVED]
        elif folder == "bin":
            names = [name for name in names if name not in ("python", "python3", "python" + python)]
        start = "%s/%s%s" % (venv, "_" if has_merged and first in _SHARED else "", _versioned(folder, python) + "/" if folder else "")
        links.extend([declare(start + name) for name in names])
    return links

def _declare_startup(ctx, venv, os, python, *, has_merged, links_interpreter, leaves_python3):
    """The environment's own files. The first is `pyvenv.cfg`."""
    file, link = ctx.actions.declare_file, ctx.actions.declare_symlink
    outputs = [file(venv + "/pyvenv.cfg"), ctx.actions.declare_directory(venv + "/_pinwheel")]
    if has_merged:
        outputs.append(ctx.actions.declare_directory(venv + "/merged"))
    if python or os == "windows":
        site_packages = "Lib/site-packages" if os == "windows" else "lib/python%s/site-packages" % python
        outputs += [file("%s/%s/%s-pinwheel.pth" % (venv, site_packages, order)) for order in ("00", "zz")]
    else:
        outputs += [file("%s/lib/python%s/site-packages/00-pinwheel.pth" % (venv, version)) for version in _ANY_PYTHON]
    if os == "windows":
        return outputs + [file(venv + "/Scripts/python.cmd")]
    names = ["python"] + ([] if leaves_python3 else ["python3"]) + (["python" + python] if python else [])
    outputs += [(link if links_interpreter else file)("%s/%s/%s" % (venv, "_bin" if has_merged else "bin", name)) for name in names]
    return outputs + [link(venv + "/" + name) for name in ["lib64"] + (_SHARED if has_merged else [])]

def _has_shared_data(wheel):
    top = wheel.listing[ListingInfo].top
    return any([folder.startswith("include") for folder in top] + [name in ("etc/", "share/") for name in top.get("", [])])

def _trees_to_read(wheels, copied):
    """The wheels that the action may have to copy from."""
    if any([not wheel.member for wheel in copied]):
        return [wheel.tree for wheel in wheels]

    # A member adds nothing to site-packages, so only data can meet another wheel's.
    return [wheel.tree for wheel in wheels if not wheel.listing or _has_shared_data(wheel)] if copied else []

def _os(ctx):
    if is_windows(ctx):
        return "windows"
    return "macos" if ctx.target_platform_has_constraint(ctx.attr._macos[platform_common.ConstraintValueInfo]) else "linux"

def declare_environment(ctx, packages, python, entry, add_arguments, *, inputs = [], leaves_python3 = False):
    """Makes a launcher and its environment.

    Args:
        ctx: The context of a rule with ENVIRONMENT_ATTRS, and the toolchains ENGINE and PYTHON_TOOLCHAIN.
        packages: Its PackagesInfo.
        python: The result of `python_version`.
        entry: What it runs, as the engine is told.
        add_arguments: A function that adds the rule's own arguments to an Args object.
        inputs: The files that those arguments name.
        leaves_python3: Whether a binary that it starts may look on PATH for another `python3`.

    Returns:
        The launcher, and a depset of the runfiles that the environment adds.
    """
    os, runtime = _os(ctx), python_runtime(ctx)
    folder, _, name = ctx.label.name.rpartition("/")

    # Hidden, so that tools which walk the runfiles, as pytest does, pass over it.
    venv = "%s.%s.venv" % (folder + "/" if folder else "", name)
    wheels = [] if entry.startswith("export:") else packages.wheels.to_list()

    # Bazel 7 and 8 cannot put a relative symlink among the runfiles on Windows.
    linked = [wheel for wheel in wheels if wheel.listing and os != "windows"]
    copied = [wheel for wheel in wheels if not wheel.listing or os == "windows"]
    has_bytecode = ctx.attr._bytecode[BuildSettingInfo].value and can_compile(ctx)
    interpreter, links_interpreter = _interpreter(runtime, os)
    leaves_python3 = leaves_python3 and (not runtime or searches_path(runtime))
    links = _declare_links(ctx, venv, [wheel.listing[ListingInfo] for wheel in linked], python, has_bytecode, bool(copied))
    startup = _declare_startup(ctx, venv, os, python, has_merged = bool(copied), leaves_python3 = leaves_python3, links_interpreter = links_interpreter)
    bundled = bundles_for(ctx, venv, linked, packages, python) if os == "macos" else {}

    launcher = declare_script(ctx, ctx.label.name)
    path = runfiles_path(startup[0]).removesuffix("/pyvenv.cfg")
    arguments = launcher_arguments(ctx, launcher).use_param_file("%s", use_always = True).set_param_file_format("multiline")
    arguments.add_all([
        "--os=" + os,
        "--venv=" + path,
        "--venv-out=" + startup[0].dirname,
        "--to-runfiles=" + "/".join([".."] * (path.count("/") + 1)),
        "--declared-links=%d" % len(links),
        "--interpreter=" + interpreter,
        "--python=" + python,
        "--entry=" + entry,
    ])
    switches = {"--bytecode": has_bytecode, "--leave-python3": leaves_python3, "--link-interpreter": links_interpreter}
    arguments.add_all([switch for switch, is_on in switches.items() if is_on])
    arguments.add_all(packages.wheels, map_each = _wheel_argument)
    arguments.add_all(packages.wheels, map_each = _member_argument)
    arguments.add_all(["--bundle=%s:%s" % (runfiles_path(tree), runfiles_path(bundle)) for tree, bundle in bundled.items()])
    add_arguments(arguments)
    outputs = startup + links
    run_engine(
        ctx,
        "environment",
        [arguments],
        inputs = depset(inputs + _trees_to_read(wheels, copied), transitive = [packages.contents]),
        outputs = [launcher] + outputs,
        mnemonic = "PinwheelEnvironment",
        progress_message = "Making the environment of %{label}",
    )
    own = [runtime.interpreter] if runtime and runtime.interpreter else []
    return launcher, depset(outputs + own + bundled.values(), transitive = [runtime.files] if runtime and runtime.files else [])
