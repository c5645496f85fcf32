# shellcheck shell=bash
# Functions that install what the tests need, each only if it is missing. Source this file.
# What they install goes into $provided, apart from Debian's packages.

repository=$(cd "$(dirname "${BASH_SOURCE[0]}")/.." && pwd)
provided=${XDG_CACHE_HOME:-$HOME/.cache}/pinwheel-tests
mkdir -p "$provided/bin"
export PATH=$provided/bin:$PATH
# As in a release and under Bazel, so that all three give the same engine.
export RUSTC_WRAPPER=$repository/tests/rustc

# need_packages COMMAND=PACKAGE...
need_packages() {
  local pair missing=() as_root=()
  for pair in "$@"; do
    command -v "${pair%%=*}" >/dev/null || missing+=("${pair#*=}")
  done
  ((${#missing[@]})) || return 0
  [[ $EUID == 0 ]] || as_root=(sudo)
  "${as_root[@]}" apt-get update -qq
  "${as_root[@]}" env DEBIAN_FRONTEND=noninteractive apt-get install -yqq "${missing[@]}"
}

build_engine() {
  need_packages cc=build-essential
  (cd "$repository" && cargo build --locked --release --package=pinwheel)
  # shellcheck disable=SC2034 # for whoever sources this
  engine=${CARGO_TARGET_DIR:-$repository/target}/release/pinwheel
}

# Puts a Bazel with Bzlmod on PATH, and sets $bazel_python to the version of its `python3`.
need_bazel() {
  local own=$provided/bin/bazel in_box=()
  rm -f "$own"
  if ! command -v bazel >/dev/null || bazel --version 2>/dev/null | grep -q '^bazel [0-6]\.'; then
    export PINWHEEL_BAZEL_BOX=$provided/box
    in_box=("$repository/tests/bazel-box")
    "${in_box[@]}" true
    printf '#!/usr/bin/env bash\nexec %q /usr/bin/bazel "$@"\n' "${in_box[0]}" >"$own"
    chmod +x "$own"
    hash -r
  fi
  # shellcheck disable=SC2034 # for whoever sources this
  bazel_python=$("${in_box[@]}" python3 -c 'import sys; print("%d.%d" % sys.version_info[:2])')
}

# need_python_tools COMMAND=REQUIREMENT...
need_python_tools() {
  local environment=$provided/python pair
  need_packages python3=python3
  if [[ ! -x $environment/bin/pip ]]; then
    python3 -c 'import ensurepip' 2>/dev/null || need_packages ensurepip=python3-venv
    python3 -m venv --clear "$environment"
  fi
  "$environment/bin/pip" install --quiet --disable-pip-version-check "${@#*=}"
  for pair in "$@"; do
    ln -sf "$environment/bin/${pair%%=*}" "$provided/bin/"
  done
}

# need_python_libraries REQUIREMENT...: for mypy, which need_python_tools must have installed.
need_python_libraries() {
  "$provided/python/bin/pip" install --quiet --disable-pip-version-check "$@"
}

need_buildifier() {
  need_packages npm=npm
  if [[ ! -x $provided/bin/buildifier ]]; then
    npm install --silent --no-save --prefix "$provided/node" @bazel/buildifier@8.2.1
    ln -sf "$provided/node/node_modules/.bin/buildifier" "$provided/bin/"
  fi
}

# It fails if there is no way to get it. Its own package for PyPI would download from GitHub.
need_actionlint() {
  ! command -v actionlint >/dev/null || return 0
  command -v micromamba >/dev/null || return 1
  micromamba create --quiet --yes --no-rc --root-prefix="$provided/conda" --prefix="$provided/actionlint" \
    --override-channels --channel=conda-forge actionlint=1.7.12 || exit
  ln -sf "$provided/actionlint/bin/actionlint" "$provided/bin/"
}

# Prints a Python of this version. It must lie outside /usr, which the Bazel box covers.
find_python() {
  local candidate
  for candidate in "${PYENV_ROOT:-$HOME/.pyenv}"/versions/"$1".*/bin/python3 "$(command -v "python$1")"; do
    candidate=$("$candidate" -c 'import os, sys; print(os.path.realpath(sys.executable))' 2>/dev/null) || continue
    [[ $candidate == /usr/* && -n ${PINWHEEL_BAZEL_BOX:-} ]] || { echo "$candidate" && return 0; }
  done
  return 1
}
