"""The entry point of an image or a zipapp. It lies one folder below the environment's root."""

import os
import sys

# Options for Python itself.
ARGUMENTS: "list[str]" = []
# @@data@@


def prepare() -> str:
    """Sets the variables that a launcher would, and gives the path of the main module."""
    root = os.path.dirname(os.path.dirname(os.path.realpath(__file__)))
    os.environ["VIRTUAL_ENV"], os.environ["RUNFILES_DIR"] = root, f"{root}/runfiles"
    os.environ["PATH"] = f"{root}/bin:{os.environ.get('PATH') or os.defpath}"
    for name in ("RUNFILES_MANIFEST_FILE", "RUNFILES_MANIFEST_ONLY"):
        os.environ.pop(name, None)
    return f"{root}/_pinwheel/main.py"


sys.argv[0] = __file__ = prepare()
if ARGUMENTS:
    os.execv(sys.executable, [sys.executable, "-B", *ARGUMENTS, *sys.argv])
with open(__file__, "rb") as file:
    code = compile(file.read(), __file__, "exec")
exec(code)
