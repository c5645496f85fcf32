"""Pinned tools."""

load("@prelude//python:python.bzl", "PythonLibraryInfo")
load(":download.bzl", "download", "download_attr")
load(":engine.bzl", "ENGINE_ATTRS", "declare", "run_engine")
load(":environment.bzl", "ENVIRONMENT_ATTRS", "python_program")
load(":launcher.bzl", "declare_launcher", "failing_program")

def _extract(ctx: AnalysisContext) -> Artifact:
    tree = declare(ctx, "tree", is_folder = True)
    run_engine(ctx, "extract", [
        download(ctx, ctx.attrs.archive),
        tree.as_output(),
        "--format=" + ctx.attrs.archive["format"],
        "--strip=" + ctx.attrs.archive.get("strip", ""),
        ["--executable=" + path for path in ctx.attrs.executables.values()],
        ["--windows"] if ctx.attrs._windows else [],
    ])
    return tree

def _launched(
        ctx: AnalysisContext,
        name: str,
        files: dict[str, Artifact],
        folder: str,
        executable: str,
        declared: list[str]) -> RunInfo:
    script, runfiles, arguments = declare_launcher(ctx, name, files)
    options = ["--tree=" + folder, "--executable=" + executable]
    options += ["--declared=" + path for path in declared]
    options += ["--variable=%s=%s" % pair for pair in ctx.attrs.variables.items()]
    run_engine(ctx, "tool-launcher", arguments + options, identifier = name)
    return RunInfo(args = cmd_args(script, hidden = [runfiles, files.values()]))

def _program(ctx: AnalysisContext, tree: Artifact | None, command: str) -> RunInfo:
    name, executables = "bin/" + command, ctx.attrs.executables
    if not tree:
        return failing_program(ctx, name, "\n".join(ctx.attrs.problem))
    executable = executables.get(command) or (executables.values()[0] if command == ctx.label.name else None)
    if not executable:
        return failing_program(ctx, name, "on this platform the tool has no `%s`, only %s" % (command, ", ".join(executables.keys())))
    if not ctx.attrs.variables and len(executables) == 1:
        return RunInfo(args = cmd_args(tree.project(executable), hidden = tree))
    return _launched(ctx, name, {"tree": tree}, "tree", executable, list(executables.values()))

def _tool(ctx: AnalysisContext) -> list[Provider]:
    tree = _extract(ctx) if ctx.attrs.archive else None
    programs = {command: _program(ctx, tree, command) for command in [ctx.label.name] + ctx.attrs.commands}
    others = {command: [DefaultInfo(default_output = tree), program] for command, program in programs.items()}
    return [DefaultInfo(default_output = tree, sub_targets = others), programs[ctx.label.name]]

pinwheel_tool = rule(
    doc = "Runs the executable of its name, with the whole archive around it. The others are sub-targets.",
    impl = _tool,
    attrs = ENGINE_ATTRS | {
        "archive": download_attr(),
        "commands": attrs.list(attrs.string(), default = [], doc = "The other executables, of every platform."),
        "executables": attrs.dict(attrs.string(), attrs.string(), default = {}, doc = "The path of each command. The first is the default."),
        "problem": attrs.list(attrs.string(), default = [], doc = "The lines of the error, where there is no archive."),
        "variables": attrs.dict(attrs.string(), attrs.string(), default = {}),
    },
)

def _script(ctx: AnalysisContext, command: str, script: str) -> list[Provider]:
    name = "bin/" + command + (".program" if ctx.attrs.variables else "")
    files, program, _ = python_program(ctx, name, [ctx.attrs.packages[PythonLibraryInfo]], "script:" + script)
    if not ctx.attrs.variables:
        return [files, program]

    # The program finds its own run-time files, so it is run where it lies.
    launcher = files.default_outputs[0]
    outer = _launched(ctx, "bin/" + command, {"program": launcher}, "..", launcher.basename, [])
    return [files, RunInfo(args = cmd_args(outer, hidden = program))]

def _python_tool(ctx: AnalysisContext) -> list[Provider]:
    programs = {command: _script(ctx, command, script) for command, script in ctx.attrs.scripts.items()}
    return [DefaultInfo(sub_targets = programs), programs[ctx.label.name][1]]

pinwheel_python_tool = rule(
    doc = "Runs a script of a tool that is Python code. The others are sub-targets.",
    impl = _python_tool,
    attrs = ENVIRONMENT_ATTRS | {
        "packages": attrs.dep(providers = [PythonLibraryInfo]),
        "scripts": attrs.dict(attrs.string(), attrs.string(), doc = "The script of each command."),
        "variables": attrs.dict(attrs.string(), attrs.string(), default = {}),
    },
)
