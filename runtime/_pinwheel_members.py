"""Makes tracebacks and debuggers name a workspace member's source files.

A member is imported from a copy, where its generated files lie beside the others. Only the file
name in its code objects is changed. This runs on Python 3.8 and later.
"""

import _imp
import os
import sys
from _frozen_importlib_external import (
    ExtensionFileLoader,
    FileFinder,
    PathFinder,
    SourceFileLoader,
    SourcelessFileLoader,
)

TYPE_CHECKING = False
if TYPE_CHECKING:
    from importlib.machinery import ModuleSpec
    from types import CodeType, ModuleType

# For each member's site-packages: its installed folder, and a file of its source folder.
members: "dict[str, list[str]]" = {}


# The module for each file name that was put into code objects.
modules_by_file: "dict[str, str]" = {}


def source_map(tree: str) -> "list[tuple[str, str]]":
    """Paths in site-packages with the paths of their sources, the longest first."""
    with open(os.path.join(tree, "sources.tsv"), "rb") as file:
        rows = [line.partition("\t") for line in file.read().decode().splitlines()]
    return sorted(((installed, source) for installed, _, source in rows), reverse=True)


def source_path(tree: str, path: str, known: "list[tuple[str, str]] | None" = None) -> "str | None":
    """The source of `path` in site-packages, from the member's source folder."""
    for installed, source in source_map(tree) if known is None else known:
        if not installed or (path + "/").startswith(installed + "/"):
            return os.path.normpath(f"{source}/{path[len(installed) :]}")
    return None


def content(path: str) -> "bytes | None":
    try:
        with open(path, "rb") as file:
            return file.read()
    except OSError:
        return None


def shown_path(path: str) -> str:
    site = next(site for site in members if path.startswith(site + os.sep))
    tree, anchor = members[site]
    source = source_path(tree, path[len(site) + 1 :].replace(os.sep, "/"))
    if source is None:
        return path
    real_anchor, text = os.path.realpath(anchor), content(path) or b""
    real = os.path.normpath(os.path.join(os.path.dirname(real_anchor), source))
    # These get a path among the runfiles that ends as the source's does. A remote worker has no
    # source tree. In a test, a library that searches from its caller's file would find undeclared
    # files there. The runfiles library refuses a caller outside the runfiles.
    uses_runfiles = b"Rlocation" in text or b"CurrentRepository" in text
    if real_anchor == anchor or "TEST_SRCDIR" in os.environ or uses_runfiles:
        return os.path.normpath(os.path.join(os.path.dirname(anchor), source))
    return real if content(real) == text else path


class Loader(SourceFileLoader):
    def get_code(self, fullname: str) -> "CodeType | None":
        code = super().get_code(fullname)
        if code:
            path = shown_path(self.path)
            vars(_imp)["_fix_co_filename"](code, path)
            modules_by_file[path] = fullname
            getattr(sys.modules.get("inspect"), "modulesbyfile", {})[path] = fullname
        return code


class InspectLoader(SourceFileLoader):
    """Tells `inspect`, once it is imported, whose frames those are. It goes by `__file__` alone."""

    @classmethod
    def find_spec(cls, name: str, *_: object) -> "ModuleSpec | None":
        spec = PathFinder.find_spec(name) if name == "inspect" else None
        if spec and spec.origin and isinstance(spec.loader, SourceFileLoader):
            spec.loader = cls(name, spec.origin)
        return spec

    def exec_module(self, module: "ModuleType") -> None:
        super().exec_module(module)
        vars(module).get("modulesbyfile", {}).update(modules_by_file)


def find_in(folder: str) -> FileFinder:
    if not os.path.isdir(folder) or not any(
        (folder + os.sep).startswith(s + os.sep) for s in members
    ):
        raise ImportError("not a member's folder")
    return FileFinder(
        folder,
        (ExtensionFileLoader, _imp.extension_suffixes()),
        (Loader, [".py"]),
        (SourcelessFileLoader, [".pyc"]),
    )


def install(pairs: "list[list[str]]", site_packages: str) -> None:
    members.update({os.path.normpath(f"{pair[0]}/{site_packages}"): pair for pair in pairs})
    sys.path_hooks.insert(0, find_in)
    sys.meta_path.insert(0, InspectLoader)
