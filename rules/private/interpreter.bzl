"""Bazel's Python toolchain, and bytecode."""

load("@platforms//host:constraints.bzl", "HOST_CONSTRAINTS")

_PYTHON = Label("@bazel_tools//tools/python:toolchain_type")

# Optional, so that an environment can be built for a platform that has no interpreter here.
PYTHON_TOOLCHAIN = config_common.toolchain_type(_PYTHON, mandatory = False)

BYTECODE_ATTRS = {
    "_compiler": attr.label(default = "@pinwheel_compatibility//:bytecode.py", allow_single_file = True),
    "_host": attr.label_list(default = HOST_CONSTRAINTS),
}

def python_runtime(ctx):
    toolchain = ctx.toolchains[_PYTHON]
    return toolchain.py3_runtime if toolchain else None

def runtime_version(runtime):
    """The toolchain's `3.N`, or the empty string if it does not say."""
    info = getattr(runtime, "interpreter_version_info", None)
    return "%s.%s" % (info.major, info.minor) if info and getattr(info, "minor", None) != None else ""

def searches_path(runtime):
    """Whether the toolchain takes its interpreter from PATH, as a wrapper script or a bare name does."""
    if runtime.interpreter:
        return runtime.interpreter.extension in ("bat", "sh")
    return "/" not in runtime.interpreter_path.replace("\\", "/")

def with_bytecode(ctx, tree):
    """Compiles an installed wheel.

    Args:
        ctx: The context of a rule with BYTECODE_ATTRS and PYTHON_TOOLCHAIN.
        tree: The installed wheel.

    Returns:
        A copy with bytecode, or `tree` itself if the target's interpreter cannot run here.
    """
    runtime = python_runtime(ctx)
    if not runtime or not all([ctx.target_platform_has_constraint(value[platform_common.ConstraintValueInfo]) for value in ctx.attr._host]):
        return tree
    compiled = ctx.actions.declare_directory(ctx.label.name + ".compiled")
    ctx.actions.run(
        executable = runtime.interpreter or runtime.interpreter_path,
        arguments = [ctx.actions.args().add_all(["-B", "-S", "-X", "utf8", ctx.file._compiler, tree, compiled], expand_directories = False)],
        inputs = depset([ctx.file._compiler, tree], transitive = [runtime.files] if runtime.files else []),
        outputs = [compiled],
        # Sets are written in the order of their hashes.
        env = {"PYTHONHASHSEED": "0"},
        # PATH differs between machines, so it is in the key only if it must be.
        use_default_shell_env = searches_path(runtime),
        toolchain = _PYTHON,
        mnemonic = "PinwheelBytecode",
        progress_message = "Compiling %{label}",
    )
    return compiled
