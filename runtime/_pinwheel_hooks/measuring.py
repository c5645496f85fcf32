"""Measures coverage in one process of a test.

Every process saves data of its own into one folder. The outermost also has `lcov` turn all that
into a report, in the folder where Bazel looks for those.
"""

from __future__ import annotations

import atexit
import json
import os
import re
import signal
import subprocess
import sys
import tempfile
from collections.abc import Callable
from functools import wraps
from typing import Any

from . import PACKAGE, folders_upward, read, runfile
from .measured_files import measured_files

# `PID:FOLDER` of the outermost process. The folder has `settings.json`, and the data.
OUTERMOST = "PINWHEEL_COVERAGE"

# In coverage.py's order, each with what shows that it is meant for coverage.py.
SETTINGS_FILES = {
    ".coveragerc": "",
    "setup.cfg": r"^\[coverage:",
    "tox.ini": r"^\[coverage:",
    "pyproject.toml": r"^\s*\[\s*tool\s*\.\s*coverage\b",
}
# The user's settings that apply. The others say what to measure and where to write, as Bazel does.
OPTIONS = (
    "report:exclude_lines",
    "report:omit",
    "report:partial_branches",
    "run:concurrency",
    "run:omit",
)


def settings_file() -> str | None:
    for folder in folders_upward(runfile(PACKAGE)):
        for name, sign in SETTINGS_FILES.items():
            text = read(os.path.join(folder, name))
            if text is not None and re.search(sign, text, re.MULTILINE):
                return os.path.join(folder, name)
    return None


def become_outermost(coverage: Any) -> str:
    folder = tempfile.mkdtemp("", "pinwheel-", os.path.abspath(os.environ["COVERAGE_DIR"]))
    path = os.environ.get("COVERAGE_RCFILE") or settings_file()
    users = coverage.Coverage(config_file=path or False)
    settings = {name: users.get_option(name) or [] for name in OPTIONS}
    settings["folder"] = os.path.dirname(os.path.abspath(path or "."))
    with open(os.path.join(folder, "settings.json"), "w", encoding="utf-8") as file:
        json.dump(settings, file)
    os.environ[OUTERMOST] = f"{os.getpid()}:{folder}"
    return os.environ[OUTERMOST]


class Measurement:
    def __init__(self) -> None:
        import coverage

        owner, _, self.folder = (os.environ.get(OUTERMOST) or become_outermost(coverage)).partition(
            ":"
        )
        self.outermost = int(owner)
        with open(os.path.join(self.folder, "settings.json"), encoding="utf-8") as file:
            libraries = set(json.load(file)["run:concurrency"]) - {"multiprocessing"}

        # A program in `data` may have members that the test has not.
        files = measured_files()
        handle, _ = tempfile.mkstemp(".files", dir=self.folder)
        with open(handle, "w", encoding="utf-8") as file:
            json.dump(files, file)

        folders = {re.sub(r"[][*?]", "?", os.path.dirname(path)) for path in files}
        self.coverage = coverage.Coverage(
            branch=True,
            concurrency=sorted(libraries) or None,
            config_file=False,
            data_file=os.path.join(self.folder, "data"),
            data_suffix=True,
            include=[os.path.join(folder, "*") for folder in sorted(folders or {self.folder})],
        )
        self.coverage.set_option("run:disable_warnings", ["no-data-collected", "already-imported"])
        # A test may change all of these before it ends.
        self.command = [sys.executable, "-B", "-m", f"{__package__}.lcov", self.folder]
        self.variables = {**os.environ, "COVERAGE_DIR": ""}
        self.exit, self.call, self.process_id = os._exit, subprocess.call, os.getpid
        self.is_saving = self.is_terminated = False

    def start(self) -> None:
        atexit.register(self.save)
        # These end a process without `atexit`. `multiprocessing` uses the first, and SIGTERM.
        for name in ("_exit", "execv", "execve"):
            setattr(os, name, self.saving_first(getattr(os, name)))
        if os.name != "nt" and signal.getsignal(signal.SIGTERM) == signal.SIG_DFL:
            signal.signal(signal.SIGTERM, self.terminate)
        self.coverage.start()

    def saving_first(self, function: Callable[..., Any]) -> Callable[..., Any]:
        @wraps(function)
        def save_and_call(*arguments: Any, **named: Any) -> Any:
            self.save()
            return function(*arguments, **named)

        return save_and_call

    def terminate(self, *_: object) -> None:
        self.is_terminated = True
        self.save()

    def save(self) -> None:
        """Measuring goes on afterwards, since an `exec` may fail."""
        if self.is_saving:
            return
        self.is_saving = True
        try:
            self.coverage.save()
            is_outermost = self.process_id() == self.outermost
            if is_outermost and self.call(self.command, cwd=self.folder, env=self.variables):
                os.write(2, b"error: the coverage report could not be written\n")
                self.exit(2)
        finally:
            self.is_saving = False
            if self.is_terminated:
                signal.signal(signal.SIGTERM, signal.SIG_DFL)
                signal.raise_signal(signal.SIGTERM)


def start() -> None:
    """`site` would print an exception and go on, and the test would pass with no coverage."""
    try:
        Measurement().start()
    except Exception as error:
        hint = "\nhint: add `coverage` to the lock" if isinstance(error, ImportError) else ""
        print(f"error: cannot measure coverage: {error}{hint}", file=sys.stderr, flush=True)
        os._exit(2)
