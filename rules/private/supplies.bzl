"""What a source build gets beside Python packages: the C toolchain, tools, libraries and files."""

load("@rules_cc//cc:action_names.bzl", "ACTION_NAMES")
load("@rules_cc//cc/common:cc_common.bzl", "cc_common")
load("@rules_cc//cc/common:cc_info.bzl", "CcInfo")
load(":platform.bzl", "target_platform")

_C = Label("@bazel_tools//tools/cpp:toolchain_type")

# Optional, since a pure package needs none.
C_TOOLCHAIN = config_common.toolchain_type(_C, mandatory = False)

SUPPLY_ATTRS = {
    "build_deps": attr.label_list(doc = "C libraries, and files.", allow_files = True),
    "build_tools": attr.label_list(doc = "Programs for PATH.", allow_files = True, cfg = "exec"),
}

# These need files that only Bazel's own compile and link actions make.
_UNSUPPORTED = ["fdo_instrument", "fdo_optimize", "header_modules", "layering_check", "module_maps", "thin_lto"]

def _header_flags(headers):
    """The flags that a `cc_library` would be compiled with, if it had these dependencies."""
    folders = [
        ("-iquote", headers.quote_includes),
        ("-I", headers.includes),
        ("-isystem", headers.system_includes),
        ("-isystem", getattr(headers, "external_includes", depset())),
        ("-F", headers.framework_includes),
    ]
    return ["-D" + define for define in headers.defines.to_list()] + [word for flag, paths in folders for path in paths.to_list() for word in (flag, path)]

def _link(ctx, library):
    """How to link one library, and its file. An extension module needs position-independent code."""
    if library.pic_static_library or (library.static_library and not library.dynamic_library):
        return "whole" if library.alwayslink else "static", library.pic_static_library or library.static_library
    if not library.dynamic_library:
        fail("`build_deps` has a library with neither a static nor a shared file\nhint: for one that the system provides, use `linkopts`")
    if not target_platform(ctx).startswith("linux"):
        fail("`build_deps` has the shared library %s, and those work only on Linux\nhint: use a static library" % library.dynamic_library.basename)
    return "shared", library.resolved_symlink_dynamic_library or library.dynamic_library

def _links(ctx, libraries):
    """The engine's list of `Link`, and the files in it."""
    links, files = [], []
    for each in libraries.linking_context.linker_inputs.to_list():
        for library in each.libraries:
            kind, file = _link(ctx, library)
            links.append({kind: file.path})
            files.append(file)
        links += [{"flag": flag} for flag in each.user_link_flags]
        files += each.additional_inputs
    return links, files

def _compiler(ctx, toolchain, libraries):
    """The engine's `Compiler`, its files, and the variables that it needs."""
    features = cc_common.configure_features(ctx = ctx, cc_toolchain = toolchain, requested_features = ctx.features, unsupported_features = ctx.disabled_features + _UNSUPPORTED)
    options, headers, env = ctx.fragments.cpp, libraries.compilation_context, {}

    def program(action):
        return cc_common.get_tool_for_action(feature_configuration = features, action_name = action)

    def flags(action, variables):
        env.update(cc_common.get_environment_variables(feature_configuration = features, action_name = action, variables = variables))
        return list(cc_common.get_memory_inefficient_command_line(feature_configuration = features, action_name = action, variables = variables))

    def driver(action, own):
        variables = cc_common.create_compile_variables(feature_configuration = features, cc_toolchain = toolchain, user_compile_flags = options.copts + own)
        return {"flags": flags(action, variables) + _header_flags(headers), "program": program(action)}

    linking = cc_common.create_link_variables(feature_configuration = features, cc_toolchain = toolchain, is_linking_dynamic_library = True, user_link_flags = options.linkopts)
    can_archive = cc_common.action_is_enabled(feature_configuration = features, action_name = ACTION_NAMES.cpp_link_static_library)
    archiver = program(ACTION_NAMES.cpp_link_static_library) if can_archive else ""
    links, files = _links(ctx, libraries)
    compiler = {
        # Apple's `libtool` does not take the arguments of `ar`.
        "archiver": archiver if archiver and "libtool" not in archiver.rpartition("/")[2] else None,
        "c": driver(ACTION_NAMES.c_compile, options.conlyopts),
        "cpp": driver(ACTION_NAMES.cpp_compile, options.cxxopts),
        "includes": headers.includes.to_list() + headers.system_includes.to_list() + getattr(headers, "external_includes", depset()).to_list(),
        # The back end says what kind of file it links.
        "link_flags": [flag for flag in flags(ACTION_NAMES.cpp_link_dynamic_library, linking) if flag not in ("-dynamiclib", "-shared")],
        "links": links,
    }

    # A back end changes folders, and its tools need the action's own PATH.
    env = {name: value for name, value in env.items() if name not in ("PATH", "PWD")}
    return compiler, depset(files, transitive = [toolchain.all_files, headers.headers]), env

def _files(target):
    return target[DefaultInfo].files.to_list()

def _program(tool):
    run = tool[DefaultInfo].files_to_run
    if run and run.executable:
        return run.executable
    if len(_files(tool)) != 1 or _files(tool)[0].is_directory:
        fail("`build_tools` has %s, which is not a program\nhint: libraries and other files go in `build_deps`" % tool.label)
    return _files(tool)[0]

def _target(target, program = None):
    return {"files": [file.path for file in _files(target)], "label": str(target.label), "program": program.path if program else None}

def supplies(ctx):
    """Gathers them.

    Args:
        ctx: The context of a rule with SUPPLY_ATTRS, PLATFORM_ATTRS, C_TOOLCHAIN and the fragment `cpp`.

    Returns:
        A struct with the `json` of the engine's `Supplies`, and the action's `inputs`, `tools` and `env`.
    """
    tools, deps, toolchain = ctx.attr.build_tools, ctx.attr.build_deps, ctx.toolchains[_C]
    libraries = [dep[CcInfo] for dep in deps if CcInfo in dep]
    compiler, files, env = None, depset(), {}

    # On Windows, back ends find Microsoft's compiler for themselves.
    if target_platform(ctx).startswith("windows"):
        if libraries:
            fail("`build_deps` has a C library, and those do not work on Windows\nhint: list its files instead, and name their `$(folder)` in `build_env`")
    elif toolchain:
        compiler, files, env = _compiler(ctx, getattr(toolchain, "cc", toolchain), cc_common.merge_cc_infos(cc_infos = libraries))
    elif libraries:
        fail("`build_deps` has a C library, and the execution platform has no C toolchain\nhint: register one")
    return struct(
        env = env,
        inputs = depset(transitive = [files] + [target[DefaultInfo].files for target in tools + deps]),
        json = json.encode({"compiler": compiler, "targets": [_target(tool, _program(tool)) for tool in tools] + [_target(dep) for dep in deps]}),
        tools = [tool[DefaultInfo].files_to_run for tool in tools if tool[DefaultInfo].files_to_run and tool[DefaultInfo].files_to_run.executable],
    )
