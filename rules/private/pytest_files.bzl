"""The files that configure pytest and coverage.py for the tests below them.

A rule cannot look into the packages above its own, nor use their private files. So a repository
finds all such files of the workspace and links to them, and each test takes those that apply.
"""

PYTEST_FILES = [".coveragerc", ".pytest.ini", ".pytest.toml", "conftest.py", "pyproject.toml", "pytest.ini", "pytest.toml", "setup.cfg", "tox.ini"]

# A folder that has one of these is a cache, an environment or another repository.
_FOREIGN = ["CACHEDIR.TAG", "DONT_FOLLOW_SYMLINKS_WHEN_TRAVERSING_THIS_DIRECTORY_VIA_A_RECURSIVE_TARGET_PATTERN", "pyvenv.cfg"]

# Starlark has no `while`.
_DEEPEST = 256

PytestFilesInfo = provider("The workspace's files for pytest.", fields = {"folders": "For each folder, a list of its files."})

def _files(ctx):
    folders = {}
    for target, folder in ctx.attr.files.items():
        folders.setdefault(folder, []).extend(target[DefaultInfo].files.to_list())
    return [PytestFilesInfo(folders = folders)]

pytest_files = rule(implementation = _files, attrs = {"files": attr.label_keyed_string_dict(allow_files = True)})

def _ignored(ctx, root):
    file = root.get_child(".bazelignore")
    ctx.watch(file)
    lines = ctx.read(file, watch = "no").splitlines() if file.exists else []
    return {line.strip().removeprefix("./").removesuffix("/"): None for line in lines}

def _repository(ctx):
    root = ctx.workspace_root.realpath
    ignored, level, files = _ignored(ctx, root), {"": root}, {}
    for _ in range(_DEEPEST):
        deeper = {}
        for folder, path in level.items():
            children = {child.basename: child for child in path.readdir(watch = "yes")}
            if folder and any([name in children for name in _FOREIGN]):
                continue
            for name, child in children.items():
                inside = folder + "/" + name if folder else name
                if name in PYTEST_FILES and child.exists and not child.is_dir:
                    link = "%d/%s" % (len(files), name)
                    files[link] = folder
                    ctx.symlink(child, link)
                elif not name.startswith(".") and name not in ("__pycache__", "node_modules") and inside not in ignored and child.is_dir and child.realpath == child:
                    deeper[inside] = child
        if not deeper:
            break
        level = deeper
    load_line = 'load("%s", "pytest_files")\n' % Label(":pytest_files.bzl")
    ctx.file("BUILD.bazel", load_line + 'pytest_files(name = "files", files = %r, visibility = ["//visibility:public"])\n' % files, executable = False, legacy_utf8 = False)

# It is local for the reasons that `source_tree_repository` is.
pytest_files_repository = repository_rule(implementation = _repository, local = True)
