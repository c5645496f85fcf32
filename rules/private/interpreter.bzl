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
    is_told = info and getattr(info, "minor", None) != None
    return "%s.%s" % (info.major, info.minor) if is_told else _pinned_version(runtime).removesuffix("t")

def runtime_python(runtime):
    """As `runtime_version`, with a `t` for a free-threaded build."""
    version = runtime_version(runtime)
    is_free_threaded = "t" in (getattr(runtime, "abi_flags", None) or "") or _pinned_version(runtime).endswith("t")
    return version + ("t" if version and is_free_threaded else "")

def _pinned_version(runtime):
    """An old rules_python's runtime has no version, but a pinned interpreter's target names it."""
    owner = runtime.interpreter.owner if runtime and runtime.interpreter else None
    is_pinned = owner and owner.package == "toolchains" and owner.name.startswith("_python_")
    return owner.name.split("_")[2] if is_pinned else ""

def searches_path(runtime):
    """Whether the toolchain takes its interpreter from PATH, as a wrapper script or a bare name does."""
    if runtime.interpreter:
        return runtime.interpreter.extension in ("bat", "sh")
    return "/" not in runtime.interpreter_path.replace("\\", "/")
