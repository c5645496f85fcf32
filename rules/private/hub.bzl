"""Working out which of a Python hub's planned environments a build is in."""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load("//:starlark/cells.bzl", "cell_problem", "choice_problem", "chosen_items")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN", "python_runtime", "runtime_python", "runtime_version")
load(":platform.bzl", "PLATFORM_ATTRS", "target_platform")
load(":settings.bzl", "BYTECODE", "CHOOSE", "PythonRequestInfo")

HubInfo = provider(
    "The environment that a hub's packages are chosen for.",
    fields = {
        "bytecode": "Whether to compile them.",
        "chosen": "The conflicting extras, groups and members that are chosen.",
        "is_macos": "Whether they are for macOS.",
        "python": "Such as `3.12` or `3.13t`.",
    },
)

def _fail(ctx, message):
    fail("@%s: %s" % (ctx.attr.hub_name, message))

def _python(ctx):
    request, pythons = ctx.attr._python[PythonRequestInfo], ctx.attr.pythons
    toolchain = runtime_python(python_runtime(ctx))
    if toolchain in pythons and not request.is_explicit:
        return toolchain
    if request.version in pythons:
        return request.version
    if request.is_explicit:
        hint = "change the tool's `requires-python`, or ask for another version" if ctx.attr.python_on_path else "add it to `python_versions`"
        _fail(ctx, "Python %s is asked for, and the hub has only %s\nhint: %s" % (request.version, ", ".join(pythons), hint))

    # A tool takes whichever Python there is.
    if ctx.attr.python_on_path:
        found = toolchain or ctx.attr.python_on_path[BuildSettingInfo].value
        if found in pythons:
            return found
    return pythons[0]

def _warn_of_toolchain(ctx, python):
    """Pinwheel's rules refuse another version. Stock rules would run, and fail to import native code."""
    toolchain = runtime_version(python_runtime(ctx))
    if toolchain and toolchain != python.removesuffix("t"):
        hint = "set rules_python's `python_version`, or its default, to one of the hub's `python_versions`"

        # buildifier: disable=print
        print("warning: @%s gives packages for Python %s, but the toolchain is Python %s\nhint: %s" % (ctx.attr.hub_name, python, toolchain, hint))

def _hub(ctx):
    if ctx.attr.problem:
        _fail(ctx, "\n".join(ctx.attr.problem))
    words = [word for word in ctx.attr._choose[BuildSettingInfo].value if word and not ctx.attr.is_embedded]
    platform, python, chosen = target_platform(ctx), _python(ctx), chosen_items(ctx.attr.items, words)
    problem = choice_problem(ctx.attr.items, words, ctx.attr.known_choices) or cell_problem(ctx.attr, platform, python, chosen)
    if problem:
        _fail(ctx, problem)
    _warn_of_toolchain(ctx, python)
    return [
        HubInfo(bytecode = ctx.attr._bytecode[BuildSettingInfo].value, chosen = chosen, is_macos = platform.startswith("macos"), python = python),
        config_common.FeatureFlagInfo(value = python),
    ]

pinwheel_hub = rule(
    doc = "Reads the flags, and fails if the plan has nothing for them. As a flag, its value is the Python version.",
    implementation = _hub,
    attrs = PLATFORM_ATTRS | {
        "conflicts": attr.string_list(doc = "Each set of conflicting items, joined by commas."),
        "hub_name": attr.string(),
        "is_embedded": attr.bool(doc = "Whether it is a tool's or a build's, to which no choice applies."),
        "items": attr.string_dict(doc = "The short name of each item."),
        "known_choices": attr.string_list(doc = "The names that other hubs have a use for."),
        "planned": attr.string_list(doc = "The choices that were planned, unless all were."),
        "platforms": attr.string_list(),
        "problem": attr.string_list(doc = "The lines of an error that every use of the hub gets."),
        "python_on_path": attr.label(doc = "For a tool: the version to take if nothing else says."),
        "pythons": attr.string_list(),
        "refusals": attr.string_dict(doc = "Errors by `PLATFORM PYTHON CHOICE`, where the choice may be `*`."),
        "_bytecode": attr.label(default = BYTECODE),
        "_choose": attr.label(default = CHOOSE),
        "_python": attr.label(default = "//rules/config:effective_python"),
    },
    toolchains = [PYTHON_TOOLCHAIN],
)

def _is_chosen(ctx):
    return [config_common.FeatureFlagInfo(value = "true" if ctx.attr.item in ctx.attr.hub[HubInfo].chosen else "false")]

pinwheel_chosen = rule(
    doc = "A flag that says whether one conflicting extra, group or member is chosen.",
    implementation = _is_chosen,
    attrs = {"hub": attr.label(providers = [HubInfo]), "item": attr.string()},
)

def _unavailable(ctx):
    fail("\n".join(ctx.attr.reason))

pinwheel_unavailable = rule(
    doc = "Stands where something cannot be had, so that only the targets which need it fail.",
    implementation = _unavailable,
    attrs = {"reason": attr.string_list(doc = "The lines of the error.")},
)

def _normalize(name):
    return "_".join([part for part in name.strip().lower().replace("-", "_").replace(".", "_").split("_") if part])

def requirement_label(hub, requirement, target = None):
    """The label for a name as `pip.parse` users write it.

    Args:
        hub: The hub's name.
        requirement: A package's name in any spelling, with at most one extra in brackets.
        target: A target of the package, in place of its library.

    Returns:
        The label, as a string.
    """
    name, _, extra = requirement.removesuffix("]").partition("[")
    name, extra = _normalize(name), _normalize(extra)
    target = target or ("extra." + extra if extra == name else extra)
    return "@%s//%s%s" % (hub, name, ":" + target if target else "")
