"""The first `bazel test` in a new output base, which starts Bazel's server too.

The test depends on every package, and imports six large ones. Neither side has their bytecode.
"""

import os
import re
from collections.abc import Iterator

from measure import Bench, medians, row, shown, skipped

from .downloads import downloads
from .workspace import PEER, Workspace, both_sides, every_label

IMPORTS = "import boto3, fastapi, grpc, pandas, pyarrow, sklearn\n"


def workspaces(bench: Bench, name: str, download: str) -> tuple[Workspace, Workspace]:
    test = 'py_test(name = "{0}", srcs = ["{0}.py"], deps = {1})\n'
    files = {"imports.py": IMPORTS, "empty.py": "", "BUILD.bazel": test.format("empty", [])}
    sides = both_sides(bench, name, files, download=download)
    # The peer adds the extras that the lock uses to each package. A label of Pinwheel's has none.
    everything = ["@packages//:default"], every_label(downloads(bench).project)
    for side, labels in zip(sides, everything, strict=True):
        with (side.folder / "BUILD.bazel").open("a") as file:
            file.write(test.format("imports", labels))
    return sides


def empty_machine(bench: Bench) -> Iterator[str]:
    """What CI does: no output base and no cache on the disk, but a remote cache with every result.

    The index, its files and the interpreter are 20 ms away. The remote cache is nginx on loopback,
    with no delay. Both sides pass `--remote_download_minimal`, and take the test's result from it.
    """
    work = "`bazel test` on an empty machine, with a warm remote cache"
    cache = os.environ.get("PINWHEEL_TEST_REMOTE_CACHE")
    if not cache:
        yield skipped(work, "PINWHEEL_TEST_REMOTE_CACHE is not set")
        return
    ours, theirs = workspaces(bench, "remote", "action")
    command = "test", "//:imports", f"--remote_cache={cache}", "--remote_download_minimal"
    for side in ours, theirs:
        side.bazel(*command)
        side.forget_all()

    def seconds(side: Workspace) -> float:
        duration = side.seconds(*command, expected=r"\(cached\) PASSED")
        side.forget_all()
        return duration

    own, other = medians(lambda: (seconds(ours), seconds(theirs)), bench.turns)
    yield row(work, own, PEER, other)


def first_test(bench: Bench) -> Iterator[str]:
    """Only the repository cache is warm.

    An empty test, with no packages, takes what Bazel and the side's toolchain need in any case. One
    row leaves that out, and one does not.
    """
    ours, theirs = workspaces(bench, "first", "repository")
    counts = []
    for side in ours, theirs:
        # Analysis downloads every file.
        said = side.bazel("build", "--nobuild", "//:imports")
        counts.append(int(re.findall(r"(\d+) targets configured", said)[-1]))
        side.forget_outputs()

    def seconds(side: Workspace, test: str) -> float:
        duration = side.seconds("test", test, expected="Executed 1 out of 1 test")
        side.forget_outputs()
        return duration

    own, other, own_empty, other_empty = medians(
        lambda: [
            seconds(side, test) for test in ("//:imports", "//:empty") for side in (ours, theirs)
        ],
        bench.turns,
    )
    yield row("First `bazel test`, downloads cached", own, PEER, other)
    work = f"The same, less an empty test ({shown(own_empty)}, against {shown(other_empty)})"
    yield row(work, own - own_empty, PEER, other - other_empty)
    own, other = counts
    yield f"| Targets configured | {own:,} | {PEER}: {other:,} | {own / other:.2f} | |"
