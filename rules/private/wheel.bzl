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

def _wheel(ctx):
    tree = ctx.actions.declare_directory(ctx.label.name)
    contents = ctx.actions.declare_file(ctx.label.name + ".json")
    arguments = ctx.actions.args().add_all([ctx.file.src, tree, contents], expand_directories = False)
    arguments.add_all([ctx.attr.checksum] if ctx.attr.checksum else [], format_each = "--checksum=%s")
    arguments.add_all(ctx.files.patches, format_each = "--patch=%s")
    arguments.add(ctx.attr.patch_strip, format = "--patch-strip=%s")
    arguments.add_all(["--windows"] if ctx.attr.windows else [])
    run_engine(
        ctx,
        "install",
        [arguments],
        texts = ["--exclude=" + pattern for pattern in ctx.attr.exclude],
        inputs = [ctx.file.src] + ctx.files.patches,
        outputs = [tree, contents],
        mnemonic = "PinwheelInstall",
        progress_message = "Installing " + ctx.file.src.basename.replace("%", "%%"),
    )
    site_packages = "Lib/site-packages" if ctx.attr.windows else "lib/python3/site-packages"
    return [DefaultInfo(files = depset([tree])), WheelInfo(contents = contents, site_packages = site_packages, tree = tree)]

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
