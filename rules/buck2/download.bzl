"""Checksummed downloads."""

load(":engine.bzl", "EngineInfo", "declare")

_WAY = read_root_config("pinwheel", "download", "buck2")

def download_attr() -> Attr:
    """A file's `urls` and `checksum`, and its `size` and `api_url` if the lock has them; or None."""
    value = attrs.one_of(attrs.int(), attrs.string(), attrs.list(attrs.string()))
    return attrs.option(attrs.dict(attrs.string(), value), default = None)

def _file(ctx: AnalysisContext) -> list[Provider]:
    out, urls, checksum = declare(ctx, "download"), ctx.attrs.urls, ctx.attrs.checksum
    if ctx.attrs.engine:
        mirrors = ["--url=" + url for url in urls]
        command = cmd_args(ctx.attrs.engine, "action", "download", out.as_output(), "--checksum=" + checksum, mirrors)
        ctx.actions.run(command, allow_cache_upload = True, category = "pinwheel_download", local_only = True)
    else:
        # With the size given, Buck2 asks the server nothing until an action reads the file.
        ctx.actions.download_file(out.as_output(), urls[0], sha256 = checksum.removeprefix("sha256:"), size_bytes = ctx.attrs.size)
    return [DefaultInfo(default_output = out)]

# An anonymous target has no configuration, so all that need a file share one download.
_shared_file = anon_rule(
    impl = _file,
    artifact_promise_mappings = {"file": lambda target: target[DefaultInfo].default_outputs[0]},
    attrs = {
        "checksum": attrs.string(),
        "engine": attrs.option(attrs.source()),
        "size": attrs.option(attrs.int()),
        "urls": attrs.list(attrs.string()),
    },
)

def download(ctx: AnalysisContext, file: dict) -> Artifact:
    """Gets a file with Buck2's own download, unless that cannot, or the engine's is asked for.

    Args:
        ctx: The context of a rule with ENGINE_ATTRS.
        file: The value of a `download_attr`.

    Returns:
        The file.
    """
    if _WAY not in ("action", "buck2"):
        fail("`pinwheel.download` is `%s`, and must be `buck2` or `action`" % _WAY)
    checksum, urls = file["checksum"], file["urls"]
    is_own = _WAY == "buck2" and checksum.startswith("sha256:") and urls[0].startswith(("http://", "https://"))

    # Buck2 sends no credentials. The engine has the daemon's variables, which no cache stores.
    is_own = is_own and "api_url" not in file
    engine = None if is_own else ctx.attrs._engine[EngineInfo].program
    target = ctx.actions.anon_target(_shared_file, {"checksum": checksum, "engine": engine, "size": file.get("size"), "urls": urls})
    return target.artifact("file")
