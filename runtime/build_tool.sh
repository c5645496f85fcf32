#!/bin/sh
# One of a source build's tools, on PATH. It must not take the back end's runfiles for its own.
# shellcheck disable=SC2125 # parts are filled in
tool=@@program@@
unset RUNFILES_DIR RUNFILES_MANIFEST_FILE
if [ -d "$tool.runfiles" ]; then
  export RUNFILES_DIR="$tool.runfiles"
fi
exec "$tool" "$@"
