"""Pinned interpreters, and their toolchains."""

load("@prelude//python:toolchain.bzl", "PythonPlatformInfo", "PythonToolchainInfo")
load("@prelude//python_bootstrap:python_bootstrap.bzl", "PythonBootstrapToolchainInfo")
load(":download.bzl", "download", "download_attr")
load(":engine.bzl", "ENGINE_ATTRS", "declare", "run_engine")
load(":launcher.bzl", "failing_program")

InterpreterInfo = provider(
    doc = "A pinned interpreter: its folder, and its program's path there. On a platform that has none, why.",
    fields = ["home", "problem", "program"],
)

def _interpreter(ctx: AnalysisContext) -> list[Provider]:
    archive = ctx.attrs.archive
    if not archive:
        problem = "\n".join(ctx.attrs.problem)
        return [DefaultInfo(), InterpreterInfo(problem = problem), failing_program(ctx, "python", problem)]
    home = declare(ctx, "home", is_folder = True)
    run_engine(ctx, "interpreter", [download(ctx, archive), home.as_output(), "--key=" + archive["key"]])
    return [
        # Without a default output, `buck2 build //...` fetches no version that nothing uses.
        DefaultInfo(sub_targets = {"home": [DefaultInfo(default_output = home)]}),
        InterpreterInfo(home = home, program = archive["program"]),
        RunInfo(args = cmd_args(home.project(archive["program"]), hidden = home)),
    ]

pinwheel_interpreter = rule(
    doc = "One version of Python. `buck2 run` starts it.",
    impl = _interpreter,
    attrs = ENGINE_ATTRS | {
        "archive": download_attr(),
        "problem": attrs.list(attrs.string(), doc = "The lines of the error, where there is no archive."),
    },
)

def _toolchain(ctx: AnalysisContext) -> list[Provider]:
    return [
        DefaultInfo(),
        ctx.attrs.interpreter[InterpreterInfo],
        PythonPlatformInfo(name = "x86_64"),
        PythonToolchainInfo(
            binary_linker_flags = [],
            compile = ctx.attrs._compile[DefaultInfo].default_outputs[0],
            host_interpreter = ctx.attrs.host_interpreter[RunInfo],
            interpreter = ctx.attrs.interpreter[RunInfo],
            linker_flags = [],
            native_link_strategy = "separate",
            package_style = "inplace",
        ),
    ]

_toolchain_rule = rule(
    impl = _toolchain,
    attrs = {
        "host_interpreter": attrs.exec_dep(providers = [RunInfo]),
        "interpreter": attrs.dep(providers = [InterpreterInfo]),
        "_compile": attrs.default_only(attrs.exec_dep(default = "prelude//python/tools:compile.py")),
    },
    is_toolchain_rule = True,
)

_bootstrap_toolchain_rule = rule(
    impl = lambda ctx: [DefaultInfo(), PythonBootstrapToolchainInfo(interpreter = ctx.attrs.interpreter[RunInfo].args)],
    attrs = {"interpreter": attrs.dep(providers = [RunInfo])},
    is_toolchain_rule = True,
)

def pinwheel_python_toolchains(name: str, interpreter: str | Select) -> None:
    """Defines the toolchains `NAME` and `NAME_bootstrap`, for the prelude's rules and Pinwheel's."""
    _toolchain_rule(name = name, host_interpreter = interpreter, interpreter = interpreter, visibility = ["PUBLIC"])
    _bootstrap_toolchain_rule(name = name + "_bootstrap", interpreter = interpreter, visibility = ["PUBLIC"])
