"""Sets `sys.path` for one binary. Two .pth files call it, in every process of the environment.

The order is: the standard library, the binary's own code, the wheels, the members, the folder of
the main file, and last PYTHONPATH. This runs at every start, on Python 3.8 and later, so it
imports nothing new.
"""

import os
import site
import sys

# Paths in the environment, and in a wheel's folder.
TO_RUNFILES = SCRIPTS = SITE_PACKAGES = ""
# Paths among the runfiles. A member has its installed folder, and a file of its source folder.
IMPORTS: "list[str]" = []
MAIN_FOLDER = ""
MEMBERS: "list[list[str]]" = []
# Whether `merged` has copies of some wheels, or of all.
HAS_MERGED = IS_ALL_MERGED = 0
# Whether it has `_pinwheel_hooks`.
HAS_HOOKS = 0
# @@data@@

VENV = os.path.abspath(sys.prefix)
RUNFILES = os.path.normpath(os.path.join(VENV, TO_RUNFILES))
# The folders that must not come before any wheel.
last: "list[str]" = []


def runfile(path: str) -> str:
    return os.path.normpath(os.path.join(RUNFILES, path))


def site_packages(prefix: str) -> str:
    version = f"3.{sys.version_info[1]}" + "t" * ("t" in getattr(sys, "abiflags", ""))
    return os.path.normpath(f"{prefix}/{SITE_PACKAGES.replace('python3', 'python' + version)}")


def set_executable() -> None:
    venv, _, interpreter = os.environ.get("PINWHEEL_INTERPRETER", "").rpartition("=")
    if venv and os.path.normpath(venv) == VENV:
        os.environ.pop("PYTHONHOME", None)
        os.environ.pop("PYTHONEXECUTABLE", None)
        vars(sys)["_base_executable"] = interpreter
    # On Windows it is the environment's launcher already.
    if os.name != "nt":
        sys.executable = os.path.join(sys.prefix, SCRIPTS, "python")


def shadows_a_wheel(folder: str, sites: "list[str]") -> bool:
    modules = [name for name in os.listdir(folder) if name.endswith(".py")]
    paths = [os.path.join(place, name) for place in sites for name in modules]
    return any(os.path.exists(path) or os.path.exists(path[:-3]) for path in paths)


def keep_script_among_runfiles() -> None:
    """Python imports from the real folder of a script, which for a runfile is the source tree."""
    script = os.path.abspath(sys.argv[0]) if sys.argv else ""
    if script.startswith(RUNFILES + os.sep) and os.path.islink(script):
        finder = sys.path_hooks[-1](os.path.dirname(script))
        sys.path_importer_cache[os.path.dirname(os.path.realpath(script))] = finder


def set_up() -> None:
    merged = os.path.join(VENV, "merged")
    sites = [site_packages(merged)] * HAS_MERGED + [site_packages(VENV)]
    if IS_ALL_MERGED:
        sys.prefix = sys.exec_prefix = merged
        site.PREFIXES[:] = [merged]
    set_executable()
    if MEMBERS:
        import _pinwheel_members

        _pinwheel_members.install([[*map(runfile, pair)] for pair in MEMBERS], SITE_PACKAGES)
    hooks = __import__("_pinwheel_hooks") if HAS_HOOKS else None
    del sys.path[0]

    members = [runfile(f"{tree}/{SITE_PACKAGES}") for tree, _ in MEMBERS]
    own = [path for path in map(runfile, IMPORTS) if path not in members]
    if MAIN_FOLDER:
        folder = runfile(MAIN_FOLDER)
        # A repository's root is on the path in any case.
        if folder in own and "/" not in MAIN_FOLDER and shadows_a_wheel(folder, sites):
            own.remove(folder)
        last.append(folder)
    last.extend(map(runfile, hooks.HELPERS if hooks else []))
    inherited = "" if sys.flags.ignore_environment else os.environ.get("PYTHONPATH", "")
    last.extend(map(os.path.abspath, inherited.split(os.pathsep) if inherited else []))
    placed = {*own, *sites, *members}
    last[:] = [path for path in dict.fromkeys(last) if path not in placed]
    sys.path[:] = [path for path in sys.path if path not in placed and path not in last]
    sys.path += own + sites + members + last
    keep_script_among_runfiles()
    for folder in sites[:-1] + members:
        site.addsitedir(folder)


def finish() -> None:
    """Other .pth files have added folders since, which are the wheels' too."""
    sys.path[:] = [path for path in dict.fromkeys(sys.path) if path not in last] + last
    global HAS_HOOKS
    # `site` calls this twice.
    if HAS_HOOKS:
        HAS_HOOKS = 0
        sys.modules["_pinwheel_hooks"].start_process()
