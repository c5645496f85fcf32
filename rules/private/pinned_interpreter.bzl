"""Unpacking a pinned interpreter, and taking its parts."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":paths.bzl", "is_windows", "WINDOWS_ATTR")
load(":settings.bzl", "without_flags")

_InterpreterInfo = provider(
    "An unpacked interpreter.",
    fields = {
        "files": "All that it needs to run.",
        "headers": "The folder `include`.",
        "headers_path": "The folder that has `Python.h`.",
        "library": "What a program that embeds it links to.",
        "program": "Its executable.",
    },
)

def _interpreter(ctx):
    place = lambda path: ctx.label.name + "/" + path
    program = ctx.actions.declare_file(place(ctx.attr.program))
    folders = {name: ctx.actions.declare_directory(place(name)) for name in ctx.attr.folders}
    files = [program] + folders.values() + [ctx.actions.declare_file(place(name)) for name in ctx.attr.files]
    home = folders["include"].dirname
    run_engine(
        ctx,
        "interpreter",
        [ctx.file.src.path, home, "--key=" + ctx.attr.key],
        inputs = [ctx.file.src],
        outputs = files,
        mnemonic = "PinwheelInterpreter",
        progress_message = "Extracting " + ctx.attr.key,
    )

    # The C rules cannot name a file inside a folder that an action makes.
    library = ctx.actions.declare_file("%s.library/%s" % (ctx.label.name, ctx.attr.library.rpartition("/")[2]))
    inputs = [folders[ctx.attr.library.partition("/")[0]]]
    run_engine(ctx, "copy", [home + "/" + ctx.attr.library, library.path], inputs = inputs, outputs = [library], mnemonic = "PinwheelCopy")
    return [
        DefaultInfo(files = depset(files)),
        _InterpreterInfo(files = files, headers = folders["include"], headers_path = home + "/" + ctx.attr.headers, library = library, program = program),
    ]

pinwheel_interpreter = rule(
    doc = "Extracts one platform's interpreter. `InterpreterLayout` in the engine describes the paths.",
    implementation = _interpreter,
    cfg = without_flags,
    attrs = {
        "files": attr.string_list(),
        "folders": attr.string_list(),
        "headers": attr.string(),
        "key": attr.string(doc = "Such as `cpython-3.12.4-linux-x86_64-gnu`."),
        "library": attr.string(),
        "program": attr.string(),
        "src": attr.label(allow_single_file = True, mandatory = True),
    },
    toolchains = [ENGINE],
)

# Like a wheel, it is built in the execution configuration, so that all its users share one copy.
_OF = {"of": attr.label(cfg = "exec", mandatory = True)}

def _part(ctx):
    part = getattr(ctx.attr.of[_InterpreterInfo], ctx.attr.part)
    return [DefaultInfo(files = depset(part if type(part) == "list" else [part]))]

interpreter_part = rule(implementation = _part, attrs = _OF | {"part": attr.string(values = ["files", "library", "program"])})

def _headers(ctx):
    interpreter = ctx.attr.of[_InterpreterInfo]
    context = cc_common.create_compilation_context(headers = depset([interpreter.headers]), system_includes = depset([interpreter.headers_path]))
    return [CcInfo(compilation_context = context)]

interpreter_headers = rule(implementation = _headers, attrs = _OF)

def _launcher(ctx):
    interpreter = ctx.attr.of[_InterpreterInfo]
    if is_windows(ctx):
        # Windows looks for a program's libraries beside a link, and not beside its target.
        launcher = ctx.actions.declare_file(ctx.label.name + ".bat")
        path = interpreter.program.short_path.removeprefix("../").replace("/", "\\")
        ctx.actions.write(launcher, '@"%%~f0.runfiles\\%s" %%*\r\n' % path, is_executable = True)
    else:
        launcher = ctx.actions.declare_file(ctx.label.name + ".sh")
        ctx.actions.write(launcher, "#!/bin/sh\n%s\nexit 2\n" % start_from_runfiles(interpreter.program.short_path.removeprefix("../"), ""), is_executable = True)
    return [DefaultInfo(executable = launcher, runfiles = ctx.runfiles(interpreter.files))]

interpreter_launcher = rule(implementation = _launcher, attrs = _OF | WINDOWS_ATTR, executable = True)

def start_from_runfiles(path, first_argument):
    """Shell lines that become the interpreter at `path` among the runfiles of `$0`, if it is there.

    Args:
        path: It must need no quoting inside double quotes.
        first_argument: A shell word to put before the script's own arguments.

    Returns:
        Lines without a single quote.
    """
    return """\
for root in "$0.runfiles" "${RUNFILES_DIR:-}" "${0%%.runfiles/*}.runfiles" "$(readlink "$0").runfiles" ..; do
  [ -x "$root/%s" ] && exec "$root/%s" %s "$@"
done""" % (path, path, first_argument)
