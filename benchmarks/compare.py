"""Prints a table of Pinwheel's time and memory beside its peers'."""

import argparse
import itertools
import os
import sys
from pathlib import Path

import in_bazel
import in_shell
import scale
from measure import Bench


def main() -> None:
    parser = argparse.ArgumentParser(prog="benchmarks/run", description=__doc__)
    parser.add_argument("engine", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("folder", type=Path, help=argparse.SUPPRESS)
    parser.add_argument("--only", nargs="+", metavar="CASE", help="run these cases alone")
    parser.add_argument("--rules-python", type=Path, help="a checkout, for the cases in Bazel")
    parser.add_argument(
        "--bazelrc", type=Path, help="more flags, such as overrides where there is no registry"
    )
    options = parser.parse_args()
    corpus = os.environ.get("PINWHEEL_CORPUS")
    bench = Bench(
        engine=options.engine.resolve(),
        folder=options.folder,
        corpus=Path(corpus) if corpus else None,
        rules_python=options.rules_python,
        bazelrc=options.bazelrc,
    )
    cases = {case.__name__: case for case in in_shell.CASES + scale.CASES + in_bazel.CASES}
    if unknown := set(options.only or []) - set(cases):
        sys.exit(f"error: there is no case {min(unknown)}, only {', '.join(cases)}")
    print("| Work | Pinwheel | Peer | Ratio | Peak memory |\n|---|---|---|---|---|")
    for row in itertools.chain.from_iterable(cases[name](bench) for name in options.only or cases):
        print(row, flush=True)


main()
