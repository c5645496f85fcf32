"""A binary as the layers of an image."""

load("@prelude//python:toolchain.bzl", "PythonToolchainInfo")
load(":engine.bzl", "declare", "run_engine")
load(":environment.bzl", "ENVIRONMENT_ATTRS", "INTERPRETER", "ProgramInfo")
load(":places.bzl", "RULES")

# A package of this many MiB gets a layer of its own.
_LARGE = 50
_MOST_LARGE = 30

def _compile(ctx: AnalysisContext, kind: str, source: Artifact | cmd_args, name: str) -> Artifact:
    pack, python = declare(ctx, "bytecode/" + name), ctx.attrs._python_toolchain[PythonToolchainInfo].host_interpreter
    ctx.actions.run(
        cmd_args(python, "-B", "-S", "-X", "utf8", ctx.attrs._compiler, ctx.attrs.binary[ProgramInfo].python, kind, source, pack.as_output()),
        allow_cache_upload = True,
        category = "pinwheel_bytecode",
        # Sets are written in the order of their hashes.
        env = {"PYTHONHASHSEED": "0"},
        identifier = name,
    )
    return pack

def _wheel_argument(ctx: AnalysisContext, wheel: struct) -> cmd_args:
    pack = _compile(ctx, "pack-wheel", wheel.tree, wheel.place) if ctx.attrs.bytecode else ""
    return cmd_args("--member=" if wheel.is_member else "--wheel=", wheel.contents, ":", wheel.tree, ":", pack, delimiter = "")

def _write(ctx: AnalysisContext, name: str, lines: cmd_args) -> cmd_args:
    listed, _ = ctx.actions.write(name, lines, allow_args = True, has_content_based_path = False)
    return cmd_args(listed, hidden = lines)

def _runfiles_arguments(ctx: AnalysisContext, name: str, files: dict[str, Artifact]) -> list:
    listed = _write(ctx, name + ".runfiles", cmd_args([cmd_args(path, ":", file, delimiter = "") for path, file in files.items()]))
    bytecode = [cmd_args(_compile(ctx, "pack-files", listed, name), format = "--bytecode={}")] if ctx.attrs.bytecode else []
    return [cmd_args(listed, format = "--runfiles={}")] + bytecode

def _code_arguments(ctx: AnalysisContext, program: ProgramInfo, pinned: Provider | None) -> list:
    return [
        "--name=" + program.name,
        "--entry=" + program.entry,
        ["--import=" + folder for folder in program.imports],
        ["--interpreter=" + ctx.attrs.interpreter] if ctx.attrs.interpreter else [],
        ["--own-interpreter=%s/%s" % (INTERPRETER, pinned.program)] if pinned else [],
        _runfiles_arguments(ctx, "code", program.files),
    ]

def _layers(ctx: AnalysisContext) -> list[Provider]:
    program = ctx.attrs.binary[ProgramInfo]
    if not program.platform.startswith("linux"):
        fail("an image is for Linux, and the target platform is %s\nhint: pass `--target-platforms`, or set `target_compatible_with`" % program.platform)
    third_party = sorted([wheel for wheel in program.wheels if not wheel.is_own], key = lambda wheel: wheel.name)
    large = [wheel.name for wheel in sorted(third_party, key = lambda wheel: -wheel.size) if wheel.size >= _LARGE][:_MOST_LARGE]
    rest = [wheel for wheel in third_party if wheel.name not in large]
    pinned = None if ctx.attrs.interpreter else program.interpreter
    if pinned and pinned.problem:
        fail(pinned.problem)
    layers = [("interpreter", [])] if pinned else []
    layers += [("package-" + wheel.name, [wheel]) for wheel in third_party if wheel.name in large]
    layers += ([("packages", rest)] if rest else []) + [("code", [wheel for wheel in program.wheels if wheel.is_own])]

    outputs = []
    for name, wheels in layers:
        outputs.append(declare(ctx, "%s%d-%s.tar" % ("0" if len(outputs) < 9 else "", len(outputs) + 1, name)))
        arguments = cmd_args(
            name if name in ("code", "interpreter") else "packages",
            outputs[-1].as_output(),
            "--root=" + ctx.attrs.root,
            "--python=" + program.python,
            [_wheel_argument(ctx, wheel) for wheel in wheels],
            [cmd_args(wheel.contents, format = "--other={}") for wheel in third_party if name != "interpreter"],
            _code_arguments(ctx, program, pinned) if name == "code" else [],
            _runfiles_arguments(ctx, name, {INTERPRETER: pinned.home}) if name == "interpreter" else [],
        )
        run_engine(ctx, "layer", [_write(ctx, name + ".arguments", arguments)], identifier = name)
    parts = {name: [DefaultInfo(default_output = output)] for (name, _), output in zip(layers, outputs)}
    return [DefaultInfo(default_outputs = outputs, sub_targets = parts)]

py_image_layers = rule(
    doc = "The tar layers of an image that runs a binary, the lowest first.",
    impl = _layers,
    attrs = ENVIRONMENT_ATTRS | {
        "binary": attrs.dep(providers = [ProgramInfo], doc = "A `py_binary` of Pinwheel's."),
        "bytecode": attrs.bool(default = True, doc = "Whether to compile every module."),
        "interpreter": attrs.option(attrs.string(), default = None, doc = "The absolute path of the base image's Python, in place of a pinned one."),
        "labels": attrs.list(attrs.string(), default = []),
        "root": attrs.string(default = "/app", doc = "Where the environment lies in the image."),
        "_compiler": attrs.default_only(attrs.source(default = RULES + ":bytecode.py")),
    },
)
