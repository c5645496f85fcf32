"""Starts a program under the debugger that the flag names."""

from __future__ import annotations

import os
import sys

from . import DEBUGGER, TEST_KIND, fail

ADDRESS = "PINWHEEL_DEBUGPY_ADDRESS"
# Set for subprocesses: another program of the same build must not wait for a client of its own.
STARTED = "PINWHEEL_DEBUGGER_STARTED"


def start_debugpy() -> None:
    address = os.environ.get(ADDRESS) or "5678"
    host, _, port = address.rpartition(":")
    if not port.isdecimal() or int(port) > 65535:
        fail(f"{ADDRESS} is `{address}`\nhint: write PORT or HOST:PORT")
    # An editor sets breakpoints on source files, and the program runs links to those.
    os.environ.setdefault("PYDEVD_RESOLVE_SYMLINKS", "1")
    os.environ.setdefault("PYDEVD_DISABLE_FILE_VALIDATION", "1")
    import debugpy

    try:
        host, bound = debugpy.listen((host or "127.0.0.1", int(port)))
    except RuntimeError as error:
        fail(f"debugpy cannot listen on {address}: {error}\nhint: set {ADDRESS} to a free port")
    print(f"debugpy is waiting for a client on {host}:{bound}", file=sys.stderr, flush=True)
    debugpy.wait_for_client()


def start() -> None:
    if os.environ.get(STARTED):
        return
    os.environ[STARTED] = "1"
    if DEBUGGER == "debugpy":
        start_debugpy()
    elif TEST_KIND != "pytest":
        # pytest starts pdb itself, since it must stop capturing the output.
        from .pdb_debugger import stop_at_main

        stop_at_main()
