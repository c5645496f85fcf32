"""What both sides download: the workload's packages and one interpreter, all 20 ms away."""

import functools
import hashlib
import json
import os
import platform
import shutil
import sys
import tomllib
from pathlib import Path

from measure import REPOSITORY, Bench, run
from mirror import Mirror

VERSION = f"3.{sys.version_info.minor}"
CPU = platform.machine()


class Downloads(Mirror):
    """The index, and this interpreter, packed as python-build-standalone packs one.

    `project` is the workload, locked against both.
    """

    def __init__(self, bench: Bench) -> None:
        self.project = bench.service("bazel-project")
        lock = tomllib.loads((self.project / "uv.lock").read_text())
        super().__init__(lock["package"][0]["source"]["registry"], bench.folder / "mirror", 0.02)

        self.python = bench.folder / f"python-{platform.python_version()}.tar.gz"
        if not self.python.exists():
            packer = REPOSITORY / "tests/support/pack_python.py"
            run([os.path.realpath(sys.executable), "-I", packer, self.python], bench.folder)
        self.python_sha256 = hashlib.sha256(self.python.read_bytes()).hexdigest()
        host = self.url.removesuffix("/simple")
        self.python_url = f"{host}/python/{self.python_sha256}/{self.python.name}"

        with (self.project / "pyproject.toml").open("a") as file:
            file.write(f"\n[[tool.uv.index]]\nurl = '{self.url}'\ndefault = true\n")
        run(["uv", "lock"], self.project)
        self.pin_python(bench, self.project)

    def fetch(self, path: str) -> bytes:
        return self.python.read_bytes() if path.startswith("/python/") else super().fetch(path)

    def pin_python(self, bench: Bench, project: Path) -> None:
        (project / "pinwheel.toml").write_text(
            f"[python]\nversions = ['{VERSION}']\nplatforms = ['linux-{CPU}']\n"
            "interpreter = 'pinned'\n"
        )
        build = {
            "name": "cpython",
            "os": "linux",
            "arch": {"family": CPU, "variant": None},
            "libc": "gnu",
            **dict(zip(["major", "minor", "patch"], sys.version_info[:3], strict=True)),
            "url": self.python_url,
            "sha256": self.python_sha256,
            "build": "20260101",
        }
        listed = bench.folder / "pythons.json"
        key = f"cpython-{platform.python_version()}-linux-{CPU}-gnu"
        listed.write_text(json.dumps({key: build}))
        run(["env", f"UV_PYTHON_DOWNLOADS_JSON_URL={listed}", bench.engine, "lock"], project)

    def copy_project(self, folder: Path) -> None:
        shutil.copytree(self.project, folder, dirs_exist_ok=True)


@functools.cache
def downloads(bench: Bench) -> Downloads:
    """One server for all the cases, since the locks name its port."""
    return Downloads(bench)
