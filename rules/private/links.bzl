"""The names of the links that join wheels into one environment.

Bazel must know them before any action runs. The engine plans the same links from the installed
wheels, in engine/unpack/src/layout.rs, decides where each leads, and fails if the two plans differ.
"""

load(":listing.bzl", "join", "outward_searches")

SITE_PACKAGES = "lib/python3/site-packages"

# Starlark has no `while`, and no path has more components.
_DEEPEST = 2048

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

def _with_bytecode(names, entries, python):
    """A module that is linked on its own leaves its bytecode behind, so that gets a link too."""
    if "__pycache__/" in entries or "__pycache__" in entries:
        return names
    tag = "cpython-" + python.replace(".", "").removesuffix("t")
    return names + ["__pycache__/%s.%s.pyc" % (name.removesuffix(".py"), tag) for name in names if name.endswith(".py")]

def link_names(listings, bytecode):
    """Finds the fewest links: a folder is real only if wheels share it, or a library in it looks outward.

    Args:
        listings: A list of ListingInfo.
        bytecode: The Python version that the wheels are compiled for, or None.

    Returns:
        A dict from each real folder to the names of the links in it.
    """
    real, level, links, deeper = _searching_folders(listings), {}, {}, {}
    for index, listing in enumerate(listings):
        for folder, names in listing.top.items():
            _add(level.setdefault(folder, {}), names, index)
    for _ in range(_DEEPEST):
        opened = {}
        for folder, entries in level.items():
            names = []
            for name, owners in entries.items():
                if not name.endswith("/"):
                    # A folder wins over a file of its name.
                    if name + "/" not in entries:
                        names.append(name)
                elif len(owners) == 1 and not (real and join(folder, name[:-1]) in real):
                    names.append(name[:-1])
                else:
                    path = join(folder, name[:-1])
                    for owner in owners:
                        if owner not in deeper:
                            deeper[owner] = json.decode(listings[owner].deeper)
                        _add(opened.setdefault(path, {}), deeper[owner][path], owner)
            is_compiled = bytecode and (folder + "/").startswith(SITE_PACKAGES + "/") and "/tests/" not in folder + "/"
            links[folder] = _with_bytecode(names, entries, bytecode) if is_compiled else names
        if not opened:
            break
        level = opened
    return links
