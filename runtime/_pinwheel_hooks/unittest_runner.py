"""Gives `unittest.main()` Bazel's filter, shards, fail-fast and report."""

from __future__ import annotations

import os
import sys

from . import WORKSPACE, ImportWatcher, fail

TYPE_CHECKING = False
if TYPE_CHECKING:
    import unittest
    from collections.abc import Iterator
    from types import ModuleType
    from typing import Any

    from .junit import Report

# Whether `unittest.main()` has been called, and whether a call is under way.
has_run = is_running = False
report: Report | None = None


def case_name(test: unittest.TestCase) -> str:
    """Its id, with the main file's own module name in place of `__main__`."""
    path = getattr(sys.modules["__main__"], "__file__", None) or ""
    if not path.startswith(WORKSPACE + os.sep):
        return test.id()
    module = os.path.splitext(path[len(WORKSPACE) + 1 :])[0].replace(os.sep, ".")
    return test.id().replace("__main__", module, 1)


def cases_of(suite: Any) -> Iterator[unittest.TestCase]:
    if not hasattr(suite, "__iter__"):
        yield suite
        return
    for part in suite:
        yield from cases_of(part)


def select(program: Any) -> None:
    from .selection import BadFilter, Selection

    selection, cases = Selection(), list(cases_of(program.test))
    if not cases:
        fail("`unittest.main()` found no tests\nhint: for pytest's style, use `pytest_test`")
    # A runner that has answered Bazel has taken its share already.
    if os.path.exists(os.environ.get("TEST_SHARD_STATUS_FILE", "")):
        selection.shard, selection.shard_count = 0, 1
    selection.claim()
    if not selection.filter and selection.shard_count == 1:
        return
    try:
        matching = selection.matching([case_name(case) for case in cases])
    except BadFilter as error:
        fail(str(error))
    # Such a case stands for a module that could not be imported, whose cases might have matched.
    broken = [case_name(case) for case in cases if type(case).__name__ == "_FailedTest"]
    if not matching and not broken:
        fail(f"--test_filter={selection.filter} matches none of the {len(cases)} tests")
    chosen = selection.own_share(matching + broken)
    program.test = program.testLoader.suiteClass(c for c in cases if case_name(c) in chosen)


def record(program: Any, path: str) -> None:
    import unittest

    from .junit import Report

    global report
    report = own = report or Report(os.environ.get("TEST_TARGET", "unittest"), case_name)

    class Recorded(unittest.TestSuite):
        def run(self, result: unittest.TestResult, debug: bool = False) -> unittest.TestResult:
            own.listen_to(result)
            try:
                return super().run(result, debug)
            finally:
                own.write(path)

    program.test = Recorded([program.test])


def patch(module: ModuleType) -> None:
    run_tests = module.TestProgram.runTests

    def run_under_bazel(program: Any) -> None:
        from .early_exit import EarlyExitGuard
        from .selection import fails_fast

        global has_run, is_running
        has_run = True
        # Abseil's runner speaks Bazel's protocol itself. An inner run is some test's own business.
        if is_running or getattr(program.testRunner, "__module__", "").startswith("absl."):
            run_tests(program)
            return
        select(program)
        is_empty_shard = not program.test.countTestCases()
        program.failfast = program.failfast or fails_fast()
        if os.environ.get("XML_OUTPUT_FILE"):
            record(program, os.environ["XML_OUTPUT_FILE"])
        guard = EarlyExitGuard()
        is_running = guard.is_running = True
        try:
            run_tests(program)
        except SystemExit:
            # From Python 3.12 on, running no test is a failure.
            if is_empty_shard:
                sys.exit(0)
            raise
        finally:
            is_running = guard.is_running = False

    module.TestProgram.runTests = run_under_bazel


def install() -> None:
    ImportWatcher("unittest", patch).install()
