"""The main module of a `pytest_test`: it works out pytest's arguments, and runs it."""

from __future__ import annotations

import json
import os
import re
import shutil
import sys
import tempfile
from importlib.util import find_spec

from . import DEBUGGER, fail, folders_upward, read, runfile
from .selection import Selection, fails_fast

# The rule's `srcs` and `main`, as paths among the runfiles.
SOURCES: list[str] = []
MAIN = ""
# What to add to `deps` if pytest is missing.
PYTEST_LABEL = ""
# @@data@@

# In pytest's order, each with what shows that it is meant for pytest.
SETTINGS_FILES = {
    "pytest.toml": "",
    ".pytest.toml": "",
    "pytest.ini": "",
    ".pytest.ini": "",
    "pyproject.toml": r"^\s*\[\s*tool\s*\.\s*pytest\b",
    "tox.ini": r"^\[pytest\]",
    "setup.cfg": r"^\[tool:pytest\]",
}


def settings_above(folder: str, reads_toml: bool) -> str | None:
    """The file that pytest would take. Its own search would go on above the runfiles."""
    fallback = None
    for place in folders_upward(folder):
        for name, sign in SETTINGS_FILES.items():
            path = os.path.join(place, name)
            text = read(path) if reads_toml or not name.endswith("pytest.toml") else None
            if text is not None and re.search(sign, text, re.MULTILINE):
                return path
            if text is not None and name == "pyproject.toml":
                fallback = fallback or path
    return fallback


def settings_arguments(sources: list[str], version: str) -> list[str]:
    if any(re.match(r"-c|--config-file", word) for word in sys.argv[1:]):
        return []
    folders = list(dict.fromkeys(map(os.path.dirname, sources)))
    reads_toml = int(version.partition(".")[0]) >= 9
    for folder in [os.path.commonpath(folders), *folders]:
        path = settings_above(folder, reads_toml)
        if path:
            return ["-c", path]
    root = folders_upward(folders[0])[-1]
    return ["-c", os.devnull, f"--rootdir={root}", f"--confcutdir={root}"]


def keep_files_in(scratch: str, settings: list[str]) -> list[str]:
    """Points whatever writes caches and temporary files into `scratch`."""
    arguments = []
    if not os.environ.get("PINWHEEL_KEEP_TMPDIR"):
        temporary = os.path.join(scratch, "tmp")
        os.makedirs(temporary, exist_ok=True)
        os.environ.update(dict.fromkeys(["TMPDIR", "TEMP", "TMP"], temporary))
        tempfile.tempdir = None
        arguments.append(f"--basetemp={os.path.join(scratch, 'pytest')}")
    os.environ.setdefault("COVERAGE_FILE", os.path.join(scratch, ".coverage"))
    os.environ.setdefault("HYPOTHESIS_STORAGE_DIRECTORY", os.path.join(scratch, "hypothesis"))
    # Without its plugin, this setting would be an unknown one.
    options = [*sys.argv, os.environ.get("PYTEST_ADDOPTS", ""), *map(read, settings[1:2])]
    if not any("no:cacheprovider" in (text or "") for text in options):
        arguments.append(f"--override-ini=cache_dir={os.path.join(scratch, 'pytest_cache')}")
    return arguments


def holds_tests(path: str) -> bool:
    """A `main` is usually a script that starts pytest, and must not be imported then."""
    if os.path.basename(path) == "__init__.py":
        return False
    return path != MAIN or bool(re.search(r"def test|class \w*Test", read(runfile(path)) or ""))


def run(scratch: str) -> int:
    import pytest

    from . import pytest_plugin

    packages = [runfile(path) for path in SOURCES if os.path.basename(path) == "__init__.py"]
    sources = [runfile(path) for path in SOURCES if holds_tests(path)] or packages
    if not sources:
        fail("`srcs` has no file of tests")
    selection = Selection()
    selection.claim()
    markers = tempfile.mkdtemp(dir=scratch)
    request = {
        "markers": markers,
        "packages": [path for path in packages if path not in sources],
        "selection": selection.values,
        "short_temporary": tempfile.gettempdir(),
        "sources": sources,
    }
    # xdist's workers read it too. It is a file since a variable's size is limited.
    os.environ[pytest_plugin.REQUEST] = os.path.join(markers, "request.json")
    with open(os.environ[pytest_plugin.REQUEST], "w", encoding="utf-8") as file:
        json.dump(request, file)

    settings = settings_arguments(sources, pytest.__version__)
    arguments = [*sources, "-p", pytest_plugin.__name__, *settings]
    arguments += keep_files_in(scratch, settings)
    arguments += ["--exitfirst"] * fails_fast()
    if DEBUGGER == "pdb":
        arguments += ["--trace", "--pdb", f"--pdbcls={__package__}.pdb_debugger:Debugger"]
    return int(pytest.main(arguments + sys.argv[1:], [pytest_plugin.SessionGuard()]))


def main() -> None:
    if not find_spec("pytest"):
        fail(
            "this `pytest_test` does not have pytest\n"
            f'hint: add "{PYTEST_LABEL}" to its `deps`, after `pinwheel add --dev pytest` if the '
            "lock lacks it"
        )
    own = os.environ.get("TEST_TMPDIR")
    scratch = os.path.abspath(own or tempfile.mkdtemp(prefix="pytest_test-"))
    process = os.getpid()
    try:
        status = run(scratch)
    finally:
        if not own and os.getpid() == process:
            shutil.rmtree(scratch, ignore_errors=True)
    sys.exit(status)


if __name__ == "__main__":
    main()
