"""The repository of a hub."""

load(":engine_repository.bzl", "engine_name")

def engine(ctx):
    """The engine's path, for a repository rule or a module extension, which reruns if it changes."""
    checksum = ctx.path(Label("@pinwheel_engine//:checksum"))
    ctx.watch(checksum)
    return checksum.dirname.get_child(engine_name(ctx))

def unwatched_engine(ctx):
    """As `engine`, but a rule reruns only if the protocol changes. An upgrade then fetches no wheel again."""
    return ctx.path(Label("@pinwheel_engine//:BUILD.bazel")).dirname.get_child(engine_name(ctx))

def _describe(ctx, label):
    path = ctx.path(label)
    root = path
    for _ in [part for part in (label.package + "/" + label.name).split("/") if part]:
        root = root.dirname
    return {"path": str(path), "repository": "@@" + label.repo_name, "root": str(root)}

def ask_engine(ctx, request, inputs, out = None):
    """Has the engine describe a hub, or write its files.

    Args:
        ctx: The context of a repository rule or of a module extension.
        request: A dict of the hub's name and settings.
        inputs: The labels of its manifests.
        out: The folder to write to. Without it, the engine describes the hub.

    Returns:
        The engine's output, and the roots of the repositories that hold the inputs.
    """
    described = [_describe(ctx, label) for label in inputs]
    command = [engine(ctx), "--directory", described[0]["root"], "action", "hub", json.encode(request | {"inputs": described})]
    result = ctx.execute(command + ([out] if out else []))
    if result.return_code:
        fail("cannot make @%s:\n%s" % (request["name"], result.stderr))
    return result.stdout, [each["root"] for each in described]

def _link_scripts(ctx):
    """Makes `NAME/bin` a package that labels reach, but `...` does not, since loading it downloads."""
    ctx.file(".bazelignore", "_bin\n", executable = False)
    for name in ctx.attr.scripts:
        ctx.file(name + "/DONT_FOLLOW_SYMLINKS_WHEN_TRAVERSING_THIS_DIRECTORY_VIA_A_RECURSIVE_TARGET_PATTERN", executable = False)
        ctx.symlink("_bin/" + name, name + "/bin")

def _hub_repository(ctx):
    ask_engine(ctx, json.decode(ctx.attr.request), ctx.attr.inputs, ctx.path("."))
    _link_scripts(ctx)

hub_repository = repository_rule(
    implementation = _hub_repository,
    attrs = {
        "digest": attr.string(doc = "Of the hub's files, so that it is made again exactly when they change."),
        "inputs": attr.label_list(),
        "request": attr.string(),
        "scripts": attr.string_list(),
    },
)

def _checked_in_hub(ctx):
    folder = ctx.path(ctx.attr.index).dirname
    for place, stored in ctx.attr.files.items():
        ctx.symlink(folder.get_child(stored), place)
    _link_scripts(ctx)

checked_in_hub = repository_rule(
    implementation = _checked_in_hub,
    # It holds links into this checkout, so `bazel vendor` must leave it out.
    configure = True,
    attrs = {
        "files": attr.string_dict(doc = "For each path in the hub, the checked-in file's path from the index."),
        "index": attr.label(),
        "scripts": attr.string_list(),
    },
)
