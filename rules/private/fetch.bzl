"""What the repository rules that download have in common."""

load("@bazel_tools//tools/build_defs/repo:utils.bzl", "read_netrc", "read_user_netrc", "use_netrc")
load(":github.bzl", "token_auth", "token_hint")

def host_platform(ctx):
    os = "macos" if ctx.os.name.startswith("mac") else ctx.os.name.split(" ")[0]
    return "%s-%s" % (os, {"amd64": "x86_64", "arm64": "aarch64"}.get(ctx.os.arch, ctx.os.arch))

def _netrc(ctx):
    named = ctx.os.environ.get("NETRC")
    if not named:
        return read_user_netrc(ctx)
    return read_netrc(ctx, named) if ctx.path(named).exists else {}

def fetch(ctx, urls, checksum, output, executable = False):
    """Downloads a file whose checksum is a hexadecimal SHA-256, or in Subresource Integrity form."""
    check = {"integrity" if "-" in checksum else "sha256": checksum}

    # Credentials are no input: the checksum alone decides what the repository holds.
    ctx.download(url = urls, output = output, executable = executable, auth = use_netrc(_netrc(ctx), urls, {}), **check)

def fetch_private(ctx, urls, api_url, sha256, output):
    """As `fetch`, where one of the mirrors is an asset of a private GitHub repository.

    Args:
        ctx: The context of a repository rule.
        urls: The mirrors.
        api_url: The asset's URL in the API.
        sha256: Its checksum, in hexadecimal.
        output: The file to write.
    """
    result = ctx.download(
        url = urls,
        output = output,
        sha256 = sha256,
        auth = use_netrc(_netrc(ctx), urls, {}) | token_auth(ctx, api_url),
        # Without this, the API answers with a description of the asset.
        headers = {"Accept": "application/octet-stream"},
        allow_fail = True,
    )
    if not result.success:
        message = "cannot download %s, for the reason in Bazel's warning\nhint: %s"
        fail(message % (api_url, token_hint(ctx, api_url)))

def reproducible(ctx):
    """What a rule returns so that Bazel 8.3 and later share its repository between workspaces."""
    return ctx.repo_metadata(reproducible = True) if hasattr(ctx, "repo_metadata") else None
