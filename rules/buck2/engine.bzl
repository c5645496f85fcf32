"""The toolchain that supplies `pinwheel` to actions."""

load(":places.bzl", "PROTOCOL", "RULES")
load(":platforms.bzl", "WINDOWS_ATTR", "by_platform")

EngineInfo = provider(doc = "The `pinwheel` that actions run.", fields = {"program": provider_field(Artifact)})

ENGINE_ATTRS = WINDOWS_ATTR | {
    "_engine": attrs.default_only(attrs.toolchain_dep(
        default = read_root_config("pinwheel", "toolchain", RULES + ":toolchain"),
        providers = [EngineInfo],
    )),
}

def declare(ctx: AnalysisContext, name: str, is_folder: bool = False) -> Artifact:
    """An output at a fixed path, so that a launcher finds the files beside it."""
    return ctx.actions.declare_output(name, dir = is_folder, has_content_based_path = False)

def run_engine(ctx: AnalysisContext, command: str, arguments: list, identifier: str | None = None) -> None:
    """Runs `pinwheel action COMMAND`, whose result depends on its inputs alone."""
    ctx.actions.run(
        cmd_args(ctx.attrs._engine[EngineInfo].program, "action", command, arguments),
        allow_cache_upload = True,
        category = "pinwheel_" + command.replace("-", "_"),
        identifier = identifier,
    )

def _engine(ctx: AnalysisContext) -> list[Provider]:
    name = "pinwheel.exe" if ctx.attrs._windows else "pinwheel"
    if ctx.attrs.problem:
        fail(ctx.attrs.problem)
    source, file = ctx.attrs.command, ctx.attrs.download
    if file:
        source = declare(ctx, "download/" + name)
        ctx.actions.download_file(source.as_output(), file["url"], is_executable = True, sha256 = file["sha256"], size_bytes = file.get("size"))

    # The copy puts the engine's content into every cache key, and lets remote workers have it.
    program = declare(ctx, name)
    ctx.actions.run(
        cmd_args(source, "action", "place", str(PROTOCOL), program.as_output()),
        category = "pinwheel_engine",
        local_only = not file,
    )
    return [DefaultInfo(), EngineInfo(program = program)]

_engine_program = rule(
    impl = _engine,
    attrs = WINDOWS_ATTR | {
        "command": attrs.string(),
        "download": attrs.option(attrs.dict(attrs.string(), attrs.one_of(attrs.int(), attrs.string())), default = None),
        "problem": attrs.option(attrs.string(), default = None),
    },
)

def _toolchain(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), ctx.attrs.engine[EngineInfo]]

_engine_toolchain = rule(
    impl = _toolchain,
    attrs = {"engine": attrs.exec_dep(providers = [EngineInfo])},
    is_toolchain_rule = True,
)

def pinwheel_toolchain(name: str, command: str = "pinwheel", downloads: dict[str, dict] = {}, visibility: list[str] = ["PUBLIC"]) -> None:
    """Supplies the engine.

    Args:
        name: The toolchain's name.
        command: A name on PATH, or a path. It is used unless there are `downloads`.
        downloads: The `url`, `sha256` and `size` of the executable, by execution platform.
        visibility: As for any target.
    """

    def file(platform: str) -> dict | None:
        return downloads.get(platform) or downloads.get(platform + "-musl")

    def problem(platform: str) -> str | None:
        if downloads and not file(platform):
            return "the toolchain has no `pinwheel` for %s\nhint: add that platform to its `downloads`" % platform
        return None

    _engine_program(name = name + ".engine", command = command, download = by_platform(file), problem = by_platform(problem))
    _engine_toolchain(name = name, engine = ":%s.engine" % name, visibility = visibility)
