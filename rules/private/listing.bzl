"""What a wheel's install will hold, as the repository that fetched the wheel found it."""

ListingInfo = provider(
    "The paths of an installed wheel, from the environment's prefix. A folder's name ends with a slash.",
    fields = {
        "deeper": "JSON with the entries of every folder that `top` lacks. Few are ever needed.",
        "has_accents": "Whether some path is not ASCII. Some builds of Bazel garble such a name if a rule declares it.",
        "libraries": "The folders in which a search finds one of its native libraries.",
        "package": "The name of its package.",
        "searches": "For each folder, the folders in which its native libraries look.",
        "size": "Of all its files, in MiB.",
        "top": "The entries of the folders that are real in every environment, such as site-packages.",
    },
)

def _listing(ctx):
    return [ListingInfo(deeper = ctx.attr.deeper, has_accents = ctx.attr.has_accents, libraries = ctx.attr.libraries, package = ctx.attr.package, searches = ctx.attr.searches, size = ctx.attr.size, top = ctx.attr.top)]

pinwheel_listing = rule(
    implementation = _listing,
    attrs = {
        "deeper": attr.string(default = "{}"),
        "has_accents": attr.bool(),
        "libraries": attr.string_list(),
        "package": attr.string(),
        "searches": attr.string_list_dict(),
        "size": attr.int(),
        "top": attr.string_list_dict(),
    },
)

def join(folder, name):
    return folder + "/" + name if folder else name

def listed_files(listing):
    folders = listing.top | json.decode(listing.deeper)
    return [join(folder, name) for folder, names in folders.items() for name in names if not name.endswith("/")]

def outward_searches(listings):
    """Finds the native libraries that look into another wheel.

    Args:
        listings: A list of ListingInfo.

    Returns:
        Tuples of the searching folder, the index of its wheel, and the indexes of the wheels that it finds.
    """
    owners, found = {}, []
    for index, listing in enumerate(listings):
        for folder in listing.libraries:
            owners.setdefault(folder, []).append(index)
    if not owners:
        return found
    for index, listing in enumerate(listings):
        for folder, searched in listing.searches.items():
            others = [other for to in searched for other in owners.get(to, []) if other != index]
            if others:
                found.append((folder, index, others))
    return found
