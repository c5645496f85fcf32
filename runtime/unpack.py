"""The `__main__.py` of a zipapp: it unpacks the environment once, and runs the program there.

Native libraries cannot be loaded from a zip file. Every Python 3 must be able to parse this, so
that a wrong one gets the error.
"""

import os
import sys
import zlib

NAME = DIGEST = ""
# What the packages were chosen for, such as `3.12`, and `linux` or `linux-x86_64`. Empty for any.
PYTHON = PLATFORM = ""
# @@data@@

ARCHIVE = os.path.dirname(os.path.abspath(__file__))
INTERPRETER = os.path.realpath(getattr(sys, "_base_executable", sys.executable))
CACHE_VARIABLE = "PINWHEEL_ZIPAPP_CACHE"


def fail(message: str) -> None:
    sys.stderr.write("error: " + message + "\n")
    sys.exit(2)


def own_platform() -> str:
    if sys.platform == "win32":
        return "windows"
    system = {"darwin": "macos"}.get(sys.platform, sys.platform)
    machine = os.uname().machine.replace("arm64", "aarch64")
    try:
        is_musl = system == "linux" and not os.confstr("CS_GNU_LIBC_VERSION")
    except (OSError, ValueError):
        is_musl = True
    return system + "-" + machine + "-musl" * is_musl


def check_python() -> None:
    own = "3." + str(sys.version_info[1]) + "t" * ("t" in getattr(sys, "abiflags", ""))
    if PYTHON not in ("", own):
        fail(ARCHIVE + " needs Python " + PYTHON + ", but " + sys.executable + " is Python " + own)
    platform = own_platform()
    if platform == "windows" or PLATFORM not in ("", platform, platform.partition("-")[0]):
        fail(ARCHIVE + " is for " + (PLATFORM or "Linux and macOS") + ", but this is " + platform)


def caches() -> "list[str]":
    if os.environ.get(CACHE_VARIABLE):
        return [os.path.abspath(os.environ[CACHE_VARIABLE])]
    home = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    temporary = os.environ.get("TMPDIR") or "/tmp"
    folders = [home + "/pinwheel-zipapps", temporary + "/pinwheel-zipapps-" + str(os.getuid())]
    return [folder for folder in folders if os.path.isabs(folder)]


def check_owner(cache: str) -> None:
    """Whoever can write there can choose the code that runs."""
    status = os.lstat(cache)
    is_own = status.st_uid == os.getuid() and not os.stat(cache).st_mode & 0o022
    if not is_own and not os.environ.get(CACHE_VARIABLE):
        raise PermissionError(cache + " is not this user's alone")


def extract(folder: str) -> None:
    import tarfile
    import zipfile

    with zipfile.ZipFile(ARCHIVE) as archive:
        payload = archive.open("payload.tar.gz")
        with tarfile.open(fileobj=payload, mode="r|gz") as files:
            # Newer Pythons would refuse its links, which are as trusted as this code.
            vars(files)["extraction_filter"] = lambda member, _: member
            files.extractall(folder)
        # Its checksum is compared at its end.
        payload.read()
    os.makedirs(folder + "/bin", exist_ok=True)
    for name in {"python", "python3", "python" + PYTHON}:
        os.symlink(INTERPRETER, folder + "/bin/" + name)
    with open(folder + "/pyvenv.cfg", "wb") as file:
        home = os.fsencode(os.path.dirname(INTERPRETER))
        file.write(b"home = " + home + b"\ninclude-system-site-packages = false\n")


def unpack(root: str) -> None:
    """Other processes wait, and none sees `root` before it is whole."""
    import fcntl
    import shutil

    with open(root + ".lock", "a") as lock:
        fcntl.flock(lock, fcntl.LOCK_EX)
        if os.path.isfile(root + "/pyvenv.cfg"):
            return
        partial = root + ".partial"
        for leftover in (root, partial):
            shutil.rmtree(leftover, ignore_errors=True)
        try:
            extract(partial)
            os.rename(partial, root)
        finally:
            shutil.rmtree(partial, ignore_errors=True)


def environment() -> str:
    name = "-".join([NAME, DIGEST[:32], format(zlib.crc32(os.fsencode(INTERPRETER)), "08x")])
    problems = []
    for cache in caches():
        root = os.path.join(cache, name)
        try:
            os.makedirs(cache, 0o700, exist_ok=True)
            check_owner(cache)
            if not os.path.isfile(root + "/pyvenv.cfg"):
                unpack(root)
            return root
        except OSError as error:
            problems.append(str(error))
        except Exception as error:
            fail(ARCHIVE + " is damaged: " + str(error) + "\nhint: copy it again")
    hint = "\nhint: set " + CACHE_VARIABLE + " to a folder that can be written"
    fail("cannot unpack " + ARCHIVE + ": " + "; ".join(problems) + hint)
    return ""


def main() -> None:
    check_python()
    root = environment()
    for name in ("PYTHONHOME", "PYTHONEXECUTABLE", "__PYVENV_LAUNCHER__"):
        os.environ.pop(name, None)
    python = root + "/bin/python"
    os.execv(python, [python, "-B", root + "/_pinwheel/start.py"] + sys.argv[1:])


if __name__ == "__main__":
    main()
