"""Python programs that run in a real site-packages."""

load("@prelude//:paths.bzl", "paths")
load("@prelude//:prelude.bzl", "native")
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

def _program(ctx: AnalysisContext, entry: str, options: list[str] = []) -> list[Provider]:
    own = ctx.attrs.srcs + ctx.attrs.resources + ([ctx.attrs.main] if ctx.attrs.main else [])
    return python_program(
        ctx,
        ctx.label.name,
        [dep[PythonLibraryInfo] for dep in ctx.attrs.deps],
        entry,
        imports = [paths.join(ctx.label.package, folder) for folder in ctx.attrs.imports],
        own = {_path(ctx, file): file for file in own},
        options = options,
    )

def _binary(ctx: AnalysisContext) -> list[Provider]:
    return _program(ctx, _entry(ctx))

def _pytest(ctx: AnalysisContext) -> list[Provider]:
    if ctx.attrs.main or ctx.attrs.main_module or ctx.attrs.script:
        fail("pytest is what a `pytest_test` runs, so it takes no `main`, `main_module` or `script`")
    tests = [file for file in ctx.attrs.srcs if file.basename != "conftest.py"]
    if not tests:
        fail("`srcs` has no file of tests")
    label = "//%s:pytest" % ctx.attrs.hub.label.package.rpartition("/")[0]
    return _as_test(ctx, _program(ctx, "pytest:" + label, ["--test-file=_main/" + _path(ctx, file) for file in tests]))

def _as_test(ctx: AnalysisContext, providers: list[Provider]) -> list[Provider]:
    files, program, _ = providers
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

_TEST_ATTRS = _PROGRAM_ATTRS | {
    "args": attrs.list(attrs.arg(), default = []),
    "env": attrs.dict(attrs.string(), attrs.arg(), default = {}, doc = "Variables for `buck2 test`."),
}

_py_test = rule(impl = lambda ctx: _as_test(ctx, _binary(ctx)), attrs = _TEST_ATTRS, supports_incoming_transition = True)

_pytest_test = rule(impl = _pytest, attrs = _TEST_ATTRS, supports_incoming_transition = True)

_PYTEST_FILES = [".pytest.ini", ".pytest.toml", "conftest.py", "pyproject.toml", "pytest.ini", "pytest.toml", "setup.cfg", "tox.ini"]

def py_binary(name: str, python_version: str | None = None, choose: list[str] | None = None, **kwargs) -> None:
    """A Python program that runs in a real virtual environment."""
    _py_binary(name = name, **(transition_to(name, python_version, choose) | kwargs))

def py_test(name: str, python_version: str | None = None, choose: list[str] | None = None, **kwargs) -> None:
    """A Python test that runs in a real virtual environment. It passes if it exits with 0."""
    _py_test(name = name, **(transition_to(name, python_version, choose) | kwargs))

def pytest_test(name: str, python_version: str | None = None, choose: list[str] | None = None, resources: typing.Any = [], **kwargs) -> None:
    """Runs pytest on `srcs`, with the package's own `conftest.py` and settings files."""
    settings = native.glob(["**/" + file for file in _PYTEST_FILES])
    _pytest_test(name = name, resources = resources + settings, **(transition_to(name, python_version, choose) | kwargs))
