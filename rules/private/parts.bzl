"""Parts of an installed wheel, under the names and in the folders that rules_python gives them."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":links.bzl", "SITE_PACKAGES")
load(":listing.bzl", "ListingInfo", "listed_files")
load(":wheel.bzl", "WheelInfo")

def _place(path, part):
    """Mirrors `Part::place`, in engine/actions/src/parts.rs."""
    if path.startswith(SITE_PACKAGES + "/"):
        inside = path[len(SITE_PACKAGES) + 1:]
        is_wanted = part == "extracted_whl_files" or (part == "dist_info" and inside.partition("/")[0].endswith(".dist-info"))
        return "site-packages/" + inside if is_wanted else None
    if part == "dist_info":
        return None
    if path.startswith("include/site/python3/"):
        return "include/" + path.split("/", 4)[-1]
    return path if path.startswith("bin/") else "data/" + path

def _part(ctx):
    installed = ctx.attr.wheel or ctx.attr.built
    if not installed:
        return [DefaultInfo()]
    wheel, name = installed[WheelInfo], ctx.label.name + ".files"
    tree = (wheel.member or wheel).tree
    if wheel.listing and not wheel.listing[ListingInfo].has_accents:
        places = [_place(path, ctx.label.name) for path in listed_files(wheel.listing[ListingInfo])]
        outputs = [ctx.actions.declare_file(name + "/" + place) for place in places if place]
    else:
        outputs = [ctx.actions.declare_directory(name)]
    if outputs:
        folder = "/".join([ctx.bin_dir.path, ctx.label.workspace_root, ctx.label.package, name])
        run_engine(ctx, "part", [ctx.label.name, tree.path, folder], inputs = [tree], outputs = outputs, mnemonic = "PinwheelPart")
    return [DefaultInfo(files = depset(outputs), runfiles = ctx.runfiles(outputs))]

_part_rule = rule(
    implementation = _part,
    attrs = {"built": attr.label(providers = [WheelInfo]), "wheel": attr.label(providers = [WheelInfo], cfg = "exec")},
    toolchains = [ENGINE],
)

# buildifier: disable=unused-variable
def pinwheel_wheel_parts(name, parts, built = None, wheel = None):
    """Defines a target for each part.

    Args:
        name: Unused.
        parts: Some of `data`, `dist_info` and `extracted_whl_files`.
        built: As for `pinwheel_py_library`.
        wheel: Likewise.
    """
    for part in parts:
        _part_rule(name = part, built = built, wheel = wheel, tags = ["manual"])
