"""Pinwheel's platforms, in the prelude's constraints."""

_SYSTEMS = ["linux", "macos", "windows"]
_PROCESSORS = {"aarch64": "arm64", "x86_64": "x86_64"}

WINDOWS_ATTR = {
    "_windows": attrs.default_only(attrs.bool(default = select({"DEFAULT": False, "prelude//os:windows": True}))),
}

def by_platform(value: typing.Callable) -> Select:
    """Selects `value(PLATFORM)`. Where Pinwheel has no name for a part, that part is `unknown`."""

    def by_libc(system: str, processor: str) -> typing.Any:
        name = system + "-" + processor
        if system != "linux":
            return value(name)
        return select({"DEFAULT": value(name), "prelude//abi:musl": value(name + "-musl")})

    def by_processor(system: str) -> Select:
        known = {"prelude//cpu:" + theirs: by_libc(system, ours) for ours, theirs in _PROCESSORS.items()}
        return select(known | {"DEFAULT": by_libc(system, "unknown")})

    return select({"prelude//os:" + system: by_processor(system) for system in _SYSTEMS} | {"DEFAULT": by_processor("unknown")})
