"""Joins generated modules to the packages of the source tree, in an exported environment.

A package has one folder, and the build may not write into the source tree. So the generated files
lie in folders of their own, which are searched beside the source folders.
"""

from __future__ import annotations

import os
import sys
from importlib.machinery import ModuleSpec, PathFinder

TYPE_CHECKING = False
if TYPE_CHECKING:
    from collections.abc import Sequence


class Finder:
    """Takes folders to import from, in groups that each stand for one folder of the runfiles."""

    def __init__(self, groups: list[list[str]]) -> None:
        self.groups = groups

    def find_spec(
        self, name: str, path: Sequence[str] | None = None, target: object = None
    ) -> ModuleSpec | None:
        if path is None:
            folders = [root for group in self.groups for root in group]
            spec = PathFinder.find_spec(name)
            if not spec or (spec.origin and not spec.origin.startswith(tuple(folders))):
                return None
        else:
            spec = PathFinder.find_spec(name, path)
        # A namespace package finds its other parts by itself.
        if spec and spec.origin and spec.submodule_search_locations:
            spec.submodule_search_locations = self.parts(name, spec.submodule_search_locations[0])
        return spec

    def parts(self, package: str, found: str) -> list[str]:
        for group in self.groups:
            folders = [os.path.join(root, *package.split(".")) for root in group]
            if found in folders:
                return [folder for folder in folders if os.path.isdir(folder)]
        return [found]


def install(first: list[str], groups: list[list[str]], site_packages: str) -> None:
    """`first` are the folders of the user's own code, which come before the wheels."""
    if not any(isinstance(finder, Finder) for finder in sys.meta_path):
        sys.meta_path.insert(sys.meta_path.index(PathFinder), Finder(groups))
    sys.path[:] = [path for path in sys.path if path not in first]
    at = sys.path.index(site_packages) if site_packages in sys.path else len(sys.path)
    sys.path[at:at] = first
