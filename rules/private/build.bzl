"""Building a package from source.

The build is a tool of the build system: it uses the execution platform's interpreter, compiler and
build requirements. Its wheel serves any other platform too, unless it has native code.
"""

load(":engine.bzl", "ENGINE", "run_engine")
load(":executable.bzl", "inner_binary")
load(":platform.bzl", "PLATFORM_ATTRS", "target_platform")
load(":settings.bzl", "without_flags")
load(":source_tree.bzl", "SourceTreeInfo")
load(":supplies.bzl", "C_TOOLCHAIN", "SUPPLY_ATTRS", "supplies")
load(":wheel.bzl", "install")

BuiltInfo = provider(
    "What a build makes. Each distribution is a struct of two files: its `content`, and its `name`.",
    fields = {
        "platform": "Where it is built.",
        "sdist": "For a project of the repository; else None.",
        "sources": "The SourceTreeInfo of such a project; else None.",
        "wheel": "The wheel.",
    },
)

def _run_back_end(ctx, sources, supplied, ending, options):
    out, name = [ctx.actions.declare_file(ctx.label.name + ending + more) for more in ("", ".name")]
    arguments = ctx.actions.args().add_all([sources.list, out, "--tree"] if sources else ctx.files.src + [out])
    arguments.add_all(["--keep-name"] + options)
    arguments.add(ctx.executable.builder, format = "--builder=%s")
    arguments.add_all([ctx.attr.checksum] if ctx.attr.checksum else [], format_each = "--checksum=%s")
    arguments.add_all(ctx.files.patches, format_each = "--patch=%s")
    arguments.add(ctx.attr.patch_strip, format = "--patch-strip=%s")
    run_engine(
        ctx,
        "build",
        [arguments],
        texts = ["--recipe=" + ctx.attr.recipe, "--supplies=" + supplied.json],
        inputs = depset(ctx.files.patches, transitive = [supplied.inputs, sources.inputs if sources else ctx.attr.src[DefaultInfo].files]),
        tools = [ctx.attr.builder[DefaultInfo].files_to_run] + supplied.tools,
        env = supplied.env,
        outputs = [out, name],
        execution_requirements = {"block-network": ""},
        # Back ends and compilers start other programs.
        use_default_shell_env = True,
        mnemonic = "PinwheelBuild",
        progress_message = "Building %{label} from source",
    )
    return struct(content = out, name = name)

def _build(ctx):
    sources = ctx.attr.src[SourceTreeInfo] if SourceTreeInfo in ctx.attr.src else None
    supplied = supplies(ctx)
    wheel = _run_back_end(ctx, sources, supplied, ".whl", [])
    sdist = _run_back_end(ctx, sources, supplied, ".tar.gz", ["--sdist"]) if sources else None
    return [DefaultInfo(files = depset([wheel.content])), BuiltInfo(platform = target_platform(ctx), sdist = sdist, sources = sources, wheel = wheel)]

_build_rule = rule(
    implementation = _build,
    cfg = without_flags,
    attrs = PLATFORM_ATTRS | SUPPLY_ATTRS | {
        "builder": attr.label(executable = True, cfg = "target", mandatory = True),
        "checksum": attr.string(doc = "For a source that no downloader has checked."),
        "patch_strip": attr.int(default = 1),
        "patches": attr.label_list(allow_files = True),
        "recipe": attr.string(doc = "The JSON of `Recipe`, in engine/actions/src/build.rs."),
        "src": attr.label(doc = "An archive, or a `pinwheel_source_tree`.", allow_files = True, mandatory = True),
    },
    fragments = ["cpp"],
    toolchains = [ENGINE, C_TOOLCHAIN],
)

def pinwheel_build(name, python, requirements, **build):
    """Builds a wheel for one Python version.

    Args:
        name: The target's name.
        python: Such as `3.12`.
        requirements: The label of what the back end needs.
        **build: The attributes that say what to build.
    """
    inner_binary(
        name = name + ".builder",
        main = Label("@pinwheel_compatibility//:pep517.py"),
        python_version = python,
        tags = ["manual"],
        deps = [requirements],
    )
    _build_rule(name = name, builder = name + ".builder", tags = ["manual"], **build)

def portability_arguments(ctx, built):
    """They make the engine refuse native code that was built for another platform."""
    platform = target_platform(ctx)
    return [] if built.platform == platform else ["--foreign=%s,%s" % (built.platform, platform)]

def _built_wheel(ctx):
    built = ctx.attr.build[BuiltInfo]
    wheel, is_windows = built.wheel.content, target_platform(ctx).startswith("windows")

    # The name has the Python version, since one runfiles tree may hold the installs for two.
    name = wheel.basename.removesuffix(".whl") + ".installed"
    sources = built.sources if ctx.attr.editable else None
    return install(ctx, name, wheel, portability_arguments(ctx, built), is_windows, sources = sources, is_own = bool(built.sources)) + [built]

pinwheel_built_wheel = rule(
    doc = "Installs a wheel that was built, if it suits the target platform.",
    implementation = _built_wheel,
    attrs = PLATFORM_ATTRS | {
        "build": attr.label(providers = [BuiltInfo], cfg = "exec", mandatory = True),
        "editable": attr.bool(doc = "Whether it is a workspace member, which gets all that an editable install has."),
        "exclude": attr.string_list(),
    },
    toolchains = [ENGINE],
)
