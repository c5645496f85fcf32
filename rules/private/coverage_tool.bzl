"""A hub's `coverage` as the `coverage_tool` of a Python toolchain.

A hub's packages ask for the Python toolchain, so a toolchain that named one would depend on
itself. Here they are analysed with a toolchain that has no interpreter.
"""

load("@rules_python//python:py_info.bzl", "PyInfo")
load(":library.bzl", "import_folders")
load(":paths.bzl", "runfiles_path")

_TOOLCHAINS = "//command_line_option:extra_toolchains"
_NO_PYTHON = str(Label("//rules/private:no_python"))

no_python = rule(implementation = lambda _ctx: [platform_common.ToolchainInfo(py2_runtime = None, py3_runtime = None)])

# Of the extra toolchains, the last wins.
_without_python = transition(
    implementation = lambda settings, _attr: {_TOOLCHAINS: settings[_TOOLCHAINS] + [_NO_PYTHON]},
    inputs = [_TOOLCHAINS],
    outputs = [_TOOLCHAINS],
)

def _coverage_tool(ctx):
    package = ctx.attr.package[0]
    tool, module = [ctx.actions.declare_file(ctx.label.name + path) for path in ("/bin/main.py", "/coverage.py")]
    for file in (tool, module):
        to_runfiles = "../" * runfiles_path(file).count("/")
        folders = ":".join([to_runfiles + folder for folder in import_folders(package)])
        ctx.actions.expand_template(template = ctx.file._template, output = file, substitutions = {'"@@folders@@"': json.encode(folders)})
    return [DefaultInfo(files = depset([tool]), runfiles = ctx.runfiles([tool, module]).merge(package[DefaultInfo].default_runfiles))]

py_coverage_tool = rule(
    doc = "Makes a hub's `coverage` fit the `coverage_tool` of a `py_runtime`, for the stock rules.",
    implementation = _coverage_tool,
    attrs = {
        "package": attr.label(doc = "Such as `@pypi//coverage`.", providers = [PyInfo], cfg = _without_python, mandatory = True),
        "_template": attr.label(default = "@pinwheel_compatibility//:coverage_tool.py", allow_single_file = True),
    },
)
