"""Packs the engine as a wheel whose scripts are the programs themselves, as ruff and uv do."""

from __future__ import annotations

import base64
import hashlib
import io
import re
import struct
import zipfile
from pathlib import Path

NAME = "pinwheel"
# The oldest macOS that Rust builds for, on each processor.
OLDEST_MACOS = {"macos-aarch64": "11.0", "macos-x86_64": "10.12"}
LICENCES = ["LICENSE-APACHE", "LICENSE-MIT"]
PT_INTERP = 3


def loader(elf: bytes) -> bytes:
    """The path of the dynamic loader that a 64-bit Linux program names. A static one has none."""
    (table,), (size, count) = struct.unpack_from("<Q", elf, 32), struct.unpack_from("<HH", elf, 54)
    for index in range(count):
        kind, start, length = struct.unpack_from("<I4xQ16xQ", elf, table + index * size)
        if kind == PT_INTERP:
            return elf[start : start + length]
    return b""


def platform_tags(kind: str, programs: list[bytes]) -> list[str]:
    """Where the programs run. On Linux that depends on how they were linked."""
    system, processor = kind.split("-")
    if system == "windows":
        return ["win_" + {"aarch64": "arm64", "x86_64": "amd64"}[processor]]
    if system == "macos":
        oldest = OLDEST_MACOS[kind].replace(".", "_")
        return [f"macosx_{oldest}_{processor.replace('aarch64', 'arm64')}"]
    if not all(program.startswith(b"\x7fELF\x02") for program in programs):
        raise ValueError(f"the engine is not a program for {kind}")
    loaders = b"".join(map(loader, programs))
    if b"musl" in loaders:
        return [f"musllinux_1_2_{processor}"]
    if not loaders:
        return [f"manylinux_2_17_{processor}", f"musllinux_1_1_{processor}"]
    needed = re.findall(rb"(?<=\0)GLIBC_2\.(\d+)[.\0]", b"".join(programs))
    return [f"manylinux_2_{max([17, *map(int, needed)])}_{processor}"]


def record_line(path: str, content: bytes) -> str:
    digest = base64.urlsafe_b64encode(hashlib.sha256(content).digest()).decode().rstrip("=")
    return f"{path},sha256={digest},{len(content)}\n"


def build(root: Path, version: str, kind: str, programs: dict[str, bytes]) -> tuple[str, bytes]:
    """The wheel's file name and content, which has no times. `programs` goes by file name."""
    tags = platform_tags(kind, list(programs.values()))
    # Cargo's `1.0.0-rc.1` is Python's `1.0.0rc.1`.
    version = version.replace("-", "")
    stem = f"{NAME}-{version}"
    metadata = [
        "Metadata-Version: 2.4",
        f"Name: {NAME}",
        f"Version: {version}",
        "Summary: Pins tools and Python packages, for Bazel, Buck2 and the shell",
        "License-Expression: MIT OR Apache-2.0",
        *(f"License-File: {name}" for name in LICENCES),
        "Description-Content-Type: text/markdown",
        "",
        (root / "README.md").read_text("utf-8"),
    ]
    about = ["Wheel-Version: 1.0", "Generator: release/make", "Root-Is-Purelib: false"]
    about += [f"Tag: py3-none-{tag}" for tag in tags]
    info = f"{stem}.dist-info"
    files = {f"{stem}.data/scripts/{name}": content for name, content in programs.items()}
    files.update({f"{info}/licenses/{name}": (root / name).read_bytes() for name in LICENCES})
    files[f"{info}/METADATA"] = "\n".join(metadata).encode()
    files[f"{info}/WHEEL"] = "\n".join([*about, ""]).encode()
    record = "".join(record_line(path, content) for path, content in files.items())
    files[f"{info}/RECORD"] = f"{record}{info}/RECORD,,\n".encode()

    result = io.BytesIO()
    with zipfile.ZipFile(result, "w") as archive:
        for path, content in files.items():
            member = zipfile.ZipInfo(path)
            # Installers take a mode only from an archive that says it was made on Unix.
            member.create_system = 3
            member.external_attr = (0o100644 if path.startswith(info) else 0o100755) << 16
            archive.writestr(member, content, zipfile.ZIP_DEFLATED)
    return f"{stem}-py3-none-{'.'.join(tags)}.whl", result.getvalue()
