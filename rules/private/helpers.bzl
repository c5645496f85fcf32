"""The repository that leads the rules to `coverage` and `debugpy` in the user's own hubs."""

HELPERS = ["coverage", "debugpy"]

def _helpers(ctx):
    lines = ['package(default_visibility = ["//visibility:public"])']
    for name, hubs in ctx.attr.hubs.items():
        lines.append('alias(name = "%s", actual = "@%s//%s")' % (name, hubs[0], name) if hubs else 'filegroup(name = "%s")' % name)
    ctx.file("BUILD.bazel", "\n".join(lines) + "\n", executable = False)

helpers_repository = repository_rule(
    implementation = _helpers,
    attrs = {"hubs": attr.string_list_dict(doc = "For each package, the hubs that have it.")},
)
