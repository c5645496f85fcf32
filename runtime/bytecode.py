"""Compiles bytecode that depends on nothing but the sources. It runs on Python 3.8 and later.

Usage: bytecode.py PYTHON wheel SOURCE DESTINATION
       bytecode.py PYTHON file SOURCE DESTINATION NAME LEVEL INVALIDATION_MODE

A `wheel` is an installed one, which is copied with its bytecode added.
"""

from __future__ import annotations

import os
import py_compile
import shutil
import subprocess
import sys
import warnings


def compile_module(path: str, shown: str) -> None:
    folder, name = os.path.split(path)
    cached = os.path.join(folder, "__pycache__", f"{name[:-3]}.{sys.implementation.cache_tag}.pyc")
    # The build system knows when a source changes, so Python is told never to check.
    mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
    if not py_compile.compile(path, cached, shown, quiet=2, optimize=0, invalidation_mode=mode):
        # Wheels ship templates and Python 2 files. An environment may have a link to this path,
        # and Python passes over an empty file.
        os.makedirs(os.path.dirname(cached), exist_ok=True)
        open(cached, "wb").close()


def compile_wheel(source: str, destination: str) -> None:
    warnings.simplefilter("ignore")
    for folder, subfolders, names in os.walk(source, followlinks=True):
        subfolders.sort()
        inside = os.path.relpath(folder, source)
        os.makedirs(os.path.join(destination, inside), exist_ok=True)
        # A package's own tests are a quarter of all modules, and each file slows every sandbox.
        is_imported = "site-packages" in inside and "tests" not in inside.split(os.sep)
        for name in sorted(names):
            copy = os.path.join(destination, inside, name)
            if os.path.exists(copy):
                continue
            shutil.copy(os.path.join(folder, name), copy)
            if name.endswith(".py") and is_imported:
                compile_module(copy, os.path.join(inside, name))


def compile_file(source: str, destination: str, shown: str, level: str, invalidation: str) -> None:
    mode = py_compile.PycInvalidationMode[invalidation.upper()]
    try:
        py_compile.compile(source, destination, shown, True, int(level), mode)
    except py_compile.PyCompileError as error:
        sys.exit(error.msg)


def main(python: str, kind: str, *arguments: str) -> None:
    version = f"3.{sys.version_info[1]}"
    if version == python.rstrip("t"):
        (compile_wheel if kind == "wheel" else compile_file)(*arguments)
        return
    # A toolchain that takes `python3` from PATH may have found another version.
    other = shutil.which(f"python{python}")
    if not other or "again" in sys._xoptions:
        sys.exit(
            f"error: bytecode is wanted for Python {python}, but the toolchain has {version}\n"
            f"hint: register a toolchain for Python {python}"
        )
    sys.exit(subprocess.call([other, "-B", "-S", "-X", "utf8", "-X", "again", *sys.argv]))


if __name__ == "__main__":
    main(*sys.argv[1:])
