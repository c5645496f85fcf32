"""The plugin of a `pytest_test`. xdist's workers load it too.

PYTEST_DONT_REWRITE
"""

from __future__ import annotations

import atexit
import json
import os
import shutil
import tempfile
from collections.abc import Iterator
from pathlib import Path
from types import ModuleType
from typing import Any

import pytest

from . import DEBUGGER, ImportWatcher, is_measuring
from .early_exit import EarlyExitGuard
from .selection import BadFilter, Selection

# The variable that names the file which `pytest_main` wrote.
REQUEST = "PINWHEEL_PYTEST_REQUEST"

request: dict[str, Any] = {}


def marker(name: str) -> Path:
    """A file by which a worker tells the main process what it collected."""
    return Path(request["markers"], name)


def keep_sockets_short(module: ModuleType) -> None:
    """A socket's path has at most 107 bytes, and that of Bazel's TEST_TMPDIR is longer."""
    settings = vars(module.process.current_process())["_config"]
    if "tempdir" not in settings:
        settings["tempdir"] = folder = tempfile.mkdtemp("", "pymp-", request["short_temporary"])
        atexit.register(remove_own, folder, os.getpid())


def remove_own(folder: str, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(folder, ignore_errors=True)


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_load_initial_conftests(early_config: Any, args: list[str]) -> Iterator[None]:
    """Each of these options exists only if its plugin is loaded."""
    with open(os.environ[REQUEST], encoding="utf-8") as file:
        request.update(json.load(file))
    ImportWatcher("multiprocessing", keep_sockets_short).install()
    options = early_config.known_args_namespace
    # Two tracers would take turns, and each miss lines.
    if hasattr(options, "no_cov") and (DEBUGGER or is_measuring()):
        options.no_cov = True
        args.append("--no-cov")
    if hasattr(options, "numprocesses") and DEBUGGER:
        args.append("--numprocesses=0")
    report = os.environ.get("XML_OUTPUT_FILE")
    if hasattr(options, "xmlpath") and report:
        args.append(f"--junitxml={report}")
    yield


def is_ignored(session: Any, path: Path) -> bool:
    """Whether `--ignore` or a `conftest.py` says so. pytest asks that only of files it finds."""
    config = session.config
    folders = [folder for folder in path.parents if config.rootpath in folder.parents]
    # These patterns keep a search out of a folder, and `srcs` is no search.
    patterns = config.getini("norecursedirs")
    kept, patterns[:] = patterns[:], []
    try:
        hooks = ((place, session.gethookproxy(place.parent)) for place in [path, *folders])
        return any(
            own.pytest_ignore_collect(collection_path=place, config=config) for place, own in hooks
        )
    finally:
        patterns[:] = kept


@pytest.hookimpl(tryfirst=True)
def pytest_collection(session: Any) -> None:
    """Paths that the user gives take the place of `srcs`, if they pick from those."""
    config, sources = session.config, request["sources"]
    own, has_doctests = set(sources), config.getoption("doctestmodules", False)
    given = [word for word in config.args if word not in own]
    sources = sources + (request["packages"] if has_doctests else [])
    wanted = [path for path in sources if not is_ignored(session, Path(path))]
    chosen, picks = [], False
    for word in given:
        place = os.path.abspath(word.partition("::")[0])
        inside = [path for path in wanted if path.startswith(place + os.sep)]
        picks = picks or bool(inside) or place in own
        # A search of the folder would pass over those of `srcs` that have unusual names.
        chosen += inside if inside and not has_doctests else [word]
    config.args[:] = chosen if picks else wanted + given


@pytest.hookimpl(hookwrapper=True, tryfirst=True)
def pytest_collection_modifyitems(config: Any, items: list[Any]) -> Iterator[None]:
    """Runs after `-k`, `-m` and every other plugin."""
    yield
    selection = Selection(request["selection"])
    try:
        matching = selection.matching([item.nodeid for item in items])
    except BadFilter as error:
        marker("problem").write_text(str(error), "utf-8")
        matching = []
    else:
        if items and not matching:
            problem = f"--test_filter={selection.filter} matches none of the {len(items)} tests"
            marker("problem").write_text(problem, "utf-8")
    if matching:
        marker("matched").touch()
    chosen = selection.own_share(matching)
    others = [item for item in items if item.nodeid not in chosen]
    if others:
        items[:] = [item for item in items if item.nodeid in chosen]
        config.hook.pytest_deselected(items=others)


def pytest_sessionfinish(session: Any, exitstatus: int) -> None:
    """A shard may be empty, so long as another is not."""
    if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and marker("matched").exists():
        session.exitstatus = pytest.ExitCode.OK


def pytest_terminal_summary(terminalreporter: Any, exitstatus: int) -> None:
    if exitstatus == pytest.ExitCode.NO_TESTS_COLLECTED and not marker("matched").exists():
        problem = marker("problem")
        text = problem.read_text("utf-8") if problem.exists() else "pytest collected no test"
        terminalreporter.write_line(f"error: {text}", red=True)


class SessionGuard(EarlyExitGuard):
    """A plugin for the main process alone. xdist notices by itself that a worker has gone."""

    def pytest_sessionstart(self) -> None:
        self.is_running = True

    @pytest.hookimpl(hookwrapper=True, tryfirst=True)
    def pytest_sessionfinish(self) -> Iterator[None]:
        self.is_running = False
        yield
