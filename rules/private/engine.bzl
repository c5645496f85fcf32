"""The engine as a toolchain."""

ENGINE = Label("//rules:toolchain_type")

def _toolchain(ctx):
    return [platform_common.ToolchainInfo(engine = ctx.file.engine, runner = ctx.file.runner or ctx.file.engine)]

pinwheel_toolchain = rule(
    doc = "Offers an engine. Register one for each execution platform that is not the host's kind.",
    implementation = _toolchain,
    attrs = {
        "engine": attr.label(doc = "The `pinwheel` executable.", allow_single_file = True, mandatory = True),
        "runner": attr.label(doc = "The `pinwheel-runner` of the same release. Without it, the engine runs every action, and is in every key.", allow_single_file = True),
    },
)

def _line(text):
    return json.encode(text)

def run_engine(ctx, command, arguments, texts = [], needs_network = False, **action):
    """Runs `pinwheel-runner action COMMAND` in an empty environment, so that its key is the same everywhere.

    Args:
        ctx: The context of a rule with the toolchain ENGINE.
        command: The action's name.
        arguments: Strings and Args objects.
        texts: Further arguments, which hold users' text. They go through a file, because Bazel
            converts a command line by the locale that its server started in.
        needs_network: Whether the engine must run it, since the runner cannot download.
        **action: Passed on to `ctx.actions.run`.
    """
    file = ctx.actions.args().add_all(texts, map_each = _line).use_param_file("%s", use_always = True).set_param_file_format("multiline")
    ctx.actions.run(
        executable = ctx.toolchains[ENGINE].engine if needs_network else ctx.toolchains[ENGINE].runner,
        arguments = ["action"] + (["with-texts", file] if texts else []) + [command] + arguments,
        toolchain = ENGINE,
        **action
    )
