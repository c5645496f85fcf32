"""Running two commands in turn, and saying how they compare."""

import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from pathlib import Path

REPOSITORY = Path(__file__).resolve().parent.parent
Words = Sequence[str | Path]


@dataclass
class Side:
    name: str
    command: Words
    folder: Path
    # Runs before each turn, and is not timed.
    prepare: Callable[[], object] = lambda: None


@dataclass(eq=False)
class Bench:
    engine: Path
    folder: Path
    corpus: Path | None
    rules_python: Path | None
    bazelrc: Path | None
    # How many times a build in Bazel is timed.
    turns: int

    def __post_init__(self) -> None:
        # All programs are copied alike. How a file was written decides how the kernel maps it, and
        # so changes both the time to start it and the memory that it is charged.
        installed = self.fresh("bin")
        for program in f"{self.engine}-runner", "uv", "uvx", "dotslash":
            shutil.copy(os.path.realpath(shutil.which(program) or program), installed)
        os.environ["PATH"] = f"{installed}{os.pathsep}{os.environ['PATH']}"
        self.engine = Path(shutil.copy(self.engine, installed))
        os.environ["PINWHEEL_CACHE_DIR"] = str(self.folder / "pinwheel-cache")
        os.environ["UV_CACHE_DIR"] = str(self.folder / "uv-cache")
        os.environ["DOTSLASH_CACHE"] = str(self.folder / "dotslash-cache")
        os.environ["UV_PYTHON"] = os.path.realpath(sys.executable)

    def fresh(self, name: str) -> Path:
        remove(self.folder / name)
        (self.folder / name).mkdir(parents=True)
        return self.folder / name

    def service(self, name: str) -> Path:
        """A fresh copy of the workload, with the lock that uv makes for it."""
        locked = self.folder / "service"
        if not (locked / "uv.lock").exists():
            shutil.copytree(REPOSITORY / "tests/workloads/service", locked, dirs_exist_ok=True)
            run(["uv", "lock"], locked)
        return Path(shutil.copytree(locked, self.fresh(name), dirs_exist_ok=True))

    def versus_uv(
        self, arguments: str, folder: Path, prepare: Callable[[], object] = lambda: None
    ) -> tuple[Side, Side]:
        return (
            Side("Pinwheel", [self.engine, *arguments.split()], folder, prepare),
            Side("uv", ["uv", *arguments.split()], folder, prepare),
        )


Case = Callable[[Bench], Iterator[str]]


def remove(*paths: Path) -> None:
    subprocess.run(["rm", "-rf", *paths], check=True)


def run(command: Words, folder: Path) -> str:
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"error: {' '.join(map(str, command))} failed:\n{done.stdout}{done.stderr}")
    return done.stdout + done.stderr


def seconds(side: Side) -> float:
    side.prepare()
    program = [shutil.which(side.command[0]) or side.command[0], *side.command[1:]]
    start = time.perf_counter()
    subprocess.run(
        program, cwd=side.folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL, check=True
    )
    return time.perf_counter() - start


def megabytes(side: Side) -> float:
    """Measured by a small parent, since a child's peak starts from its parent's size."""
    side.prepare()
    with tempfile.NamedTemporaryFile("r") as report:
        run(["/usr/bin/time", "-f", "%M", "-o", report.name, *side.command], side.folder)
        return int(report.read()) / 1000


def shown(duration: float) -> str:
    return f"{duration:.1f} s" if duration >= 1 else f"{duration * 1000:.3g} ms"


def medians(turn: Callable[[], Sequence[float]], turns: int) -> list[float]:
    """`turn` times each side once."""
    times = [turn() for _ in range(turns)]
    return [statistics.median(column) for column in zip(*times, strict=True)]


def row(work: str, own: float, peer: str, other: float, memory: str = "") -> str:
    return f"| {work} | {shown(own)} | {peer}: {shown(other)} | {own / other:.2f} | {memory} |"


def compare(work: str, ours: Side, peer: Side, turns: int = 9, memory: bool = True) -> str:
    """The medians of `turns` runs each, after one that warms the caches."""
    for side in ours, peer:
        side.prepare()
        run(side.command, side.folder)
    own, other = medians(lambda: (seconds(ours), seconds(peer)), turns)
    peaks = f"{megabytes(ours):.0f} MB, against {megabytes(peer):.0f}" if memory else ""
    return row(work, own, peer.name, other, peaks)


def skipped(work: str, reason: str) -> str:
    return f"| {work} | not run: {reason} | | | |"
