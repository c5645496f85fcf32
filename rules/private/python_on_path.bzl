"""The version of the `python3` on PATH, for a toolchain that takes it and cannot say which it is."""

_BUILD = """\
load("@bazel_skylib//rules:common_settings.bzl", "string_setting")

string_setting(
    name = "version",
    build_setting_default = %r,
    visibility = ["//visibility:public"],
)
"""

_ASK = "import sys; print('3.%d%s' % (sys.version_info[1], 't' * ('t' in getattr(sys, 'abiflags', ''))))"

def _python_on_path(ctx):
    ctx.getenv("PATH")
    python = ctx.which("python3") or ctx.which("python")
    version = ctx.execute([python, "-I", "-S", "-c", _ASK]).stdout.strip() if python else ""
    ctx.file("BUILD.bazel", _BUILD % version, executable = False)

python_on_path_repository = repository_rule(implementation = _python_on_path, local = True)
