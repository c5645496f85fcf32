"""A binary's virtual environment, which one action makes beside its runfiles.

The action reads only the wheels' listings, and writes a symlink for each package.
"""

load("@prelude//python:python.bzl", "PythonLibraryInfo", "PythonLibraryManifestsTSet")
load("@prelude//python:toolchain.bzl", "PythonToolchainInfo")
load(":engine.bzl", "ENGINE_ATTRS", "declare", "run_engine")
load(":hub.bzl", "HUB_ATTR", "HubInfo")
load(":interpreter.bzl", "InterpreterInfo")
load(":launcher.bzl", "declare_launcher")

# The prelude's libraries pass on only their manifests, where each artifact has a note that is
# usually its path. These notes, which no path can be, mark the artifacts of packages.
TREE = "//tree"
CONTENTS = "//contents"
ROOT = "//root"
MEMBER = "//member"
ANCHOR = "//anchor"

# This starts a note that goes on with JSON: what an image must know of the wheel before it.
ABOUT = "//about:"

# The folder of a pinned interpreter among the runfiles.
INTERPRETER = "interpreter"

ProgramInfo = provider(
    doc = "A binary without its environment, from which an image can be made.",
    fields = ["entry", "files", "imports", "interpreter", "name", "platform", "python", "wheels"],
)

# `prebuilt_python_library` notes a whole folder so.
_FOLDERS = [ROOT, "binary_src", "source_dir"]

ENVIRONMENT_ATTRS = ENGINE_ATTRS | HUB_ATTR | {
    "_python_toolchain": attrs.default_only(attrs.toolchain_dep(default = "toolchains//:python", providers = [PythonToolchainInfo])),
}

def _place(label: Label) -> str:
    return "/".join([part for part in [label.cell, label.package, label.name.replace("/", "+")] if part])

def site_packages(ctx: AnalysisContext) -> str:
    return "Lib/site-packages" if ctx.attrs._windows else "lib/python3/site-packages"

def _os(ctx: AnalysisContext) -> str:
    return ctx.attrs.hub[HubInfo].platform.partition("-")[0]

def _gather(ctx: AnalysisContext, libraries: typing.Iterable, own: dict[str, Artifact]) -> struct:
    files, arguments, hidden = {"_main/" + path: file for path, file in own.items()}, [], []
    imports, wheels = [], []
    for library in libraries:
        if not library:
            continue
        resources, others = library.default_resources or (None, [])
        hidden.extend(others)
        for path, extension in (library.extensions or {}).items():
            files["_main/" + path] = extension.output
        artifacts = [pair for manifest in [library.srcs, resources] if manifest for pair in manifest.artifacts]
        for index, (artifact, note) in enumerate(artifacts):
            tree, member = "wheels/" + _place(library.label), "members/" + _place(library.label)
            if note == TREE:
                files[tree] = artifact
            elif note == CONTENTS:
                # Only macOS and Windows need copies of a wheel's files.
                location = cmd_args(files[tree], ignore_artifacts = _os(ctx) == "linux")
                arguments.append(cmd_args("--wheel=", tree, ":", artifact, ":", location, delimiter = ""))
            elif note == MEMBER:
                files[member + "/tree"] = artifact
                arguments.append("--import=%s/tree/%s" % (member, site_packages(ctx)))
            elif note == ANCHOR:
                files[member + "/anchor"] = artifact
                arguments.append("--member=%s/tree:%s/anchor" % (member, member))
            elif note.startswith(ABOUT):
                code = files.get(member + "/tree")
                about = json.decode(note.removeprefix(ABOUT))
                wheels.append(struct(contents = artifact, is_member = code != None, place = tree, tree = code or files[tree], **about))
            elif note in _FOLDERS:
                place = "imports/%s/%d" % (_place(library.label), index)
                files[place] = artifact
                imports.append(place)
                arguments.append("--import=" + place)
            else:
                files.setdefault("_main/" + note, artifact)
    return struct(arguments = arguments, files = files, hidden = hidden, imports = imports, wheels = wheels)

def python_program(
        ctx: AnalysisContext,
        name: str,
        libraries: list[PythonLibraryInfo],
        entry: str,
        *,
        own: dict[str, Artifact] = {},
        imports: list[str] = [],
        options: list[str] = []) -> list[Provider]:
    """Makes a launcher and its environment.

    Args:
        ctx: The context of a rule with ENVIRONMENT_ATTRS.
        name: The launcher's name.
        libraries: What it may import.
        entry: What it runs, as the engine is told.
        own: Its own files, by their paths in the cell.
        imports: Folders among those to import from.
        options: Further arguments for the engine.

    Returns:
        Its DefaultInfo, RunInfo and ProgramInfo.
    """
    manifests = ctx.actions.tset(PythonLibraryManifestsTSet, children = [library.manifests for library in libraries])
    found, hub = _gather(ctx, manifests.traverse(), own), ctx.attrs.hub[HubInfo]
    files, imports = found.files, ["_main/" + folder for folder in imports + ["."]]
    pinned = ctx.attrs._python_toolchain.get(InterpreterInfo)
    is_linked = pinned and pinned.home and not ctx.attrs._windows
    if is_linked:
        files[INTERPRETER] = pinned.home
    script, runfiles, arguments = declare_launcher(ctx, name, files)
    venv = declare(ctx, name + ".venv", is_folder = True)
    interpreter = ctx.attrs._python_toolchain[PythonToolchainInfo].interpreter
    unlinked = cmd_args(interpreter, format = "--interpreter={}", ignore_artifacts = True, relative_to = runfiles)
    arguments = cmd_args(
        arguments,
        "--os=" + _os(ctx),
        "--venv=../" + venv.basename,
        cmd_args(venv.as_output(), format = "--venv-out={}"),
        "--to-runfiles=../" + runfiles.basename,
        ["--interpreter=%s/%s" % (INTERPRETER, pinned.program), "--link-interpreter"] if is_linked else unlinked,
        "--python=" + hub.python,
        "--entry=" + entry,
        ["--import=" + folder for folder in imports],
        found.arguments,
        options,
    )
    listed, _ = ctx.actions.write(name + ".arguments", arguments, allow_args = True, has_content_based_path = False)
    run_engine(ctx, "environment", [cmd_args(listed, hidden = arguments)], identifier = name)
    needed = cmd_args(hidden = [venv, runfiles, interpreter, files.values(), found.hidden])
    described = ProgramInfo(
        entry = entry,
        files = {path: file for path, file in files.items() if path.partition("/")[0] not in (INTERPRETER, "members", "wheels")},
        imports = imports + found.imports,
        interpreter = pinned,
        name = name.rpartition("/")[2],
        platform = hub.platform,
        python = hub.python,
        wheels = found.wheels,
    )
    return [DefaultInfo(default_output = script, other_outputs = [needed]), RunInfo(args = cmd_args(script, needed)), described]
