"""Getting the engine: from PINWHEEL_ENGINE, else from the release, else built from this module's source."""

load(":fetch.bzl", "fetch", "host_platform", "reproducible")
load(":release.bzl", "ENGINES", "RUNNERS")
load(":walk.bzl", "walk")

# Must equal PROTOCOL in engine/actions/src/command/mod.rs.
_PROTOCOL = "8"

# The listings of wheels are made again when this file changes.
_BUILD = """\
# Protocol {protocol}
load("@rules_pinwheel//rules:defs.bzl", "pinwheel_toolchain")

package(default_visibility = ["//visibility:public"])

pinwheel_toolchain(
    name = "toolchain",
    engine = "{engine}",
    runner = {runner},
)
"""

_TOOLCHAIN = """
toolchain(
    name = "{name}",
    exec_compatible_with = [
        "@platforms//cpu:{cpu}",
        "@platforms//os:{os}",
    ],
    toolchain = "@{name}//:toolchain",
    toolchain_type = "@rules_pinwheel//rules:toolchain_type",
)
"""

def _is_windows(ctx):
    return ctx.os.name.startswith("windows")

def engine_name(ctx):
    return "pinwheel.exe" if _is_windows(ctx) else "pinwheel"

def _runner_name(engine):
    return "pinwheel-runner.exe" if engine.endswith(".exe") else "pinwheel-runner"

def _place(ctx, engine, folder):
    """Has the engine copy itself and any runner, and gives its checksum. Links would not do: a sandbox cannot see into /tmp."""
    name, checksum = engine_name(ctx), ""
    has_runner = engine.realpath.dirname.get_child(_runner_name(name)).exists

    # The engine comes last, since its presence says that a cached build is whole.
    for action, file in ([("place-runner", _runner_name(name))] if has_runner else []) + [("place", name)]:
        result = ctx.execute([engine, "action", action, _PROTOCOL, folder.get_child(file)])
        if result.return_code:
            fail("%s is not an engine that these rules can use:\n%s" % (engine, result.stderr))
        checksum = result.stdout
    return checksum

def _write_build_file(ctx, engine):
    runner = _runner_name(engine) if ctx.path(_runner_name(engine)).exists else None
    ctx.file("BUILD.bazel", _BUILD.format(engine = engine, protocol = _PROTOCOL, runner = repr(runner)), executable = False)

def _given(ctx, given):
    is_absolute = given.startswith("/") or given[1:2] == ":"
    engine = ctx.path(given if is_absolute else "%s/%s" % (ctx.workspace_root, given))
    ctx.watch(engine)
    if not engine.exists:
        fail("PINWHEEL_ENGINE is %s, which does not exist\nhint: build it with `cargo build --release`, or unset the variable" % engine)
    ctx.watch(engine.realpath.dirname.get_child(_runner_name(engine_name(ctx))))
    return engine

def _cache(ctx):
    """The engine's own cache folder. The result does not depend on it, so it is not tracked."""
    environment = ctx.os.environ
    home = environment.get("HOME")
    if environment.get("PINWHEEL_CACHE_DIR"):
        return environment["PINWHEEL_CACHE_DIR"]
    elif _is_windows(ctx) and environment.get("LOCALAPPDATA"):
        return environment["LOCALAPPDATA"] + "/pinwheel"
    elif home and ctx.os.name.startswith("mac"):
        return home + "/Library/Caches/pinwheel"
    elif home:
        return (environment.get("XDG_CACHE_HOME") or home + "/.cache") + "/pinwheel"
    return str(ctx.path("cache"))

def _cargo(ctx):
    environment = ctx.os.environ
    home = environment.get("CARGO_HOME") or (environment.get("HOME") or environment.get("USERPROFILE", "")) + "/.cargo"
    cargo = ctx.which("cargo") or ctx.path(home + "/bin/cargo" + (".exe" if _is_windows(ctx) else ""))
    if not cargo.exists:
        fail("Pinwheel's engine must be built, and there is no cargo\nhint: install Rust, or name a built engine with --repo_env=PINWHEEL_ENGINE=PATH")
    return cargo

def _sources(ctx):
    root = ctx.path(ctx.attr._manifest).dirname
    files = {name: root.get_child(name) for name in (".cargo/config.toml", "Cargo.lock", "Cargo.toml")}
    for folder in ("engine", "rules/buck2", "runtime", "starlark"):
        files.update(walk(root.get_child(folder), folder))
    return {name: ctx.read(path, watch = "yes") for name, path in files.items()}

def _built(ctx):
    """Builds once for each machine and source: other workspaces and output bases find it cached."""
    sources = _sources(ctx)

    # Starlark's hash has only 32 bits, so three different ones are taken.
    text = "\0".join([name + "\0" + sources[name] for name in sorted(sources)])
    key = "%x-%x-%x-%x" % (len(text), hash(text) & 0xffffffff, hash(text[::2]) & 0xffffffff, hash(text[::3]) & 0xffffffff)
    cache = _cache(ctx) + "/engines-1"
    engine = ctx.path("%s/%s/%s" % (cache, key, engine_name(ctx)))
    if engine.exists:
        return engine

    # Cargo goes by file times, which an extracted archive keeps; fresh copies cannot mislead it.
    for name, content in sources.items():
        ctx.file("source/" + name, content, executable = False, legacy_utf8 = False)
    target = ctx.os.environ.get("CARGO_TARGET_DIR") or cache + "/target"
    ctx.report_progress("Building Pinwheel's engine, once for this machine; it takes some minutes")
    command = [_cargo(ctx), "build", "--locked", "--release", "--package=pinwheel", "--bin=pinwheel", "--bin=pinwheel-runner", "--target-dir", target]

    # The wrapper makes the engine the same wherever it is built. It is a shell script.
    ctx.template("source/rustc", ctx.attr._wrapper, executable = True)
    environment = {} if _is_windows(ctx) else {"RUSTC_WRAPPER": str(ctx.path("source/rustc"))}
    result = ctx.execute(command, environment = environment, working_directory = "source", timeout = 7200)
    if result.return_code:
        fail("cannot build Pinwheel's engine:\n%s\nhint: it needs Rust 1.95 and a C compiler" % result.stderr[-4000:])
    ctx.delete("source")
    _place(ctx, ctx.path("%s/release/%s" % (target, engine_name(ctx))), engine.dirname)
    return engine

def _fetch_released(ctx, platform, name):
    for released, file in ((ENGINES, name), (RUNNERS, _runner_name(name))):
        if platform in released:
            fetch(ctx, [released[platform]["url"]], released[platform]["integrity"], file, executable = True)

def _engine_repository(ctx):
    given = ctx.getenv("PINWHEEL_ENGINE")
    if not given and host_platform(ctx) in ENGINES:
        _fetch_released(ctx, host_platform(ctx), engine_name(ctx))
        checksum = ENGINES[host_platform(ctx)]["integrity"]
    else:
        checksum = _place(ctx, _given(ctx, given) if given else _built(ctx), ctx.path("."))

    # What depends on the engine watches this small file. Bazel would hash the engine anew for each.
    ctx.file("checksum", checksum, executable = False)
    _write_build_file(ctx, engine_name(ctx))

_host_engine = repository_rule(
    implementation = _engine_repository,
    attrs = {
        "_manifest": attr.label(default = "//:Cargo.toml"),
        "_wrapper": attr.label(default = "//:release/rustc"),
    },
)

def _released_repository(ctx):
    name = "pinwheel.exe" if ctx.attr.platform.startswith("windows") else "pinwheel"
    _fetch_released(ctx, ctx.attr.platform, name)
    _write_build_file(ctx, name)
    return reproducible(ctx)

_released_engine = repository_rule(implementation = _released_repository, attrs = {"platform": attr.string()})

def _toolchains_repository(ctx):
    ctx.file("BUILD.bazel", ctx.attr.content, executable = False)

_toolchains = repository_rule(implementation = _toolchains_repository, attrs = {"content": attr.string()})

# buildifier: disable=unnamed-macro
def declare_engines():
    """Declares this machine's engine, and a release's for every platform that actions may run on."""
    _host_engine(name = "pinwheel_engine")
    toolchains = []
    for platform in ENGINES:
        os, cpu = platform.split("-")
        name = "pinwheel_engine_%s_%s" % (os, cpu)
        _released_engine(name = name, platform = platform)
        toolchains.append(_TOOLCHAIN.format(cpu = cpu, name = name, os = os))
    _toolchains(name = "pinwheel_toolchains", content = "".join(toolchains))
