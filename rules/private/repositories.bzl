"""The repositories behind a hub. `Repository` in engine/generate/src/bazel describes each."""

load(":fetch.bzl", "fetch", "fetch_private", "host_platform", "reproducible")
load(":hub_repository.bzl", "engine", "unwatched_engine")
load(":source_repositories.bzl", "folder_repository", "git_repository", "source_tree_repository")
load(":walk.bzl", "walk")

_SOURCES = """\
load("@rules_pinwheel//rules:generated.bzl", "pinwheel_sources")

pinwheel_sources(
    name = "sources",
    srcs = glob(["src/**"]),
    visibility = ["//visibility:public"],
)
"""

# Without a listing, the install reports what is wrong, or a program copies the wheel.
_NO_LISTING = 'filegroup(name = "listing", visibility = ["//visibility:public"])\n'

def _listing(ctx, program, wheel, options = []):
    """The text of a build file with the target `listing`."""
    if ctx.execute([program, "action", "list", wheel, "listing"] + options).return_code:
        return _NO_LISTING
    text = ctx.read("listing", watch = "no")
    ctx.delete("listing")
    return text

def _export(ctx, program):
    listing = _listing(ctx, program, ctx.attr.file) if program else ""
    ctx.file("BUILD.bazel", listing + "exports_files([%r])\n" % ctx.attr.file, executable = False, legacy_utf8 = False)

def _download(ctx):
    program = ctx.attr.listed and unwatched_engine(ctx)
    if ctx.attr.api_url:
        fetch_private(ctx, ctx.attr.urls, ctx.attr.api_url, ctx.attr.checksum, ctx.attr.file)
    else:
        fetch(ctx, ctx.attr.urls, ctx.attr.checksum, ctx.attr.file)
    _export(ctx, program)
    return reproducible(ctx)

_download_repository = repository_rule(
    implementation = _download,
    attrs = {
        "api_url": attr.string(),
        "checksum": attr.string(),
        "file": attr.string(),
        "listed": attr.bool(),
        "urls": attr.string_list(),
    },
)

def _local(ctx, path):
    return ctx.path("%s/%s" % (ctx.path(ctx.attr.anchor).dirname, path))

def _local_file(ctx):
    program, path = ctx.attr.listed and unwatched_engine(ctx), _local(ctx, ctx.attr.path)
    if program:
        ctx.watch(path)
    ctx.symlink(path, ctx.attr.file)
    _export(ctx, program)

_local_file_repository = repository_rule(
    implementation = _local_file,
    attrs = {"anchor": attr.label(), "file": attr.string(), "listed": attr.bool(), "path": attr.string()},
    # It holds a link into this checkout, so `bazel vendor` must leave it out.
    configure = True,
)

def _sibling_file(ctx, label):
    """The path of `@REPOSITORY//:FILE`, in another repository of this extension."""
    repository, _, file = label[1:].partition("//:")

    # The repositories of one extension differ only in the end of their canonical names.
    path = ctx.path(Label("@@%s%s//:%s" % (ctx.name[:-len(ctx.attr.own_name)], repository, file)))
    ctx.watch(path)
    return path

def _changed_listing(ctx):
    """A patch that an action makes is no file yet, so the engine fails and there is no listing."""
    program, wheel = unwatched_engine(ctx), _sibling_file(ctx, ctx.attr.wheel)
    patches = [ctx.path(Label(patch)) for patch in ctx.attr.patches]
    for patch in patches:
        ctx.watch(patch)
    changes = {"exclude": ctx.attr.exclude, "patch_strip": ctx.attr.patch_strip, "patches": [str(patch) for patch in patches]}
    ctx.file("changes.json", json.encode(changes), executable = False, legacy_utf8 = False)
    ctx.file("BUILD.bazel", _listing(ctx, program, wheel, ["--changes=changes.json"]), executable = False, legacy_utf8 = False)
    ctx.delete("changes.json")

_listing_repository = repository_rule(
    implementation = _changed_listing,
    attrs = {
        "exclude": attr.string_list(),
        "own_name": attr.string(),
        "patch_strip": attr.int(),
        "patches": attr.string_list(),
        "wheel": attr.string(),
    },
)

def _is_source(name):
    # A build file would start another package, and a label cannot hold these characters.
    return name.rpartition("/")[2] not in ("BUILD", "BUILD.bazel") and ":" not in name and "\\" not in name and ".egg-info/" not in name

def _sources(ctx):
    """Links each file, so an edit shows at once; only a file's coming or going reruns this."""
    for place, path in ctx.attr.paths.items():
        for name, file in walk(_local(ctx, path), place).items():
            if _is_source(name):
                ctx.symlink(file, "src/" + name)
    for name, content in ctx.attr.info.items():
        ctx.file("src/" + name, content, executable = False, legacy_utf8 = False)
    ctx.file("BUILD.bazel", _SOURCES, executable = False)

_sources_repository = repository_rule(
    implementation = _sources,
    attrs = {"anchor": attr.label(), "info": attr.string_dict(), "paths": attr.string_dict()},
    # For the same reasons as `source_tree_repository`.
    local = True,
)

def _wheel_to_list(ctx):
    place = ctx.attr.wheels.get(host_platform(ctx), ctx.attr.wheels["any"])
    if not place.startswith("@"):
        remote = json.decode(place)
        fetch(ctx, remote["urls"], remote["checksum"], remote["file"])
        return ctx.path(remote["file"])
    return _sibling_file(ctx, place)

def _scripts(ctx):
    result = ctx.execute([engine(ctx), "action", "scripts", _wheel_to_list(ctx)])
    ctx.delete("file")
    if result.return_code:
        fail(result.stderr)
    ctx.file("scripts.bzl", "SCRIPTS = %r\n" % result.stdout.splitlines(), executable = False)
    ctx.file("BUILD.bazel", "", executable = False)

_scripts_repository = repository_rule(
    implementation = _scripts,
    attrs = {"own_name": attr.string(), "wheels": attr.string_dict()},
)

_WITH_SIBLINGS = {"listing": _listing_repository, "scripts": _scripts_repository}

_LOCAL = {
    "folder": folder_repository,
    "local_file": _local_file_repository,
    "source_tree": source_tree_repository,
    "sources": _sources_repository,
}

def declare_repositories(repositories, anchor):
    """Declares the repositories that the engine listed.

    Args:
        repositories: Their attributes by name, with the kind under `rule`.
        anchor: The label of a file in the folder that local paths start at.
    """
    for name, attributes in repositories.items():
        kind = attributes.pop("rule")
        if kind == "download":
            _download_repository(name = name, **attributes)
        elif kind == "git":
            git_repository(name = name, **attributes)
        elif kind in _WITH_SIBLINGS:
            _WITH_SIBLINGS[kind](name = name, own_name = name, **attributes)
        else:
            _LOCAL[kind](name = name, anchor = anchor, **attributes)
