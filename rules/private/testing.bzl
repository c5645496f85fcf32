"""Python tests."""

load(":engine.bzl", "ENGINE")
load(":executable.bzl", "PROGRAM_ATTRS", "program", "stamp_attr")
load(":hooks.bzl", "HOOK_ATTRS")
load(":interpreter.bzl", "PYTHON_TOOLCHAIN")
load(":library.bzl", "collect_packages")
load(":pytest_files.bzl", "PYTEST_FILES", "PytestFilesInfo")
load(":settings.bzl", "for_program")

def _test_rule(doc, implementation, attrs):
    return rule(
        doc = doc,
        implementation = implementation,
        attrs = PROGRAM_ATTRS | HOOK_ATTRS | stamp_attr(0) | attrs | {
            "env_inherit": attr.string_list(doc = "Variables to take from the caller."),
            "_lcov_merger": attr.label(default = ":lcov_merger", cfg = "exec", executable = True),
        },
        cfg = for_program,
        test = True,
        toolchains = [ENGINE, PYTHON_TOOLCHAIN],
    )

py_test = _test_rule("A Python test that runs in a real virtual environment.", lambda ctx: program(ctx, is_test = True), {})

def _folders_above(files):
    folders = {"": None}
    for file in files:
        parts = file.short_path.split("/")
        folders.update({"/".join(parts[:end]): None for end in range(1, len(parts))})
    return folders

def _settings(ctx, tests):
    """The files that apply to `tests`, by their paths in the workspace."""
    folders, settings = _folders_above(tests), {}
    if ctx.attr.workspace_settings:
        found = ctx.attr.workspace_settings[PytestFilesInfo].folders
        settings = {(folder + "/" if folder else "") + file.basename: file for folder in folders for file in found.get(folder, [])}
    return settings | {file.short_path: file for file in ctx.files.own_settings if file.short_path.rpartition("/")[0] in folders}

def _pytest(ctx):
    if ctx.attr.main_module or ctx.attr.script:
        fail("pytest is what a `pytest_test` runs, so it takes no `main_module` or `script`")
    if ctx.attr.precompile_source_retention == "omit_source":
        fail("pytest needs the sources, so `precompile_source_retention` cannot be `omit_source`")

    # Gazelle's `__test__.py` starts pytest.
    tests = [file for file in ctx.files.srcs if file.basename not in ("__test__.py", "conftest.py")]
    if not tests:
        fail("`srcs` has no file of tests")
    pytest = struct(deps = [ctx.attr._pytest], entry = "pytest:@pypi//pytest", settings = _settings(ctx, tests), tests = tests)
    return program(ctx, is_test = True, pytest = pytest)

pytest_test = _test_rule("Runs pytest on its sources.", _pytest, {
    "own_settings": attr.label_list(doc = "The package's files that may configure pytest.", allow_files = True),
    "workspace_settings": attr.label(doc = "Those of the whole workspace.", providers = [PytestFilesInfo]),
    "_pytest": attr.label(default = "//rules/config:pytest", aspects = [collect_packages]),
})

def pytest_macro(name, search_parents = True, **attributes):
    """Runs pytest on `srcs`, with the `conftest.py` and settings files that apply to them.

    Args:
        name: The test's name.
        search_parents: Whether to find such files in the packages above this one.
        **attributes: Those of `py_test`.
    """
    searches = search_parents and native.package_name() and native.repository_name() == "@"
    pytest_test(
        name = name,
        own_settings = native.glob(["**/" + file for file in PYTEST_FILES], exclude = ["**/.*/**/*", "bazel-*/**"], allow_empty = True),
        workspace_settings = Label("@pinwheel_pytest_files//:files") if searches else None,
        **attributes
    )
