"""Installing one wheel: one action, one tree artifact."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":settings.bzl", "without_flags")

WheelInfo = provider(
    "An installed wheel.",
    fields = {
        "contents": "A small file that lists the tree, from which environments are laid out.",
        "site_packages": "The path of site-packages inside the tree.",
        "tree": "A folder that is shaped like an environment's prefix.",
    },
)

def install(ctx, wheel, options, windows, patches = []):
    """Installs a wheel.

    Args:
        ctx: The context of a rule with `exclude`, and the toolchain ENGINE.
        wheel: The file.
        options: Further arguments for the engine.
        windows: Whether to lay it out as Windows does.
        patches: The files to apply.

    Returns:
        The rule's providers.
    """
    tree = ctx.actions.declare_directory(ctx.label.name)
    contents = ctx.actions.declare_file(ctx.label.name + ".json")
    arguments = ctx.actions.args().add_all([wheel, tree, contents], expand_directories = False)
    arguments.add_all(patches, format_each = "--patch=%s")
    arguments.add_all(options + (["--windows"] if windows else []))
    run_engine(
        ctx,
        "install",
        [arguments],
        texts = ["--exclude=" + pattern for pattern in ctx.attr.exclude],
        inputs = [wheel] + patches,
        outputs = [tree, contents],
        mnemonic = "PinwheelInstall",
        progress_message = "Installing " + wheel.basename.replace("%", "%%"),
    )
    site_packages = "Lib/site-packages" if windows else "lib/python3/site-packages"
    return [DefaultInfo(files = depset([tree])), WheelInfo(contents = contents, site_packages = site_packages, tree = tree)]

def _wheel(ctx):
    options = ["--patch-strip=%d" % ctx.attr.patch_strip] + (["--checksum=" + ctx.attr.checksum] if ctx.attr.checksum else [])
    return install(ctx, ctx.file.src, options, ctx.attr.windows, ctx.files.patches)

pinwheel_wheel = rule(
    implementation = _wheel,
    cfg = without_flags,
    attrs = {
        "checksum": attr.string(doc = "For a wheel that no downloader has checked."),
        "exclude": attr.string_list(),
        "patch_strip": attr.int(default = 1),
        "patches": attr.label_list(allow_files = True),
        "src": attr.label(allow_single_file = True, mandatory = True),
        "windows": attr.bool(doc = "Whether to lay it out as Windows does."),
    },
    toolchains = [ENGINE],
)
