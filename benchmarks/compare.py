"""Prints a table of Pinwheel's time and memory beside its peers'."""

import argparse
import os
import sys
import time
from pathlib import Path

import in_bazel
import in_shell
import scale
from measure import Bench, skipped


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("engine", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--only", nargs="+", metavar="CASE", help="run these cases alone")
    parser.add_argument("--rules-python", type=Path, help="a checkout, for the cases in Bazel")
    parser.add_argument(
        "--bazelrc", type=Path, help="more flags, such as overrides where there is no registry"
    )
    parser.add_argument(
        "--turns", type=int, default=3, help="how many times to time each build in Bazel (3)"
    )
    options = parser.parse_args()
    if options.turns < 1:
        parser.error("--turns must be at least 1")
    corpus = os.environ.get("PINWHEEL_CORPUS")
    bench = Bench(
        engine=options.engine.resolve(),
        folder=options.folder,
        corpus=Path(corpus) if corpus else None,
        rules_python=options.rules_python and options.rules_python.resolve(),
        bazelrc=options.bazelrc,
        turns=options.turns,
    )
    cases = {case.__name__: case for case in in_shell.CASES + scale.CASES + in_bazel.CASES}
    if unknown := set(options.only or []) - set(cases):
        sys.exit(f"error: there is no case {min(unknown)}, only {', '.join(cases)}")
    print("| Work | Pinwheel | Peer | Ratio | Peak memory |\n|---|---|---|---|---|")
    for name in options.only or cases:
        if cases[name] in in_bazel.CASES and not bench.rules_python:
            print(skipped(f"`{name}`, in Bazel", "there is no --rules-python"))
            continue
        start = time.monotonic()
        for row in cases[name](bench):
            print(row, flush=True)
        print(f"{name} took {time.monotonic() - start:.0f} s", file=sys.stderr)


main()
