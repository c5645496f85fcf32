"""The cases in Bazel, beside rules_python's `pip.parse` on the same `uv.lock`."""

import os
import re
import sys
from collections.abc import Iterator
from pathlib import Path

from measure import REPOSITORY, Bench, Case, Side, compare, remove, run, skipped
from wheels import write_packages

IMPORTS = "import boto3, fastapi, grpc, pandas, pyarrow, sklearn"
PYTHON, MINOR = os.path.realpath(sys.executable), sys.version_info.minor
# Both sides run on this interpreter, so neither downloads one.
TOOLCHAIN = f"""
load("@rules_python//python:py_exec_tools_toolchain.bzl", "py_exec_tools_toolchain")
load("@rules_python//python:py_runtime.bzl", "py_runtime")
load("@rules_python//python:py_runtime_pair.bzl", "py_runtime_pair")
py_runtime(name = "runtime", interpreter_path = "{PYTHON}", python_version = "PY3")
py_runtime_pair(name = "pair", py3_runtime = ":runtime")
KIND = "@rules_python//python:toolchain_type"
toolchain(name = "python", toolchain = ":pair", toolchain_type = KIND)
py_exec_tools_toolchain(name = "tools")
TOOLS_KIND = "@rules_python//python:exec_tools_toolchain_type"
toolchain(name = "exec_tools", toolchain = ":tools", toolchain_type = TOOLS_KIND)
"""
HEAD = f"""
bazel_dep(name = "rules_python", version = "1.3.0")
python = use_extension("@rules_python//python/extensions:python.bzl", "python")
python.defaults(python_version = "3.{MINOR}")
python.toolchain(python_version = "3.{MINOR}")
register_toolchains("//python:all")
"""
OURS = f"""
bazel_dep(name = "rules_pinwheel", version = "0.1.0")
local_path_override(module_name = "rules_pinwheel", path = "{REPOSITORY}")
pinwheel = use_extension("@rules_pinwheel//rules:extensions.bzl", "pinwheel")
pinwheel.python(name = "pypi", project = "//:pyproject.toml", python_versions = ["3.{MINOR}"])
use_repo(pinwheel, "pypi")
"""
THEIRS = f"""
pip = use_extension("@rules_python//python/extensions:pip.bzl", "pip")
pip.parse(
    hub_name = "pypi",
    python_interpreter = "{PYTHON}",
    python_version = "3.{MINOR}",
    uv_lock = "//:uv.lock",
)
use_repo(pip, "pypi")
"""
RULES = 'load("@rules_pinwheel//rules:defs.bzl", "py_binary", "py_test")\n'
STOCK_RULES = 'load("@rules_python//python:defs.bzl", "py_binary", "py_test")\n'


def workspace(bench: Bench, folder: Path, module: str, build: str) -> Path:
    flags = [
        f"startup --output_base={folder}-output",
        f"common --override_module=rules_python={bench.rules_python}",
        f"common --repository_cache={bench.folder / 'bazel-downloads'}",
        f"common --repo_env=PINWHEEL_ENGINE={bench.engine} --lockfile_mode=off",
    ]
    flags += [bench.bazelrc.read_text()] if bench.bazelrc else []
    (folder / ".bazelrc").write_text("\n".join(flags))
    (folder / "MODULE.bazel").write_text(HEAD + module)
    (folder / "python").mkdir()
    (folder / "python/BUILD.bazel").write_text(TOOLCHAIN)
    (folder / "BUILD.bazel").write_text(build)
    (folder / "imports.py").write_text(IMPORTS)
    (folder / "nothing.py").write_text("")
    return folder


def forget(*folders: Path) -> None:
    """Stops their servers too, and leaves the disk with nothing to write."""
    for folder in folders:
        run(["bazel", "clean", "--expunge"], folder)
    os.sync()


def heap(folder: Path) -> int:
    said = run(["bazel", "info", "used-heap-size-after-gc"], folder)
    return int(re.findall(r"(\d+)MB", said)[-1])


def bazel(bench: Bench) -> Iterator[str]:
    if not bench.rules_python:
        yield skipped("Bazel", "there is no --rules-python")
        return
    folders = bench.service("bazel-ours"), bench.service("bazel-theirs")
    exported = run(["uv", "tree", "--frozen", "--depth=1", "--quiet"], folders[0])
    names = re.findall(r"── ([\w.-]+)", exported)
    labels = [f"@pypi//{name.replace('-', '_')}" for name in names]
    targets = 'py_test(name = "imports", srcs = ["imports.py"], deps = {})\n'
    nothing = 'py_binary(name = "nothing", srcs = ["nothing.py"], deps = ["@pypi//:default"])\n'
    ours = workspace(bench, folders[0], OURS, RULES + targets.format(["@pypi//:default"]) + nothing)
    theirs = workspace(bench, folders[1], THEIRS, STOCK_RULES + targets.format(labels))

    def first(name: str, folder: Path) -> Side:
        return Side(name, ["bazel", "test", "//:imports"], folder, lambda: forget(ours, theirs))

    sides = first("Pinwheel", ours), first("rules_python", theirs)
    yield compare("First `bazel test`, downloads cached", *sides, turns=3, memory=False)
    counts = []
    for folder in ours, theirs:
        run(["bazel", "shutdown"], folder)
        said = run(["bazel", "build", "--nobuild", "//:imports"], folder)
        counts.append(int(re.findall(r"(\d+) targets configured", said)[-1]))
    own, other = counts
    yield f"| Targets configured | {own:,} | rules_python: {other:,} | {own / other:.2f} | |"

    rerun = ["bazel", "test", "//:imports", "--nocache_test_results"]
    bytecode = "--@rules_pinwheel//rules/config:bytecode"
    for work, flags in [
        ("Rerun of the test, with bytecode", []),
        ("The same, with `--nolegacy_external_runfiles`", ["--nolegacy_external_runfiles"]),
    ]:
        sides = (
            Side("Pinwheel", [*rerun, *flags, bytecode], ours),
            Side("rules_python", [*rerun, *flags], theirs),
        )
        yield compare(work, *sides, turns=5, memory=False)
    run(["bazel", "build", "//:nothing"], ours)
    run(["bazel", "shutdown"], theirs)
    run([sys.executable, "-m", "venv", "--without-pip", "plain"], theirs)
    plain = Side("a plain venv", [theirs / "plain/bin/python", "nothing.py"], theirs)
    yield compare(
        "Start of a `py_binary`", Side("Pinwheel", [ours / "bazel-bin/nothing"], ours), plain, 41
    )
    forget(ours, theirs)


def analysis(bench: Bench) -> Iterator[str]:
    if not bench.rules_python:
        yield skipped("Bazel's analysis", "there is no --rules-python")
        return

    def side(count: int) -> Side:
        folder = write_packages(bench.fresh(f"analysis-{count}"), count)
        run([bench.engine, "lock"], folder)
        test = 'py_test(name = "t{0}", main_module = "p{0}", deps = ["@pypi//p{0}"])\n'
        workspace(bench, folder, OURS, RULES + "".join(map(test.format, range(0, count, 4))))
        command = ["bazel", "build", "--nobuild", "//:all"]
        return Side("a tenth", command, folder, lambda: run(["bazel", "shutdown"], folder))

    sides = side(2000), side(200)
    row = compare("Bazel's analysis: 2,000 packages, 500 tests", *sides, turns=1, memory=False)
    large, small = (heap(side.folder) for side in sides)
    yield f"{row[:-2]}Heap: {large} MB, against {small} |"
    forget(*(side.folder for side in sides))
    remove(*(side.folder for side in sides))


CASES: list[Case] = [bazel, analysis]
