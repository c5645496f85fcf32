"""Turns the data that a test's processes saved into one lcov file.

Usage: python -m _pinwheel_hooks.lcov FOLDER. The report goes beside FOLDER, in which it runs.
"""

from __future__ import annotations

import json
import os
import sys
import tempfile
from collections.abc import Iterable, Iterator
from fnmatch import fnmatch
from itertools import groupby
from pathlib import Path
from typing import Any

import coverage

from . import WORKSPACE


def totals(kind: str, hits: Iterable[bool]) -> list[str]:
    listed = list(hits)
    return [f"{kind}F:{len(listed)}", f"{kind}H:{sum(listed)}"]


def record(name: str, file: dict[str, Any]) -> Iterator[str]:
    """One file of coverage.py's JSON report, as lcov.

    Its own lcov will not do: old versions put a branch on the wrong line, and new ones name it in
    words, which Bazel cannot read.
    """
    yield f"SF:{name}"
    functions = {}
    for function, part in file.get("functions", {}).items():
        body = part["executed_lines"] + part["missing_lines"]
        if function and body:
            yield f"FN:{part.get('start_line') or min(body)},{function}"
            functions[function] = bool(part["executed_lines"])
    yield from (f"FNDA:{hit:d},{function}" for function, hit in functions.items())
    yield from totals("FN", functions.values())

    ran = set(file["executed_lines"]) - set(file["excluded_lines"])
    lines = {line: line in ran for line in sorted(ran.union(file["missing_lines"]))}
    # An empty module counts as having run its first line.
    lines = lines if file["summary"]["num_statements"] else {}
    yield from (f"DA:{line},{hit:d}" for line, hit in lines.items())
    yield from totals("L", lines.values())

    branches = {(start, end): False for start, end in file["missing_branches"]}
    branches.update({(start, end): True for start, end in file["executed_branches"]})
    for start, pairs in groupby(sorted(branches), key=lambda pair: pair[0]):
        for number, pair in enumerate(pairs):
            yield f"BRDA:{start},0,{number},{int(branches[pair]) if start in ran else '-'}"
    yield from totals("BR", branches.values())
    yield "end_of_record"


def is_omitted(name: str, patterns: list[str], settings_folder: str) -> bool:
    """A pattern starts in the folder of the settings file, unless it starts with a wildcard.

    It is matched as if the workspace were `/`, since the runfiles' own path has the test's name.
    """
    start = os.path.join("/", os.path.relpath(settings_folder, WORKSPACE))
    whole = (p if p[:1] in "*?" else os.path.normpath(os.path.join(start, p)) for p in patterns)
    return any(fnmatch("/" + name, pattern) for pattern in whole)


def main(folder: Path) -> None:
    settings = json.loads((folder / "settings.json").read_text("utf-8"))
    names: dict[str, str] = {}
    for listing in folder.glob("*.files"):
        # It is empty while a process that outlives the test is starting.
        names.update(json.loads(listing.read_text("utf-8") or "{}"))
    omitted = settings["run:omit"] + settings["report:omit"]
    names = {p: n for p, n in names.items() if not is_omitted(n, omitted, settings["folder"])}
    if not names:
        return

    report = coverage.Coverage(data_file=str(folder / "data"), branch=True, config_file=False)
    for option in ("report:exclude_lines", "report:partial_branches"):
        report.set_option(option, settings[option])
    report.combine([str(folder)], keep=True)
    # A file may have run from several copies, or from none: it has branches even so.
    data, one_copy = report.get_data(), {name: path for path, name in names.items()}
    for path, name in names.items():
        data.add_arcs({one_copy[name]: data.arcs(path) or []})
    own = folder / "report"
    try:
        report.json_report(morfs=list(one_copy.values()), outfile=str(own), ignore_errors=True)
    except coverage.exceptions.NoDataError:
        return
    files = json.loads(own.read_text("utf-8"))["files"]
    named = {names[os.path.realpath(path)]: file for path, file in files.items()}
    lines = [line for name in sorted(named) for line in record(name, named[name])]
    handle, temporary = tempfile.mkstemp(dir=folder)
    with open(handle, "w", encoding="utf-8", newline="\n") as file:
        file.writelines(line + "\n" for line in lines)
    os.replace(temporary, f"{folder}.dat")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
