"""Rerunning 20 tests after a change, with Bazel's server warm.

Each test imports one of the 20 ways to choose three of six large packages, and a library that
imports numpy. Either both sides have the wheels' bytecode, or neither does.
"""

import itertools
import re
import sys
import tomllib
import uuid
from collections.abc import Callable, Iterator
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
    """Both have run the tests."""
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
    return sides


def had_bytecode(side: Workspace) -> set[bool]:
    """What the tests found for their packages, before they imported any."""
    logs = [log.read_text() for log in side.folder.glob("bazel-out/*/testlogs/t*/test.log")]
    return {said == "True" for log in logs for said in re.findall(r"bytecode: (\w+)", log)}


def rerun(bench: Bench, work: str, bytecode: bool, change: Callable[[Path, Path], None]) -> str:
    ours, theirs = sides = workspaces(bench, bytecode)

    def turn() -> list[float]:
        change(ours.folder, theirs.folder)
        expected = "Executed 20 out of 20 tests"
        return [side.seconds("test", "//:all", expected=expected) for side in sides]

    own, other = medians(turn, bench.turns)
    work += ", with bytecode" if bytecode else ", without bytecode"
    return row(work, own, PEER, other)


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
    yield rerun(bench, EDIT, False, edit_library)


def edit_bytecode(bench: Bench) -> Iterator[str]:
    yield rerun(bench, EDIT, True, edit_library)


def upgrade(bench: Bench) -> Iterator[str]:
    """The lock gets another numpy. Locking is not timed, and each side's download is."""
    yield rerun(bench, UPGRADE, False, move_numpy)


def upgrade_bytecode(bench: Bench) -> Iterator[str]:
    yield rerun(bench, UPGRADE, True, move_numpy)
