"""Installing one wheel: one action, one tree artifact."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":links.bzl", "declare_shared_links")
load(":listing.bzl", "ListingInfo")
load(":settings.bzl", "without_flags")

WheelInfo = provider(
    "An installed wheel.",
    fields = {
        "contents": "A small file that lists the tree, from which environments are laid out.",
        "is_own": "Whether it is built from a folder of the repository.",
        "links": "The result of `declare_shared_links`.",
        "listing": "The target with its ListingInfo, or None if only an action can know its files.",
        "member": "For a workspace member, its MemberInfo; `tree` then has only scripts and data.",
        "site_packages": "The path of site-packages inside the tree.",
        "size": "Its installed size in MiB, or an estimate; 0 if nothing says.",
        "tree": "A folder that is shaped like an environment's prefix.",
    },
)

MemberInfo = provider(
    "The code of a workspace member.",
    fields = {
        "anchor": "A source file of its top folder, by which the real folder is found at run time.",
        "sources": "Its SourceTreeInfo.",
        "tree": "A folder that is shaped like an environment's prefix.",
    },
)

def install(ctx, name, wheel, options, windows, *, patches = [], listing = None, sources = None, is_own = False, size = 0):
    """Installs a wheel.

    Args:
        ctx: The context of a rule with `exclude`, and the toolchain ENGINE.
        name: What to call the outputs.
        wheel: The file.
        options: Further arguments for the engine.
        windows: Whether to lay it out as Windows does.
        patches: The files to apply.
        listing: The target that lists its files, if there is one.
        sources: For a workspace member, its SourceTreeInfo.
        is_own: As in WheelInfo.
        size: As in WheelInfo, for a wheel without a listing.

    Returns:
        The rule's providers.
    """
    tree, contents = ctx.actions.declare_directory(name), ctx.actions.declare_file(name + ".json")
    arguments = ctx.actions.args().add_all([wheel, tree, contents], expand_directories = False)
    arguments.add_all(patches, format_each = "--patch=%s")
    arguments.add_all(options + (["--windows"] if windows else []))
    inputs, outputs, member = depset([wheel] + patches), [tree], None
    if sources:
        member = MemberInfo(anchor = sources.anchor, sources = sources, tree = tree)
        tree = ctx.actions.declare_directory(name + ".prefix")
        arguments.add(sources.list, format = "--sources=%s").add(tree.path, format = "--prefix=%s")
        inputs, outputs = depset(transitive = [inputs, sources.inputs]), outputs + [tree]
    run_engine(
        ctx,
        "install",
        [arguments],
        texts = ["--exclude=" + pattern for pattern in ctx.attr.exclude],
        inputs = inputs,
        outputs = outputs + [contents],
        mnemonic = "PinwheelInstall",
        progress_message = "Installing " + wheel.basename.replace("%", "%%"),
    )
    site_packages = "Lib/site-packages" if windows else "lib/python3/site-packages"
    listing = listing if listing and ListingInfo in listing and not windows else None
    return [
        DefaultInfo(files = depset(outputs[:1])),
        WheelInfo(
            contents = contents,
            is_own = is_own,
            links = declare_shared_links(ctx, listing, tree),
            listing = listing,
            member = member,
            site_packages = site_packages,
            size = listing[ListingInfo].size if listing else size,
            tree = tree,
        ),
    ]

def _wheel(ctx):
    options = ["--patch-strip=%d" % ctx.attr.patch_strip] + (["--checksum=" + ctx.attr.checksum] if ctx.attr.checksum else [])
    return install(ctx, ctx.label.name, ctx.file.src, options, ctx.attr.windows, patches = ctx.files.patches, listing = ctx.attr.listing, size = ctx.attr.size)

pinwheel_wheel = rule(
    implementation = _wheel,
    cfg = without_flags,
    attrs = {
        "checksum": attr.string(doc = "For a wheel that no downloader has checked."),
        "exclude": attr.string_list(),
        "listing": attr.label(doc = "What the install will hold. An empty target says that this is not known."),
        "patch_strip": attr.int(default = 1),
        "patches": attr.label_list(allow_files = True),
        "size": attr.int(doc = "Without a listing, an estimate of the installed size in MiB."),
        "src": attr.label(allow_single_file = True, mandatory = True),
        "windows": attr.bool(doc = "Whether to lay it out as Windows does."),
    },
    toolchains = [ENGINE],
)
