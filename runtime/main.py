"""Runs a binary's main file, module or script as `__main__`. It runs on Python 3.8 and later.

Python would import from the real folder of a main file, and that of a runfile is the source tree.
It compiles this file at every start, so what most starts do not need is in `other_starts.py`.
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

modules = sys.modules
if not (sys.flags.isolated or getattr(sys.flags, "safe_path", False)):
    del sys.path[0]
if BUILD_DATA:
    info = modules["bazel_binary_info"] = type(sys)("bazel_binary_info")
    vars(info)["get_build_data"] = lambda: BUILD_DATA
if KIND in ("file", "module") and "_pinwheel_site" in modules:
    path = modules["_pinwheel_site"].runfile(TARGET)
else:
    # This folder is not on `sys.path`.
    path = os.path.abspath(__file__ + "/../other_starts.py")
    others = {"__file__": path}
    exec(SourceFileLoader("", path).get_code("") or "", others)
    path = others["main_file"](KIND, TARGET)  # type: ignore[operator]

# This module's own names stay alive in `starter`.
starter, module = modules["__main__"], type(sys)("__main__")
vars(module).update(__builtins__=modules["builtins"], __cached__=None, __annotations__={})
modules["__main__"] = module
hooks = modules.get("_pinwheel_hooks")
try:
    if KIND == "module":
        import runpy

        if hooks:
            hooks.before_main("")
        vars(runpy)["_run_module_as_main"](TARGET)
    else:
        sys.argv[0] = module.__file__ = path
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
