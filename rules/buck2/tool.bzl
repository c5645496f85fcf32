"""Pinned tools."""

load(":download.bzl", "download", "download_attr")
load(":engine.bzl", "ENGINE_ATTRS", "declare", "run_engine")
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

def _program(ctx: AnalysisContext, tree: Artifact | None, command: str) -> RunInfo:
    name, executables = "bin/" + command, ctx.attrs.executables
    if not tree:
        return failing_program(ctx, name, "\n".join(ctx.attrs.problem))
    executable = executables.get(command) or (executables.values()[0] if command == ctx.label.name else None)
    if not executable:
        return failing_program(ctx, name, "on this platform the tool has no `%s`, only %s" % (command, ", ".join(executables.keys())))
    if not ctx.attrs.variables:
        return RunInfo(args = cmd_args(tree.project(executable), hidden = tree))
    script, runfiles, arguments = declare_launcher(ctx, name, {"tree": tree})
    variables = ["--variable=%s=%s" % pair for pair in ctx.attrs.variables.items()]
    run_engine(ctx, "tool-launcher", arguments + ["--tree=tree", "--executable=" + executable] + variables, identifier = command)
    return RunInfo(args = cmd_args(script, hidden = [runfiles, tree]))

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
