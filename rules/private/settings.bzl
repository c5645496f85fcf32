"""Pinwheel's flags and rules_python's: what they come to, and the transitions that change them."""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load("@pinwheel_compatibility//:flags.bzl", "FREE_THREADED_FLAG", "LIBC_FLAG", "NEUTRAL_VERSION", "TRANSITION_LABELS")

PYTHON_VERSION = str(Label("//rules/config:python_version"))
CHOOSE = str(Label("//rules/config:choose"))
BYTECODE = str(Label("//rules/config:bytecode"))
_DEBUGGER = str(Label("//rules/config:debugger"))
_LIBC = str(Label("//rules/config:libc"))
_OUTER_PYTHON = str(Label("//rules/config:outer_python"))
_STOCK_VERSION = str(Label("@rules_python//python/config_settings:python_version"))

# Only a rules_python that has the free-threading flag takes any version in its version flag.
_STOCK_FLAGS = [_STOCK_VERSION, FREE_THREADED_FLAG] if FREE_THREADED_FLAG else []

PythonRequestInfo = provider(
    "The Python that the flags ask for.",
    fields = {
        "is_explicit": "Whether someone asked for it, as opposed to its being rules_python's default.",
        "patch": "The last number of a version such as `3.12.4`, if it has one.",
        "version": "Such as `3.12` or `3.13t`; empty if nothing says.",
    },
)

_DefaultInfo = provider("A flag's default.", fields = ["value"])

_read_default = aspect(implementation = lambda _, ctx: [_DefaultInfo(value = ctx.rule.attr.build_setting_default)])

def _value(flag):
    return flag[BuildSettingInfo].value if flag else ""

def _minor(version):
    return ".".join(version.removesuffix("t").split(".")[:2]) + ("t" if version.endswith("t") else "")

def _patch(version):
    return "".join(version.removesuffix("t").split(".")[2:])

def _effective_python(ctx):
    own, stock = _value(ctx.attr._own), _value(ctx.attr._stock)
    if own:
        return [PythonRequestInfo(version = _minor(own), patch = _patch(own), is_explicit = True)]
    suffix = "t" if _value(ctx.attr._free_threaded) == "yes" else ""

    # A source build empties the flag, for its tools too.
    is_explicit = stock not in ("", ctx.attr._stock[_DefaultInfo].value) or bool(suffix)

    # In an old rules_python the default is merely the first of a list, and picks no toolchain.
    version = _minor(stock) + suffix if stock and (is_explicit or _STOCK_FLAGS) else ""
    return [PythonRequestInfo(version = version, patch = _patch(stock), is_explicit = is_explicit)]

effective_python = rule(
    implementation = _effective_python,
    attrs = {
        "_free_threaded": attr.label(default = FREE_THREADED_FLAG),
        "_own": attr.label(default = PYTHON_VERSION),
        "_stock": attr.label(default = _STOCK_VERSION, aspects = [_read_default]),
    },
)

def _is_tool(ctx):
    # The flags describe the target, though Bazel passes them on to the tools of a build. Those go
    # to a folder such as `k8-opt-exec-ST-HASH`, whose start is a platform's name from Bazel 9 on.
    return ctx.bin_dir.path.split("/")[1].partition("-ST-")[0].endswith("-exec")

def _effective_libc(ctx):
    asked = "" if _is_tool(ctx) else _value(ctx.attr._own) or _value(ctx.attr._stock)
    is_musl = asked == "musl" or ctx.target_platform_has_constraint(ctx.attr._musl[platform_common.ConstraintValueInfo])
    return [config_common.FeatureFlagInfo(value = "musl" if is_musl else "glibc")]

effective_libc = rule(
    implementation = _effective_libc,
    attrs = {
        "_musl": attr.label(default = "//rules/config:musl"),
        "_own": attr.label(default = _LIBC),
        "_stock": attr.label(default = LIBC_FLAG),
    },
)

effective_debugger = rule(
    doc = "A tool of the build must not wait for a debugger.",
    implementation = lambda ctx: [config_common.FeatureFlagInfo(value = "" if _is_tool(ctx) else _value(ctx.attr._own))],
    attrs = {"_own": attr.label(default = _DEBUGGER)},
)

_StampInfo = provider("The value of `--stamp`.", fields = ["value"])

stamp_flag = rule(implementation = lambda ctx: [_StampInfo(value = ctx.attr.value)], attrs = {"value": attr.bool()})

STAMP_ATTR = {"_stamp": attr.label(default = "//rules/config:stamp")}

def is_stamped(ctx):
    return ctx.attr.stamp == 1 or (ctx.attr.stamp == -1 and ctx.attr._stamp[_StampInfo].value)

_VERSION_FLAGS = [PYTHON_VERSION] + _STOCK_FLAGS
_PROGRAM_FLAGS = {str(flag): None for flag in [BYTECODE, CHOOSE, _LIBC, _OUTER_PYTHON] + _VERSION_FLAGS + TRANSITION_LABELS}.keys()

def _parse(text, current):
    """The value of a flag whose type is that of `current`."""
    if type(current) == "bool":
        return text.lower() in ("1", "true", "yes")
    if type(current) == "list":
        return [word.strip() for word in text.split(",") if word.strip()]
    return int(text) if type(current) == "int" else text

def _apply_config_settings(result, config_settings):
    for label, text in config_settings.items():
        is_native = label.package == "command_line_option"
        flag = "//command_line_option:" + label.name if is_native else str(label)
        if is_native and text == "INHERIT":
            continue
        if flag not in result:
            fail("`config_settings` has %s, which a binary cannot change\nhint: register it with rules_python's `config.add_transition_setting`" % flag)
        result[flag] = _parse(text, result[flag])

        # Pinwheel's flag wins over rules_python's, so it must step aside.
        if flag == _STOCK_VERSION:
            result[PYTHON_VERSION] = ""

def _for_program(settings, attr):
    result = dict(settings)
    _apply_config_settings(result, getattr(attr, "config_settings", {}))
    if attr.python_version not in ("", "PY2", "PY3"):
        result[PYTHON_VERSION] = attr.python_version
    if attr.choose:
        result[CHOOSE] = sorted(attr.choose)
    if attr.bytecode or getattr(attr, "precompile", "") == "enabled" or getattr(attr, "pyc_collection", "") == "include_pyc":
        result[BYTECODE] = True

    outer = [settings[flag] for flag in _VERSION_FLAGS]
    if outer != [result[flag] for flag in _VERSION_FLAGS] and not result[_OUTER_PYTHON]:
        result[_OUTER_PYTHON] = json.encode(outer)

    # The toolchain is rules_python's to pick, so its flags must follow.
    version = result[PYTHON_VERSION]
    if version and _STOCK_FLAGS:
        result[_STOCK_VERSION] = version.removesuffix("t")
        result[FREE_THREADED_FLAG] = "yes" if version.endswith("t") else "no"
    return result

for_program = transition(implementation = _for_program, inputs = _PROGRAM_FLAGS, outputs = _PROGRAM_FLAGS)

def _for_data(settings, _attr):
    if not settings[_OUTER_PYTHON]:
        return {"own": settings}
    return {"outer": dict(zip(_VERSION_FLAGS, json.decode(settings[_OUTER_PYTHON]))) | {_OUTER_PYTHON: ""}, "own": settings}

# A transition cannot see what kind of target it leads to. A native extension in `data` needs the
# binary's own Python, and another binary must not get it, so both are offered: see data.bzl.
for_data = transition(implementation = _for_data, inputs = _VERSION_FLAGS + [_OUTER_PYTHON], outputs = _VERSION_FLAGS + [_OUTER_PYTHON])

_NEUTRAL = {BYTECODE: False, CHOOSE: [], PYTHON_VERSION: "", _DEBUGGER: "", _LIBC: "", _OUTER_PYTHON: "", _STOCK_VERSION: NEUTRAL_VERSION} | {
    flag: value
    for flag, value in [(FREE_THREADED_FLAG, "no"), (LIBC_FLAG, "glibc")]
    if flag
}

# Once a wheel is chosen no flag matters to it, so all who chose it share one install. The same
# holds for a source build and for a pinned interpreter.
without_flags = transition(implementation = lambda _settings, _attr: _NEUTRAL, inputs = [], outputs = _NEUTRAL.keys())
