"""Checksummed downloads."""

load(":engine.bzl", "declare", "run_engine")

_WAY = read_root_config("pinwheel", "download", "buck2")

def download_attr() -> Attr:
    """A file's `urls`, its `checksum` and, if the lock has it, its `size`; or None."""
    value = attrs.one_of(attrs.int(), attrs.string(), attrs.list(attrs.string()))
    return attrs.option(attrs.dict(attrs.string(), value), default = None)

def download(ctx: AnalysisContext, name: str, file: dict) -> Artifact:
    """Gets a file with Buck2's own download, unless that cannot, or the engine's is asked for.

    Args:
        ctx: The context of a rule with ENGINE_ATTRS.
        name: The output's name.
        file: The value of a `download_attr`.

    Returns:
        The file.
    """
    if _WAY not in ("action", "buck2"):
        fail("`pinwheel.download` is `%s`, and must be `buck2` or `action`" % _WAY)
    out, url = declare(ctx, name), file["urls"][0]
    algorithm, _, digits = file["checksum"].partition(":")
    if _WAY == "buck2" and algorithm == "sha256" and url.startswith(("http://", "https://")):
        # With the size given, Buck2 asks the server nothing until an action reads the file.
        ctx.actions.download_file(out.as_output(), url, sha256 = digits, size_bytes = file.get("size"))
    else:
        mirrors = ["--url=" + mirror for mirror in file["urls"]]
        run_engine(ctx, "download", [out.as_output(), "--checksum=" + file["checksum"], mirrors], identifier = name, is_local = True)
    return out
