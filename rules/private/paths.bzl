"""Paths among the run-time files, and the target platform."""

WINDOWS_ATTR = {"_windows": attr.label(default = "@platforms//os:windows")}

def is_windows(ctx):
    return ctx.target_platform_has_constraint(ctx.attr._windows[platform_common.ConstraintValueInfo])

def from_runfiles_root(short_path):
    """The same path from the root of the run-time files. Under Bzlmod the main repository is `_main`."""
    return short_path[len("../"):] if short_path.startswith("../") else "_main/" + short_path

def runfiles_path(file):
    return from_runfiles_root(file.short_path)

def declare_script(ctx, name):
    return ctx.actions.declare_file(name + (".bat" if is_windows(ctx) else ""))

def declare_launcher(ctx, name):
    """A program that the engine writes: a script, or on Windows an `.exe` file."""
    return ctx.actions.declare_file(name + (".exe" if is_windows(ctx) else ""))

def launcher_arguments(ctx, script):
    """The arguments that the engine needs to write `script`, whatever it launches.

    Args:
        ctx: The context of a rule with WINDOWS_ATTR.
        script: The launcher, from `declare_launcher`.

    Returns:
        An Args object to add to.
    """
    arguments = ctx.actions.args()
    arguments.add(script, format = "--out=%s")
    arguments.add(runfiles_path(script), format = "--path=%s")
    arguments.add("--workspace=_main")
    arguments.add_all(["--windows"] if is_windows(ctx) else [])
    return arguments

def sh_quote(text):
    return "'" + text.replace("'", "'\\''") + "'"
