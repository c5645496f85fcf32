"""How Bazel's analysis of Pinwheel's rules grows."""

import re
from collections.abc import Iterator

from measure import Bench, row
from wheels import write_packages

from . import settings
from .downloads import downloads
from .workspace import Workspace, keep_open

TEST = 'py_test(name = "t{0}", main_module = "p{0}", deps = ["@packages//p{0}"])\n'


def generated(bench: Bench, count: int) -> Workspace:
    side = Workspace(bench, f"analysis-{count}", settings.our_module())
    write_packages(side.folder, count)
    downloads(bench).pin_python(bench, side.folder)
    side.write("BUILD.bazel", settings.OUR_RULES + "".join(map(TEST.format, range(0, count, 4))))
    return side


def analysis(bench: Bench) -> Iterator[str]:
    """Generated packages, and a test for every fourth, against a tenth of both.

    Each is timed once, in a new server, with its repositories already fetched.
    """
    command = "build", "--nobuild", "//:all"
    times, heaps = [], []
    for side in keep_open("analysis", generated(bench, 2000), generated(bench, 200)):
        side.bazel(*command)
        side.bazel("shutdown")
        times.append(side.seconds(*command, expected=r"Analyzed \d+ targets"))
        heaps.append(re.findall(r"(\d+)MB", side.bazel("info", "used-heap-size-after-gc"))[-1])
        side.forget_all()
    work = "Bazel's analysis: 2,000 packages, 500 tests"
    yield row(work, times[0], "a tenth", times[1], f"Heap: {heaps[0]} MB, against {heaps[1]}")
