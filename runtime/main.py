"""Runs a binary's main file, module or script as `__main__`. It runs on Python 3.8 and later.

Python would import from the real folder of a main file, and that of a runfile is the source tree.
"""

import os
import sys
from _frozen_importlib_external import SourceFileLoader, SourcelessFileLoader

# A `file` among the runfiles, a `module`, a `script` in the environment, the name of an
# `entry-point` for which no installer made a script, or an `export` of the environment.
KIND = TARGET = ""
# What rules_python's module `bazel_binary_info` gives.
BUILD_DATA = ""
# @@data@@

HERE = os.path.dirname(os.path.abspath(__file__))
# The start of a script that runs the `python` beside it.
SCRIPT_HEADER = b"#!/bin/sh\n\x0c"


def fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def restart() -> None:
    """The interpreter did not take the environment: it has another version, or is a wrapper."""
    if sys.flags.no_site or os.name == "nt" or "restarted" in sys._xoptions:
        version = f"{sys.version_info[0]}.{sys.version_info[1]}"
        fail(
            f"Python {version} did not load the environment {os.path.dirname(HERE)}\n"
            "hint: check the toolchain's version, and that `interpreter_args` has no `-S`"
        )
    import subprocess

    flags = vars(subprocess)["_args_from_interpreter_flags"]()
    python = os.path.join(os.path.dirname(HERE), "bin", "python")
    command = [sys.executable, "-B", "-I", "-S", os.path.join(HERE, "interpreter.py"), python]
    os.execv(sys.executable, [*command, *flags, "-X", "restarted", *sys.argv])


def hand_over(path: str) -> None:
    """Runs a script that is not Python code."""
    import signal

    if sys.platform == "win32":
        import subprocess

        sys.exit(subprocess.call([path, *sys.argv[1:]]))
    # Python ignores these, and a new program would inherit that.
    signal.signal(signal.SIGPIPE, signal.SIG_DFL)
    signal.signal(signal.SIGXFSZ, signal.SIG_DFL)
    os.execv(path, [path, *sys.argv[1:]])


def run_entry_point(name: str) -> None:
    from importlib.metadata import distributions

    for distribution in distributions():
        for entry in distribution.entry_points:
            if entry.name == name and entry.group in ("console_scripts", "gui_scripts"):
                sys.argv[0] = name
                if "_pinwheel_hooks" in sys.modules:
                    sys.modules["_pinwheel_hooks"].before_main("")
                sys.exit(entry.load()())
    fail(f"no package of this binary has a script `{name}` on this platform")


def main_file() -> str:
    if KIND == "export":
        return os.path.join(HERE, "export.py")
    if KIND == "file":
        return os.path.normpath(os.path.join(sys.modules["_pinwheel_site"].RUNFILES, TARGET))
    path = os.path.normpath(os.path.join(HERE, "..", TARGET))
    with open(path, "rb") as file:
        start = file.read(256)
    # An image's scripts name the interpreter. On Windows a shipped one keeps its placeholder.
    headers = (SCRIPT_HEADER, b"#!python", b"#!" + os.fsencode(sys.executable) + b"\n")
    if not (path.endswith("-script.py") or start.startswith(headers)):
        hand_over(path)
    return path


if not (sys.flags.isolated or getattr(sys.flags, "safe_path", False)):
    del sys.path[0]
if "_pinwheel_site" not in sys.modules:
    restart()
if BUILD_DATA:
    sys.modules["bazel_binary_info"] = type(sys)("bazel_binary_info")
    vars(sys.modules["bazel_binary_info"])["get_build_data"] = lambda: BUILD_DATA
if KIND == "entry-point":
    run_entry_point(TARGET)

# This module's own names stay alive in `starter`.
starter, module = sys.modules["__main__"], type(sys)("__main__")
vars(module).update(__builtins__=sys.modules["builtins"], __cached__=None, __annotations__={})
sys.modules["__main__"] = module
hooks = sys.modules.get("_pinwheel_hooks")
try:
    if KIND == "module":
        import runpy

        if hooks:
            hooks.before_main("")
        vars(runpy)["_run_module_as_main"](TARGET)
    else:
        sys.argv[0] = module.__file__ = path = main_file()
        kind = SourcelessFileLoader if path.endswith(".pyc") else SourceFileLoader
        module.__loader__ = loader = kind("__main__", path)
        code = loader.get_code("__main__") or ""
        if hooks:
            hooks.before_main(path)
        exec(code, vars(module))
except SystemExit as ending:
    if hooks and not ending.code:
        hooks.after_success(has_exited=True)
    raise
except Exception as error:
    # A traceback starts at the user's code.
    error.__traceback__ = error.__traceback__ and error.__traceback__.tb_next
    raise
else:
    if hooks:
        hooks.after_success(has_exited=False)
