"""Python binaries that run in a real virtual environment."""

load("@rules_python//python:py_info.bzl", "PyInfo")
load(":bytecode.bzl", "precompile")
load(":data.bzl", "data_targets")
load(":engine.bzl", "ENGINE")
load(":environment.bzl", "ENVIRONMENT_ATTRS", "declare_environment", "python_version")
load(":hooks.bzl", "HOOK_ATTRS", "hooks_for")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN", "python_runtime")
load(":library.bzl", "collect_packages", "merge_packages", "merge_python", "merge_runfiles")
load(":paths.bzl", "runfiles_path")
load(":settings.bzl", "STAMP_ATTR", "for_data", "for_program", "is_stamped")

ProgramInfo = provider(
    "A binary without its environment, from which another kind of environment can be made.",
    fields = {
        "data": "The targets in its `data`.",
        "entry": "What it runs, as the engine is told.",
        "interpreter_args": "Options for Python itself.",
        "label": "Its own, which is that of no alias.",
        "python": "Its PyInfo.",
        "runfiles": "Those of its sources, `deps` and `data`.",
        "runtime": "The toolchain's Python runtime, or None.",
        "status": "The files of the workspace status, if it is stamped.",
        "version": "Such as `3.12`; empty if nothing says.",
    },
)

_COMMON_ATTRS = ENVIRONMENT_ATTRS | {
    "bytecode": attr.bool(doc = "Compile the packages to bytecode, whatever the flag says."),
    "choose": attr.string_list(doc = "The conflicting extras and groups to install, in place of the flag's."),
    "deps": attr.label_list(doc = "Packages, and `py_library` targets.", aspects = [collect_packages]),
    "imports": attr.string_list(doc = "Folders to import from, relative to this package."),
    "python_version": attr.string(doc = "Such as `3.12`, in place of the flag's."),
}

# buildifier: disable=attr-licenses
PROGRAM_ATTRS = _COMMON_ATTRS | STAMP_ATTR | {
    "config_settings": attr.label_keyed_string_dict(doc = "Flags to change for this binary: Pinwheel's, and those that rules_python's attribute takes."),
    "data": attr.label_list(doc = "Files and binaries that it needs at run time.", allow_files = True, cfg = for_data),
    "distribs": attr.string_list(doc = "Ignored."),
    "env": attr.string_dict(doc = "Variables for `bazel run` and `bazel test`. They may use `$(location)`."),
    "interpreter_args": attr.string_list(doc = "Options for Python itself, such as `-O`."),
    "legacy_create_init": attr.int(doc = "Ignored: no `__init__.py` is ever made up."),
    # buildifier: disable=attr-license
    "licenses": attr.license() if hasattr(attr, "license") else attr.string_list(doc = "Ignored."),
    "main": attr.label(doc = "The file to run. The default is NAME.py, or the only source.", allow_single_file = True),
    "main_module": attr.string(doc = "A module to run, as with `python -m`."),
    "precompile": attr.string(doc = "With `enabled`, its sources and its packages are compiled.", default = "inherit", values = ["disabled", "enabled", "inherit"]),
    "precompile_invalidation_mode": attr.string(doc = "Whether Python checks a source's hash. `auto` does, but for `-c opt`.", default = "auto", values = ["auto", "checked_hash", "unchecked_hash"]),
    "precompile_optimize_level": attr.int(doc = "As `optimize` of Python's `compile`."),
    "precompile_source_retention": attr.string(doc = "With `omit_source`, only the bytecode is among the runfiles.", default = "inherit", values = ["inherit", "keep_source", "omit_source"]),
    "pyc_collection": attr.string(doc = "With `include_pyc`, the bytecode of its libraries and packages is used.", default = "inherit", values = ["disabled", "include_pyc", "inherit"]),
    "pyi_deps": attr.label_list(doc = "Libraries for type checkers. They are not there at run time."),
    "pyi_srcs": attr.label_list(doc = "Stub files for type checkers. They are not there at run time.", allow_files = True),
    "script": attr.string(doc = "A script of one of the packages to run."),
    "srcs": attr.label_list(doc = "Python files.", allow_files = [".py", ".py3"]),
    "srcs_version": attr.string(doc = "Ignored."),
}

def stamp_attr(default):
    return {"stamp": attr.int(doc = "Whether `bazel_binary_info` has the workspace status: 1, 0, or -1 to follow `--stamp`.", default = default, values = [-1, 0, 1])}

def _entry(ctx, files):
    """What to run, as the engine is told. `files` is the result of `precompile`."""
    if len([given for given in (ctx.attr.main, ctx.attr.main_module, ctx.attr.script) if given]) > 1:
        fail("set only one of `main`, `main_module` and `script`")
    elif ctx.attr.script:
        return "script:" + ctx.attr.script
    elif ctx.attr.main_module:
        return "module:" + ctx.attr.main_module
    named = [file for file in ctx.files.srcs if ("/" + file.short_path).endswith("/%s.py" % ctx.label.name)]
    candidates = ctx.files.main or named or ctx.files.srcs
    if len(candidates) != 1:
        fail("`srcs` has no %s.py, so set `main`, `main_module` or `script`" % ctx.label.name)
    return "file:" + runfiles_path(files[candidates[0]][0])

def _repository_argument(file):
    return "--import=" + runfiles_path(file).partition("/")[0]

def add_imports(arguments, python):
    arguments.add_all(python.imports, format_each = "--import=%s")
    arguments.add("--import=_main")
    arguments.add_all(python.transitive_sources, map_each = _repository_argument, expand_directories = False, uniquify = True)
    arguments.add("--import=.")

def _own_imports(ctx):
    return ["%s/%s/%s" % (ctx.label.repo_name or "_main", ctx.label.package, folder) for folder in ctx.attr.imports]

def _of_libraries(targets, field):
    """A field of PyInfo that only some versions of rules_python have."""
    return [getattr(target[PyInfo], field) for target in targets if PyInfo in target and hasattr(target[PyInfo], field)]

def _stubs(ctx):
    """The fields of PyInfo that type checkers read, where rules_python has them."""
    if not hasattr(PyInfo(transitive_sources = depset()), "transitive_pyi_files"):
        return {}
    others = _of_libraries(ctx.attr.deps + ctx.attr.pyi_deps, "transitive_pyi_files") + _of_libraries(ctx.attr.pyi_deps, "transitive_sources")
    return {"direct_pyi_files": depset(ctx.files.pyi_srcs), "transitive_pyi_files": depset(ctx.files.pyi_srcs, transitive = others)}

def _library_bytecode(ctx):
    """What stock libraries leave to their binary: their bytecode, or else the sources that it stands for."""
    wants_bytecode = ctx.attr.pyc_collection == "include_pyc"
    return _of_libraries(ctx.attr.deps, "transitive_implicit_pyc_files" if wants_bytecode else "transitive_implicit_pyc_source_files")

def _names_runfiles(ctx):
    """Whether `args` or `env` has a path that starts among the runfiles."""
    texts = getattr(ctx.attr, "args", []) + ctx.attr.env.values()
    return any([start in text for text in texts for start in ("$(location", "$(rootpath")])

def _has_one_file_at_each_path(runfiles):
    """It may not, if a target is there in two configurations. Bazel then takes either file."""
    files = runfiles.files.to_list()
    return len({file.short_path: None for file in files}) == len(files)

def _with_settings(ctx, runfiles, settings):
    """Bazel refuses a second file at one path, so those that the user declared stay."""
    present = {file.short_path: None for file in runfiles.files.to_list()}
    missing = {path: file for path, file in settings.items() if path not in present}
    in_place = [file for path, file in missing.items() if file.short_path == path]
    return runfiles.merge(ctx.runfiles(in_place, symlinks = {path: file for path, file in missing.items() if file.short_path != path}))

def program(ctx, *, is_test = False, pytest = None):
    """Makes a binary or a test.

    Args:
        ctx: The context of a rule with PROGRAM_ATTRS, and perhaps HOOK_ATTRS.
        is_test: Whether it is a test.
        pytest: If pytest runs it, a struct with the `entry`, further `deps`, the `tests` to collect
            from, and the `settings`: files by their paths in the workspace.

    Returns:
        The rule's providers.
    """
    deps = ctx.attr.deps + (pytest.deps if pytest else [])
    packages, sources = merge_packages(deps), ctx.files.srcs + ([] if pytest else ctx.files.main)
    version = python_version(ctx, packages)
    files = precompile(ctx, sources, version)
    python = merge_python(deps, [source for source, own in files.items() if source in own], _own_imports(ctx), **_stubs(ctx))
    data, has_stock_binary = data_targets(ctx)
    status = [ctx.version_file, ctx.info_file] if is_stamped(ctx) else []
    hooks = hooks_for(ctx, packages, is_test)

    def add_arguments(arguments):
        add_imports(arguments, python)
        arguments.add_all(hooks.arguments)
        arguments.add_all(pytest.tests if pytest else [], map_each = runfiles_path, format_each = "--test-file=%s")
        arguments.add_all(ctx.files.main if pytest else [], map_each = runfiles_path, format_each = "--test-main=%s")
        arguments.add_all([json.encode(word) for word in ctx.attr.interpreter_args], format_each = "--interpreter-argument=%s")
        arguments.add(str(ctx.label), format = "--target=%s").add_all(status, format_each = "--status=%s")

        # A package's script is usually a tool, whose arguments are the user's paths.
        arguments.add_all(["--in-user-folder"] if ctx.attr.script and not _names_runfiles(ctx) else [])

    others = [python.transitive_sources] + [target[DefaultInfo].files for target in data] + _library_bytecode(ctx)
    own = merge_runfiles(ctx, deps + data, files = [file for own in files.values() for file in own], transitive_files = depset(transitive = others))
    runfiles = (_with_settings(ctx, own, pytest.settings) if pytest else own).merge(hooks.runfiles)
    entry = pytest.entry if pytest else _entry(ctx, files)
    launcher, environment = declare_environment(
        ctx,
        packages,
        version,
        entry,
        add_arguments,
        inputs = status,
        is_test = is_test,
        leaves_python3 = has_stock_binary,
        # Tests are many, and unlike binaries they seldom end up in other runfiles.
        shares_links = is_test and _has_one_file_at_each_path(runfiles),
    )
    expand = lambda text: ctx.expand_make_variables("env", ctx.expand_location(text, data), {})
    variables = RunEnvironmentInfo(
        environment = {name: expand(value) for name, value in ctx.attr.env.items()},
        inherited_environment = getattr(ctx.attr, "env_inherit", []),
    )
    described = ProgramInfo(
        data = data,
        entry = entry,
        interpreter_args = ctx.attr.interpreter_args,
        label = ctx.label,
        python = python,
        runfiles = own,
        runtime = python_runtime(ctx),
        status = status,
        version = version,
    )
    return [DefaultInfo(executable = launcher, runfiles = runfiles.merge(environment)), described, packages, python, variables] + hooks.providers

def _binary_rule(doc, attrs):
    return rule(
        doc = doc,
        implementation = lambda ctx: program(ctx),
        attrs = PROGRAM_ATTRS | stamp_attr(-1) | attrs,
        cfg = for_program,
        executable = True,
        toolchains = [ENGINE, PYTHON_TOOLCHAIN],
    )

py_binary = _binary_rule("A Python binary that runs in a real virtual environment.", HOOK_ATTRS)

inner_binary = _binary_rule("A pinned tool or a builder, which is neither measured nor debugged.", {})

def _generated_argument(file):
    return None if file.is_source and not file.short_path.startswith("../") else "--generated=" + runfiles_path(file)

def _venv(ctx):
    packages, python = merge_packages(ctx.attr.deps), merge_python(ctx.attr.deps, imports = _own_imports(ctx))
    libraries = merge_runfiles(ctx, ctx.attr.deps, transitive_files = python.transitive_sources)

    def add_arguments(arguments):
        add_imports(arguments, python)
        arguments.add_all(libraries.files, map_each = _generated_argument, expand_directories = False)

    entry = "export:%s/%s" % (ctx.label.package or ".", ctx.attr.path)
    launcher, environment = declare_environment(ctx, packages, python_version(ctx, packages), entry, add_arguments)
    return [DefaultInfo(executable = launcher, runfiles = libraries.merge(environment))]

py_venv = rule(
    doc = "`bazel run` of this copies an environment into the source tree, for editors.",
    implementation = _venv,
    attrs = _COMMON_ATTRS | {"path": attr.string(doc = "Where, relative to this package.", default = ".venv")},
    cfg = for_program,
    executable = True,
    toolchains = [ENGINE, PYTHON_TOOLCHAIN],
)

# buildifier: disable=unused-variable
def pinwheel_scripts(name, package, scripts):
    """Defines a binary for each script of a package.

    Args:
        name: Unused.
        package: The package's label.
        scripts: The scripts' names.
    """
    for script in scripts:
        if ":" not in script and "\\" not in script:
            py_binary(name = script, script = script, deps = [package])
