"""A member's own wheel and sdist."""

load(":build.bzl", "BuiltInfo", "portability_arguments")
load(":engine.bzl", "ENGINE", "run_engine")
load(":platform.bzl", "PLATFORM_ATTRS")

# With such a file a wheel may be for one platform, and only its build knows which.
_NATIVE = ["c", "cc", "cpp", "cu", "cxx", "dll", "dylib", "f", "f90", "go", "pyd", "pyx", "rs", "so", "zig"]

def _file_name(ctx, built):
    """The name that the one file must have, if that can be known now."""
    if not ctx.attr.stem or ctx.label.name == "dist":
        return None
    if ctx.label.name == "sdist":
        return ctx.attr.stem + ".tar.gz"
    is_native = any([file.extension in _NATIVE for file in built.sources.files.to_list()])
    return None if is_native else ctx.attr.stem + "-py3-none-any.whl"

def _distribution(ctx):
    if not ctx.attr.built:
        fail("the lock does not have this project in this environment\nhint: if it is one side of a conflict, choose it")
    built = ctx.attr.built[BuiltInfo]
    files = {"dist": [built.sdist, built.wheel], "sdist": [built.sdist], "whl": [built.wheel]}[ctx.label.name]
    name = _file_name(ctx, built)
    out = ctx.actions.declare_file(name) if name else ctx.actions.declare_directory(ctx.label.name)
    run_engine(
        ctx,
        "distribution",
        [out.path] + [file.content.path for file in files] + ([] if name else ["--folder"]) + portability_arguments(ctx, built),
        inputs = [each for file in files for each in (file.content, file.name)],
        outputs = [out],
        mnemonic = "PinwheelDistribution",
    )
    return [DefaultInfo(files = depset([out]), runfiles = ctx.runfiles([out]))]

_distribution_rule = rule(
    implementation = _distribution,
    attrs = PLATFORM_ATTRS | {"built": attr.label(providers = [BuiltInfo]), "stem": attr.string()},
    toolchains = [ENGINE],
)

# buildifier: disable=unused-variable
def pinwheel_distributions(name, built, kinds = [], stem = None):
    """Defines a target for each kind.

    Args:
        name: Unused.
        built: The project's `pinwheel_built_wheel`.
        kinds: Some of `whl`, `sdist` and `dist`, which is a folder with both.
        stem: Such as `app-1.0`, unless the version is dynamic.
    """
    for kind in kinds:
        _distribution_rule(name = kind, built = built, stem = stem, tags = ["manual"])
