"""The bytecode of what is shipped, as *packs*: tars of `.pyc` files.

Bytecode is the same on every platform, so the execution platform's Python makes it, and an image
can be built for a platform whose own cannot run here.
"""

load(":bytecode.bzl", "BYTECODE_ATTRS", "CompilerInfo", "run_compiler")
load(":hub.bzl", "HubInfo")
load(":wheel.bzl", "WheelInfo")

PacksInfo = provider(
    "The bytecode of a target's wheels.",
    fields = {
        "packs": "A depset of pairs: a wheel's `contents`, and its pack.",
        "runtime": "The Python that makes them, in the target's configuration, or None.",
    },
)

COMPILER_ATTR = {"_compiler": BYTECODE_ATTRS["_compiler"]}

def pack_wheel(ctx, runtime, python, wheel, name):
    return run_compiler(ctx, runtime, python, "pack-wheel", (wheel.member or wheel).tree, ctx.actions.declare_file(name))

def _packs(_target, ctx):
    attrs, runtime, own = ctx.rule.attr, ctx.attr._pack_compiler[CompilerInfo].runtime, []
    if ctx.rule.kind == "pinwheel_py_library" and runtime:
        wheels = [target[WheelInfo] for target in (attrs.wheel, attrs.built) if target]
        own = [(wheel.contents, pack_wheel(ctx, runtime, attrs.hub[HubInfo].python, wheel, ctx.label.name + ".bytecode")) for wheel in wheels]
    lists = [getattr(attrs, name, None) for name in ("deps", "requires")]
    others = [target[PacksInfo].packs for targets in lists if type(targets) == "list" for target in targets if type(target) == "Target" and PacksInfo in target]
    return [PacksInfo(packs = depset(own, transitive = others), runtime = runtime)]

# A wheel is compiled once, however many images have it.
collect_packs = aspect(
    implementation = _packs,
    attr_aspects = ["deps", "requires"],
    attrs = COMPILER_ATTR | {"_pack_compiler": attr.label(default = ":pack_compiler", cfg = "exec")},
)
