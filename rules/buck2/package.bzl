"""Packages as Python libraries, for the prelude's rules and for Pinwheel's."""

load("@prelude//python:manifest.bzl", "ManifestInfo")
load("@prelude//python:python.bzl", "NativeDepsInfo", "NativeDepsInfoTSet")
load("@prelude//python:python_library.bzl", "create_python_library_info", "gather_dep_libraries")
load("@prelude//python:toolchain.bzl", "PythonToolchainInfo")
load(":build.bzl", "BUILD_ATTRS", "build_wheel")
load(":download.bzl", "download", "download_attr")
load(":engine.bzl", "declare", "run_engine")
load(":environment.bzl", "ABOUT", "ANCHOR", "CONTENTS", "ENVIRONMENT_ATTRS", "MEMBER", "ROOT", "TREE", "python_program", "site_packages")
load(":hub.bzl", "HubInfo")
load(":places.bzl", "RULES")

def _manifest(ctx: AnalysisContext, kind: str, roots: list[Artifact], artifacts: list) -> ManifestInfo:
    """Lists every file for the prelude. Pinwheel's own rules never ask for this."""
    manifest = declare(ctx, "files.manifest")
    python = ctx.attrs._python_toolchain[PythonToolchainInfo].host_interpreter
    ctx.actions.run(
        cmd_args(python, ctx.attrs._lister, kind, manifest.as_output(), str(ctx.label.raw_target()), roots),
        allow_cache_upload = True,
        category = "pinwheel_manifest",
    )
    return ManifestInfo(artifacts = artifacts, manifest = manifest)

def _install(ctx: AnalysisContext) -> ManifestInfo:
    arguments = [
        ["--checksum=" + ctx.attrs.checksum] if ctx.attrs.checksum else [],
        cmd_args(ctx.attrs.patches, format = "--patch={}"),
        "--patch-strip=%d" % ctx.attrs.patch_strip,
    ]
    if ctx.attrs.recipe:
        wheel, arguments = build_wheel(ctx, arguments)
    else:
        wheel = ctx.attrs.local_wheel or download(ctx, ctx.attrs.wheel)
    tree, contents = declare(ctx, "tree", is_folder = True), declare(ctx, "contents.json")
    artifacts = [(tree, TREE), (contents, CONTENTS)]
    if ctx.attrs.anchor:
        prefix = declare(ctx, "prefix", is_folder = True)
        arguments += ["--prefix", prefix.as_output()]
        artifacts = [(tree, MEMBER), (ctx.attrs.anchor, ANCHOR), (prefix, TREE), (contents, CONTENTS)]

    # Wheels unpack to about three times their size.
    size = (ctx.attrs.wheel or {}).get("size") or 0
    about = {"is_own": bool(ctx.attrs.source_tree), "name": ctx.label.name.replace("_", "-"), "size": size * 3 >> 20}
    artifacts.append((contents, ABOUT + json.encode(about)))
    run_engine(ctx, "install", [
        wheel,
        tree.as_output(),
        contents.as_output(),
        arguments,
        ["--exclude=" + pattern for pattern in ctx.attrs.exclude],
        ["--windows"] if ctx.attrs._windows else [],
    ])
    return _manifest(ctx, "wheel", [tree.project(site_packages(ctx))], artifacts)

def _sources(ctx: AnalysisContext) -> ManifestInfo:
    files = {path: file for path, file in ctx.attrs.sources.items() if path}
    for path, text in ctx.attrs.info.items():
        files[path] = ctx.actions.write("info/" + path, text, has_content_based_path = False)
    roots = [ctx.actions.symlinked_dir("sources", files, has_content_based_path = False)]
    roots += [file for path, file in ctx.attrs.sources.items() if not path]
    return _manifest(ctx, "sources", roots, [(root, ROOT) for root in roots])

# buildifier: disable=unused-variable
def _refuse_impl(actions: AnalysisActions, out: OutputArtifact, problem: str) -> list[Provider]:
    fail(problem)

_refuse = dynamic_actions(impl = _refuse_impl, attrs = {"out": dynattrs.output(), "problem": dynattrs.value(str)})

def _unavailable(ctx: AnalysisContext, problem: str) -> ManifestInfo:
    """Fails when a program needs the package, not when `//...` merely covers it."""
    missing = declare(ctx, "unavailable")
    ctx.actions.dynamic_output_new(_refuse(out = missing.as_output(), problem = problem))
    return ManifestInfo(artifacts = [(missing, ROOT)], manifest = missing)

def _package(ctx: AnalysisContext) -> list[Provider]:
    problem, files, tree = ctx.attrs.hub[HubInfo].problem or "\n".join(ctx.attrs.problem), None, None
    if problem:
        files = _unavailable(ctx, problem)
    elif ctx.attrs.wheel or ctx.attrs.local_wheel or ctx.attrs.recipe:
        files = _install(ctx)
        tree = files.artifacts[0][0]
    elif ctx.attrs.info:
        files = _sources(ctx)
    deps, shared_libraries = gather_dep_libraries([] if problem else ctx.attrs.requires + ctx.attrs.deps)
    library = create_python_library_info(
        ctx.actions,
        ctx.label,
        deps = deps,
        is_native_dep = False,
        native_deps = ctx.actions.tset(NativeDepsInfoTSet, value = NativeDepsInfo(native_deps = {})),
        shared_libraries = shared_libraries,
        src_types = files,
        srcs = files,
    )
    if ctx.attrs.is_inner:
        return [DefaultInfo(), library]
    scripts = {name: name for name in ctx.attrs.scripts} | {"bin": ctx.label.name.partition("/")[0].replace("_", "-")}
    programs = {name: python_program(ctx, "bin/" + name, [library], "script:" + script) for name, script in scripts.items()}
    return [DefaultInfo(default_output = tree, sub_targets = programs), library]

pinwheel_package = rule(
    doc = "A package, an extra or a group, with all that it needs. `[bin]` runs the script of the package's name.",
    impl = _package,
    attrs = ENVIRONMENT_ATTRS | BUILD_ATTRS | {
        "checksum": attrs.option(attrs.string(), default = None, doc = "For a file of the repository, which no downloader has checked."),
        "deps": attrs.list(attrs.dep(), default = [], doc = "Libraries that overrides name."),
        "exclude": attrs.list(attrs.string(), default = []),
        "info": attrs.dict(attrs.string(), attrs.string(), default = {}, doc = "The `.dist-info` files of `sources`."),
        "is_inner": attrs.bool(default = False, doc = "Whether it is for a tool or a build, and is installed only for that."),
        "local_wheel": attrs.option(attrs.source(), default = None),
        "patch_strip": attrs.int(default = 1),
        "patches": attrs.list(attrs.source(), default = []),
        "problem": attrs.list(attrs.string(), default = [], doc = "The lines of the error that whatever needs it gets."),
        "requires": attrs.list(attrs.dep(), default = [], doc = "Other packages."),
        "scripts": attrs.list(attrs.string(), default = [], doc = "The scripts that are known without a download."),
        "sources": attrs.dict(attrs.string(), attrs.source(allow_directory = True), default = {}, doc = "By path from the import root."),
        "wheel": download_attr(),
        "_lister": attrs.default_only(attrs.source(default = RULES + ":manifest.py")),
    },
)
