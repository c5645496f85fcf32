"""Downloading as an action, so that a remote cache can stand in for the file's host."""

load(":engine.bzl", "ENGINE", "run_engine")

# What the engine reads in order to reach a host. Windows has no sockets without SYSTEMROOT.
_PATHS = ["HOME", "NETRC", "SSL_CERT_DIR", "SSL_CERT_FILE", "SSL_CLIENT_CERT", "SYSTEMROOT", "USERPROFILE"]
_PROXIES = [name for upper in ("ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY") for name in (upper, upper.lower())]

def _network(ctx):
    # A proxy's URL may hold a password, which must not be written down.
    names = _PATHS + [name for name in _PROXIES if "@" not in ctx.os.environ.get(name, "")]
    variables = {name: ctx.getenv(name) for name in names if ctx.getenv(name)}
    ctx.file("variables.json", json.encode(variables), executable = False, legacy_utf8 = False)
    ctx.file("BUILD.bazel", 'exports_files(["variables.json"])\n', executable = False)

network_repository = repository_rule(
    doc = "Notes where this machine keeps its credentials and certificates, and which proxy it uses.",
    implementation = _network,
    local = True,
)

def _download(ctx):
    file = ctx.actions.declare_file(ctx.label.name + "/" + ctx.attr.file)
    arguments = ctx.actions.args().add(file).add(ctx.attr.checksum, format = "--checksum=%s")
    arguments.add_all(ctx.attr.urls, format_each = "--url=%s")

    # The checksum alone decides the output, so the variables are neither an input nor the action's
    # environment: either would give each machine a key of its own. Only an action outside the
    # sandbox can read them, and a remote worker goes without.
    arguments.add(ctx.file._variables.path, format = "--variables=%s")
    run_engine(
        ctx,
        "download",
        [arguments],
        needs_network = True,
        outputs = [file],
        execution_requirements = {"no-sandbox": "", "requires-network": ""},
        mnemonic = "PinwheelDownload",
        progress_message = "Downloading " + file.basename,
    )
    return [DefaultInfo(files = depset([file]))]

pinwheel_download = rule(
    doc = "One file, from the first mirror whose bytes have the checksum.",
    implementation = _download,
    attrs = {
        "checksum": attr.string(doc = "`ALGORITHM:HEX`.", mandatory = True),
        "file": attr.string(doc = "What to call it.", mandatory = True),
        "urls": attr.string_list(mandatory = True),
        "_variables": attr.label(default = "@pinwheel_network//:variables.json", allow_single_file = True),
    },
    toolchains = [ENGINE],
)
