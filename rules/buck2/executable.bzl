"""Python programs that run in a real site-packages."""

load("@prelude//:paths.bzl", "paths")
load("@prelude//python:python.bzl", "PythonLibraryInfo")
load(":environment.bzl", "ENVIRONMENT_ATTRS", "python_program")
load(":hub.bzl", "transition_to")

_PROGRAM_ATTRS = ENVIRONMENT_ATTRS | {
    "deps": attrs.list(attrs.dep(providers = [PythonLibraryInfo]), default = [], doc = "Packages, and `python_library` targets."),
    "imports": attrs.list(attrs.string(), default = [], doc = "Folders to import from, relative to this package."),
    "labels": attrs.list(attrs.string(), default = []),
    "main": attrs.option(attrs.source(), default = None, doc = "The file to run. The default is NAME.py, or the only source."),
    "main_module": attrs.option(attrs.string(), default = None, doc = "A module to run, as with `python -m`."),
    "resources": attrs.list(attrs.source(allow_directory = True), default = [], doc = "Files that lie beside the sources."),
    "script": attrs.option(attrs.string(), default = None, doc = "A script of one of the packages to run."),
    "srcs": attrs.list(attrs.source(), default = [], doc = "Python files."),
}

def _path(ctx: AnalysisContext, file: Artifact) -> str:
    return paths.join(ctx.label.package, file.short_path)

def _entry(ctx: AnalysisContext) -> str:
    """What to run, as the engine is told."""
    if len([given for given in (ctx.attrs.main, ctx.attrs.main_module, ctx.attrs.script) if given]) > 1:
        fail("set only one of `main`, `main_module` and `script`")
    elif ctx.attrs.script:
        return "script:" + ctx.attrs.script
    elif ctx.attrs.main_module:
        return "module:" + ctx.attrs.main_module
    named = [file for file in ctx.attrs.srcs if file.basename == ctx.label.name + ".py"]
    candidates = [ctx.attrs.main] if ctx.attrs.main else named or ctx.attrs.srcs
    if len(candidates) != 1:
        fail("`srcs` has no %s.py, so set `main`, `main_module` or `script`" % ctx.label.name)
    return "file:_main/" + _path(ctx, candidates[0])

def _binary(ctx: AnalysisContext) -> list[Provider]:
    own = ctx.attrs.srcs + ctx.attrs.resources + ([ctx.attrs.main] if ctx.attrs.main else [])
    return python_program(
        ctx,
        ctx.label.name,
        [dep[PythonLibraryInfo] for dep in ctx.attrs.deps],
        _entry(ctx),
        imports = [paths.join(ctx.label.package, folder) for folder in ctx.attrs.imports],
        own = {_path(ctx, file): file for file in own},
    )

def _test(ctx: AnalysisContext) -> list[Provider]:
    files, program = _binary(ctx)
    command = cmd_args(program.args, ctx.attrs.args)
    return [files, RunInfo(args = command), ExternalRunnerTestInfo(
        command = [command],
        env = ctx.attrs.env,
        labels = ctx.attrs.labels,
        run_from_project_root = True,
        type = "custom",
        use_project_relative_paths = True,
    )]

_py_binary = rule(impl = _binary, attrs = _PROGRAM_ATTRS, supports_incoming_transition = True)

_py_test = rule(
    impl = _test,
    attrs = _PROGRAM_ATTRS | {
        "args": attrs.list(attrs.arg(), default = []),
        "env": attrs.dict(attrs.string(), attrs.arg(), default = {}, doc = "Variables for `buck2 test`."),
    },
    supports_incoming_transition = True,
)

def py_binary(name: str, python_version: str | None = None, choose: list[str] | None = None, **kwargs) -> None:
    """A Python program that runs in a real virtual environment."""
    _py_binary(name = name, **(transition_to(name, python_version, choose) | kwargs))

def py_test(name: str, python_version: str | None = None, choose: list[str] | None = None, **kwargs) -> None:
    """A Python test that runs in a real virtual environment. It passes if it exits with 0."""
    _py_test(name = name, **(transition_to(name, python_version, choose) | kwargs))
