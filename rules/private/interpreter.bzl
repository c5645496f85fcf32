"""Bazel's Python toolchain."""

PYTHON_TOOLCHAIN_TYPE = Label("@bazel_tools//tools/python:toolchain_type")

# Optional, so that an environment can be built for a platform that has no interpreter here.
PYTHON_TOOLCHAIN = config_common.toolchain_type(PYTHON_TOOLCHAIN_TYPE, mandatory = False)

# Bazel's default toolchain for Windows has this for a path, and means the `python` on PATH.
_NO_INTERPRETER = "/_magic_pyruntime_sentinel_do_not_use"

def python_runtime(ctx):
    toolchain = ctx.toolchains[PYTHON_TOOLCHAIN_TYPE]
    runtime = toolchain.py3_runtime if toolchain else None
    return runtime if runtime and runtime.interpreter_path != _NO_INTERPRETER else None

def runtime_version(runtime):
    """The toolchain's `3.N`, or the empty string if it does not say."""
    info = getattr(runtime, "interpreter_version_info", None)
    return "%s.%s" % (info.major, info.minor) if info and getattr(info, "minor", None) != None else ""

def searches_path(runtime):
    """Whether the toolchain takes its interpreter from PATH, as a wrapper script or a bare name does."""
    if runtime.interpreter:
        return runtime.interpreter.extension in ("bat", "sh")
    return "/" not in runtime.interpreter_path.replace("\\", "/")
