"""Packages as Python libraries, for Pinwheel's rules and for rules_python's."""

load("@rules_python//python:py_info.bzl", "PyInfo")
load(":bytecode.bzl", "BYTECODE_ATTRS", "can_compile", "with_bytecode")
load(":engine.bzl", "ENGINE")
load(":hub.bzl", "HubInfo")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN")
load(":links.bzl", "declare_shared_links")
load(":neighbours.bzl", "bundle_with_dependencies")
load(":paths.bzl", "runfiles_path")
load(":stock_venv.bzl", "STOCK_VENV_ATTR", "is_in_stock_venv", "venv_symlinks")
load(":wheel.bzl", "WheelInfo")

PackagesInfo = provider(
    "The wheels that a target needs, directly or not.",
    fields = {
        "bundles": "For macOS, a depset of the folders in which native neighbours are merged.",
        "contents": "A depset of the wheels' `contents` files.",
        "pythons": "A depset of the Python versions that they were chosen for.",
        "wheels": "A depset of WheelInfo.",
    },
)

def merge_packages(targets, wheels = [], pythons = [], bundles = []):
    infos = [target[PackagesInfo] for target in targets if PackagesInfo in target]
    return PackagesInfo(
        bundles = depset(bundles, transitive = [info.bundles for info in infos]),
        contents = depset([wheel.contents for wheel in wheels], transitive = [info.contents for info in infos]),
        pythons = depset(pythons, transitive = [info.pythons for info in infos]),
        wheels = depset(wheels, transitive = [info.wheels for info in infos]),
    )

def merge_python(targets, sources = [], imports = [], symlinks = [], **more):
    infos = [target[PyInfo] for target in targets if PyInfo in target]
    linked = [info.venv_symlinks for info in infos if getattr(info, "venv_symlinks", None)]
    more |= {"venv_symlinks": depset(symlinks, transitive = linked)} if symlinks or linked else {}
    return PyInfo(
        imports = depset(imports, transitive = [info.imports for info in infos]),
        transitive_sources = depset(sources, transitive = [info.transitive_sources for info in infos]),
        **more
    )

def _site_packages(wheel):
    return runfiles_path((wheel.member or wheel).tree) + "/" + wheel.site_packages

def import_folders(library):
    """The folders that a library is imported from. Its PyInfo lacks the wheels of a stock venv."""
    wheels = library[PackagesInfo].wheels.to_list() if PackagesInfo in library else []
    return depset(library[PyInfo].imports.to_list() + [_site_packages(wheel) for wheel in wheels]).to_list()

def merge_runfiles(ctx, targets, **own):
    return ctx.runfiles(**own).merge_all([target[DefaultInfo].default_runfiles for target in targets])

def _collect(target, ctx):
    deps = getattr(ctx.rule.attr, "deps", [])
    return [] if PackagesInfo in target or type(deps) != "list" else [merge_packages(deps)]

# Carries wheels up through libraries that know nothing of them. Packages name each other in
# `requires`, not `deps`, so this visits only the user's own targets.
collect_packages = aspect(implementation = _collect, attr_aspects = ["deps"])

def _compiled(ctx, wheel, python):
    tree = with_bytecode(ctx, wheel.tree, python)
    links = wheel.links if tree == wheel.tree else declare_shared_links(ctx, wheel.listing, tree)
    return WheelInfo(contents = wheel.contents, is_own = wheel.is_own, links = links, listing = wheel.listing, member = None, site_packages = wheel.site_packages, size = wheel.size, tree = tree)

def _library(ctx):
    hub, needs = ctx.attr.hub[HubInfo], ctx.attr.requires + ctx.attr.deps
    wheels = [target[WheelInfo] for target in (ctx.attr.wheel, ctx.attr.built) if target]
    if hub.bytecode:
        wheels = [wheel if wheel.member else _compiled(ctx, wheel, hub.python) for wheel in wheels]
    trees = [(wheel.member or wheel).tree for wheel in wheels]
    others = [file for wheel in wheels if wheel.member for file in (wheel.tree, wheel.member.anchor)]
    packages = merge_packages(needs, wheels, [hub.python])
    bundles = bundle_with_dependencies(ctx, wheels[0], packages, hub.python) if wheels and hub.is_macos else []
    compiled_for = hub.python if hub.bytecode and can_compile(ctx) else None
    symlinks = [link for wheel in wheels if is_in_stock_venv(ctx, wheel) for link in venv_symlinks(wheel, compiled_for)]
    return [
        DefaultInfo(
            files = depset(trees, transitive = [target[DefaultInfo].files for target in ctx.attr.requires]),
            runfiles = merge_runfiles(ctx, needs, files = trees + others),
        ),
        merge_packages(needs, wheels, [hub.python], bundles) if bundles else packages,
        merge_python(needs, imports = [_site_packages(wheel) for wheel in wheels if not is_in_stock_venv(ctx, wheel)], symlinks = symlinks),
    ]

pinwheel_py_library = rule(
    doc = "A package, an extra or a group, with all that it needs.",
    implementation = _library,
    attrs = BYTECODE_ATTRS | STOCK_VENV_ATTR | {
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
    toolchains = [ENGINE, PYTHON_TOOLCHAIN],
    provides = [PackagesInfo, PyInfo],
)

def _sources(ctx):
    return [
        DefaultInfo(files = depset(ctx.files.srcs), runfiles = ctx.runfiles(ctx.files.srcs)),
        merge_python([], imports = [ctx.label.repo_name + "/src"]),
    ]

pinwheel_sources = rule(
    doc = "The files of a workspace member whose build is not locked, which its repository has under `src`.",
    implementation = _sources,
    attrs = {"srcs": attr.label_list(allow_files = True)},
)

def _metadata(ctx):
    files = []
    for path, text in ctx.attr.files.items():
        files.append(ctx.actions.declare_file(ctx.label.name + "/" + path))
        ctx.actions.write(files[-1], text)
    folder = "/".join([ctx.label.repo_name, ctx.label.package, ctx.label.name])
    return [DefaultInfo(files = depset(files), runfiles = ctx.runfiles(files)), merge_python([], imports = [folder])]

pinwheel_metadata = rule(
    doc = "The `.dist-info` folder of a package that an override replaces, where no wheel supplies one.",
    implementation = _metadata,
    attrs = {"files": attr.string_dict(doc = "The text of each file, by its path in site-packages.")},
)
