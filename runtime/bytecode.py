"""Copies an installed wheel, adding bytecode that depends on nothing but the sources.

The build system knows when a source changes, so Python is told never to check.
"""

from __future__ import annotations

import os
import py_compile
import shutil
import sys
import warnings


def compile_file(path: str, shown: str) -> None:
    folder, name = os.path.split(path)
    cached = os.path.join(folder, "__pycache__", f"{name[:-3]}.{sys.implementation.cache_tag}.pyc")
    mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
    # Wheels ship templates and Python 2 files. Like pip, leave those as they are.
    py_compile.compile(path, cached, shown, quiet=2, optimize=0, invalidation_mode=mode)


def main() -> None:
    source, destination = sys.argv[1:]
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
                compile_file(copy, os.path.join(inside, name))


if __name__ == "__main__":
    main()
