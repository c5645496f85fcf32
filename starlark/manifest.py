"""Lists the files under some import roots, as the Python rules of Buck2's prelude want them."""

from __future__ import annotations

import argparse
import json
import os
from collections.abc import Iterator


def walk(folder: str, above: frozenset[str], *, hidden: bool) -> Iterator[str]:
    """Follows links, except those that lead back to a folder `above`."""
    real = os.path.realpath(folder)
    if real in above:
        return
    for name in sorted(os.listdir(folder)):
        path = os.path.join(folder, name)
        if name == "__pycache__" or (name.startswith(".") and not hidden):
            continue
        if os.path.isdir(path):
            yield from walk(path, above | {real}, hidden=hidden)
        elif os.path.exists(path):
            yield path


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--sources", action="store_true", help="leave hidden files out")
    parser.add_argument("out")
    parser.add_argument("origin")
    parser.add_argument("roots", nargs="+")
    arguments = parser.parse_args()
    entries = [
        (os.path.relpath(path, root), path, arguments.origin)
        for root in arguments.roots
        for path in walk(root, frozenset(), hidden=not arguments.sources)
    ]
    with open(arguments.out, "w", encoding="utf-8") as file:
        json.dump(entries, file)


if __name__ == "__main__":
    main()
