"""What the repository rules that download have in common."""

load("@bazel_tools//tools/build_defs/repo:utils.bzl", "read_netrc", "read_user_netrc", "use_netrc")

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

def reproducible(ctx):
    """What a rule returns so that Bazel 8.3 and later share its repository between workspaces."""
    return ctx.repo_metadata(reproducible = True) if hasattr(ctx, "repo_metadata") else None
