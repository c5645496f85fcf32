"""Wheels in the virtual environments that rules_python makes with `--venvs_site_packages=yes`."""

load("@bazel_skylib//rules:common_settings.bzl", "BuildSettingInfo")
load("@pinwheel_compatibility//:flags.bzl", "VENV_FLAG")
load(":links.bzl", "SITE_PACKAGES")
load(":listing.bzl", "ListingInfo", "listed_files")
load(":paths.bzl", "runfiles_path")

STOCK_VENV_ATTR = {"_stock_venv": attr.label(default = VENV_FLAG)}

def is_in_stock_venv(ctx, wheel):
    """Whether the wheel is linked there, and so needs no entry of `sys.path`."""
    is_on = ctx.attr._stock_venv and ctx.attr._stock_venv[BuildSettingInfo].value == "yes"
    return bool(is_on and wheel.listing and not wheel.listing[ListingInfo].has_accents)

def _bytecode(path, python):
    folder, slash, name = path.removesuffix(".py").rpartition("/")
    return "%s%s__pycache__/%s.cpython-%s.pyc" % (folder, slash, name, python.replace(".", "").removesuffix("t"))

def venv_symlinks(wheel, compiled_for):
    """Lists a wheel for `PyInfo.venv_symlinks`.

    Each file has its own link. rules_python joins a folder that wheels share from their `File`
    objects, and the files of a tree artifact have none.

    Args:
        wheel: A WheelInfo with a listing.
        compiled_for: The Python version of its bytecode, or None.

    Returns:
        Structs with the fields of rules_python's `VenvSymlinkEntry`, which not every version exports.
    """
    listing, start = wheel.listing[ListingInfo], SITE_PACKAGES + "/"
    paths = [path.removeprefix(start) for path in listed_files(listing) if path.startswith(start)]
    if compiled_for:
        paths += [_bytecode(path, compiled_for) for path in paths if path.endswith(".py") and "/tests/" not in "/" + path]
    folder, no_files = runfiles_path(wheel.tree) + "/" + start, depset()

    # Of the entries with one `package`, rules_python keeps those of the first `version`. With the
    # path as the one and the wheel as the other, a file that two wheels ship is linked once.
    return [
        struct(files = no_files, kind = "LIB", link_to_file = None, link_to_path = folder + path, package = "/" + path, venv_path = path, version = listing.package)
        for path in {path: None for path in paths}
    ]
