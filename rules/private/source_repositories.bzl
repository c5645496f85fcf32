"""Repositories that hold the source of a build."""

load(":fetch.bzl", "reproducible")
load(":hub_repository.bzl", "engine", "unwatched_engine")
load(":walk.bzl", "walk")

# What builds leave in a project's top folder.
_OUTPUTS = ["build", "dist", "target"]

def _run(ctx, command, problem, **options):
    result = ctx.execute(command, **options)
    if result.return_code:
        fail("%s:\n%s" % (problem, result.stderr))
    return result.stdout

def _pack(ctx, folder, names):
    ctx.file("names.json", json.encode(names), executable = False, legacy_utf8 = False)
    _run(ctx, [engine(ctx), "action", "pack", folder, "names.json", "source.tar"], "cannot pack %s" % folder)
    ctx.delete("names.json")
    ctx.file("BUILD.bazel", 'exports_files(["source.tar"])\n', executable = False)

def _git(ctx):
    problem = "cannot get commit %s of %s" % (ctx.attr.commit, ctx.attr.url)
    if not ctx.attr.commit.isalnum():
        fail(problem + ": that is not a commit\nhint: lock again")

    # A hook that runs Bazel leaves variables which would point git at the user's own repository.
    tree = str(ctx.path("checkout"))
    environment = {"GIT_DIR": tree + "/.git", "GIT_INDEX_FILE": tree + "/.git/index", "GIT_TERMINAL_PROMPT": "0", "GIT_WORK_TREE": tree}
    options = {"environment": environment, "working_directory": "checkout"}
    git = ["git", "-c", "core.autocrlf=false"]
    _run(ctx, git + ["init", "--quiet"], problem, **options)
    _run(ctx, git + ["remote", "add", "--", "origin", ctx.attr.url], problem, **options)

    # Not every server gives out a commit by its name.
    if ctx.execute(git + ["fetch", "--quiet", "--depth=1", "--", "origin", ctx.attr.commit], **options).return_code:
        _run(ctx, git + ["fetch", "--quiet", "--tags", "origin"], problem, **options)
    _run(ctx, git + ["checkout", "--quiet", "--detach", ctx.attr.commit], problem, **options)
    _run(ctx, git + ["submodule", "--quiet", "update", "--init", "--recursive"], problem, **options)
    names = _run(ctx, git + ["ls-files", "--recurse-submodules", "-z"], problem, **options)
    _pack(ctx, "checkout", names.split("\0")[:-1])
    ctx.delete("checkout")
    return reproducible(ctx)

git_repository = repository_rule(
    implementation = _git,
    attrs = {"commit": attr.string(), "url": attr.string()},
)

def _folder(ctx):
    root = ctx.path("%s/%s" % (ctx.path(ctx.attr.anchor).dirname, ctx.attr.path))
    files = {}
    for child in root.readdir(watch = "yes"):
        name = child.basename
        if name not in _OUTPUTS + ["__pycache__"] and not name.startswith(".") and not name.startswith("bazel-"):
            files.update(walk(child, name))
    names = [name for name in files if ".egg-info/" not in name]
    for name in names:
        ctx.watch(files[name])
    _pack(ctx, root, names)

folder_repository = repository_rule(
    doc = "One archive of a folder. Only files that were checked in before `source_tree_repository` existed ask for it.",
    implementation = _folder,
    attrs = {"anchor": attr.label(), "path": attr.string()},
    local = True,
)

def _source_tree(ctx):
    """Links each file, so an edit reruns the build but not this."""
    start = ctx.path(ctx.attr.anchor).dirname
    ctx.file("request.json", ctx.attr.request, executable = False, legacy_utf8 = False)
    _run(ctx, [unwatched_engine(ctx), "action", "source-tree", "request.json", start], "cannot list a project's files")
    answer = json.decode(ctx.read("answer.json", watch = "no"))
    real = lambda path: ctx.path(path).realpath if path.startswith("watched/") else ctx.path(path)
    for file in answer["read"]:
        ctx.watch(real(file))
    for folder in answer["listed"]:
        real(folder).readdir(watch = "yes")
    for name, file in answer["links"].items():
        ctx.symlink(file, name)
    for name in ("answer.json", "request.json", "watched"):
        ctx.delete(name)

source_tree_repository = repository_rule(
    implementation = _source_tree,
    attrs = {
        "anchor": attr.label(),
        "request": attr.string(doc = "The JSON of `SourceTreeRequest`, in engine/generate/src/bazel/source_tree.rs."),
    },
    # It holds links into this checkout, so `bazel vendor` must leave it out. And Bazel 7 fails to
    # check any other kind of repository once a folder that it listed has been deleted.
    local = True,
)
