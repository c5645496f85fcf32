"""Fails a `py_test` whose main file defines tests that nothing runs.

A test is suspect if the file never uses its name. It is cleared if pytest ran, or if some runner
found a test by reflection. `unittest` clears only its own classes.
"""

from __future__ import annotations

import os
import sys

from . import fail, read, unittest_runner

TYPE_CHECKING = False
if TYPE_CHECKING:
    from types import FrameType

    from .suspects import Suspects


def pytest_ran() -> bool:
    """Importing pytest does not load this plugin, and running it does."""
    return "_pytest.helpconfig" in sys.modules


class Watch:
    def __init__(self, path: str, suspects: Suspects) -> None:
        self.path, self.suspects, self.process = path, suspects, os.getpid()
        self.saw_unittest = self.saw_a_test = False

    def profile(self, frame: FrameType, event: str, _: object) -> None:
        """Steps aside at the first sign of a runner, so that the tests run at full speed."""
        if event != "call":
            return
        code, caller = frame.f_code, frame.f_back
        if code.co_name.startswith("test") and code.co_filename == self.path:
            # A call by name says nothing of the other tests.
            self.saw_a_test |= not caller or code.co_name not in caller.f_code.co_names
        elif code.co_name == "run":
            module = frame.f_globals.get("__name__")
            self.saw_unittest |= module in ("unittest.case", "unittest.suite")
        if self.saw_a_test or self.saw_unittest or pytest_ran():
            sys.setprofile(None)

    def may_have_run_elsewhere(self) -> bool:
        """What another process does cannot be seen from here."""
        used = self.suspects.used
        if used & {"pytest", "unittest"} and used & {"subprocess", "system"}:
            return True
        reflects = used & {"dir", "globals", "inspect", "locals", "vars"}
        return bool(reflects) and "multiprocessing" in sys.modules

    def unrun(self, has_exited: bool) -> list[str]:
        suspects, defined = self.suspects, vars(sys.modules["__main__"])
        if self.saw_a_test or pytest_ran() or self.may_have_run_elsewhere():
            return []
        if defined.get("__test__") is False:
            return []
        if not (self.saw_unittest or unittest_runner.has_run):
            # To exit before the runner is to skip the tests on purpose.
            return [] if has_exited and suspects.calls_a_runner else suspects.all()
        below_the_runner = [name for name in suspects.other_classes if name not in defined]
        others = [] if "load_tests" in defined else suspects.functions + suspects.plain_classes
        return others + below_the_runner


watching: Watch | None = None


def watch(path: str) -> None:
    global watching
    if not path.endswith(".py") or "def test" not in (read(path) or ""):
        return
    import ast
    import threading
    import warnings

    from .suspects import Suspects

    with open(path, "rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore")
        suspects = Suspects(ast.parse(file.read()))
    if suspects.all():
        watching = Watch(path, suspects)
        if not suspects.calls_a_runner:
            threading.setprofile(watching.profile)
            sys.setprofile(watching.profile)


def check(has_exited: bool) -> None:
    if not watching or os.getpid() != watching.process:
        return
    sys.setprofile(None)
    names = watching.unrun(has_exited)
    if names:
        fail(
            f"{os.path.basename(watching.path)} defines tests that never ran: {', '.join(names)}\n"
            "hint: `py_test` runs its main file as a program. Use `pytest_test`, from "
            "@rules_pinwheel//rules:defs.bzl, or for a `TestCase` call `unittest.main()`\n"
            "hint: if they are no tests, put `__test__ = False` in the file"
        )
