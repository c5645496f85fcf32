"""The targets of a hub that look after it: locking, checking, verifying, and Gazelle's manifest."""

load(":engine.bzl", "ENGINE", "run_engine")
load(":github.bzl", "API_VARIABLES", "TOKEN_VARIABLES")
load(":library.bzl", "PackagesInfo")
load(":paths.bzl", "WINDOWS_ATTR", "declare_script", "is_windows", "sh_quote")

def _script(ctx, shell, batch, files = []):
    """A program that starts among its run-time files, as `bazel run` and `bazel test` start it."""
    script = declare_script(ctx, "_" + ctx.label.name)
    text = "\r\n".join(["@echo off"] + batch + [""]) if is_windows(ctx) else "\n".join(["#!/bin/sh", "set -e"] + shell + [""])
    ctx.actions.write(script, text, is_executable = True)
    return DefaultInfo(executable = script, runfiles = ctx.runfiles(files))

def _batch_path(path):
    return path.replace("%", "%%").replace("/", "\\")

def _command(ctx):
    engine, arguments = ctx.attr._engine[platform_common.ToolchainInfo].engine, " ".join(ctx.attr.arguments)
    return [_script(
        ctx,
        ['exec %s --directory "$BUILD_WORKSPACE_DIRECTORY"/%s %s "$@"' % (sh_quote(engine.short_path), sh_quote(ctx.attr.folder), arguments)],
        ['"%s" --directory "%%BUILD_WORKSPACE_DIRECTORY%%\\%s" %s %%*' % (_batch_path(engine.short_path), _batch_path(ctx.attr.folder), arguments)],
        [engine],
    )]

pinwheel_command = rule(
    doc = "Runs the engine in a folder of the source tree.",
    implementation = _command,
    attrs = WINDOWS_ATTR | {
        "arguments": attr.string_list(doc = "Plain words."),
        "folder": attr.string(),
        # `bazel run` starts it on this machine, whatever the execution platform is.
        "_engine": attr.label(default = "@pinwheel_engine//:toolchain"),
    },
    executable = True,
)

def _verify(ctx):
    engine, lock = ctx.toolchains[ENGINE].engine, ctx.file.lock
    proxies = [name for upper in ("ALL_PROXY", "HTTPS_PROXY", "HTTP_PROXY", "NO_PROXY") for name in (upper, upper.lower())]
    names = ["HOME", "NETRC", "SSL_CERT_FILE", "SSL_CLIENT_CERT"] + proxies
    if ctx.attr.needs_token:
        names += API_VARIABLES + TOKEN_VARIABLES
    return [
        _script(
            ctx,
            ["exec %s action verify %s" % (sh_quote(engine.short_path), sh_quote(lock.short_path))],
            ['"%s" action verify "%s"' % (_batch_path(engine.short_path), _batch_path(lock.short_path))],
            [engine, lock],
        ),
        RunEnvironmentInfo(inherited_environment = names),
    ]

pinwheel_verify_test = rule(
    doc = "Fetches every platform's archive afresh, and checks it against the lock.",
    implementation = _verify,
    attrs = WINDOWS_ATTR | {
        "lock": attr.label(allow_single_file = True),
        "needs_token": attr.bool(doc = "Whether the lock has an asset of a private repository."),
    },
    test = True,
    toolchains = [ENGINE],
)

def _lock_test(ctx):
    report = ctx.actions.declare_file("_%s.txt" % ctx.label.name)
    ctx.actions.write(report, "\n".join(ctx.attr.problem or ["uv.lock matches the project"]) + "\n")
    status = 1 if ctx.attr.problem else 0
    return [_script(
        ctx,
        ["cat " + sh_quote(report.short_path), "exit %d" % status],
        ['type "%s"' % _batch_path(report.short_path), "exit /b %d" % status],
        [report],
    )]

pinwheel_lock_test = rule(
    doc = "Fails if `uv.lock` is out of date. The engine compares them whenever it or a `pyproject.toml` changes.",
    implementation = _lock_test,
    attrs = WINDOWS_ATTR | {"problem": attr.string_list(doc = "The lines of what the engine found.")},
    test = True,
)

def _gazelle_manifest(ctx):
    manifest, contents = ctx.actions.declare_file("gazelle_python.yaml"), ctx.attr.packages[PackagesInfo].contents
    listing = ctx.actions.args().add_all(contents).use_param_file("%s", use_always = True).set_param_file_format("multiline")
    run_engine(ctx, "gazelle", [ctx.attr.hub, manifest.path, listing], inputs = contents, outputs = [manifest], mnemonic = "PinwheelGazelle")
    return [DefaultInfo(files = depset([manifest]))]

_gazelle_manifest_rule = rule(
    implementation = _gazelle_manifest,
    attrs = {"hub": attr.string(), "packages": attr.label(providers = [PackagesInfo])},
    toolchains = [ENGINE],
)

def _update(ctx):
    source, destination = ctx.file.src, ctx.attr.folder + "/" + ctx.file.src.basename
    return [_script(
        ctx,
        ['file="$BUILD_WORKSPACE_DIRECTORY"/' + sh_quote(destination), 'cat %s >"$file.new"' % sh_quote(source.short_path), 'mv "$file.new" "$file"'],
        ['type "%s" >"%%BUILD_WORKSPACE_DIRECTORY%%\\%s"' % (_batch_path(source.short_path), _batch_path(destination))],
        [source],
    )]

_update_rule = rule(
    implementation = _update,
    attrs = WINDOWS_ATTR | {"folder": attr.string(), "src": attr.label(allow_single_file = True)},
    executable = True,
)

def pinwheel_gazelle(name, folder, hub, packages):
    """Defines NAME, which is `gazelle_python.yaml`, and NAME.update, which copies it to the source tree.

    Args:
        name: The name of the manifest's target.
        folder: Where in the source tree it belongs.
        hub: The hub's name.
        packages: The target that needs every package.
    """
    _gazelle_manifest_rule(name = name, hub = hub, packages = packages, tags = ["manual"])
    _update_rule(name = name + ".update", src = name, folder = folder, tags = ["manual"])
