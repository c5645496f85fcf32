"""Prints what Pinwheel needs to know of this interpreter, as JSON. It runs on 3.8 and later."""

import json
import os
import platform
import re
import struct
import subprocess
import sys
import sysconfig
from typing import Dict, List


def numbers(text: str) -> List[int]:
    return [int(number) for number in re.findall(r"\d+", text)[:2]]


def linux() -> Dict[str, object]:
    try:
        glibc = os.confstr("CS_GNU_LIBC_VERSION")
    except (OSError, ValueError):
        glibc = None
    if glibc:
        return dict(zip(["major", "minor"], numbers(glibc)), name="manylinux")
    # musl's loader prints its version when it is run with no arguments.
    with open("/proc/self/maps") as maps:
        loader = re.search(r"/\S*ld-musl\S*", maps.read())
    said = subprocess.run([loader.group()], capture_output=True, text=True).stderr if loader else ""
    version = numbers(said.partition("Version")[2]) or [1, 2]
    return dict(zip(["major", "minor"], version), name="musllinux")


def system() -> Dict[str, object]:
    if sys.platform == "darwin":
        return dict(zip(["major", "minor"], numbers(platform.mac_ver()[0] + ".0")), name="macos")
    if sys.platform == "win32":
        return {"name": "windows"}
    if sys.platform == "linux":
        return linux()
    return {"name": platform.system().lower(), "release": platform.release()}


def processor() -> str:
    built_for = {"win32": "x86", "win-amd64": "x86_64", "win-arm64": "aarch64"}
    name = built_for.get(sysconfig.get_platform(), platform.machine().lower())
    if struct.calcsize("P") == 4:
        name = {"x86_64": "x86", "aarch64": "armv7l"}.get(name, name)
    return {"arm64": "aarch64", "amd64": "x86_64", "i686": "x86"}.get(name, name)


def implementation_version() -> str:
    version = sys.implementation.version
    stage = "" if version.releaselevel == "final" else f"{version.releaselevel[0]}{version.serial}"
    return f"{version.major}.{version.minor}.{version.micro}{stage}"


paths = sysconfig.get_paths()
markers = {
    "implementation_name": sys.implementation.name,
    "implementation_version": implementation_version(),
    "os_name": os.name,
    "platform_machine": platform.machine(),
    "platform_python_implementation": platform.python_implementation(),
    "platform_release": platform.release(),
    "platform_system": platform.system(),
    "platform_version": platform.version(),
    "python_full_version": platform.python_version().rstrip("+"),
    "python_version": ".".join(platform.python_version_tuple()[:2]),
    "sys_platform": sys.platform,
}
description = {
    "executable": sys.executable,
    "base_executable": getattr(sys, "_base_executable", None) or sys.executable,
    "prefix": sys.prefix,
    "is_virtual": sys.prefix != sys.base_prefix,
    "standard_library": paths["stdlib"],
    "site_packages": paths["purelib"],
    "scripts": paths["scripts"],
    "data": paths["data"],
    "free_threaded": bool(sysconfig.get_config_var("Py_GIL_DISABLED")),
    "platform": {"os": system(), "arch": processor()},
    "markers": markers,
}
print(json.dumps(description))
