"""Lists files for the Buck2 rules, as JSON.

Usage: manifest.py KIND OUT ORIGIN ROOT...

A `wheel` or `sources` is listed as the Python rules of Buck2's prelude want it. A `checkout` is
listed as the names to pack for a build.
"""

from __future__ import annotations

import json
import os
import sys
from collections.abc import Iterator


def walk(folder: str, above: frozenset[str], kind: str) -> Iterator[str]:
    """Follows links, except those that lead back to a folder `above`."""
    real = os.path.realpath(folder)
    if real in above:
        return
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if is_left_out(name, kind):
            continue
        if os.path.isdir(path):
            yield from walk(path, above | {real}, kind)
        elif os.path.exists(path):
            yield path


def is_left_out(name: str, kind: str) -> bool:
    if name in ("__pycache__", ".git"):
        return True
    return kind == "sources" and (name.startswith(".") or name.endswith(".egg-info"))


def main(kind: str, out: str, origin: str, *roots: str) -> None:
    entries = [
        (os.path.relpath(path, root), path, origin)
        for root in roots
        for path in walk(root, frozenset(), kind)
    ]
    names = [name for name, _, _ in entries]
    with open(out, "w", encoding="utf-8") as file:
        json.dump(entries if kind in ("wheel", "sources") else names, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
