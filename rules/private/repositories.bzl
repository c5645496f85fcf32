"""The repositories behind a hub. `Repository` in engine/generate/src/bazel describes each."""

load(":fetch.bzl", "fetch", "host_platform", "reproducible")
load(":hub_repository.bzl", "engine")
load(":source_repositories.bzl", "folder_repository", "git_repository")
load(":walk.bzl", "walk")

_SOURCES = """\
load("@rules_pinwheel//rules:generated.bzl", "pinwheel_sources")

pinwheel_sources(
    name = "sources",
    srcs = glob(["src/**"]),
    visibility = ["//visibility:public"],
)
"""

def _export(ctx):
    ctx.file("BUILD.bazel", "exports_files([%r])\n" % ctx.attr.file, executable = False)

def _download(ctx):
    fetch(ctx, ctx.attr.urls, ctx.attr.checksum, ctx.attr.file)
    _export(ctx)
    return reproducible(ctx)

_download_repository = repository_rule(
    implementation = _download,
    attrs = {"file": attr.string(), "checksum": attr.string(), "urls": attr.string_list()},
)

def _local(ctx, path):
    return ctx.path("%s/%s" % (ctx.path(ctx.attr.anchor).dirname, path))

def _local_file(ctx):
    ctx.symlink(_local(ctx, ctx.attr.path), ctx.attr.file)
    _export(ctx)

_local_file_repository = repository_rule(
    implementation = _local_file,
    attrs = {"anchor": attr.label(), "file": attr.string(), "path": attr.string()},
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
)

def _wheel_to_list(ctx):
    place = ctx.attr.wheels.get(host_platform(ctx), ctx.attr.wheels["any"])
    if not place.startswith("@"):
        remote = json.decode(place)
        fetch(ctx, remote["urls"], remote["checksum"], remote["file"])
        return ctx.path(remote["file"])
    repository, _, file = place[1:].partition("//:")

    # The repositories of one extension differ only in the end of their canonical names.
    wheel = ctx.path(Label("@@%s%s//:%s" % (ctx.name[:-len(ctx.attr.own_name)], repository, file)))
    ctx.watch(wheel)
    return wheel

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
        elif kind == "scripts":
            _scripts_repository(name = name, own_name = name, **attributes)
        else:
            {"folder": folder_repository, "local_file": _local_file_repository, "sources": _sources_repository}[kind](name = name, anchor = anchor, **attributes)
