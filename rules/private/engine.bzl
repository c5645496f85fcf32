"""The engine as a toolchain."""

ENGINE = Label("//rules:toolchain_type")

def _toolchain(ctx):
    return [platform_common.ToolchainInfo(engine = ctx.file.engine)]

pinwheel_toolchain = rule(
    doc = "Offers an engine. Register one for each execution platform that is not the host's kind.",
    implementation = _toolchain,
    attrs = {"engine": attr.label(doc = "The `pinwheel` executable.", allow_single_file = True, mandatory = True)},
)

def run_engine(ctx, command, arguments, **action):
    """Runs `pinwheel action COMMAND` in an empty environment, so that its key is the same everywhere."""
    ctx.actions.run(
        executable = ctx.toolchains[ENGINE].engine,
        arguments = ["action", command] + arguments,
        toolchain = ENGINE,
        **action
    )
