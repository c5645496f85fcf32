"""Compiling wheels, and a binary's own sources."""

load("@pinwheel_compatibility//:flags.bzl", "LIBC_FLAG")
load("@platforms//host:constraints.bzl", "HOST_CONSTRAINTS")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN", "PYTHON_TOOLCHAIN_TYPE", "python_runtime", "searches_path")

BYTECODE_ATTRS = {
    "_compiler": attr.label(default = "@pinwheel_compatibility//:bytecode.py", allow_single_file = True),
    "_host": attr.label_list(default = HOST_CONSTRAINTS),
    "_musl_compiler": attr.label(default = ":musl_compiler"),
}

CompilerInfo = provider("The execution platform's Python.", fields = {"runtime": "Its runtime, or None."})

# The flags describe the target, though Bazel passes them on to the tools of a build.
_OWN_LIBC = {str(Label("//rules/config:libc")): ""} | ({LIBC_FLAG: "glibc"} if LIBC_FLAG else {})

pack_compiler = rule(
    doc = "As a tool of a rule, it gives a Python that can run there.",
    implementation = lambda ctx: [CompilerInfo(runtime = python_runtime(ctx))],
    cfg = transition(implementation = lambda _settings, _attr: _OWN_LIBC, inputs = [], outputs = _OWN_LIBC.keys()),
    toolchains = [PYTHON_TOOLCHAIN],
)

optional_compiler = rule(
    doc = "Passes on a `pack_compiler`, if it has one. A build that needs none then fetches no Python for it.",
    implementation = lambda ctx: [ctx.attr.compiler[CompilerInfo] if ctx.attr.compiler else CompilerInfo(runtime = None)],
    attrs = {"compiler": attr.label(providers = [CompilerInfo], cfg = "exec")},
)

def _runtime(ctx):
    """The Python to compile with. Bytecode is the same for musl, whose own Python cannot run here."""
    is_host = all([ctx.target_platform_has_constraint(value[platform_common.ConstraintValueInfo]) for value in ctx.attr._host])
    return ctx.attr._musl_compiler[CompilerInfo].runtime or (python_runtime(ctx) if is_host else None)

def can_compile(ctx):
    """Whether the target's bytecode can be made here, for a rule with BYTECODE_ATTRS and PYTHON_TOOLCHAIN."""
    return bool(_runtime(ctx))

def run_compiler(ctx, runtime, python, kind, source, output, options = [], inputs = [], **action):
    """Runs runtime/bytecode.py, which describes most of the arguments.

    Args:
        ctx: The context of a rule or an aspect with `_compiler`.
        runtime: A Python runtime for the execution platform.
        python: The version to compile for.
        kind: What to make.
        source: A file or a folder.
        output: Likewise.
        options: Further arguments.
        inputs: The files that `source` lists.
        **action: Passed on to `ctx.actions.run`.

    Returns:
        `output`.
    """
    ctx.actions.run(
        executable = runtime.interpreter or runtime.interpreter_path,
        arguments = ["-B", "-S", "-X", "utf8", ctx.file._compiler.path, python, kind, source.path, output.path] + options,
        inputs = depset([ctx.file._compiler, source] + inputs, transitive = [runtime.files] if runtime.files else []),
        outputs = [output],
        # Sets are written in the order of their hashes.
        env = {"PYTHONHASHSEED": "0"},
        # PATH differs between machines, so it is in the key only if it must be.
        use_default_shell_env = searches_path(runtime),
        mnemonic = "PinwheelBytecode",
        progress_message = "Compiling %{output}",
        **action
    )
    return output

def _compile(ctx, python, kind, source, output, options = []):
    return run_compiler(ctx, _runtime(ctx), python, kind, source, output, options, toolchain = PYTHON_TOOLCHAIN_TYPE)

def with_bytecode(ctx, tree, python):
    """A copy of an installed wheel with bytecode, or `tree` itself if that cannot be made here."""
    if not can_compile(ctx):
        return tree
    return _compile(ctx, python, "wheel", tree, ctx.actions.declare_directory("%s.python%s" % (ctx.label.name, python)))

def compile_folder(ctx, sources, output, python):
    """Copies one folder to another, with bytecode. `can_compile` must hold."""
    return _compile(ctx, python, "folder", sources, output)

def precompile(ctx, sources, python):
    """Compiles a binary's sources, as its `precompile` attributes ask.

    Args:
        ctx: The context of a binary.
        sources: Its Python files.
        python: The version that it runs on; empty if that is not known.

    Returns:
        A dict from each source to the files that stand for it among the runfiles. The first is the one to run.
    """
    files = {source: [source] for source in sources}
    if ctx.attr.precompile != "enabled" or not can_compile(ctx):
        return files
    if not python:
        fail("`precompile` needs a Python version, and the toolchain gives none\nhint: set `python_version`")
    mode = ctx.attr.precompile_invalidation_mode
    if mode == "auto":
        mode = "unchecked_hash" if ctx.var["COMPILATION_MODE"] == "opt" else "checked_hash"
    omits_source = ctx.attr.precompile_source_retention == "omit_source"
    for source in files.keys():
        # A rule can put outputs only into its own package.
        if (source.owner.repo_name, source.owner.package) != (ctx.label.repo_name, ctx.label.package) or source.extension != "py":
            continue
        tag = "cpython-" + python.replace(".", "").removesuffix("t")
        name = source.basename + "c" if omits_source else "__pycache__/%s.%s.pyc" % (source.basename.removesuffix(".py"), tag)
        options = [source.short_path, str(ctx.attr.precompile_optimize_level), mode]
        compiled = _compile(ctx, python, "file", source, ctx.actions.declare_file(name, sibling = source), options)
        files[source] = [compiled] if omits_source else [source, compiled]
    return files
