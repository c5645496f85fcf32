"""Listing a folder from a repository rule."""

def walk(root, prefix):
    """Lists the files under a folder, and has the rule rerun when a folder's entries change.

    Args:
        root: A path, of a folder or of one file.
        prefix: What `root` is to be called in the result; it may be empty.

    Returns:
        A dict from relative names to paths. Hidden files and bytecode are left out.
    """
    files = {}
    level = [(prefix, root)]

    # Starlark has neither recursion nor `while`. The bound also ends a circle of links.
    for _ in range(40):
        deeper = []
        for name, path in level:
            if path.is_dir:
                children = [child for child in path.readdir(watch = "yes") if child.basename != "__pycache__" and not child.basename.startswith(".")]
                deeper.extend([((name + "/" if name else "") + child.basename, child) for child in children])
            elif path.exists:
                files[name] = path
        level = deeper
    return files
