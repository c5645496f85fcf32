"""Very large inputs, and how time and memory grow with ten times the input."""

import io
import platform
import random
import tarfile
from collections.abc import Callable, Iterator
from pathlib import Path

from measure import Bench, Case, Side, compare, megabytes, remove, run
from wheels import write_packages

PLATFORMS = f"platforms = ['linux-{platform.machine()}']"


def grow(work: str, count: int, make: Callable[[int], Side]) -> str:
    return compare(f"{work}: {count * 10:,}", make(count * 10), make(count), turns=7)


def packages(bench: Bench) -> Iterator[str]:
    def make(arguments: str, stale: str) -> Callable[[int], Side]:
        def side(count: int) -> Side:
            folder = write_packages(bench.fresh(f"packages-{count}"), count)
            run([bench.engine, "lock"], folder)
            command: list[str | Path] = [bench.engine, *arguments.split()]
            return Side(f"{count}", command, folder, lambda: remove(folder / stale))

        return side

    yield grow("`lock`, packages", 200, make("lock", "uv.lock"))
    yield grow("`generate bazel`, packages", 200, make("generate bazel", "third_party"))
    yield grow("`sync`, packages", 200, make("sync", ".venv"))


def members(bench: Bench) -> Iterator[str]:
    def side(count: int) -> Side:
        folder = bench.fresh(f"members-{count}")
        sources = "".join(f"m{number} = {{ workspace = true }}\n" for number in range(count))
        root = f"[tool.uv.workspace]\nmembers = ['m*']\n[tool.uv.sources]\n{sources}"
        (folder / "pyproject.toml").write_text(root)
        for number in range(count):
            needs = [f"m{number // 2}"] if number else []
            project = f"name = 'm{number}'\nversion = '1'\nrequires-python = '>=3.11'"
            (folder / f"m{number}").mkdir()
            (folder / f"m{number}/pyproject.toml").write_text(
                f"[project]\n{project}\ndependencies = {needs}"
            )
        return Side(f"{count}", [bench.engine, "lock"], folder, lambda: remove(folder / "uv.lock"))

    yield grow("`lock`, members", 100, side)


def write_archive(path: Path, entries: int, size: int) -> str:
    """A tool with `entries` files of `size` random bytes each."""
    content = random.Random(0).randbytes(size)
    with tarfile.open(path, "w:gz", compresslevel=0) as archive:
        for name, data in [
            ("it", b"#!/bin/sh\n"),
            *((f"{n % 97}/{n}", content) for n in range(entries)),
        ]:
            member = tarfile.TarInfo(f"tool/{name}")
            member.size, member.mode = len(data), 0o755
            archive.addfile(member, io.BytesIO(data))
    return f"url = '{path.as_uri()}'\nbin = 'it'\n{PLATFORMS}\n"


def tools(bench: Bench) -> Iterator[str]:
    def locking(count: int) -> Side:
        folder = bench.fresh(f"tools-{count}")
        tables = (
            f"[tools.t{n}]\n{write_archive(folder / f'{n}.tar.gz', 1, 9)}" for n in range(count)
        )
        (folder / "pinwheel.toml").write_text("".join(tables))
        return Side(
            f"{count}", [bench.engine, "lock"], folder, lambda: remove(folder / "pinwheel.lock")
        )

    def extracting(count: int, size: int = 100) -> Side:
        folder = bench.fresh(f"entries-{count}")
        (folder / "pinwheel.toml").write_text(
            "[tools.it]\n" + write_archive(folder / "it.tar.gz", count, size)
        )
        run([bench.engine, "lock"], folder)
        command: list[str | Path] = [bench.engine, "--cache-dir=cache", "exec", "it"]
        return Side(f"{count}", command, folder, lambda: remove(folder / "cache"))

    yield grow("`lock`, tools", 50, locking)
    yield grow("First `exec`, archive entries", 3000, extracting)
    huge = extracting(20, 100_000_000)
    yield f"| Fetch and extract a 2 GB archive | | | | {megabytes(huge):.0f} MB |"
    remove(huge.folder)


CASES: list[Case] = [packages, members, tools]
