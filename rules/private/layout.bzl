"""Declaring the symlinks of a virtual environment.

`venv` is a struct that `declare_environment` makes. Its `folder` starts in the package, and its
`path` at the root of the runfiles.
"""

load(":links.bzl", "REPOSITORIES", "SITE_PACKAGES", "plan_links", "with_accented_links")
load(":listing.bzl", "ListingInfo")
load(":neighbours.bzl", "bundles_for")
load(":paths.bzl", "runfiles_path")

# The usual folders of the prefix for a wheel's data.
_DATA_FOLDERS = ["etc", "include", "share"]
_HEADERS = "include/site/python3"
_RESERVED = ["_pinwheel", "lib64", "merged", "pyvenv.cfg"]

def _has_data(wheel, folder):
    top = wheel.listing[ListingInfo].top
    return folder + "/" in top.get("", []) or any([path.partition("/")[0] == folder for path in top])

def merged_folders(linked, copied, os):
    """The folders of the prefix that are links into `merged`, since a copied wheel may add to them.

    Nearly every binary has a member, and few members have data. So for members alone, no other
    wheel's data is copied.

    Args:
        linked: A list of WheelInfo, from `linked_and_copied`.
        copied: Likewise.
        os: The target's.

    Returns:
        Their names.
    """
    if not copied or os == "windows":
        return []
    copies_data = any([not wheel.member for wheel in copied])
    return ["bin"] + [folder for folder in _DATA_FOLDERS if copies_data or not any([_has_data(wheel, folder) for wheel in linked])]

def linked_and_copied(wheels, os):
    """Sorts out the wheels that an environment can link to.

    Args:
        wheels: A list of WheelInfo.
        os: The target's.

    Returns:
        Those wheels, in the order of installing, and the ones to copy into `merged`.
    """

    # Bazel 7 and 8 cannot put a relative symlink among the runfiles on Windows.
    if os == "windows":
        return [], wheels
    listed = sorted([wheel for wheel in wheels if wheel.listing], key = lambda wheel: wheel.listing[ListingInfo].package)
    accented = {index: listed[index] for index in with_accented_links([wheel.listing[ListingInfo] for wheel in listed])}
    linked = [wheel for index, wheel in enumerate(listed) if index not in accented]
    return linked, [wheel for wheel in wheels if not wheel.listing] + accented.values()

def _versioned(folder, python):
    for start in ("lib/python3", _HEADERS):
        if (folder + "/").startswith(start + "/"):
            return start[:-1] + python + folder[len(start):]
    return folder

def declare_link(ctx, venv, path, target):
    """Both paths start at the environment's root."""
    link = ctx.actions.declare_symlink(venv.folder + "/" + path)
    ctx.actions.symlink(output = link, target_path = "../" * path.count("/") + target)
    return link

def _fixed_links(ctx, venv, wheels):
    links = [declare_link(ctx, venv, folder, "merged/" + folder) for folder in venv.merged_folders]
    if venv.os != "windows":
        # Some distributions look for native packages here.
        links.append(declare_link(ctx, venv, "lib64", "lib"))
    if "include" not in venv.merged_folders and any([_HEADERS in wheel.listing[ListingInfo].top for wheel in wheels]):
        # A wheel's RECORD has this path, since its install serves every Python version.
        links.append(declare_link(ctx, venv, _HEADERS, _versioned(_HEADERS, venv.python)))
    return links

def _take_shared(venv, wheels, owners, bundled):
    """Moves the links that the wheels have made already out of `owners`, the plan of site-packages."""
    start, shared, files = "%s/%s/" % (venv.path, _versioned(SITE_PACKAGES, venv.python)), {}, []
    for index, wheel in enumerate(wheels):
        if wheel.tree in bundled:
            continue
        for link in wheel.links[:-1]:
            if owners.get(link.basename) == index:
                owners.pop(link.basename)
                shared[start + link.basename] = link

                # Bazel 7 reads a root symlink's target without waiting for it, unless it is a runfile too.
                files.append(link)
        files.append(wheel.links[-1])
    return shared, files

def link_wheels(ctx, venv, wheels, packages, shares_links):
    """Declares every link but those to the interpreter.

    Args:
        ctx: The context of a rule with the toolchain ENGINE.
        venv: The environment.
        wheels: A list of WheelInfo, in the order of installing.
        packages: The binary's PackagesInfo.
        shares_links: Whether to use the wheels' own links where they fit.

    Returns:
        A struct with the runfiles as `files`, the root symlinks as `shared`, and the `count` of
        the links that lead into wheels.
    """
    bundled = bundles_for(ctx, venv.folder, wheels, packages, venv.python) if venv.os == "macos" else {}
    plan = plan_links([wheel.listing[ListingInfo] for wheel in wheels], venv.python if venv.has_bytecode else None)
    shared, files = _take_shared(venv, wheels, plan.get(SITE_PACKAGES, {}), bundled) if shares_links else ({}, [])
    count = len(shared)
    left_out = _RESERVED + [folder for folder in venv.merged_folders if folder != "bin"]
    for folder, owners in plan.items():
        first = folder.partition("/")[0]
        if first in left_out:
            continue
        taken = ["python", "python3", "python" + venv.python] if folder == "bin" else [] if folder else left_out
        inside = folder + "/" if folder else ""
        start = ("_" if first in venv.merged_folders else "") + _versioned(inside, venv.python)
        for name, owner in owners.items():
            if name not in taken:
                tree = runfiles_path(bundled.get(wheels[owner].tree, wheels[owner].tree))
                files.append(declare_link(ctx, venv, start + name, "%s/%s/%s%s" % (venv.to_runfiles, tree, inside, name)))
                count += 1
    for repository in {wheel.tree.owner.repo_name or "_main": None for wheel in wheels} if shared else []:
        place = "/".join([_versioned(SITE_PACKAGES, venv.python), REPOSITORIES, repository])
        files.append(declare_link(ctx, venv, place, venv.to_runfiles + "/" + repository))
    return struct(count = count, files = files + _fixed_links(ctx, venv, wheels) + bundled.values(), shared = shared)
