"""How each side is set up.

Both have the same flags of Bazel's own, the same lock, and the same interpreter, which each takes
as a hermetic toolchain of its own kind. The peer has what its manual offers for speed.
"""

from pathlib import Path

from measure import REPOSITORY, Bench

from .downloads import CPU, VERSION, Downloads

OUR_RULES = """\
load("@rules_pinwheel//rules:defs.bzl", "py_binary", "py_image_layers", "py_test")
load("@rules_python//python:py_library.bzl", "py_library")
"""
THEIR_RULES = 'load("@rules_python//python:defs.bzl", "py_library", "py_test")\n'
OUR_BYTECODE = "--@rules_pinwheel//rules/config:bytecode"
THEIR_FLAG = "--@rules_python//python/config_settings:"


def their_flags(bytecode: bool) -> list[str]:
    return [
        # A shell script starts a program, where by default a second Python would.
        f"{THEIR_FLAG}bootstrap_impl=script",
        # `venvs_site_packages` spares `sys.path` an entry for each wheel. With it, though, not all
        # of the peer's tests find the bytecode that `precompile` makes.
        THEIR_FLAG + ("precompile=enabled" if bytecode else "venvs_site_packages=yes"),
    ]


def shared_flags(bench: Bench, caches: Path) -> list[str]:
    return [
        f"--override_module=rules_python={bench.rules_python}",
        f"--repo_env=PINWHEEL_ENGINE={bench.engine}",
        f"--repository_cache={caches / 'downloads'}",
        "--lockfile_mode=off",
        "--incompatible_strict_action_env",
        # Without these, each file is linked twice into a sandbox, and once more beside the test.
        "--nolegacy_external_runfiles",
        "--nobuild_runfile_links",
        # A pinned interpreter's library has bytecode. With these, the peer's keeps its own too.
        f"--repo_env=RULES_PYTHON_PYCACHE_DIR={caches / 'bytecode'}",
        f"--sandbox_writable_path={caches / 'bytecode'}",
    ]


def our_module(download: str = "repository") -> str:
    return f"""\
bazel_dep(name = "rules_python", version = "1.3.0")
bazel_dep(name = "rules_pinwheel", version = "0.1.0")
local_path_override(module_name = "rules_pinwheel", path = "{REPOSITORY}")
pinwheel = use_extension("@rules_pinwheel//rules:extensions.bzl", "pinwheel")
pinwheel.python(name = "packages", project = "//:pyproject.toml", download = "{download}")
use_repo(pinwheel, "packages")
register_toolchains("@packages//toolchains:all")
"""


def their_module(served: Downloads) -> str:
    """With `uv_lock`, Bazel's downloader fetches each wheel and Starlark unpacks it: no pip runs.

    No `__init__.py` is made up, which is `legacy_create_init = False` for every target.
    """
    return f"""\
bazel_dep(name = "rules_python", version = "1.3.0")
config = use_extension("@rules_python//python/extensions:config.bzl", "config")
config.explicit_init_py(default = True)

python = use_extension("@rules_python//python/extensions:python.bzl", "python")
python.single_version_platform_override(
    # The highest release is the one that {VERSION} stands for.
    python_version = "{VERSION}.99",
    platform = "{CPU}-unknown-linux-gnu",
    urls = ["{served.python_url}"],
    sha256 = "{served.python_sha256}",
    strip_prefix = "python",
)
python.defaults(python_version = "{VERSION}")
python.toolchain(python_version = "{VERSION}")

pip = use_extension("@rules_python//python/extensions:pip.bzl", "pip")
pip.default(index_url = "{served.url}")
pip.parse(hub_name = "packages", python_version = "{VERSION}", uv_lock = "//:uv.lock")
use_repo(pip, "packages")
"""
