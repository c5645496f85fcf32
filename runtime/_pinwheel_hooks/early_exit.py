"""Keeps a test that ends the process with status 0 from passing for those that never ran."""

from __future__ import annotations

import os
from typing import NoReturn


class EarlyExitGuard:
    """Outside a run it does nothing, since some suites leave by `os._exit` when they are done."""

    def __init__(self) -> None:
        self.process, self.exit, self.is_running = os.getpid(), os._exit, False
        # A runner may capture the usual descriptor.
        self.errors = os.dup(2)
        vars(os)["_exit"] = self.checked_exit

    def checked_exit(self, status: int) -> NoReturn:
        if self.is_running and os.getpid() == self.process:
            os.write(self.errors, b"\nerror: a test called `os._exit`, so the rest did not run\n")
            status = status or 1
        self.exit(status)
