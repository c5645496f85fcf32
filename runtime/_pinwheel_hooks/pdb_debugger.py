"""pdb, for a program whose files are links to its sources."""

from __future__ import annotations

import os
import pdb
import sys
from functools import lru_cache
from types import FrameType
from typing import Any

real_path = lru_cache(maxsize=None)(os.path.realpath)


class Debugger(pdb.Pdb):
    def canonic(self, filename: str) -> str:
        """Makes a runfile and its source one file, for breakpoints and for listings."""
        return super().canonic(filename if filename.startswith("<") else real_path(filename))

    def lookupmodule(self, filename: str) -> str | None:
        """A member's files are not on `sys.path` under their paths in the workspace."""
        in_workspace = os.path.join(os.environ.get("BUILD_WORKSPACE_DIRECTORY", ""), filename)
        return in_workspace if os.path.isfile(in_workspace) else super().lookupmodule(filename)


def stop_at_main() -> None:
    """Stops before the first line of `__main__`. To quit is to fail, so no test passes by it."""
    debugger = Debugger()

    def wait(frame: FrameType, event: str, _: Any) -> Any:
        if frame.f_code.co_name != "<module>" or frame.f_globals.get("__name__") != "__main__":
            return None
        debugger.set_trace(frame)
        return debugger.trace_dispatch

    sys.settrace(wait)
