#!/bin/sh
# shellcheck disable=SC2154 # the lines that are filled in set pinwheel_runfiles
# @@runfiles@@

# `bazel-bin` leads elsewhere after a build with other flags, so the path must not go through it.
pinwheel_here=$PWD pinwheel_before=${OLDPWD:-}
if [ -d "$pinwheel_here" ] && cd -P "$pinwheel_runfiles"; then
  pinwheel_runfiles=$PWD
  cd "$pinwheel_here" || exit 2
  OLDPWD=$pinwheel_before
fi
VIRTUAL_ENV=$pinwheel_runfiles/@@venv@@
export VIRTUAL_ENV RUNFILES_DIR="$pinwheel_runfiles" PATH="$VIRTUAL_ENV/bin${PATH:+:$PATH}"
[ -z "${JAVA_RUNFILES:-}" ] || JAVA_RUNFILES=$pinwheel_runfiles
[ -z "${PYTHON_RUNFILES:-}" ] || PYTHON_RUNFILES=$pinwheel_runfiles
unset PYTHONEXECUTABLE PYTHONHOME RUNFILES_MANIFEST_FILE RUNFILES_MANIFEST_ONLY __PYVENV_LAUNCHER__
# @@go@@
exec "$VIRTUAL_ENV"/@@folder@@/python -B @@arguments@@ "$VIRTUAL_ENV"/_pinwheel/@@main@@ "$@"
