"""Pinned tools."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":paths.bzl", "WINDOWS_ATTR", "declare_script", "is_windows", "launcher_arguments", "runfiles_path", "sh_quote")

_ArchiveInfo = provider("An extracted archive.", fields = ["executables", "first", "tree"])
_ToolInfo = provider("One executable of an archive.", fields = ["executable", "tree", "variables"])

def _archive(ctx):
    tree = ctx.actions.declare_directory(ctx.label.name)
    arguments = ctx.actions.args().add_all([ctx.file.src, tree], expand_directories = False)
    arguments.add(ctx.attr.format, format = "--format=%s")
    arguments.add_all(["--windows"] if ctx.attr.windows else [])
    run_engine(
        ctx,
        "extract",
        [arguments],
        texts = ["--strip=" + ctx.attr.strip] + ["--executable=" + path for path in ctx.attr.executables.values()],
        inputs = [ctx.file.src],
        outputs = [tree],
        mnemonic = "PinwheelExtract",
        progress_message = "Extracting " + ctx.file.src.basename,
    )
    return [DefaultInfo(files = depset([tree])), _ArchiveInfo(executables = ctx.attr.executables, first = ctx.attr.first, tree = tree)]

pinwheel_archive = rule(
    doc = "Extracts one platform's download.",
    implementation = _archive,
    attrs = {
        "executables": attr.string_dict(doc = "The path of each command."),
        "first": attr.string(doc = "The command that the tool's name stands for, unless one has that name."),
        "format": attr.string(),
        "src": attr.label(allow_single_file = True, mandatory = True),
        "strip": attr.string(),
        "windows": attr.bool(),
    },
    toolchains = [ENGINE],
)

def _launcher(ctx, name, tool):
    script = declare_script(ctx, name)
    arguments = launcher_arguments(ctx, script)
    arguments.add(runfiles_path(tool.tree), format = "--tree=%s")
    texts = ["--executable=" + tool.executable] + ["--variable=%s=%s" % pair for pair in tool.variables.items()]
    run_engine(ctx, "tool-launcher", [arguments], texts, outputs = [script], mnemonic = "PinwheelLauncher")
    return script

def _tool(ctx):
    archive, name = ctx.attr.archive[_ArchiveInfo], ctx.label.name
    executable = archive.executables.get(name) or (archive.executables[archive.first] if ctx.attr.is_default else None)
    if not executable:
        fail("on this platform the tool has no `%s`, only %s" % (name, ", ".join(archive.executables.keys())))
    tool = _ToolInfo(executable = executable, tree = archive.tree, variables = ctx.attr.variables)
    return [DefaultInfo(executable = _launcher(ctx, name, tool), runfiles = ctx.runfiles([tool.tree])), tool]

pinwheel_tool = rule(
    doc = "Runs the executable of its name, with the whole archive around it.",
    implementation = _tool,
    attrs = WINDOWS_ATTR | {
        "archive": attr.label(providers = [_ArchiveInfo], mandatory = True),
        "is_default": attr.bool(doc = "Whether it has the tool's own name."),
        "variables": attr.string_dict(),
    },
    executable = True,
    toolchains = [ENGINE],
)

def _folder(ctx):
    script = declare_script(ctx, "_" + ctx.label.name)
    name = "_%s.bin" % ctx.label.name
    launchers = [_launcher(ctx, name + "/" + command.label.name, command[_ToolInfo]) for command in ctx.attr.commands]
    files = launchers + [command[_ToolInfo].tree for command in ctx.attr.commands]
    text = "@echo %%~dp0%s\r\n" % name if is_windows(ctx) else "#!/bin/sh\nprintf '%%s\\n' \"${0%%/*}\"/%s\n" % sh_quote(name)
    ctx.actions.write(script, text, is_executable = True)
    return [
        DefaultInfo(executable = script, files = depset(files), runfiles = ctx.runfiles(files)),
        platform_common.TemplateVariableInfo({"TOOLS_PATH": script.dirname + "/" + name}),
    ]

pinwheel_tool_folder = rule(
    doc = "A folder of every command, for PATH. Running it prints the folder; `$(TOOLS_PATH)` names it.",
    implementation = _folder,
    attrs = WINDOWS_ATTR | {"commands": attr.label_list(providers = [_ToolInfo])},
    executable = True,
    toolchains = [ENGINE],
)
