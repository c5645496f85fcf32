"""Stands in for the package `coverage`, as a Python toolchain's `coverage_tool`.

The stock rules run the tool's file, or import `coverage` from two folders above it. No file can be
declared inside an installed wheel, so a copy of this lies at both places, and leads to the wheel.
"""

import importlib
import os
import runpy
import sys

# The folders to import from, relative to this file's own and joined by colons.
FOLDERS = "@@folders@@"

here = os.path.dirname(os.path.abspath(__file__))
folders = [os.path.normpath(os.path.join(here, folder)) for folder in FOLDERS.split(":")]
# They take the place of this file's folder, so the program's own packages still come first.
places = [index for index, entry in enumerate(sys.path) if os.path.abspath(entry) == here]
start = places[0] if places else 0
sys.path[start:start] = folders

if __name__ == "__main__":
    runpy.run_module("coverage", run_name="__main__", alter_sys=True)
else:
    # An import gives what is in `sys.modules` when the module has run.
    del sys.modules[__name__]
    importlib.import_module(__name__)
