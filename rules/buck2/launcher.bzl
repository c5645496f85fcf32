"""What the launchers of tools and of Python programs have in common."""

load(":engine.bzl", "declare")

def declare_launcher(ctx: AnalysisContext, name: str, files: dict[str, Artifact]) -> (Artifact, Artifact, list):
    """Declares a script, and links its run-time files together beside it.

    Args:
        ctx: The context of a rule with ENGINE_ATTRS.
        name: The script's name.
        files: The run-time files, by path.

    Returns:
        The script, the folder of links, and the arguments that tell the engine of both.
    """
    script = declare(ctx, name + (".exe" if ctx.attrs._windows else ""))
    runfiles = ctx.actions.symlinked_dir(script.short_path + ".runfiles", files, has_content_based_path = False)
    arguments = [cmd_args(script.as_output(), format = "--out={}"), "--path=" + script.basename, "--workspace=_main"]
    return script, runfiles, arguments + (["--windows"] if ctx.attrs._windows else [])

def failing_program(ctx: AnalysisContext, name: str, problem: str) -> RunInfo:
    """Stands in for a program, so that `buck2 build //...` passes, and whatever runs it fails.

    Args:
        ctx: The context of a rule with ENGINE_ATTRS.
        name: The script's name.
        problem: What it reports.

    Returns:
        The program.
    """
    message = ctx.actions.write(name + ".error", "error: %s\n" % problem, has_content_based_path = False)
    if ctx.attrs._windows:
        path, text = name + ".bat", "@type \"%~dpn0.error\" 1>&2\r\n@exit /b 2\r\n"
    else:
        path, text = name, "#!/bin/sh\ncat \"$0.error\" >&2\nexit 2\n"
    script = ctx.actions.write(path, text, has_content_based_path = False, is_executable = True)
    return RunInfo(args = cmd_args(script, hidden = message))
