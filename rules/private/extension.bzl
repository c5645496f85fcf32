"""The module extension. For a hub named HUB it makes these repositories, each only when needed:

    @HUB                        the targets that users name; the engine writes its files
    @HUB_NAME_CHECKSUM          one download, unless actions do those; a wheel's has its listing
    @HUB_NAME_MARK              one file of the user's repository, a git commit, or links to a project's files
    @HUB_NAME_MARK_listing      the listing of a wheel that an override changes
    @HUB_NAME_sources_MARK      links to the packages of a project whose build is not locked
    @HUB_NAME_scripts           the names of a wheel's scripts

It also makes @pinwheel_helpers, which says where the rules find `coverage` and `debugpy`.
"""

load(":helpers.bzl", "HELPERS", "helpers_repository")
load(":hub_repository.bzl", "ask_engine", "checked_in_hub", "hub_repository")
load(":repositories.bzl", "declare_repositories")

_DOWNLOAD = {"download": attr.string(doc = "Who downloads: Bazel, in a `repository` for each file, or an `action`.", default = "repository", values = ["action", "repository"])}

_tools = tag_class(
    doc = "Makes a hub of pinned tools. Hubs of one name are merged, and the root module's tools win.",
    attrs = _DOWNLOAD | {
        "manifest": attr.label(doc = "`pinwheel.toml` or `pinwheel.star`, with `pinwheel.lock` beside it.", mandatory = True),
        "name": attr.string(doc = "The hub's name.", default = "tools"),
    },
)

_python = tag_class(
    doc = "Makes a hub of the packages in a `uv.lock`. What is not set comes from `[python]` in `pinwheel.toml`.",
    attrs = _DOWNLOAD | {
        "choices": attr.string_list(doc = "Combinations of conflicting extras to plan, if there are too many to plan all."),
        "glibc": attr.string(doc = "The oldest glibc to support. The default is 2.28."),
        "macos": attr.string(doc = "The oldest macOS to support. The default is 13.0."),
        "musl": attr.string(doc = "The oldest musl to support. The default is 1.2."),
        "name": attr.string(doc = "The hub's name.", default = "pypi"),
        "platforms": attr.string_list(doc = "The platforms to plan for. The default is all."),
        "project": attr.label(doc = "The `pyproject.toml` of a workspace, or of one of its members.", mandatory = True),
        "python_versions": attr.string_list(doc = "Such as `3.12`, `3.12.4` or `3.13t`. The default is rules_python's default version if that is among them, else the first."),
        "stale": attr.string(doc = "What a build does when the lock is out of date.", values = ["", "error", "warn"]),
    },
)

_override = tag_class(
    doc = "Changes one Python package. The root module may change any hub; another, only its own.",
    attrs = {
        "build_deps": attr.label_list(doc = "For its source build: `cc_library` targets to compile and link with, and files for `build_env`."),
        "build_env": attr.string_dict(doc = "Variables for its source build. `$(location LABEL)` and `$(folder LABEL)` give absolute paths."),
        "build_paths": attr.string_list(doc = "For a project in the repository: further files and folders that its build needs, from its own folder."),
        "build_tools": attr.label_list(doc = "Programs for the PATH of its source build."),
        "deps": attr.label_list(doc = "Further libraries that it needs."),
        "exclude": attr.string_list(doc = "Patterns of files to leave out, by their paths in the wheel."),
        "hub": attr.string(doc = "The hub's name.", default = "pypi"),
        "package": attr.string(doc = "The package's name.", mandatory = True),
        "patch_strip": attr.int(doc = "How many leading folders to drop from the patches' paths.", default = 1),
        "patches": attr.label_list(doc = "Unified diffs, with paths that start in site-packages, or in the top folder of a source that is built."),
        "requires": attr.string_list(doc = "Further packages of the hub that it needs."),
        "target": attr.label(doc = "A library to use in place of its files. It keeps its locked dependencies and its metadata."),
    },
)

_generated = tag_class(
    doc = "Makes hubs from the files of `pinwheel generate bazel`, without running the engine.",
    attrs = {"index": attr.label(doc = "Their `hubs.json`.", mandatory = True)},
)

def _canonical(label):
    return "@@%s//%s:%s" % (label.repo_name, label.package, label.name)

def _python_settings(tag):
    settings = {name: getattr(tag, name) for name in ("choices", "glibc", "macos", "musl", "platforms", "stale") if getattr(tag, name)}
    return settings | {"overrides": {}, "versions": tag.python_versions}

def _claim(hubs, name, module):
    if name in hubs:
        fail("the modules %s and %s both make a hub named `%s`\nhint: rename one; `use_repo(pinwheel, %s = \"other_name\")` keeps its labels" % (hubs[name].module.name, module.name, name, name))

def _collect(modules):
    """The hubs to make, by name. The root module comes first in `modules`."""
    hubs = {}
    for module in modules:
        for tag in module.tags.tools:
            if tag.name not in hubs or hubs[tag.name].request["python"]:
                _claim(hubs, tag.name, module)
                hubs[tag.name] = struct(module = module, inputs = [], request = {"download": tag.download, "name": tag.name, "python": None})
            hubs[tag.name].inputs.append(tag.manifest)
        for tag in module.tags.python:
            _claim(hubs, tag.name, module)
            hubs[tag.name] = struct(module = module, inputs = [tag.project], request = {"download": tag.download, "name": tag.name, "python": _python_settings(tag)})

    # In reverse, so that the root module has the last word.
    for module in reversed(modules):
        for tag in module.tags.override:
            hub = hubs.get(tag.hub)
            if not hub or not hub.request["python"] or not (module.is_root or module.name == hub.module.name):
                fail("the override of `%s` names the hub `%s`, which is not a Python hub that %s may change" % (tag.package, tag.hub, module.name))
            hub.request["python"]["overrides"][tag.package] = {
                "build-deps": [_canonical(label) for label in tag.build_deps],
                "build-env": tag.build_env,
                "build-paths": tag.build_paths,
                "build-tools": [_canonical(label) for label in tag.build_tools],
                "deps": [_canonical(label) for label in tag.deps],
                "exclude": tag.exclude,
                "patch-strip": tag.patch_strip,
                "patches": [_canonical(label) for label in tag.patches],
                "requires": tag.requires,
                "target": _canonical(tag.target) if tag.target else None,
            }
    return hubs

def _watch(ctx, paths, roots):
    for name in paths:
        # An extension may not watch what lies outside every repository.
        if any([name == root or name.startswith(root + "/") for root in roots]):
            path = ctx.path(name)
            ctx.watch(path)
            if path.is_dir:
                path.readdir(watch = "yes")

def _direct_deps(ctx):
    """The repositories for the root module's `use_repo` calls, which `bazel mod tidy` writes."""
    usual, for_development = {}, {}
    for module in [module for module in ctx.modules if module.is_root]:
        named = [(tag, [tag.name]) for tag in module.tags.tools + module.tags.python]
        named += [(tag, json.decode(ctx.read(tag.index))["hubs"].keys()) for tag in module.tags.generated]
        for tag, names in named:
            (for_development if ctx.is_dev_dependency(tag) else usual).update({name: None for name in names})
        if module.name == "rules_pinwheel":
            usual["pinwheel_helpers"] = None
    return {"root_module_direct_deps": usual.keys(), "root_module_direct_dev_deps": [name for name in for_development if name not in usual]}

def _pinwheel(ctx):
    hubs = _collect(ctx.modules)
    answers = {}
    for name, hub in hubs.items():
        answer, roots = ask_engine(ctx, hub.request, hub.inputs)
        answers[name] = json.decode(answer)
        _watch(ctx, answers[name]["consulted"], roots)
        for warning in answers[name]["warnings"]:
            print("warning: " + warning)  # buildifier: disable=print

    # A dependency's lock must not choose the versions that the user's tests run under.
    own_packages = {name: answer["scripts"] for name, answer in answers.items() if hubs[name].module.is_root}

    known_choices = sorted({choice: None for answer in answers.values() for choice in answer["choices"]})
    for name, answer in answers.items():
        declare_repositories(answer["repositories"], hubs[name].inputs[0])
        hub_repository(
            name = name,
            digest = answer["digest"],
            inputs = hubs[name].inputs,
            request = json.encode(hubs[name].request | {"known_choices": known_choices}),
            scripts = answer["scripts"],
        )

    for module in ctx.modules:
        for tag in module.tags.generated:
            for name, hub in json.decode(ctx.read(tag.index, watch = "yes"))["hubs"].items():
                _claim(hubs, name, module)
                hubs[name] = struct(module = module)
                declare_repositories(hub["repositories"], tag.index)
                checked_in_hub(name = name, files = hub["files"], index = tag.index, scripts = hub["scripts"])
                if module.is_root:
                    own_packages[name] = hub["scripts"]

    helpers_repository(name = "pinwheel_helpers", hubs = {helper: [name for name, packages in own_packages.items() if helper in packages] for helper in HELPERS})

    # All of this follows from files in the repository, so none of it goes into MODULE.bazel.lock.
    return ctx.extension_metadata(reproducible = True, **_direct_deps(ctx))

pinwheel = module_extension(
    implementation = _pinwheel,
    tag_classes = {"generated": _generated, "override": _override, "python": _python, "tools": _tools},
)
