"""Rerunning 20 tests after a change, with Bazel's server warm.

Each test imports one of the 20 ways to choose three of six large packages, and a library that
imports numpy. Either both sides have the wheels' bytecode, or neither does.

The first rerun is not timed. Bazel's code is not yet compiled then, which slows the peer the more.
"""

import itertools
import os
import re
import sys
import tempfile
import time
import tomllib
import uuid
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any

from measure import Bench, medians, row, run
from mirror import get

from .downloads import CPU
from .workspace import PEER, Workspace, both_sides, label, opened

# The module that each package is imported by.
LARGE = {
    "boto3": "boto3",
    "matplotlib": "matplotlib",
    "pandas": "pandas",
    "pyarrow": "pyarrow",
    "scikit-learn": "sklearn",
    "sqlalchemy": "sqlalchemy",
}
LIBRARY = "import numpy\n\nEDIT = {!r}\n\ndef total(*terms):\n    return numpy.sum(terms)\n"
TEST = """\
import importlib.util, os, unittest

MODULES = {modules!r}
for name in [*MODULES, "numpy"]:
    print("bytecode:", os.path.exists(importlib.util.find_spec(name).cached))
for name in MODULES:
    importlib.import_module(name)
import library

class Test(unittest.TestCase):
    def test_total(self):
        self.assertEqual(library.total(1, 2), 3)

unittest.main()
"""


def workspaces(bench: Bench, bytecode: bool) -> tuple[Workspace, Workspace]:
    """Both have run the tests twice."""
    name = "bytecode" if bytecode else "sources"
    if sides := opened(name):
        return sides
    build = f'py_library(name = "library", srcs = ["library.py"], deps = ["{label("numpy")}"])\n'
    files = {"library.py": LIBRARY.format("")}
    for number, packages in enumerate(itertools.combinations(LARGE, 3)):
        files[f"t{number}.py"] = TEST.format(modules=[LARGE[package] for package in packages])
        deps = [":library", *map(label, packages)]
        build += f'py_test(name = "t{number}", srcs = ["t{number}.py"], deps = {deps})\n'
    sides = both_sides(bench, name, files | {"BUILD.bazel": build}, bytecode=bytecode)
    for side in sides:
        side.bazel("test", "//:all")
        if had_bytecode(side) != {bytecode}:
            wanted = "with" if bytecode else "without"
            sys.exit(f"error: the tests in {side.folder} did not all run {wanted} bytecode")
        edit_library(side.folder)
        side.bazel("test", "//:all")
    return sides


def had_bytecode(side: Workspace) -> set[bool]:
    """What the tests found for their packages, before they imported any."""
    logs = [log.read_text() for log in side.folder.glob("bazel-out/*/testlogs/t*/test.log")]
    return {said == "True" for log in logs for said in re.findall(r"bytecode: (\w+)", log)}


def without_bazel(bench: Bench, folder: Path, bytecode: bool) -> Callable[[], float]:
    """Times the same files in a plain venv, one for each core at once. No rules can take less."""
    venv = bench.fresh("plain-venv")
    flags = ["--frozen", *["--compile-bytecode"] * bytecode]
    run(["env", f"UV_PROJECT_ENVIRONMENT={venv}", "uv", "sync", *flags], folder)

    def run_test(test: Path) -> str:
        # As under Bazel, a test finds nothing that an earlier one left in its home.
        with tempfile.TemporaryDirectory() as home:
            return run(["env", "-i", f"HOME={home}", venv / "bin/python", "-B", test], folder)

    def seconds() -> float:
        start = time.perf_counter()
        with ThreadPoolExecutor(os.cpu_count()) as pool:
            list(pool.map(run_test, sorted(folder.glob("t*.py"))))
        return time.perf_counter() - start

    return seconds


def rerun(
    bench: Bench, work: str, bytecode: bool, change: Callable[[Path, Path], None]
) -> Iterator[str]:
    ours, theirs = sides = workspaces(bench, bytecode)
    plain = without_bazel(bench, ours.folder, bytecode)

    def turn() -> list[float]:
        change(ours.folder, theirs.folder)
        expected = "Executed 20 out of 20 tests"
        return [*(side.seconds("test", "//:all", expected=expected) for side in sides), plain()]

    own, other, least = medians(turn, bench.turns)
    work += ", with bytecode" if bytecode else ", without bytecode"
    yield row(work, own, PEER, other)
    yield row("The same tests in a plain venv, without Bazel", least, PEER, other)


def edit_library(*folders: Path) -> None:
    text = LIBRARY.format(uuid.uuid4().hex)
    for folder in folders:
        (folder / "library.py").write_text(text)


def locked(folder: Path) -> dict[str, Any]:
    packages = tomllib.loads((folder / "uv.lock").read_text())["package"]
    return {(package["name"] + "==" + package["version"]): package for package in packages}


def move_numpy(ours: Path, theirs: Path) -> None:
    """Takes the release before the locked one, so that no turn meets a version that Bazel knows."""
    before = locked(ours)
    newest = [package["version"] for package in before.values() if package["name"] == "numpy"][-1]
    run(["uv", "lock", f"--upgrade-package=numpy<{newest}"], ours)
    (theirs / "uv.lock").write_bytes((ours / "uv.lock").read_bytes())
    moved = [package for release, package in locked(ours).items() if release not in before]
    if [package["name"] for package in moved] != ["numpy"]:
        sys.exit(f"error: numpy cannot move alone from {newest}\nhint: take fewer turns")
    # The mirror must have the wheel already, or the side that asks first would wait for it.
    words = f"-cp3{sys.version_info.minor}-manylinux", CPU
    for wheel in moved[0]["wheels"]:
        if all(word in wheel["url"] for word in words):
            get(wheel["url"])


EDIT = "Edit a library, then rerun 20 tests"
UPGRADE = "Move numpy's version, then rerun 20 tests"


def edit(bench: Bench) -> Iterator[str]:
    """The library that all tests use gets a new constant."""
    yield from rerun(bench, EDIT, False, edit_library)


def edit_bytecode(bench: Bench) -> Iterator[str]:
    yield from rerun(bench, EDIT, True, edit_library)


def upgrade(bench: Bench) -> Iterator[str]:
    """The lock gets another numpy. Locking is not timed, and each side's download is."""
    yield from rerun(bench, UPGRADE, False, move_numpy)


def upgrade_bytecode(bench: Bench) -> Iterator[str]:
    yield from rerun(bench, UPGRADE, True, move_numpy)
