"""Packages as Python libraries, for Pinwheel's rules and for rules_python's."""

load("@rules_python//python:py_info.bzl", "PyInfo")
load(":hub.bzl", "HubInfo")
load(":interpreter.bzl", "BYTECODE_ATTRS", "PYTHON_TOOLCHAIN", "with_bytecode")
load(":paths.bzl", "runfiles_path")
load(":wheel.bzl", "WheelInfo")

PackagesInfo = provider(
    "The wheels that a target needs, directly or not.",
    fields = {
        "pythons": "A depset of the Python versions that they were chosen for.",
        "wheels": "A depset of WheelInfo.",
        "contents": "A depset of their `contents` files.",
    },
)

def merge_packages(targets, wheels = [], pythons = []):
    infos = [target[PackagesInfo] for target in targets if PackagesInfo in target]
    return PackagesInfo(
        contents = depset([wheel.contents for wheel in wheels], transitive = [info.contents for info in infos]),
        pythons = depset(pythons, transitive = [info.pythons for info in infos]),
        wheels = depset(wheels, transitive = [info.wheels for info in infos]),
    )

def merge_python(targets, sources = [], imports = []):
    infos = [target[PyInfo] for target in targets if PyInfo in target]
    return PyInfo(
        imports = depset(imports, transitive = [info.imports for info in infos]),
        transitive_sources = depset(sources, transitive = [info.transitive_sources for info in infos]),
    )

def merge_runfiles(ctx, targets, **own):
    return ctx.runfiles(**own).merge_all([target[DefaultInfo].default_runfiles for target in targets])

def _collect(target, ctx):
    deps = getattr(ctx.rule.attr, "deps", [])
    return [] if PackagesInfo in target or type(deps) != "list" else [merge_packages(deps)]

# Carries wheels up through libraries that know nothing of them. Packages name each other in
# `requires`, not `deps`, so this visits only the user's own targets.
collect_packages = aspect(implementation = _collect, attr_aspects = ["deps"])

def _library(ctx):
    hub, needs = ctx.attr.hub[HubInfo], ctx.attr.requires + ctx.attr.deps
    wheels = [target[WheelInfo] for target in (ctx.attr.wheel, ctx.attr.built) if target]
    if hub.bytecode:
        wheels = [WheelInfo(contents = wheel.contents, site_packages = wheel.site_packages, tree = with_bytecode(ctx, wheel.tree)) for wheel in wheels]
    trees = [wheel.tree for wheel in wheels]
    return [
        DefaultInfo(
            files = depset(trees, transitive = [target[DefaultInfo].files for target in ctx.attr.requires]),
            runfiles = merge_runfiles(ctx, needs, files = trees),
        ),
        merge_packages(needs, wheels, [hub.python]),
        merge_python(needs, imports = [runfiles_path(wheel.tree) + "/" + wheel.site_packages for wheel in wheels]),
    ]

pinwheel_py_library = rule(
    doc = "A package, an extra or a group, with all that it needs.",
    implementation = _library,
    attrs = BYTECODE_ATTRS | {
        "built": attr.label(doc = "In place of `wheel`, one that was built from source.", providers = [WheelInfo]),
        "deps": attr.label_list(doc = "Libraries from outside the hub.", aspects = [collect_packages]),
        "hub": attr.label(providers = [HubInfo], mandatory = True),
        "requires": attr.label_list(doc = "Other targets of the hub.", providers = [PackagesInfo]),
        "wheel": attr.label(
            doc = "An install is the same for every target platform and compilation mode, so it is made where tools are.",
            providers = [WheelInfo],
            cfg = "exec",
        ),
    },
    toolchains = [PYTHON_TOOLCHAIN],
    provides = [PackagesInfo, PyInfo],
)

def _sources(ctx):
    return [
        DefaultInfo(files = depset(ctx.files.srcs), runfiles = ctx.runfiles(ctx.files.srcs)),
        merge_python([], imports = [ctx.label.repo_name + "/src"]),
    ]

pinwheel_sources = rule(
    doc = "The files of a workspace member, which its repository has under `src`.",
    implementation = _sources,
    attrs = {"srcs": attr.label_list(allow_files = True)},
)
