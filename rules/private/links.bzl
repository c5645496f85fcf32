"""The links that join wheels into one environment.

Bazel makes them itself, because not every remote executor lets an action return a symlink. The
engine plans the same links from the installed wheels, in engine/unpack/src/layout.rs, and fails if
it counts another number.
"""

load(":listing.bzl", "ListingInfo", "join", "outward_searches")
load(":paths.bzl", "runfiles_path")

SITE_PACKAGES = "lib/python3/site-packages"

_ASCII = " !\"#$%&'()*+,-./0123456789:;<=>?@ABCDEFGHIJKLMNOPQRSTUVWXYZ[\\]^_`abcdefghijklmnopqrstuvwxyz{|}~"

# Starlark has no `while`, and no path has more components.
_DEEPEST = 2048

# A shared link starts in this folder of site-packages, which has a link to each repository.
REPOSITORIES = ".pinwheel"

def declare_shared_links(ctx, listing, tree):
    """Makes the links that put a wheel into site-packages, once for all the tests that need it.

    Args:
        ctx: The context of the rule that makes `tree`.
        listing: The target that lists the wheel, or None.
        tree: The installed wheel.

    Returns:
        A tuple of symlinks. Each but the last has the name of an entry of site-packages, and is
        right in that of any environment. The last makes them resolve where they lie, too.
    """
    if not listing:
        return ()
    folder, path = ".%s.links/" % tree.basename, REPOSITORIES + "/" + runfiles_path(tree)
    names = [entry.removesuffix("/") for entry in listing[ListingInfo].top.get(SITE_PACKAGES, [])]
    targets = {name: "/".join([path, SITE_PACKAGES, name]) for name in names} | {path: "../" * (path.count("/") + 1) + tree.basename}
    links = [ctx.actions.declare_symlink(folder + name, sibling = tree) for name in targets]
    for link, target in zip(links, targets.values()):
        ctx.actions.symlink(output = link, target_path = target)
    return tuple(links)

def _searching_folders(listings):
    """A library that looks into another wheel must lie in real folders, or `..` leads into its own."""
    real = {}
    for folder, _, _ in outward_searches(listings):
        parts = folder.split("/")
        real.update({"/".join(parts[:end + 1]): None for end in range(len(parts))})
    return real

def _add(entries, names, owner):
    for name in names:
        entries[name] = entries[name] + (owner,) if name in entries else (owner,)

def _with_bytecode(links, entries, python):
    """A module that is linked on its own leaves its bytecode behind, so that gets a link too."""
    if "__pycache__/" in entries or "__pycache__" in entries:
        return links
    tag = "cpython-" + python.replace(".", "").removesuffix("t")
    return links | {"__pycache__/%s.%s.pyc" % (name.removesuffix(".py"), tag): owner for name, owner in links.items() if name.endswith(".py")}

def plan_links(listings, bytecode):
    """Finds the fewest links: a folder is real only if wheels share it, or a library in it looks outward.

    Args:
        listings: A list of ListingInfo. Of two wheels that ship one file, the later wins.
        bytecode: The Python version that the wheels are compiled for, or None.

    Returns:
        For each real folder, a dict from the name of each link in it to the index of its wheel.
    """
    real, level, links, deeper = _searching_folders(listings), {}, {}, {}
    for index, listing in enumerate(listings):
        for folder, names in listing.top.items():
            _add(level.setdefault(folder, {}), names, index)
    for _ in range(_DEEPEST):
        opened = {}
        for folder, entries in level.items():
            own = {}
            for name, owners in entries.items():
                if not name.endswith("/"):
                    # A folder wins over a file of its name.
                    if name + "/" not in entries:
                        own[name] = owners[-1]
                elif len(owners) == 1 and not (real and join(folder, name[:-1]) in real):
                    own[name[:-1]] = owners[0]
                else:
                    path = join(folder, name[:-1])
                    for owner in owners:
                        if owner not in deeper:
                            deeper[owner] = json.decode(listings[owner].deeper)
                        _add(opened.setdefault(path, {}), deeper[owner][path], owner)
            is_compiled = bytecode and (folder + "/").startswith(SITE_PACKAGES + "/") and "/tests/" not in folder + "/"
            links[folder] = _with_bytecode(own, entries, bytecode) if is_compiled else own
        if not opened:
            break
        level = opened
    return links

def with_accented_links(listings):
    """Finds the wheels that would need a link whose path is not ASCII.

    Args:
        listings: As for `plan_links`.

    Returns:
        Their indexes.
    """
    if not any([listing.has_accents for listing in listings]):
        return []
    links = plan_links(listings, None)
    return [owner for folder, owners in links.items() for name, owner in owners.items() if (folder + name).lstrip(_ASCII)]
