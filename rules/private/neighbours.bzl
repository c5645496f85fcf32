"""Native neighbours on macOS.

Its loader follows a library's symlinks before it resolves `@loader_path`, and every runfile is a
symlink. So wheels whose libraries look for each other are copied into one folder, a *bundle*, and
the environment's links lead there. A package bundles itself with its dependencies, once for every
binary. A binary makes a bundle of its own only where no package has all the wheels.
"""

load(":engine.bzl", "run_engine")
load(":listing.bzl", "ListingInfo", "outward_searches")

def _groups(wheels):
    """The sets of two or more wheels that searches connect."""
    listed = [wheel for wheel in wheels if wheel.listing]
    group_of = {}
    for _, index, others in outward_searches([wheel.listing[ListingInfo] for wheel in listed]):
        joined = {member: None for one in [index] + others for member in group_of.get(one, (one,))}
        group_of.update({member: tuple(sorted(joined)) for member in joined})
    return [[listed[index] for index in group] for group in {group: None for group in group_of.values()}]

def _covering(bundles, group):
    for bundle in bundles:
        if all([wheel.tree in bundle.wheels for wheel in group]):
            return bundle
    return None

def _bundle(ctx, name, group, python):
    tree = ctx.actions.declare_directory(name)
    arguments = ["%s:%s" % (wheel.contents.path, wheel.tree.path) for wheel in group]
    run_engine(
        ctx,
        "bundle",
        [tree.path, python] + arguments,
        inputs = [file for wheel in group for file in (wheel.contents, wheel.tree)],
        outputs = [tree],
        mnemonic = "PinwheelBundle",
        progress_message = "Putting native libraries side by side for %{label}",
    )
    return struct(tree = tree, wheels = tuple([wheel.tree for wheel in group]))

def bundle_with_dependencies(ctx, wheel, packages, python):
    """Bundles a package's wheel with the dependencies that its libraries look into.

    Args:
        ctx: The context of a rule with the toolchain ENGINE.
        wheel: Its WheelInfo.
        packages: The PackagesInfo of it and its dependencies.
        python: The Python version.

    Returns:
        A list of at most one bundle.
    """
    if not wheel.listing or not wheel.listing[ListingInfo].searches:
        return []
    groups = [group for group in _groups(packages.wheels.to_list()) if wheel in group]
    return [_bundle(ctx, "%s.python%s.bundle" % (ctx.label.name, python), group, python) for group in groups]

def bundles_for(ctx, name, wheels, packages, python):
    """Finds or makes a bundle for each group of a binary's wheels.

    Args:
        ctx: The context of a rule with the toolchain ENGINE.
        name: The start of the names of new bundles.
        wheels: A list of WheelInfo.
        packages: The binary's PackagesInfo.
        python: The Python version.

    Returns:
        A dict from a wheel's folder to its bundle's.
    """
    known, bundled = packages.bundles.to_list(), {}
    for index, group in enumerate(_groups(wheels)):
        bundle = _covering(known, group) or _bundle(ctx, "%s.bundle%d" % (name, index), group, python)
        bundled.update({wheel.tree: bundle.tree for wheel in group})
    return bundled
