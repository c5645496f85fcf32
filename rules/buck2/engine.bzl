"""The toolchain that supplies `pinwheel` to actions."""

load(":places.bzl", "PROTOCOL", "RULES")
load(":platforms.bzl", "WINDOWS_ATTR", "by_platform")

EngineInfo = provider(
    doc = "The `pinwheel` that downloads, and the `pinwheel-runner` that runs all other actions.",
    fields = {"program": provider_field(Artifact), "runner": provider_field(Artifact)},
)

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
    """Runs `pinwheel-runner action COMMAND`, whose result depends on its inputs alone."""
    ctx.actions.run(
        cmd_args(ctx.attrs._engine[EngineInfo].runner, "action", command, arguments),
        allow_cache_upload = True,
        category = "pinwheel_" + command.replace("-", "_"),
        identifier = identifier,
    )

def _place(ctx: AnalysisContext, stem: str, action: str, file: dict | None) -> Artifact:
    """The copy puts a program's content into cache keys, and lets remote workers have it."""
    name, source = stem + (".exe" if ctx.attrs._windows else ""), ctx.attrs.command
    if file:
        source = declare(ctx, "download/" + name)
        ctx.actions.download_file(source.as_output(), file["url"], is_executable = True, sha256 = file["sha256"], size_bytes = file.get("size"))
    program = declare(ctx, name)
    ctx.actions.run(
        cmd_args(source, "action", action, str(PROTOCOL), program.as_output()),
        category = "pinwheel_engine",
        identifier = name,
        local_only = not file,
    )
    return program

def _engine(ctx: AnalysisContext) -> list[Provider]:
    if ctx.attrs.problem:
        fail(ctx.attrs.problem)
    program = _place(ctx, "pinwheel", "place", ctx.attrs.download)
    if ctx.attrs.runner_download:
        runner = _place(ctx, "pinwheel-runner", "place", ctx.attrs.runner_download)
    else:
        runner = program if ctx.attrs.download else _place(ctx, "pinwheel-runner", "place-runner", None)
    return [DefaultInfo(), EngineInfo(program = program, runner = runner)]

_DOWNLOAD = attrs.option(attrs.dict(attrs.string(), attrs.one_of(attrs.int(), attrs.string())), default = None)

_engine_program = rule(
    impl = _engine,
    attrs = WINDOWS_ATTR | {
        "command": attrs.string(),
        "download": _DOWNLOAD,
        "problem": attrs.option(attrs.string(), default = None),
        "runner_download": _DOWNLOAD,
    },
)

def _toolchain(ctx: AnalysisContext) -> list[Provider]:
    return [DefaultInfo(), ctx.attrs.engine[EngineInfo]]

_engine_toolchain = rule(
    impl = _toolchain,
    attrs = {"engine": attrs.exec_dep(providers = [EngineInfo])},
    is_toolchain_rule = True,
)

def pinwheel_toolchain(name: str, command: str = "pinwheel", downloads: dict[str, dict] = {}, visibility: list[str] = ["PUBLIC"], runner_downloads: dict[str, dict] = {}) -> None:
    """Supplies the engine.

    Args:
        name: The toolchain's name.
        command: A name on PATH, or a path. It is used unless there are `downloads`.
        downloads: The `url`, `sha256` and `size` of the executable, by execution platform.
        visibility: As for any target.
        runner_downloads: As `downloads`, for `pinwheel-runner`. Without it, a downloaded engine runs every action.
    """

    def file(platform: str, files: dict[str, dict] = downloads) -> dict | None:
        return files.get(platform) or files.get(platform + "-musl")

    def problem(platform: str) -> str | None:
        if downloads and not file(platform):
            return "the toolchain has no `pinwheel` for %s\nhint: add that platform to its `downloads`" % platform
        return None

    _engine_program(
        name = name + ".engine",
        command = command,
        download = by_platform(file),
        problem = by_platform(problem),
        runner_download = by_platform(lambda platform: file(platform, runner_downloads)),
    )
    _engine_toolchain(name = name, engine = ":%s.engine" % name, visibility = visibility)
