"""A binary's `data`, which the transition `for_data` may have configured twice."""

load("@rules_python//python:py_info.bzl", "PyInfo")
load(":library.bzl", "PackagesInfo")

def _is_foreign_program(target):
    """Whether it is a program of other rules, which has a Python version of its own or none."""
    run = target[DefaultInfo].files_to_run
    if PackagesInfo in target or not run or not run.executable or run.executable.extension in ("dll", "dylib", "pyd", "so"):
        return False
    return bool(run.runfiles_manifest) or (PyInfo in target and run.executable.extension in ("", "exe"))

def data_targets(ctx):
    """Takes each target in one configuration.

    Args:
        ctx: The context of a binary.

    Returns:
        The targets, and whether a stock Python binary among them is kept from the binary's version.
    """
    split = ctx.split_attr.data
    targets = {target.label: target for key, targets in split.items() if key != "outer" for target in targets}
    programs = [target for target in split.get("outer", []) if _is_foreign_program(target)]
    targets.update({target.label: target for target in programs})
    return targets.values(), any([PyInfo in target for target in programs])
