"""The name of the platform that a target is built for."""

_SYSTEMS = ["linux", "macos", "windows"]
_PROCESSORS = ["aarch64", "x86_64"]

PLATFORM_ATTRS = {
    "_libc": attr.label(default = "//rules/config:effective_libc"),
    "_processors": attr.label_list(default = ["@platforms//cpu:" + name for name in _PROCESSORS]),
    "_systems": attr.label_list(default = ["@platforms//os:" + name for name in _SYSTEMS]),
}

def _find(ctx, names, constraints):
    found = [name for name, value in zip(names, constraints) if ctx.target_platform_has_constraint(value[platform_common.ConstraintValueInfo])]
    return found[0] if found else "unknown"

def target_platform(ctx):
    """Such as `linux-x86_64-musl`, for a rule with PLATFORM_ATTRS."""
    system = _find(ctx, _SYSTEMS, ctx.attr._systems)
    is_musl = system == "linux" and ctx.attr._libc[config_common.FeatureFlagInfo].value == "musl"
    return "%s-%s%s" % (system, _find(ctx, _PROCESSORS, ctx.attr._processors), "-musl" if is_musl else "")
