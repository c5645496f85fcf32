"""What a test needs at run time, and a program under coverage or a debugger.

Other programs do not have this package. It runs on Python 3.8 and later. This file is imported
by every process of the environment, so it imports nothing new.
"""

from __future__ import annotations

import os
import sys

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Callable, Sequence
    from importlib.machinery import ModuleSpec
    from types import ModuleType
    from typing import NoReturn

# `pytest` or `main` for a test, by what runs it; empty for any other program.
TEST_KIND = ""
# `debugpy`, `pdb`, or empty.
DEBUGGER = ""
MEASURES_COVERAGE = 0
# The folders of the runfiles that have `coverage` and `debugpy`.
HELPERS: list[str] = []
# The target's package, as a folder of the runfiles.
PACKAGE = ""
# @@data@@

RUNFILES: str = sys.modules["_pinwheel_site"].RUNFILES
WORKSPACE = os.path.join(RUNFILES, "_main")


def fail(message: str) -> NoReturn:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def runfile(path: str) -> str:
    return os.path.normpath(os.path.join(RUNFILES, path))


def folders_upward(folder: str) -> list[str]:
    """`folder` and those above it, as far as the root of its repository among the runfiles."""
    folders = []
    while folder.startswith(RUNFILES + os.sep):
        folders.append(folder)
        folder = os.path.dirname(folder)
    return folders


def read(path: str) -> str | None:
    try:
        with open(path, encoding="utf-8-sig", errors="replace") as file:
            return file.read()
    except OSError:
        return None


def is_measuring() -> bool:
    return bool(MEASURES_COVERAGE and os.environ.get("COVERAGE_DIR"))


class ImportWatcher:
    """Calls a function with a module as soon as something has imported it."""

    def __init__(self, name: str, action: Callable[[ModuleType], None]) -> None:
        self.name, self.action = name, action

    def install(self) -> None:
        if self.name in sys.modules:
            self.action(sys.modules[self.name])
        else:
            sys.meta_path.insert(0, self)

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: ModuleType | None = None
    ) -> ModuleSpec | None:
        if name != self.name:
            return None
        from importlib.machinery import PathFinder

        spec = PathFinder.find_spec(name, path)
        if not spec or not spec.loader:
            return None
        execute = spec.loader.exec_module

        def execute_and_act(module: ModuleType) -> None:
            execute(module)
            self.action(module)

        vars(spec.loader)["exec_module"] = execute_and_act
        return spec


def start_process() -> None:
    """Runs in every process, once `sys.path` is complete."""
    if is_measuring():
        from . import measuring

        measuring.start()


def before_main(path: str) -> None:
    """Runs in the process that the launcher started. `path` is the main file, if there is one."""
    if TEST_KIND == "main":
        from . import unittest_runner, unrun

        unittest_runner.install()
        unrun.watch(path)
    if DEBUGGER:
        from . import debugger

        debugger.start()


def after_success(has_exited: bool) -> None:
    if TEST_KIND == "main":
        from . import unrun

        unrun.check(has_exited)
