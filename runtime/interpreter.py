"""Starts the interpreter that runs this file again, as the `python` of a virtual environment.

Usage: interpreter.py VENV/bin/python ARGUMENT...

The build cannot link to an interpreter that comes from PATH or through a wrapper script. Python
takes its own path from `argv[0]`, so it is told a path in the environment instead.
"""

import os
import sys

# The version that the wheels were chosen for, such as "3.12" or "3.13t". Empty if any will do.
PYTHON = ""
# In an image this file is itself the environment's `python`, and is given no path.
OWN_PATH = ""
# @@data@@


def own_version() -> str:
    return f"3.{sys.version_info[1]}" + "t" * ("t" in getattr(sys, "abiflags", ""))


def switch_version() -> None:
    """A toolchain that takes `python3` from PATH may have found another version."""
    import shutil
    import subprocess

    other = shutil.which(f"python{PYTHON}")
    if other and "again" not in sys._xoptions:
        command = [other, "-B", "-I", "-S", "-X", "again"]
        if subprocess.run([*command, "-c", ""], capture_output=True).returncode == 0:
            os.execv(other, [*command, *sys.argv])
    version = own_version()
    print(
        f"error: the packages were chosen for Python {PYTHON}, "
        f"but {sys.executable} is Python {version}\n"
        f"hint: register a toolchain for Python {PYTHON}, or set `python_version` to {version}",
        file=sys.stderr,
    )
    sys.exit(2)


def main() -> None:
    if PYTHON not in ("", own_version()):
        switch_version()
    command = [OWN_PATH, *sys.argv[1:]] if OWN_PATH else sys.argv[1:]
    python = command[0]
    interpreter = os.path.realpath(sys.executable)
    os.environ["PATH"] = os.environ.pop("PINWHEEL_PATH", os.environ.get("PATH", os.defpath))
    os.environ["PINWHEEL_INTERPRETER"] = f"{python.rsplit('/', 2)[0]}={interpreter}"
    # `_pinwheel_site` removes these again.
    os.environ["PYTHONHOME"] = f"{sys.base_prefix}:{sys.base_exec_prefix}"
    if sys.platform == "darwin":
        os.environ["PYTHONEXECUTABLE"] = python
    os.execv(interpreter, command)


if __name__ == "__main__":
    main()
