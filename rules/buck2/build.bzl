"""Building a package from source.

The back end is a tool: it runs on the execution platform, among that platform's build
requirements. Its wheel serves any other platform too, unless it has native code.
"""

load("@prelude//python:python.bzl", "PythonLibraryInfo")
load("@prelude//python:toolchain.bzl", "PythonToolchainInfo")
load(":download.bzl", "download", "download_attr")
load(":engine.bzl", "declare", "run_engine")
load(":environment.bzl", "ENVIRONMENT_ATTRS", "python_program")
load(":hub.bzl", "HubInfo", "transition_to")
load(":places.bzl", "RULES")

# Not a RunInfo, which `buck2 build //...` would build for every Python version.
_BuilderInfo = provider(
    doc = "Runs a back end's hooks.",
    fields = {"platform": provider_field(str), "program": provider_field(RunInfo)},
)

BUILD_ATTRS = {
    "anchor": attrs.option(attrs.source(), default = None, doc = "For a workspace member: a file of its top folder."),
    "builder": attrs.option(attrs.exec_dep(providers = [_BuilderInfo]), default = None),
    "recipe": attrs.option(attrs.string(), default = None, doc = "The JSON of the engine's `Recipe`."),
    "sdist": download_attr(),
    "source_checkout": attrs.option(attrs.source(allow_directory = True), default = None),
    "source_file": attrs.option(attrs.source(), default = None),
    "source_folder": attrs.string(default = "", doc = "The project's own folder among the paths of `source_tree`."),
    "source_tree": attrs.dict(attrs.string(), attrs.source(allow_directory = True), default = {}, doc = "A project's files and folders, by path."),
}

def _builder(ctx: AnalysisContext) -> list[Provider]:
    requirements = [ctx.attrs.requirements[PythonLibraryInfo]]
    _, program, _ = python_program(ctx, "builder", requirements, "file:_main/hook/pep517.py", own = {"hook/pep517.py": ctx.attrs._hook})
    return [DefaultInfo(), _BuilderInfo(platform = ctx.attrs.hub[HubInfo].platform, program = program)]

_builder_rule = rule(
    impl = _builder,
    attrs = ENVIRONMENT_ATTRS | {
        "requirements": attrs.dep(providers = [PythonLibraryInfo]),
        "_hook": attrs.default_only(attrs.source(default = RULES + ":pep517.py")),
    },
    supports_incoming_transition = True,
)

def pinwheel_builder(name: str, python_version: str | None = None, **kwargs) -> None:
    """The execution platform knows nothing of the target's Python, so each version has a builder."""
    _builder_rule(name = name, **(transition_to(name, python_version, None) | kwargs))

def _pack(ctx: AnalysisContext, folder: Artifact) -> Artifact:
    names, archive = declare(ctx, "names.json"), declare(ctx, "source.tar")
    python = ctx.attrs._python_toolchain[PythonToolchainInfo].host_interpreter
    ctx.actions.run(cmd_args(python, ctx.attrs._lister, "checkout", names.as_output(), "", folder), category = "pinwheel_names")
    run_engine(ctx, "pack", [folder, names, archive.as_output()])
    return archive

def _source_list(ctx: AnalysisContext) -> cmd_args:
    """The list that `SourceTree::read` takes, in the engine."""
    lines = [cmd_args(path, ":", file, delimiter = "") for path, file in ctx.attrs.source_tree.items()]
    listed = ctx.actions.write("sources.list", [ctx.attrs.source_folder] + lines, has_content_based_path = False)
    return cmd_args(listed, hidden = ctx.attrs.source_tree.values())

def build_wheel(ctx: AnalysisContext, arguments: list) -> (Artifact, list):
    """Builds the wheel of a `pinwheel_package`.

    Args:
        ctx: Its context.
        arguments: Those that check and patch the source.

    Returns:
        The wheel, and the arguments that its install needs.
    """
    options = []
    if ctx.attrs.source_tree:
        source, arguments = _source_list(ctx), arguments + ["--tree"]
        options = ["--sources", source] if ctx.attrs.anchor else []
    elif ctx.attrs.source_checkout:
        source = _pack(ctx, ctx.attrs.source_checkout)
    else:
        source = ctx.attrs.source_file or download(ctx, ctx.attrs.sdist)
    wheel, builder, platform = declare(ctx, "built.whl"), ctx.attrs.builder[_BuilderInfo], ctx.attrs.hub[HubInfo].platform
    run_engine(ctx, "build", [source, wheel.as_output(), "--recipe=" + ctx.attrs.recipe, "--builder", builder.program, arguments])
    return wheel, options + ([] if builder.platform == platform else ["--foreign=%s,%s" % (builder.platform, platform)])
