"""The toolchains of a hub's pinned interpreters.

There is one toolchain of each type. It selects the interpreter by version and platform, so only
that one is fetched, and it yields to other toolchains for a version that the hub does not have.
"""

load("@pinwheel_compatibility//:flags.bzl", "FREE_THREADED_FLAG")
load("@pinwheel_compatibility//:toolchains.bzl", "CC_TOOLCHAIN_ATTRIBUTES", "py_cc_toolchain", "py_exec_tools_toolchain")
load("@rules_cc//cc:defs.bzl", "cc_import", "cc_library")
load("@rules_python//python:defs.bzl", "py_runtime", "py_runtime_pair")
load(":hub.bzl", "pinwheel_unavailable")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN_TYPE")
load(":pinned_interpreter.bzl", "interpreter_headers", "interpreter_launcher", "interpreter_part", "start_from_runfiles")
load(":platform.bzl", "PLATFORM_ATTRS", "target_platform")
load(":settings.bzl", "PythonRequestInfo")

_MANUAL = {"tags": ["manual"]}
_PUBLIC = _MANUAL | {"visibility": ["//visibility:public"]}
_STAGES = {"a": "alpha", "b": "beta", "rc": "candidate"}

def _python(ctx):
    request, default = ctx.attr._python[PythonRequestInfo], ctx.attr.default
    if request.version not in ctx.attr.versions:
        return None if request.is_explicit else default
    pinned = ctx.attr.versions[request.version]
    if ctx.attr.answer == "whether":
        return request.version
    if request.is_explicit and pinned and request.patch not in ("", pinned.split(".")[2], _version_info(pinned)["micro"]):
        asked = request.version.removesuffix("t") + "." + request.patch
        fail("Python %s is asked for, but %s is pinned\nhint: ask for %s, or register a toolchain for %s before the hub's" % (asked, pinned, request.version, asked))
    if not request.is_explicit and request.version != default:
        # A stock target that asks for rules_python's default looks like one that asks for nothing.
        # buildifier: disable=print
        print("warning: targets get Python %s, which is rules_python's default, but the shell gets %s\nhint: list %s first in `python.versions`, or add rules_python's `python.toolchain(python_version = \"%s\", is_default = True)`, which is then never fetched" % (request.version, default, request.version, default))
    return request.version

def _choice(ctx):
    cell = "%s %s" % (_python(ctx), target_platform(ctx))
    is_served = cell in ctx.attr.cells
    return [config_common.FeatureFlagInfo(value = cell if ctx.attr.answer == "which" else str(is_served))]

_choice_flag = rule(
    doc = "A flag that says which interpreter a build wants, as `3.12 linux-x86_64`, or whether it is one of `cells`.",
    implementation = _choice,
    attrs = PLATFORM_ATTRS | {
        "answer": attr.string(values = ["whether", "which"]),
        "cells": attr.string_list(),
        "default": attr.string(),
        "versions": attr.string_dict(),
        "_python": attr.label(default = "//rules/config:effective_python"),
    },
)

def _version_info(version):
    """As `sys.version_info`, for a version such as `3.12.4` or `3.15.0rc1`."""
    if not version:
        return {}
    major, minor, rest = version.split(".")
    for letters, level in _STAGES.items():
        micro, found, serial = rest.partition(letters)
        if found:
            return {"major": major, "micro": micro, "minor": minor, "releaselevel": level, "serial": serial}
    return {"major": major, "micro": rest, "minor": minor, "releaselevel": "final", "serial": "0"}

def _stub_shebang(target, python):
    """The stock rules' launcher is Python code, which would otherwise need a `python3` on PATH.

    These lines are a docstring to Python, and a script to `sh`. In a zip file there are no runfiles.
    """
    label = native.package_relative_label(target)
    path = "%s/%s/%s/bin/python%s" % (label.repo_name, label.package, label.name, python)
    return '#!/bin/sh\n""":"\n%s\nexec python3 "$0" "$@"\n"""' % start_from_runfiles(path, '"$0"')

def _runtime(name, chosen, by_cell):
    interpreter_part(name = name + ".files", of = chosen, part = "files", **_MANUAL)
    interpreter_part(name = "executable", of = chosen, part = "program", **_PUBLIC)

    # Only a rules_python that has the free-threading flag has a `py_runtime` of its own.
    described = {
        "abi_flags": by_cell(lambda cell: "t" if cell.python.endswith("t") else ""),
        "implementation_name": "cpython",
        "interpreter_version_info": by_cell(lambda cell: _version_info(cell.version)),
    } if FREE_THREADED_FLAG else {}
    py_runtime(
        name = name + ".runtime",
        files = [name + ".files"],
        interpreter = ":executable",
        python_version = "PY3",
        stub_shebang = by_cell(lambda cell: _stub_shebang(cell.target, cell.python)),
        **(described | _MANUAL)
    )
    py_runtime_pair(name = name + ".pair", py2_runtime = None, py3_runtime = name + ".runtime", **_MANUAL)
    return name + ".pair"

def _c_libraries(name, chosen):
    """Defines `headers` and `libpython`. On Windows an extension links to the library too."""
    on_windows = lambda value, otherwise: select({Label("@platforms//os:windows"): value, "//conditions:default": otherwise})
    interpreter_headers(name = name + ".headers", of = chosen, **_MANUAL)
    interpreter_part(name = name + ".library", of = chosen, part = "library", **_MANUAL)
    cc_import(name = name + ".interface", interface_library = name + ".library", system_provided = True, **_MANUAL)
    cc_library(name = "headers", deps = [name + ".headers"] + on_windows([name + ".interface"], []), **_PUBLIC)
    cc_library(name = "libpython", srcs = on_windows([], [name + ".library"]), data = [name + ".files"], deps = [":headers"], **_PUBLIC)

def _c_toolchain(name, by_cell):
    systems = {"linux": "linux", "macos": "darwin", "windows": "win32"}
    optional = {
        "abi_flags": by_cell(lambda cell: "t" if cell.python.endswith("t") else ""),
        "headers_abi3": ":headers",
        "libc": by_cell(lambda cell: "musl" if cell.platform.endswith("musl") else "glibc"),
        "platform_machine": by_cell(lambda cell: cell.platform.split("-")[1]),
        "sys_platform": by_cell(lambda cell: systems[cell.platform.split("-")[0]]),
    }
    py_cc_toolchain(
        name = name + ".c",
        headers = ":headers",
        libs = ":libpython",
        python_version = by_cell(lambda cell: cell.version or cell.python),
        **({key: value for key, value in optional.items() if key in CC_TOOLCHAIN_ATTRIBUTES} | _MANUAL)
    )
    return name + ".c"

def _toolchain(name, kind, implementation, **conditions):
    native.toolchain(name = name, toolchain = implementation, toolchain_type = kind, **conditions)

def pinwheel_toolchains(name, default = None, interpreters = {}, problem = [], versions = {}):
    """Defines the toolchains, and the targets `python`, `executable`, `headers` and `libpython`.

    Args:
        name: The start of the other targets' names.
        default: The version to take unless a flag asks for another.
        interpreters: For each `PYTHON PLATFORM`, a `pinwheel_interpreter`, or a target that says why there is none.
        problem: The lines of an error that every use gets.
        versions: The exact version of each, such as `3.12.4` for `3.12`.
    """
    if problem:
        for own in ("executable", "headers", "libpython", "python"):
            pinwheel_unavailable(name = own, reason = problem, **_PUBLIC)
        _toolchain(name + ".python", PYTHON_TOOLCHAIN_TYPE, ":python")
        return

    for answer in ("whether", "which"):
        _choice_flag(name = "%s.%s" % (name, answer), answer = answer, cells = interpreters.keys(), default = default, versions = versions, **_MANUAL)
    native.config_setting(name = name + ".serves", flag_values = {name + ".whether": "True"})
    cells = {}
    for cell, target in interpreters.items():
        python, platform = cell.split(" ")
        setting = "%s.%s_%s" % (name, python, platform)
        native.config_setting(name = setting, flag_values = {name + ".which": cell})
        cells[setting] = struct(platform = platform, python = python, target = target, version = versions[python])
    no_match = "no interpreter is pinned for this version and platform; the versions are " + ", ".join(versions.keys())
    by_cell = lambda value: select({setting: value(cell) for setting, cell in cells.items()}, no_match_error = no_match)
    chosen, served = by_cell(lambda cell: cell.target), [name + ".serves"]

    interpreter_launcher(name = "python", of = chosen, **_PUBLIC)
    _c_libraries(name, chosen)
    _toolchain(name + ".python", PYTHON_TOOLCHAIN_TYPE, _runtime(name, chosen, by_cell), target_settings = served)

    # Without these two, rules_python would fetch an interpreter of its own for them.
    if py_cc_toolchain:
        _toolchain(name + ".python_c", Label("@rules_python//python/cc:toolchain_type"), _c_toolchain(name, by_cell), target_settings = served)
    if py_exec_tools_toolchain:
        py_exec_tools_toolchain(name = name + ".tools", precompiler = Label("@rules_python//tools/precompiler"), **_MANUAL)
        _toolchain(name + ".python_tools", Label("@rules_python//python:exec_tools_toolchain_type"), name + ".tools", target_settings = served)
