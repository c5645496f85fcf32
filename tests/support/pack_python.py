"""Packs the interpreter that runs this as python-build-standalone packs an `install_only` archive.

Usage: pack_python.py OUT.tar.gz

Like those, the result runs from any folder, has no bytecode, and names in `sysconfig` a prefix and
compilers that this machine lacks.
"""

import os
import pathlib
import pprint
import runpy
import shutil
import subprocess
import sys
import tarfile
import tempfile

NAME = f"python3.{sys.version_info[1]}"
PREFIX = pathlib.Path(sys.base_prefix)
LEFT_OUT = ["__pycache__", "site-packages", "test", "tests", "*.a", "_test*", "ensurepip"]


def copy(home):
    for folder in ("include", "lib"):
        ignored = shutil.ignore_patterns(*LEFT_OUT)
        shutil.copytree(PREFIX / folder, home / folder, symlinks=True, ignore=ignored)
    (home / "lib" / NAME / "site-packages").mkdir()
    (home / "lib" / NAME / "site-packages" / "bundled.py").touch()
    (home / "bin").mkdir()
    program = shutil.copy(PREFIX / "bin" / NAME, home / "bin")
    for link in ("python", "python3"):
        (home / "bin" / link).symlink_to(NAME)
    libraries = [path for path in home.rglob("*.so*") if not path.is_symlink()]
    subprocess.run(["strip", "--strip-debug", program, *libraries], check=True)
    subprocess.run(["patchelf", "--set-rpath", "$ORIGIN/../lib", program], check=True)


def forget_machine(home):
    (module,) = (home / "lib" / NAME).glob("_sysconfigdata_*.py")
    variables = runpy.run_path(module)["build_time_vars"]
    for name, value in variables.items():
        if isinstance(value, str):
            variables[name] = value.replace(str(PREFIX), "/install")
    programs = dict.fromkeys(["BLDSHARED", "CC", "LDSHARED", "LINKCC"], "musl-clang")
    programs.update(AR="/tools/llvm/bin/llvm-ar", CXX="clang++", LDCXXSHARED="clang++")
    for name, program in programs.items():
        variables[name] = " ".join([program, *variables[name].split()[1:]])
    header = "# system configuration generated and used by the sysconfig module"
    module.write_text(f"{header}\nbuild_time_vars = {pprint.pformat(variables)}\n")
    for file in (home / "lib" / "pkgconfig").glob("*.pc"):
        file.write_text(file.read_text().replace(str(PREFIX), "/install"))


out = sys.argv[1]
with tempfile.TemporaryDirectory(dir=os.path.dirname(out)) as scratch:
    home = pathlib.Path(scratch, "python")
    copy(home)
    forget_machine(home)
    with tarfile.open(f"{scratch}/out", "w:gz", compresslevel=1) as archive:
        archive.add(home, "python")
    os.replace(f"{scratch}/out", out)
