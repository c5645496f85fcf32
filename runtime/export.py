"""Copies a `py_venv` into the source tree, where it outlives the build's outputs.

The wheels and the generated files are copied. The user's own sources are imported where they lie.
"""

from __future__ import annotations

import csv
import filecmp
import os
import shutil
import sys
import tempfile
import venv
from collections.abc import Iterator

import _pinwheel_site as build

# The default folder, from the workspace's root.
DESTINATION = ""
# Paths among the runfiles. Of two wheels that ship one file, the later wins.
WHEELS: list[str] = []
GENERATED: list[str] = []
# @@data@@

WORKSPACE = os.environ.get("BUILD_WORKSPACE_DIRECTORY", os.getcwd())
VERSION = f"python3.{sys.version_info[1]}" + "t" * ("t" in getattr(sys, "abiflags", ""))


def files_in(folder: str) -> Iterator[str]:
    for parent, _, names in os.walk(folder, followlinks=True):
        for name in names:
            yield os.path.relpath(os.path.join(parent, name), folder).replace(os.sep, "/")


def copy(source: str, destination: str) -> None:
    """Copies without the modes of build outputs, which are all read-only and executable."""
    if os.path.isdir(destination):
        return
    os.makedirs(os.path.dirname(destination), exist_ok=True)
    shutil.copyfile(source, destination)
    is_script = os.path.basename(os.path.dirname(destination)) == build.SCRIPTS
    if is_script or (os.access(source, os.X_OK) and not source.endswith((".py", ".pyc", ".pyi"))):
        os.chmod(destination, 0o755)


def link(source: str, destination: str) -> None:
    os.makedirs(os.path.dirname(destination), exist_ok=True)
    if sys.platform == "win32" and os.path.isdir(source):
        # Unlike a symlink, a junction needs no privilege.
        import _winapi

        _winapi.CreateJunction(source, destination)
    elif sys.platform == "win32":
        os.link(source, destination)
    else:
        os.symlink(source, destination)


def versioned(path: str) -> str:
    """A wheel's folder has `python3` where an environment has `python3.N`."""
    for folder in ("lib/python3/", "include/site/python3/"):
        if path.startswith(folder):
            return path.replace("python3", VERSION, 1)
    return path


def add_wheels(folder: str) -> None:
    own = set(files_in(folder))
    for tree in map(build.runfile, WHEELS):
        for path in files_in(tree):
            if path not in own:
                copy(os.path.join(tree, path), os.path.join(folder, versioned(path)))
            # RECORD has a header's path without the Python version.
            if path.startswith("include/site/python3/"):
                copy(os.path.join(tree, path), os.path.join(folder, path))


def trim_record(path: str) -> None:
    """As in an editable install, a member's RECORD lists only what is in the environment."""
    site_packages = os.path.dirname(os.path.dirname(path))
    with open(path, encoding="utf-8", newline="") as file:
        rows = [row for row in csv.reader(file) if os.path.exists(f"{site_packages}/{row[0]}")]
    with open(path, "w", encoding="utf-8", newline="") as file:
        csv.writer(file).writerows(rows)


def add_member(tree: str, anchor: str, folder: str, store: str) -> list[str]:
    """Gives its folders to import from. Those that are not in the source tree go into `store`."""
    members = sys.modules["_pinwheel_members"]
    project = os.path.dirname(os.path.realpath(anchor))
    installed = os.path.join(tree, build.SITE_PACKAGES)
    links, generated = os.path.join(store, "links"), os.path.join(store, "generated")
    roots: list[str] = []
    linked: set[str] = set()
    for place, source in reversed(members.source_map(tree)):
        source = os.path.normpath(os.path.join(project, source))
        if source == os.path.normpath(os.path.join(project, place)):
            roots.append(project)
        elif not place:
            roots.append(source)
        elif not any(place.startswith(other + "/") for other in linked):
            link(source, os.path.join(links, place))
            linked.add(place)
    for path in files_in(installed):
        copied, source = os.path.join(installed, path), members.source_path(tree, path)
        source = os.path.join(project, source) if source else ""
        if path.split("/")[0].endswith((".dist-info", ".pth")):
            copy(copied, os.path.join(build.site_packages(folder), path))
        elif not (os.path.isfile(source) and filecmp.cmp(source, copied, shallow=False)):
            copy(copied, os.path.join(generated, path))
    for name in os.listdir(installed):
        if name.endswith(".dist-info"):
            trim_record(os.path.join(build.site_packages(folder), name, "RECORD"))
    # What the back end wrote comes first: the source tree may have an older copy of it.
    return list(dict.fromkeys([generated, *roots, links]))


def add_own_code(folder: str) -> tuple[list[list[str]], list[str]]:
    """Gives the folders to import from, grouped by the folder of the runfiles that they make up,
    and those of them that come before the wheels.
    """
    store = os.path.join(folder, "_pinwheel")
    members = {f"{tree}/{build.SITE_PACKAGES}": (tree, anchor) for tree, anchor in build.MEMBERS}
    copied = {*WHEELS, *(path for pair in build.MEMBERS for path in pair)}
    for path in set(GENERATED) - copied:
        source, destination = build.runfile(path), os.path.join(store, "runfiles", path)
        for name in files_in(source) if os.path.isdir(source) else [""]:
            copy(os.path.normpath(f"{source}/{name}"), os.path.normpath(f"{destination}/{name}"))
    groups, first = [], []
    for index, path in enumerate(build.IMPORTS):
        repository, _, inside = path.partition("/")
        if path in members:
            tree, anchor = map(build.runfile, members[path])
            group = add_member(tree, anchor, folder, os.path.join(store, f"member{index}"))
        else:
            group = [os.path.join(WORKSPACE, inside)] if repository == "_main" else []
            group.append(os.path.join(store, "runfiles", path))
        groups.append([os.path.normpath(root) for root in group if os.path.isdir(root)])
        if path not in members:
            first += groups[-1]
    return groups, list(dict.fromkeys(first))


def add_path_file(folder: str, groups: list[list[str]], first: list[str]) -> None:
    site_packages = build.site_packages(folder)
    roots = list(dict.fromkeys(root for group in groups for root in group))
    overlay = os.path.join(os.path.dirname(__file__), "overlay.py")
    copy(overlay, os.path.join(site_packages, "_pinwheel_overlay.py"))
    arguments = f"{first!a}, {[group for group in groups if len(group) > 1]!a}, {site_packages!a}"
    # Editors read the plain lines, and do not run the last.
    lines = [*roots, f"import _pinwheel_overlay; _pinwheel_overlay.install({arguments})"]
    with open(os.path.join(site_packages, "_pinwheel.pth"), "wb") as file:
        file.write(os.fsencode("".join(f"{line}\n" for line in lines)))


def lasting_interpreter(folder: str) -> str:
    """The path by which this interpreter was started is gone after `bazel clean`, and a pinned
    interpreter is gone altogether. So that is copied.
    """
    program = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
    home = os.path.dirname(program if os.name == "nt" else os.path.dirname(program))
    if not os.path.basename(home).startswith("_python_"):
        return program
    own = os.path.join(folder, "_pinwheel", "python")
    for path in files_in(home):
        copy(os.path.join(home, path), os.path.join(own, path))
    return os.path.join(own, os.path.relpath(program, home))


def create(folder: str) -> None:
    base = lasting_interpreter(folder)
    vars(sys).update(executable=base, _base_executable=base)
    venv.EnvBuilder(symlinks=os.name != "nt").create(folder)
    with open(os.path.join(folder, ".gitignore"), "w", encoding="ascii") as file:
        file.write("*\n")
    add_wheels(folder)
    add_path_file(folder, *add_own_code(folder))


def is_only_environment(folder: str) -> bool:
    """`python -m venv .` also leaves a `pyvenv.cfg`, in a folder with the user's files."""
    names = set(os.listdir(folder)) if os.path.isdir(folder) else set()
    signs_of_sources = {".git", "pyproject.toml", "MODULE.bazel", "BUILD", "BUILD.bazel", "BUCK"}
    return "pyvenv.cfg" in names and not names & signs_of_sources


def main() -> None:
    folder = os.path.normpath(os.path.join(WORKSPACE, (sys.argv[1:] or [DESTINATION])[0]))
    if os.path.lexists(folder) and not is_only_environment(folder):
        message = f"error: {folder} exists and is not a virtual environment, so it is left alone"
        print(message, file=sys.stderr)
        sys.exit(2)
    # An environment holds its own path, so the old one steps aside until the new one is whole.
    os.makedirs(os.path.dirname(folder), exist_ok=True)
    with tempfile.TemporaryDirectory(prefix=".pinwheel-", dir=os.path.dirname(folder)) as scratch:
        old = os.path.join(scratch, "old")
        if os.path.lexists(folder):
            os.rename(folder, old)
        try:
            create(folder)
        except BaseException:
            shutil.rmtree(folder, ignore_errors=True)
            if os.path.lexists(old):
                os.rename(old, folder)
            raise
    print(f"Created {folder}", file=sys.stderr)


if __name__ == "__main__":
    main()
