"""A `py_binary` that depends on every package, and whose main file is empty."""

import uuid
from collections.abc import Iterator
from pathlib import Path

from measure import Bench, Side, Words, compare, medians, remove, row, run

from .workspace import Workspace, both_sides, opened

TARGETS = """\
EVERYTHING = ["@packages//:default"]
py_binary(name = "server", srcs = ["server.py"], deps = EVERYTHING)
py_binary(name = "compiled", srcs = ["compiled.py"], deps = EVERYTHING, precompile = "enabled")
py_image_layers(name = "layers", binary = ":server")
"""


def built(bench: Bench, *names: str) -> Workspace:
    """Pinwheel's workspace, in which these binaries have been built."""
    ours, _ = opened("binary") or both_sides(bench, "binary", {"BUILD.bazel": TARGETS})
    for name in names:
        ours.write(f"{name}.py", "")
        ours.bazel("build", "--build_runfile_links", f"//:{name}")
    return ours


def start(bench: Bench) -> Iterator[str]:
    """Against the same file in a virtual environment of the very same interpreter.

    Two of the packages have `.pth` files, which run at every start. So the like of the binary is an
    environment with the same packages. It keeps the bytecode of its first run, unless `-B` forbids
    that, as a binary's launcher does. The last row has an environment with no packages.
    """
    ours = built(bench, "server", "compiled")
    # An idle server collects its garbage.
    ours.bazel("shutdown")
    outputs = ours.folder.glob("bazel-out/*/bin/*.runfiles")
    binaries = {path.stem: path.resolve().with_suffix("") for path in outputs}
    python = Path(f"{binaries['server']}.runfiles/_main/.server.venv/bin/python").resolve()
    run([python, "-m", "venv", "--without-pip", "empty"], ours.folder)
    run(["uv", "sync", "--frozen", "--python", python], ours.folder)
    remove(*(ours.folder / ".venv").rglob("__pycache__"))
    # The row with `-B` must come before any run that writes bytecode.
    for work, name, peer, folder, flags in [
        ("Start of a `py_binary`", "server", "a venv without bytecode", ".venv", ["-B"]),
        ("The same, with `precompile`", "compiled", "a venv with bytecode", ".venv", []),
        ("The same, without", "server", "a venv with bytecode", ".venv", []),
        ("The same, without", "server", "a venv with no packages", "empty", []),
    ]:
        command: Words = [ours.folder / folder / "bin/python", *flags, f"{name}.py"]
        plain = Side(peer, command, ours.folder)
        yield compare(work, Side("Pinwheel", [binaries[name]], ours.folder), plain, turns=201)


def layers(bench: Bench) -> Iterator[str]:
    """The first build is timed once, with the binary built and Bazel's server warm."""
    ours = built(bench, "server")
    command = "build", "--build_runfile_links", "//:layers"
    first = ours.seconds(*command, expected="-code.tar")

    def turn() -> list[float]:
        ours.write("server.py", f"EDIT = {uuid.uuid4().hex!r}\n")
        return [ours.seconds(*command, expected=r"INFO: \d+ processes: .*sandbox")]

    (again,) = medians(turn, max(bench.turns, 5))
    yield row("Image layers after an edit to own code", again, "their first build", first)
