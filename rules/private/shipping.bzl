"""A binary as image layers or as a zipapp. engine/actions/src/image has the layout."""

load(":bytecode.bzl", "run_compiler")
load(":engine.bzl", "ENGINE", "run_engine")
load(":executable.bzl", "ProgramInfo", "add_imports")
load(":interpreter.bzl", "searches_path")
load(":library.bzl", "PackagesInfo")
load(":listing.bzl", "ListingInfo")
load(":packs.bzl", "COMPILER_ATTR", "PacksInfo", "collect_packs", "pack_wheel")
load(":paths.bzl", "from_runfiles_root", "runfiles_path")
load(":platform.bzl", "PLATFORM_ATTRS", "target_platform")

# As in engine/actions/src/image/export.rs: a package of this many MiB gets a layer of its own.
_LARGE = 50
_MOST_LARGE = 30

_ATTRS = COMPILER_ATTR | PLATFORM_ATTRS | {
    "binary": attr.label(doc = "A `py_binary` of Pinwheel's.", providers = [ProgramInfo], aspects = [collect_packs], mandatory = True),
    "bytecode": attr.bool(doc = "Whether to compile every module.", default = True),
}

def _shipment(ctx):
    """What all the actions of one target share."""
    program, found = ctx.attr.binary[ProgramInfo], ctx.attr.binary[PacksInfo]
    if program.entry.startswith("pytest:"):
        fail("`binary` must be a `py_binary`, and %s is a `pytest_test`" % program.label)
    if ctx.attr.bytecode and not found.runtime:
        fail("bytecode needs a Python toolchain for the execution platform\nhint: register one, or set `bytecode = False`")
    wheels, packs = ctx.attr.binary[PackagesInfo].wheels.to_list(), {}
    if ctx.attr.bytecode:
        packs = dict(found.packs.to_list())

        # A rule may pass packages on through an attribute that the aspect does not follow.
        for index, wheel in enumerate(wheels):
            if wheel.contents not in packs:
                packs[wheel.contents] = pack_wheel(ctx, found.runtime, program.version, wheel, "_%s/%d.bytecode" % (ctx.label.name, index))
    return struct(compiler = found.runtime if ctx.attr.bytecode else None, packs = packs, program = program, wheels = wheels)

def _write_list(ctx, name, files):
    listed = ctx.actions.declare_file("_%s/%s" % (ctx.label.name, name))
    lines = ["%s:%s" % (path, file.path if file else "") for path, file in files.items()]
    ctx.actions.write(listed, ctx.actions.args().set_param_file_format("multiline").add_all(lines))
    return listed

def _add_runfiles(ctx, shipment, arguments, name, files, modules):
    """Both dicts have files by their paths among the runfiles. Gives the inputs."""
    listed = _write_list(ctx, name + ".runfiles", files)
    arguments.add(listed, format = "--runfiles=%s")
    inputs = [listed] + [file for file in files.values() if file]
    if shipment.compiler and modules:
        pack = ctx.actions.declare_file("_%s/%s.bytecode" % (ctx.label.name, name))
        run_compiler(ctx, shipment.compiler, shipment.program.version, "pack-files", _write_list(ctx, name + ".modules", modules), pack, inputs = modules.values())
        arguments.add(pack, format = "--bytecode=%s")
        inputs.append(pack)
    return inputs

def _add_wheels(shipment, arguments, wheels, others = []):
    """Gives the inputs."""
    inputs = [wheel.contents for wheel in others]
    arguments.add_all(inputs, format_each = "--other=%s")
    for wheel in wheels:
        tree, pack = (wheel.member or wheel).tree, shipment.packs.get(wheel.contents)
        arguments.add("--%s=%s:%s:%s" % ("member" if wheel.member else "wheel", wheel.contents.path, tree.path, pack.path if pack else ""))
        inputs += [wheel.contents, tree] + ([pack] if pack else [])
    return inputs

def _own_files(ctx, shipment, left_out):
    """The runfiles that are not the environment's, and the wheels that `data` looks for among them."""
    runfiles, data = shipment.program.runfiles, [target[DefaultInfo] for target in shipment.program.data]
    in_data = {file: None for file in depset(transitive = [files for info in data for files in (info.files, info.default_runfiles.files)]).to_list()}
    left_out = {file: None for file in left_out}
    for wheel in shipment.wheels:
        of_member = [wheel.tree, wheel.member.tree, wheel.member.anchor] if wheel.member else []
        left_out.update({file: None for file in of_member if file not in in_data} if wheel.member else {wheel.tree: None})

    files = {from_runfiles_root(path): None for path in runfiles.empty_filenames.to_list()}
    files.update({runfiles_path(file): file for file in runfiles.files.to_list() if file not in left_out})
    files.update({from_runfiles_root(link.path): link.target_file for link in runfiles.symlinks.to_list()})
    files.update({link.path: link.target_file for link in runfiles.root_symlinks.to_list()})
    mapping = getattr(ctx.attr.binary[DefaultInfo].files_to_run, "repo_mapping_manifest", None)
    files.update({"_repo_mapping": mapping} if mapping else {})
    return files, [wheel for wheel in shipment.wheels if wheel.tree in in_data and not wheel.member]

def _add_program(ctx, shipment, arguments, left_out = []):
    """Gives the inputs."""
    program = shipment.program
    files, linked = _own_files(ctx, shipment, left_out)
    arguments.add_all(["--link=%s:%s" % (runfiles_path(wheel.tree), wheel.contents.path) for wheel in linked])
    arguments.add_all(["--name=" + program.label.name.rpartition("/")[2], "--entry=" + program.entry, "--target=%s" % program.label])
    arguments.add_all([json.encode(word) for word in program.interpreter_args], format_each = "--interpreter-argument=%s")
    arguments.add_all(program.status, format_each = "--status=%s")

    installed = {"%s/%s" % (runfiles_path((wheel.member or wheel).tree), wheel.site_packages): None for wheel in shipment.wheels}
    imports = [folder for folder in program.python.imports.to_list() if folder not in installed]
    add_imports(arguments, struct(imports = imports, transitive_sources = program.python.transitive_sources))

    sources = {file: None for file in program.python.transitive_sources.to_list()}
    modules = {path: file for path, file in files.items() if file in sources}
    return program.status + _add_runfiles(ctx, shipment, arguments, "code", files, modules)

def _arguments(ctx, shipment, kind, out):
    arguments = ctx.actions.args().use_param_file("%s", use_always = True).set_param_file_format("multiline")
    arguments.add_all([kind, out, "--python=" + shipment.program.version])
    return arguments.add_all(["--root=" + ctx.attr.root] if hasattr(ctx.attr, "root") else [])

def _run(ctx, arguments, inputs, out, mnemonic = "PinwheelLayer"):
    run_engine(ctx, "layer", [arguments], inputs = inputs, outputs = [out], mnemonic = mnemonic, progress_message = "Packing %{output}")

def _name(wheel):
    return wheel.listing[ListingInfo].package if wheel.listing else wheel.tree.owner.package.rpartition("/")[2].replace("_", "-")

def _package_layers(wheels):
    """Each layer's name, with its wheels."""
    large = [wheel for wheel in sorted(wheels, key = lambda wheel: (-wheel.size, _name(wheel))) if wheel.size >= _LARGE][:_MOST_LARGE]
    alone = {wheel.contents: None for wheel in large}
    rest = [wheel for wheel in wheels if wheel.contents not in alone]
    return [("package-" + _name(wheel), [wheel]) for wheel in sorted(large, key = _name)] + ([("packages", rest)] if rest else [])

def _interpreter(ctx, runtime):
    """The arguments that name the image's interpreter, and its files if Bazel provides it."""
    if ctx.attr.interpreter or not runtime or searches_path(runtime):
        return ["--interpreter=" + ctx.attr.interpreter] if ctx.attr.interpreter else [], []
    if not runtime.interpreter:
        return ["--interpreter=" + runtime.interpreter_path], []
    if not runtime.interpreter.basename.startswith("python"):
        fail("the toolchain's interpreter, %s, seems to be a wrapper\nhint: set `interpreter` to the path of the base image's Python" % runtime.interpreter.short_path)
    return ["--own-interpreter=" + runfiles_path(runtime.interpreter)], depset([runtime.interpreter], transitive = [runtime.files]).to_list()

def _layers(ctx):
    shipment, groups = _shipment(ctx), {"code": [], "interpreter": [], "packages": []}

    def start(kind, name):
        number = len(groups["interpreter"] + groups["packages"]) + 1
        groups[kind].append(ctx.actions.declare_file("%s.%s%d-%s.tar" % (ctx.label.name, "0" if number < 10 else "", number, name)))
        return _arguments(ctx, shipment, kind, groups[kind][-1]), groups[kind][-1]

    naming, interpreter_files = _interpreter(ctx, shipment.program.runtime)
    if interpreter_files:
        arguments, out = start("interpreter", "interpreter")
        files = {runfiles_path(file): file for file in interpreter_files}
        modules = {path: file for path, file in files.items() if file.extension == "py" or file.is_directory}
        _run(ctx, arguments, _add_runfiles(ctx, shipment, arguments, "interpreter", files, modules), out)

    third_party = [wheel for wheel in shipment.wheels if not wheel.is_own]
    for name, wheels in _package_layers(third_party):
        arguments, out = start("packages", name)
        _run(ctx, arguments, _add_wheels(shipment, arguments, wheels, third_party), out)

    arguments, out = start("code", "code")
    inputs = _add_wheels(shipment, arguments, [wheel for wheel in shipment.wheels if wheel.is_own], third_party)
    _run(ctx, arguments.add_all(naming), inputs + _add_program(ctx, shipment, arguments, interpreter_files), out)
    return [
        DefaultInfo(files = depset(groups["interpreter"] + groups["packages"] + groups["code"])),
        OutputGroupInfo(**{kind: depset(files) for kind, files in groups.items()}),
    ]

py_image_layers = rule(
    doc = "The tar layers of an image that runs a binary, the lowest first.",
    implementation = _layers,
    attrs = _ATTRS | {
        "interpreter": attr.string(doc = "The absolute path of the base image's Python, in place of the toolchain's."),
        "root": attr.string(doc = "Where the environment lies in the image.", default = "/app"),
    },
    toolchains = [ENGINE],
)

def _zipapp(ctx):
    shipment, out = _shipment(ctx), ctx.actions.declare_file(ctx.label.name + ".pyz")
    arguments = _arguments(ctx, shipment, "zipapp", out).add("--platform=" + target_platform(ctx))
    inputs = _add_wheels(shipment, arguments, shipment.wheels) + _add_program(ctx, shipment, arguments)
    _run(ctx, arguments, inputs, out, "PinwheelZipapp")
    return [DefaultInfo(executable = out)]

py_zipapp = rule(
    doc = "A binary and its packages as one file, NAME.pyz, which needs only a Python.",
    implementation = _zipapp,
    attrs = _ATTRS,
    executable = True,
    toolchains = [ENGINE],
)

def _only_for(systems, attributes):
    """So that `bazel build //...` passes over the target on another platform."""
    suits = select({Label("@platforms//os:" + system): [] for system in systems} | {"//conditions:default": [Label("@platforms//:incompatible")]})
    return attributes | {"target_compatible_with": attributes.get("target_compatible_with", []) + suits}

def layers_macro(name, **attributes):
    py_image_layers(name = name, **_only_for(["linux"], attributes))

def zipapp_macro(name, **attributes):
    py_zipapp(name = name, **_only_for(["linux", "macos"], attributes))
