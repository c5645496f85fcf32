"""The starts that `main.py` needs help with: a script, an export, and an environment not loaded.

It runs on Python 3.8 and later.
"""

import os
import sys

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


def main_file(kind: str, target: str) -> str:
    """The Python file to run. If there is none, this runs the program itself and never returns."""
    if "_pinwheel_site" not in sys.modules:
        restart()
    if kind == "entry-point":
        run_entry_point(target)
    if kind == "export":
        return os.path.join(HERE, "export.py")
    path = os.path.normpath(os.path.join(HERE, "..", target))
    with open(path, "rb") as file:
        start = file.read(256)
    # An image's scripts name the interpreter. On Windows a shipped one keeps its placeholder.
    headers = (SCRIPT_HEADER, b"#!python", b"#!" + os.fsencode(sys.executable) + b"\n")
    if not (path.endswith("-script.py") or start.startswith(headers)):
        hand_over(path)
    return path
