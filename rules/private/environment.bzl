"""A binary's virtual environment, which lies beside it.

Each package is a symlink into its wheel's folder among the runfiles. One action writes the other
files, and reads only the wheels' `contents`. engine/generate/src/actions/environment has the layout.
"""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load(":bytecode.bzl", "BYTECODE_ATTRS", "can_compile")
load(":engine.bzl", "run_engine")
load(":interpreter.bzl", "python_runtime", "runtime_version", "searches_path")
load(":links.bzl", "plan_links", "with_accented_links")
load(":listing.bzl", "ListingInfo")
load(":neighbours.bzl", "bundles_for")
load(":paths.bzl", "WINDOWS_ATTR", "declare_script", "is_windows", "launcher_arguments", "runfiles_path")
load(":settings.bzl", "BYTECODE", "PythonRequestInfo")

ENVIRONMENT_ATTRS = BYTECODE_ATTRS | WINDOWS_ATTR | {
    "_bytecode": attr.label(default = BYTECODE),
    "_macos": attr.label(default = "@platforms//os:macos"),
    "_python": attr.label(default = "//rules/config:effective_python"),
}

# The usual folders of the prefix for a wheel's data.
_DATA_FOLDERS = ["etc", "include", "share"]
_HEADERS = "include/site/python3"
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
    return "--wheel=%s:%s:%s" % (runfiles_path(wheel.tree), wheel.contents.path, wheel.tree.path)

def _member_argument(wheel):
    return "--member=%s:%s" % (runfiles_path(wheel.member.tree), runfiles_path(wheel.member.anchor)) if wheel.member else None

def _versioned(folder, python):
    for start in ("lib/python3", _HEADERS):
        if (folder + "/").startswith(start + "/"):
            return start[:-1] + python + folder[len(start):]
    return folder

def _link(ctx, venv, path, target):
    """Both paths start at the environment's root."""
    link = ctx.actions.declare_symlink(venv + "/" + path)
    ctx.actions.symlink(output = link, target_path = "../" * path.count("/") + target)
    return link

def _link_wheels(ctx, venv, wheels, trees, python, has_bytecode, merged_folders):
    """`trees` has the way from the environment to each wheel's folder."""
    links, declare, symlink = [], ctx.actions.declare_symlink, ctx.actions.symlink
    left_out = _RESERVED + [folder for folder in merged_folders if folder != "bin"]
    for folder, owners in plan_links([wheel.listing[ListingInfo] for wheel in wheels], python if has_bytecode else None).items():
        first = folder.partition("/")[0]
        if first in left_out:
            continue
        taken = ["python", "python3", "python" + python] if folder == "bin" else [] if folder else left_out
        inside = folder + "/" if folder else ""
        start = "%s/%s%s" % (venv, "_" if first in merged_folders else "", _versioned(inside, python))
        up = "../" * inside.count("/")
        for name, owner in owners.items():
            if name not in taken:
                link = declare(start + name)
                symlink(output = link, target_path = "%s%s/%s%s" % (up + "../" if "/" in name else up, trees[owner], inside, name))
                links.append(link)
    return links

def _declare_startup(ctx, venv, os, python, has_merged):
    """The files of every environment. The first is `pyvenv.cfg`."""
    file = ctx.actions.declare_file
    outputs = [file(venv + "/pyvenv.cfg"), ctx.actions.declare_directory(venv + "/_pinwheel")]
    if has_merged:
        outputs.append(ctx.actions.declare_directory(venv + "/merged"))
    if python or os == "windows":
        site_packages = "Lib/site-packages" if os == "windows" else "lib/python%s/site-packages" % python
        return outputs + [file("%s/%s/%s-pinwheel.pth" % (venv, site_packages, order)) for order in ("00", "zz")]
    return outputs + [file("%s/lib/python%s/site-packages/00-pinwheel.pth" % (venv, version)) for version in _ANY_PYTHON]

def _python_paths(os, python, has_merged, leaves_python3):
    if os == "windows":
        return ["Scripts/python.cmd"]
    names = ["python"] + ([] if leaves_python3 else ["python3"]) + (["python" + python] if python else [])
    return [("_bin/" if has_merged else "bin/") + name for name in names]

def _has_data(wheel, folder):
    top = wheel.listing[ListingInfo].top
    return folder + "/" in top.get("", []) or any([path.partition("/")[0] == folder for path in top])

def _merged_folders(linked, copied):
    """The folders of the prefix that are links into `merged`, since a copied wheel may add to them.

    Nearly every binary has a member, and few members have data. So for members alone, no other
    wheel's data is copied.
    """
    if not copied:
        return []
    copies_data = any([not wheel.member for wheel in copied])
    return ["bin"] + [folder for folder in _DATA_FOLDERS if copies_data or not any([_has_data(wheel, folder) for wheel in linked])]

def _linked_and_copied(wheels, os):
    """The wheels to link to, in the order of installing, and those to copy into `merged`."""

    # Bazel 7 and 8 cannot put a relative symlink among the runfiles on Windows.
    if os == "windows":
        return [], wheels
    listed = sorted([wheel for wheel in wheels if wheel.listing], key = lambda wheel: wheel.listing[ListingInfo].package)
    accented = {index: listed[index] for index in with_accented_links([wheel.listing[ListingInfo] for wheel in listed])}
    linked = [wheel for index, wheel in enumerate(listed) if index not in accented]
    return linked, [wheel for wheel in wheels if not wheel.listing] + accented.values()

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
    linked, copied = _linked_and_copied(wheels, os)
    merged_folders = [] if os == "windows" else _merged_folders(linked, copied)
    has_bytecode = ctx.attr._bytecode[BuildSettingInfo].value and can_compile(ctx)
    interpreter, links_interpreter = _interpreter(runtime, os)
    leaves_python3 = leaves_python3 and (not runtime or searches_path(runtime))
    bundled = bundles_for(ctx, venv, linked, packages, python) if os == "macos" else {}

    outputs = _declare_startup(ctx, venv, os, python, bool(copied))
    path = runfiles_path(outputs[0]).removesuffix("/pyvenv.cfg")
    up = "../" * (path.count("/") + 1)
    trees = [up + runfiles_path(bundled.get(wheel.tree, wheel.tree)) for wheel in linked]
    links = _link_wheels(ctx, venv, linked, trees, python, has_bytecode, merged_folders)
    own_links = [_link(ctx, venv, folder, "merged/" + folder) for folder in merged_folders]
    if os != "windows":
        own_links.append(_link(ctx, venv, "lib64", "lib"))
    if python and "include" not in merged_folders and any([_HEADERS in wheel.listing[ListingInfo].top for wheel in linked]):
        # A wheel's RECORD has this path, since its install serves every Python version.
        own_links.append(_link(ctx, venv, _HEADERS, _versioned(_HEADERS, python)))
    for place in _python_paths(os, python, bool(copied), leaves_python3):
        if links_interpreter:
            own_links.append(_link(ctx, venv, place, up + interpreter))
        else:
            outputs.append(ctx.actions.declare_file(venv + "/" + place))

    launcher = declare_script(ctx, ctx.label.name)
    arguments = launcher_arguments(ctx, launcher).use_param_file("%s", use_always = True).set_param_file_format("multiline")
    arguments.add_all([
        "--os=" + os,
        "--venv=" + path,
        "--venv-out=" + outputs[0].dirname,
        "--to-runfiles=" + up[:-1],
        "--declared-links=%d" % len(links),
        "--interpreter=" + interpreter,
        "--python=" + python,
        "--entry=" + entry,
    ])
    switches = {"--bytecode": has_bytecode, "--leave-python3": leaves_python3, "--link-interpreter": links_interpreter}
    arguments.add_all([switch for switch, is_on in switches.items() if is_on])
    arguments.add_all(merged_folders, format_each = "--merged-folder=%s")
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
        outputs = [launcher] + outputs,
        mnemonic = "PinwheelEnvironment",
        progress_message = "Making the environment of %{label}",
    )
    own = [runtime.interpreter] if runtime and runtime.interpreter else []
    return launcher, depset(outputs + links + own_links + own + bundled.values(), transitive = [runtime.files] if runtime and runtime.files else [])
