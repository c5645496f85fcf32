"""Links a program's installed wheels into a virtual environment.

Pinwheel fills in the data and puts a copy beside each Python program. It runs before the program's
first start, so the usual path imports next to nothing. It must work on Python 3.8 and later.
"""

from __future__ import annotations

import os
import sys

# Names the environment, and changes with anything below.
KEY = ""
# The version that the wheels were chosen for, such as "3.12" or "3.13t". Empty if any will do.
PYTHON = ""
HAS_BYTECODE = 0
# Paths among the run-time files.
WHEELS: list[str] = []
IMPORTS: list[str] = []
# Paths in the environment. A link leads to the same path in the wheel of that index.
FOLDERS: list[str] = []
LINKS: list[tuple[str, int]] = []
# @@data@@

WINDOWS = os.name == "nt"
FREE_THREADED = "t" in getattr(sys, "abiflags", "") or "free-threading" in sys.version
VERSION = f"3.{sys.version_info[1]}" + ("t" if FREE_THREADED else "")
SCRIPTS = "Scripts" if WINDOWS else "bin"
SITE_PACKAGES = "Lib/site-packages" if WINDOWS else f"lib/python{VERSION}/site-packages"

# The program's own code comes after the standard library, and before the wheels: some of them
# ship a top-level `tests`. The wheels are the build system's files, so no bytecode is written.
PATH_FILE = (
    "import sys; sys.dont_write_bytecode |= {frozen}; "
    "at = sys.path.index({site!a}) if {site!a} in sys.path else len(sys.path); "
    "sys.path[at:at] = filter(lambda path, known=set(sys.path): path not in known, {paths!a})\n"
)


def fail(message: str) -> None:
    print(f"error: {message}", file=sys.stderr)
    sys.exit(2)


def write(path: str, text: str) -> None:
    with open(path, "w", encoding="utf-8", errors="surrogateescape") as file:
        file.write(text)


def versioned(path: str) -> str:
    """A wheel's folder has `python3` where an environment has `python3.N`."""
    for folder in ("lib/python3", "include/site/python3"):
        if path == folder or path.startswith(folder + "/"):
            return f"{folder[:-1]}{VERSION}{path[len(folder) :]}"
    return path


def copy(source: str, destination: str) -> None:
    """Copies without the modes of build outputs, which are read-only."""
    import shutil

    if os.path.isdir(source):
        os.mkdir(destination)
        for name in os.listdir(source):
            copy(os.path.join(source, name), os.path.join(destination, name))
    else:
        shutil.copyfile(source, destination)
        if os.path.basename(os.path.dirname(destination)) == SCRIPTS or not is_text(source):
            os.chmod(destination, 0o755)


def is_text(path: str) -> bool:
    return path.endswith((".py", ".pyc", ".pyi")) or not os.access(path, os.X_OK)


def link(source: str, destination: str) -> None:
    if sys.platform != "win32":
        os.symlink(source, destination)
    elif os.path.isdir(source):
        # Unlike a symlink, a junction needs no privilege.
        import _winapi

        _winapi.CreateJunction(os.path.realpath(source), os.path.abspath(destination))
    else:
        copy(source, destination)


def add_wheels(runfiles: str, folder: str, *, copied: bool) -> None:
    place = copy if copied else link
    for path in FOLDERS:
        os.makedirs(f"{folder}/{versioned(path)}", exist_ok=True)
    for path, wheel in LINKS:
        source, destination = f"{runfiles}/{WHEELS[wheel]}/{path}", f"{folder}/{versioned(path)}"
        if os.path.lexists(destination):
            continue
        place(source, destination)
        if HAS_BYTECODE and path.endswith(".py"):
            parent, name = os.path.split(source)
            cached = f"__pycache__/{name[:-3]}.{sys.implementation.cache_tag}.pyc"
            if os.path.exists(f"{parent}/{cached}"):
                os.makedirs(f"{os.path.dirname(destination)}/__pycache__", exist_ok=True)
                place(f"{parent}/{cached}", f"{os.path.dirname(destination)}/{cached}")


def add_imports(folder: str, final: str, paths: list[str], *, frozen: bool) -> None:
    site = os.path.normpath(f"{final}/{SITE_PACKAGES}")
    paths = [os.path.normpath(path) for path in paths]
    text = PATH_FILE.format(frozen=frozen, site=site, paths=paths)
    if not frozen:
        # Editors read these lines, and do not run the other.
        text += "".join(f"{path}\n" for path in paths)
    write(f"{folder}/{SITE_PACKAGES}/_pinwheel.pth", text)


def add_interpreter(folder: str) -> None:
    if WINDOWS:
        import venv

        venv.EnvBuilder().create(folder)
        return
    # In a sandbox the interpreter is a link whose own folder says nothing of its library.
    interpreter = os.path.realpath(getattr(sys, "_base_executable", None) or sys.executable)
    os.makedirs(f"{folder}/{SITE_PACKAGES}")
    os.mkdir(f"{folder}/bin")
    for name in ("python", "python3", f"python{VERSION}"):
        os.symlink(interpreter, f"{folder}/bin/{name}")
    # Some distributions look for native packages here.
    os.symlink("lib", f"{folder}/lib64")
    write(
        f"{folder}/pyvenv.cfg",
        f"home = {os.path.dirname(interpreter)}\ninclude-system-site-packages = false\n"
        f"version = {'.'.join(map(str, sys.version_info[:3]))}\n",
    )


def is_ready(folder: str, runfiles: str) -> bool:
    try:
        with open(f"{folder}/made-for", encoding="utf-8", errors="surrogateescape") as file:
            return file.read() == f"{runfiles}\n" and os.path.exists(python_in(folder))
    except OSError:
        return False


def python_in(folder: str) -> str:
    return os.path.join(folder, SCRIPTS, "python.exe" if WINDOWS else "python")


def discard(folder: str) -> None:
    if os.path.lexists(folder):
        import shutil

        shutil.rmtree(folder, ignore_errors=True)


def create(folder: str, runfiles: str) -> None:
    """Makes the environment under another name, so that it appears whole or not at all."""
    scratch = f"{folder}.{os.urandom(6).hex()}"
    os.makedirs(scratch)
    try:
        add_interpreter(scratch)
        add_wheels(runfiles, scratch, copied=False)
        add_imports(scratch, folder, [f"{runfiles}/{path}" for path in IMPORTS], frozen=True)
        write(f"{scratch}/made-for", f"{runfiles}\n")
        if os.path.lexists(folder) and not is_ready(folder, runfiles):
            os.rename(folder, f"{scratch}.old")
        os.rename(scratch, folder)
    except OSError:
        # Another start of the same program may have been quicker.
        if not is_ready(folder, runfiles):
            raise
    finally:
        discard(scratch)
        discard(f"{scratch}.old")


def locate(runfiles: str) -> str:
    """The environment: among the run-time files if they can be written to, else elsewhere."""
    import zlib

    name = f"{KEY}-{zlib.crc32(os.fsencode(runfiles)):08x}"
    cache = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache")
    others = [os.environ.get("TEST_TMPDIR", ""), f"{cache}/pinwheel/programs-1"]
    places = [f"{runfiles}/.pinwheel/{KEY}"]
    places += [f"{other}/{name}" for other in others if os.path.isabs(other)]
    for folder in places:
        try:
            if not is_ready(folder, runfiles):
                create(folder, runfiles)
        except OSError:
            continue
        return folder
    import tempfile

    folder = os.path.join(tempfile.mkdtemp(prefix="pinwheel-"), KEY)
    create(folder, runfiles)
    return folder


def export(runfiles: str, destination: str) -> None:
    """Copies the environment into the source tree, where it outlives the build's outputs."""
    import venv

    workspace = os.environ.get("BUILD_WORKSPACE_DIRECTORY", os.getcwd())
    folder = os.path.normpath(os.path.join(workspace, destination))
    if os.path.lexists(folder) and not os.path.isfile(f"{folder}/pyvenv.cfg"):
        fail(f"{folder} exists and is not a virtual environment, so it is left alone")
    discard(folder)
    venv.EnvBuilder(symlinks=not WINDOWS).create(folder)
    write(f"{folder}/.gitignore", "*\n")
    add_wheels(runfiles, folder, copied=True)
    # Sources are imported from the source tree, and generated files from the build's.
    own = [path.partition("/") for path in IMPORTS]
    paths = [f"{workspace}/{rest}" for repository, _, rest in own if repository == "_main"]
    add_imports(folder, folder, paths + [f"{runfiles}/{path}" for path in IMPORTS], frozen=False)
    print(f"Created {folder}", file=sys.stderr)


def run_entry_point(name: str) -> None:
    """Runs a script of a project in the repository, for which no installer made a file."""
    from importlib.metadata import distributions

    for distribution in distributions():
        for entry in distribution.entry_points:
            if entry.name == name and entry.group in ("console_scripts", "gui_scripts"):
                sys.argv[:4] = [name]
                sys.exit(entry.load()())
    fail(f"the package has no script `{name}` on this platform")


def run_on_windows(runfiles: str, kind: str, value: str) -> None:
    """Does what python.sh does elsewhere."""
    import shutil
    import subprocess

    folder = locate(runfiles)
    python, scripts = python_in(folder), os.path.join(folder, SCRIPTS)
    path = scripts + os.pathsep + os.environ.get("PATH", "")
    os.environ.update(VIRTUAL_ENV=folder, RUNFILES_DIR=runfiles, PATH=path)
    command = [python, f"{runfiles}/{value}"] if kind == "file" else [python, "-m", value]
    if kind == "script":
        if os.path.samefile("..", runfiles):
            os.chdir(os.environ.get("BUILD_WORKING_DIRECTORY", "."))
        script = shutil.which(os.path.join(scripts, value))
        command = [script] if script else [python, __file__, runfiles, "entry-point", value]
    sys.exit(subprocess.call(command + sys.argv[4:]))


def use_the_right_python() -> None:
    """A toolchain that takes `python3` from PATH may have found another version."""
    if PYTHON in ("", VERSION):
        return
    import shutil
    import subprocess

    other = shutil.which(f"python{PYTHON}")
    probe = [other or "", "-I", "-S", "-c", ""]
    is_first_try = "again" not in sys._xoptions
    if other and is_first_try and subprocess.run(probe, capture_output=True).returncode == 0:
        sys.exit(subprocess.call([other, "-I", "-X", "utf8", "-X", "again", *sys.argv]))
    fail(
        f"the packages were chosen for Python {PYTHON}, but {sys.executable} is Python {VERSION}\n"
        f"hint: register a toolchain for Python {PYTHON}, or set `python_version` to {VERSION}"
    )


def main() -> None:
    runfiles, kind, value = os.path.realpath(sys.argv[1]), sys.argv[2], sys.argv[3]
    use_the_right_python()
    if kind == "locate":
        sys.stdout.buffer.write(os.fsencode(locate(runfiles)))
    elif kind == "export":
        export(runfiles, sys.argv[4] if len(sys.argv) > 4 else value)
    elif kind == "entry-point":
        run_entry_point(value)
    else:
        run_on_windows(runfiles, kind, value)


if __name__ == "__main__":
    main()
