"""A Bazel workspace with an output base and caches of its own, and timing commands in it."""

import atexit
import os
import re
import sys
import time
from collections.abc import Sequence
from pathlib import Path

from measure import Bench, remove, run

from . import settings
from .downloads import downloads

PEER = "rules_python"


class Workspace:
    def __init__(self, bench: Bench, name: str, module: str, flags: Sequence[str] = ()) -> None:
        self.folder = bench.fresh(f"bazel-{name}")
        self.output = bench.folder / f"bazel-{name}-output"
        self.caches = bench.folder / f"bazel-{name}-caches"
        lines = [f"startup --output_base={self.output}"]
        lines += [f"common {flag}" for flag in settings.shared_flags(bench, self.caches)]
        lines += [f"build {flag}" for flag in flags]
        lines += [bench.bazelrc.read_text()] if bench.bazelrc else []
        self.write(".bazelrc", "\n".join(lines))
        self.write("MODULE.bazel", module)
        self.forget_all()

    def write(self, name: str, text: str) -> None:
        (self.folder / name).write_text(text)

    def bazel(self, *words: str) -> str:
        return run(["bazel", *words], self.folder)

    def seconds(self, *words: str, expected: str) -> float:
        """`expected` is a pattern for Bazel's output, which shows that it did the work meant."""
        os.sync()
        start = time.perf_counter()
        said = self.bazel(*words)
        duration = time.perf_counter() - start
        if not re.search(expected, said):
            sys.exit(f"error: `bazel {' '.join(words)}` did not say `{expected}`:\n{said}")
        return duration

    def forget_outputs(self) -> None:
        """Stops its server too."""
        if self.output.exists():
            # `clean --expunge` fails if the server is still deleting a sandbox.
            self.bazel("shutdown")
            run(["chmod", "-R", "u+w", self.output], self.folder)
            remove(self.output)

    def forget_all(self) -> None:
        self.forget_outputs()
        remove(self.caches)
        (self.caches / "bytecode").mkdir(parents=True)


# The workspaces that may have a server, by the name of their pair. There is one pair at a time.
_open: dict[str, tuple[Workspace, Workspace]] = {}


@atexit.register
def close_workspaces() -> None:
    while _open:
        for workspace in _open.popitem()[1]:
            workspace.forget_all()


def opened(name: str) -> tuple[Workspace, Workspace] | None:
    """The pair of this name, if the case before left it."""
    return _open.get(name)


def keep_open(name: str, first: Workspace, second: Workspace) -> tuple[Workspace, Workspace]:
    """Closes the pair before. This one stays until the next, or until the program ends."""
    close_workspaces()
    _open[name] = first, second
    return first, second


def both_sides(
    bench: Bench,
    name: str,
    files: dict[str, str],
    *,
    download: str = "repository",
    bytecode: bool = False,
) -> tuple[Workspace, Workspace]:
    """Pinwheel's workspace and the peer's: the workload and `files`, with each side's rules."""
    served = downloads(bench)
    our_flags = [settings.OUR_BYTECODE] if bytecode else []
    their_flags = settings.their_flags(bytecode)
    ours = Workspace(bench, f"{name}-ours", settings.our_module(download), our_flags)
    theirs = Workspace(bench, f"{name}-theirs", settings.their_module(served), their_flags)
    for side, rules in (ours, settings.OUR_RULES), (theirs, settings.THEIR_RULES):
        served.copy_project(side.folder)
        for path, text in files.items():
            side.write(path, rules + text if path == "BUILD.bazel" else text)
    return keep_open(name, ours, theirs)


def label(package: str) -> str:
    return f"@packages//{package.replace('-', '_')}"


def every_label(project: Path) -> list[str]:
    """The packages that the project names itself, in its dependencies and its default group."""
    tree = run(["uv", "tree", "--frozen", "--depth=1", "--quiet"], project)
    return [label(name) for name in re.findall(r"── ([\w.-]+)", tree)]
