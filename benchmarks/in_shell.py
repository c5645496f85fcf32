"""The cases that need no build system."""

import hashlib
import json
import os
import platform
import shutil
import sys
import time
import tomllib
from collections.abc import Iterator
from pathlib import Path

from measure import Bench, Case, Side, compare, remove, run, skipped
from mirror import Mirror, get


def distant_index(bench: Bench, folder: Path) -> Mirror:
    """The index that the project in `folder` is locked from, 20 ms away."""
    registry = tomllib.loads((folder / "uv.lock").read_text())["package"][0]["source"]["registry"]
    return Mirror(registry, bench.folder / "mirror", delay=0.02)


def lock(bench: Bench) -> Iterator[str]:
    folder = bench.service("lock")
    with distant_index(bench, folder) as mirror:
        arguments, cache = f"lock --default-index {mirror.url}", folder / "cache"
        warm = bench.versus_uv(arguments, folder, lambda: remove(folder / "uv.lock"))
        yield compare("`lock` from a warm cache", *warm)
        cold = bench.versus_uv(
            f"{arguments} --cache-dir cache", folder, lambda: remove(folder / "uv.lock", cache)
        )
        yield compare("`lock` from a cold cache, with 20 ms of latency", *cold, turns=5)
        mirror.shutdown()


def check(bench: Bench) -> Iterator[str]:
    for arguments in "lock --check", "workspace metadata --frozen":
        yield compare(f"`{arguments}`", *bench.versus_uv(arguments, bench.service("check")), 31)


def sync(bench: Bench) -> Iterator[str]:
    folder = bench.service("sync")
    anew = bench.versus_uv("sync", folder, lambda: remove(folder / ".venv"))
    yield compare("`sync` from a warm cache", *anew)
    yield compare("`sync` with nothing to do", *bench.versus_uv("sync", folder), turns=21)
    yield compare("`run true` with nothing to do", *bench.versus_uv("run true", folder), turns=31)


def download(bench: Bench) -> Iterator[str]:
    folder = bench.service("download")
    with distant_index(bench, folder) as mirror:
        # The lock then has the mirror's URLs, so the wheels come from there too.
        flags = f"--default-index {mirror.url} --cache-dir cache"
        run(["uv", "lock", *flags.split()], folder)

        def forget() -> None:
            remove(folder / ".venv", folder / "cache")
            # ext4 searches past each inode that was freed in the last five seconds, or not yet
            # written out. That can double the time of whichever side runs next.
            os.sync()
            time.sleep(6)

        sides = bench.versus_uv(f"sync --locked {flags}", folder, forget)
        yield compare("`sync` from an empty cache, with 20 ms of latency", *sides, turns=5)
        mirror.shutdown()


def scipy(bench: Bench) -> Iterator[str]:
    folder = bench.service("scipy")
    packages = tomllib.loads((folder / "uv.lock").read_text())["package"]
    urls = [
        w["url"] for package in packages if package["name"] == "scipy" for w in package["wheels"]
    ]
    words = f"-cp3{sys.version_info.minor}-manylinux", platform.machine()
    url = next(url for url in urls if all(word in url for word in words))
    (folder / url.rpartition("/")[2]).write_bytes(get(url))
    arguments = f"pip install --no-cache --no-deps --python .venv {url.rpartition('/')[2]}"
    sides = bench.versus_uv(arguments, folder, lambda: run(["uv", "venv", "--clear"], folder))
    yield compare("Install the scipy wheel, no cache", *sides)


def generate(bench: Bench) -> Iterator[str]:
    work = "`generate bazel` for skyrl, six platforms"
    if not bench.corpus:
        yield skipped(work, "PINWHEEL_CORPUS is not set")
        return
    folder = bench.fresh("skyrl")
    shutil.copytree(bench.corpus / "locks/skyrl", folder, dirs_exist_ok=True)
    systems = [
        f"{name}-{cpu}" for name in ("linux", "macos", "windows") for cpu in ("x86_64", "aarch64")
    ]
    (folder / "pinwheel.toml").write_text(f"[python]\nversions = ['3.12']\nplatforms = {systems}")
    ours = Side("Pinwheel", [bench.engine, "generate", "bazel"], folder)
    metadata = ["uv", "workspace", "metadata", "--frozen"]
    yield compare(work, ours, Side("`uv workspace metadata`", metadata, folder))


def launch(bench: Bench) -> Iterator[str]:
    folder = bench.fresh("launch")
    program = bytes((folder / shutil.copy("/bin/true", folder)).read_bytes())
    cpu, url = platform.machine(), (folder / "true").as_uri()
    (folder / "pinwheel.toml").write_text(f"[tools.it]\nurl = '{url}'\nplatforms = ['linux-{cpu}']")
    run([bench.engine, "lock"], folder)
    entry = {"size": len(program), "hash": "sha256", "digest": hashlib.sha256(program).hexdigest()}
    entry |= {"path": "it", "providers": [{"url": url}]}
    described = json.dumps({"name": "it", "platforms": {f"linux-{cpu}": entry}})
    (folder / "it").write_text(f"#!/usr/bin/env dotslash\n{described}")

    def loop(name: str, *command: str | Path) -> Side:
        script = 'i=0; while [ $i -lt 200 ]; do "$@" || exit; i=$((i + 1)); done'
        return Side(name, ["sh", "-c", script, "sh", *command], folder)

    shims = Path(run([bench.engine, "env", "--shell=github"], folder).strip())
    # Started by its `#!/usr/bin/env` line, DotSlash would pay for one more program.
    dotslash = loop("DotSlash", shutil.which("dotslash") or "dotslash", "it")
    for way, ours in [
        ("`pinwheel-runner exec`", loop("Pinwheel", f"{bench.engine}-runner", "exec", "it")),
        ("the shim of `pinwheel env`", loop("Pinwheel", shims / "it")),
        ("`pinwheel exec`", loop("Pinwheel", bench.engine, "exec", "it")),
    ]:
        yield compare(f"A cached `true`, 200 times from a shell loop, by {way}", ours, dotslash, 21)
    (folder / "it").chmod(0o755)
    scripts = loop("Pinwheel", shims / "it"), loop("a DotSlash file", "./it")
    yield compare("The same, with each side's script started by its path", *scripts, 21)
    ours = Side("Pinwheel", [bench.engine, "tool", "run", "ruff@0.14.0", "--version"], folder)
    # Offline, since an index that sends no cache headers would make uvx ask it again each time.
    run(["uvx", "ruff@0.14.0", "--version"], folder)
    uvx = Side("`uvx --offline`", ["uvx", "--offline", "ruff@0.14.0", "--version"], folder)
    yield compare("`tool run` of cached ruff", ours, uvx, 51)


CASES: list[Case] = [lock, check, sync, download, scipy, generate, launch]
