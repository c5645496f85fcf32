"""Pinned tools."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":executable.bzl", "inner_binary")
load(":paths.bzl", "WINDOWS_ATTR", "declare_launcher", "declare_script", "is_windows", "launcher_arguments", "runfiles_path", "sh_quote")

_ArchiveInfo = provider("An extracted archive.", fields = ["executables", "first", "tree"])
_ToolInfo = provider(
    "One executable of a tool.",
    fields = {
        "declared": "The paths in `folder` of all the archive's executables.",
        "executable": "Its path in `folder`.",
        "folder": "A path among the run-time files.",
        "is_program": "Whether it is a Python program, which has run-time files of its own.",
        "variables": "Its environment.",
    },
)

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

def _launcher(ctx, name, tool, options = []):
    script = declare_launcher(ctx, name)
    arguments = launcher_arguments(ctx, script).add_all(options)
    arguments.add(tool.folder, format = "--tree=%s")
    texts = ["--executable=" + tool.executable] + ["--variable=%s=%s" % pair for pair in tool.variables.items()]
    texts += ["--declared=" + path for path in tool.declared]
    run_engine(ctx, "tool-launcher", [arguments], texts, outputs = [script], mnemonic = "PinwheelLauncher")
    return script

def _tool(ctx):
    archive, name = ctx.attr.archive[_ArchiveInfo], ctx.label.name
    executable = archive.executables.get(name) or (archive.executables[archive.first] if ctx.attr.is_default else None)
    if not executable:
        fail("on this platform the tool has no `%s`, only %s" % (name, ", ".join(archive.executables.keys())))
    tool = _ToolInfo(
        declared = archive.executables.values(),
        executable = executable,
        folder = runfiles_path(archive.tree),
        is_program = False,
        variables = ctx.attr.variables,
    )
    return [DefaultInfo(executable = _launcher(ctx, name, tool), runfiles = ctx.runfiles([archive.tree])), tool]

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

def _python_tool(ctx):
    program = ctx.executable.program
    tool = _ToolInfo(
        declared = [],
        executable = program.basename,
        folder = runfiles_path(program).rpartition("/")[0],
        is_program = True,
        variables = ctx.attr.variables,
    )
    return [DefaultInfo(executable = _launcher(ctx, ctx.label.name, tool), runfiles = ctx.attr.program[DefaultInfo].default_runfiles), tool]

_python_tool_rule = rule(
    implementation = _python_tool,
    attrs = WINDOWS_ATTR | {"program": attr.label(executable = True, cfg = "target"), "variables": attr.string_dict()},
    executable = True,
    toolchains = [ENGINE],
)

def pinwheel_python_tool(name, environment, script, variables = {}):
    """Runs a script of a tool that is Python code.

    Args:
        name: The command's name.
        environment: The label of the tool's packages.
        script: The script that it runs.
        variables: Its environment variables.
    """
    inner_binary(name = "_%s.program" % name, script = script, deps = [environment], tags = ["manual"])
    _python_tool_rule(name = name, program = "_%s.program" % name, variables = variables)

def _forwarder(ctx, name, command):
    """Runs `command` among the folder's own run-time files, which lie beside the folder or around it."""
    if is_windows(ctx):
        return _launcher(ctx, name, command[_ToolInfo], ["--other-runfiles=../_%s.bat.runfiles" % ctx.label.name])
    script, path = declare_script(ctx, name), runfiles_path(command[DefaultInfo].files_to_run.executable)
    text = '#!/bin/sh\nroot=${0%%/*}/../%s\n[ -d "$root" ] || root=${0%%/*}/../..\nexec "$root"/%s "$@"\n' % (sh_quote("_%s.runfiles" % ctx.label.name), sh_quote(path))
    ctx.actions.write(script, text, is_executable = True)
    return script

def _folder(ctx):
    script = declare_script(ctx, "_" + ctx.label.name)
    name = "_%s.bin" % ctx.label.name
    files, programs = [], []
    for command in ctx.attr.commands:
        tool, path, runfiles = command[_ToolInfo], name + "/" + command.label.name, command[DefaultInfo].default_runfiles
        if tool.is_program:
            files.append(_forwarder(ctx, path, command))
            programs.append(runfiles)
        else:
            files += [_launcher(ctx, path, tool)] + [file for file in runfiles.files.to_list() if file.is_directory]
    text = "@echo %%~dp0%s\r\n" % name if is_windows(ctx) else "#!/bin/sh\nprintf '%%s\\n' \"${0%%/*}\"/%s\n" % sh_quote(name)
    ctx.actions.write(script, text, is_executable = True)
    return [
        DefaultInfo(executable = script, files = depset(files), runfiles = ctx.runfiles(files).merge_all(programs)),
        platform_common.TemplateVariableInfo({"TOOLS_PATH": script.dirname + "/" + name}),
    ]

pinwheel_tool_folder = rule(
    doc = "A folder of every command, for PATH. Running it prints the folder; `$(TOOLS_PATH)` names it.",
    implementation = _folder,
    attrs = WINDOWS_ATTR | {"commands": attr.label_list(providers = [_ToolInfo])},
    executable = True,
    toolchains = [ENGINE],
)
