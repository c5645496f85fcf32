"""Compiles bytecode that depends on nothing but the sources. It runs on Python 3.8 and later.

Usage: bytecode.py PYTHON wheel SOURCE DESTINATION
       bytecode.py PYTHON folder SOURCE DESTINATION
       bytecode.py PYTHON file SOURCE DESTINATION NAME LEVEL INVALIDATION_MODE
       bytecode.py PYTHON pack-wheel SOURCE DESTINATION
       bytecode.py PYTHON pack-files LIST DESTINATION

A `wheel`, which is an installed one, or the `folder` of a binary's start-up code is copied with its
bytecode added. A pack is a tar of the bytecode alone, for an image. Each line of LIST is
`NAME:LOCATION`, of a file or a folder.
"""

from __future__ import annotations

import importlib.util
import io
import marshal
import os
import py_compile
import shutil
import subprocess
import sys
import tarfile
import warnings
from collections.abc import Callable, Iterator


def compile_module(path: str, shown: str) -> None:
    folder, name = os.path.split(path)
    cached = os.path.join(folder, "__pycache__", f"{name[:-3]}.{sys.implementation.cache_tag}.pyc")
    # The build system knows when a source changes, so Python is told never to check.
    mode = py_compile.PycInvalidationMode.UNCHECKED_HASH
    if not py_compile.compile(path, cached, shown, quiet=2, optimize=0, invalidation_mode=mode):
        # Wheels ship templates and Python 2 files. An environment may have a link to this path,
        # and Python passes over an empty file.
        os.makedirs(os.path.dirname(cached), exist_ok=True)
        open(cached, "wb").close()


def is_imported_from_wheel(folder: str) -> bool:
    """A package's own tests are a quarter of all modules, and each file slows every sandbox."""
    return "site-packages" in folder and "tests" not in folder.split(os.sep)


def copy_compiled(source: str, destination: str, is_imported: Callable[[str], bool]) -> None:
    warnings.simplefilter("ignore")
    for folder, subfolders, names in os.walk(source, followlinks=True):
        subfolders.sort()
        inside = os.path.relpath(folder, source)
        os.makedirs(os.path.join(destination, inside), exist_ok=True)
        for name in sorted(names):
            copy = os.path.join(destination, inside, name)
            if os.path.exists(copy):
                continue
            shutil.copy(os.path.join(folder, name), copy)
            if name.endswith(".py") and is_imported(inside):
                compile_module(copy, os.path.join(inside, name))


def compile_wheel(source: str, destination: str) -> None:
    copy_compiled(source, destination, is_imported_from_wheel)


def compile_folder(source: str, destination: str) -> None:
    copy_compiled(source, destination, lambda _: True)
    # Python looks for no bytecode of the file that it starts, so the launcher names this one. A
    # traceback would take the name `main.py` for a file of the user's.
    main = os.path.join(destination, "main.py")
    compile_file(main, main + "c", "<pinwheel>", "0", "unchecked_hash")


def compile_file(source: str, destination: str, shown: str, level: str, invalidation: str) -> None:
    mode = py_compile.PycInvalidationMode[invalidation.upper()]
    try:
        py_compile.compile(source, destination, shown, True, int(level), mode)
    except py_compile.PyCompileError as error:
        sys.exit(error.msg)


def modules_at(name: str, location: str) -> Iterator[tuple[str, str]]:
    if os.path.isfile(location) and name.endswith(".py"):
        yield name, location
    for folder, _, names in os.walk(location, followlinks=True):
        for path in (os.path.join(folder, each) for each in names if each.endswith(".py")):
            inside = os.path.relpath(path, location).replace(os.sep, "/")
            yield f"{name}/{inside}".lstrip("/"), path


def pack(modules: list[tuple[str, str]], destination: str) -> None:
    warnings.simplefilter("ignore")
    with tarfile.open(destination, "w", format=tarfile.GNU_FORMAT) as archive:
        for name, location in sorted(modules):
            with open(location, "rb") as file:
                source = file.read()
            try:
                code = compile(source, name, "exec", dont_inherit=True, optimize=0)
            except (SyntaxError, ValueError, RecursionError, MemoryError):
                # Wheels ship templates and Python 2 files.
                continue
            # PEP 552: Python checks the source's hash, since a later layer may replace the source.
            header = importlib.util.MAGIC_NUMBER + b"\3\0\0\0" + importlib.util.source_hash(source)
            content = header + marshal.dumps(code)
            folder, slash, module = name[:-3].rpartition("/")
            tag = sys.implementation.cache_tag
            entry = tarfile.TarInfo(f"{folder}{slash}__pycache__/{module}.{tag}.pyc")
            entry.size = len(content)
            archive.addfile(entry, io.BytesIO(content))


def pack_wheel(source: str, destination: str) -> None:
    pack(list(modules_at("", source)), destination)


def pack_files(listing: str, destination: str) -> None:
    with open(listing, encoding="utf-8") as file:
        lines = [line.rstrip("\n").partition(":") for line in file]
    pack([pair for name, _, place in lines for pair in modules_at(name, place)], destination)


KINDS: dict[str, Callable[..., None]] = {
    "file": compile_file,
    "folder": compile_folder,
    "pack-files": pack_files,
    "pack-wheel": pack_wheel,
    "wheel": compile_wheel,
}


def main(python: str, kind: str, *arguments: str) -> None:
    version = f"3.{sys.version_info[1]}"
    if python.rstrip("t") in ("", version):
        KINDS[kind](*arguments)
        return
    # A toolchain that takes `python3` from PATH may have found another version.
    other = shutil.which(f"python{python}")
    if not other or "again" in sys._xoptions:
        sys.exit(
            f"error: bytecode is wanted for Python {python}, but the toolchain has {version}\n"
            f"hint: register a toolchain for Python {python}"
        )
    sys.exit(subprocess.call([other, "-B", "-S", "-X", "utf8", "-X", "again", *sys.argv]))


if __name__ == "__main__":
    main(*sys.argv[1:])
