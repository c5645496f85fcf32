# shellcheck shell=sh
# Finds the run-time files: beside this script, or around it when it is another program's data.
# Nothing here starts a process unless the script was called through a link.
pinwheel_self=${0#./}
case $pinwheel_self in /*) ;; *) pinwheel_self=$PWD/$pinwheel_self ;; esac
while :; do
  for pinwheel_runfiles in "$pinwheel_self.runfiles" "${pinwheel_self%/@@path@@}" "${RUNFILES_DIR:-/nonexistent}"; do
    [ -e "$pinwheel_runfiles"/@@probe@@ ] && break 2
  done
  if ! pinwheel_link=$(readlink "$pinwheel_self"); then
    printf 'error: cannot find the run-time files of %s\n' "$0" >&2
    exit 2
  fi
  case $pinwheel_link in
  /*) pinwheel_self=$pinwheel_link ;;
  *) pinwheel_self=${pinwheel_self%/*}/$pinwheel_link ;;
  esac
done
case $pinwheel_runfiles in /*) ;; *) pinwheel_runfiles=$PWD/$pinwheel_runfiles ;; esac

# `bazel run` starts a program among its run-time files, but a tool's arguments are the user's
# paths. A tool that another program starts stays where that program put it.
# shellcheck disable=SC3013,SC2317,SC2329 # every sh in use has -ef; not every launcher calls this
pinwheel_go_to_user() {
  if [ -n "${BUILD_WORKING_DIRECTORY:-}" ] && [ . -ef "$pinwheel_self.runfiles"/@@workspace@@ ]; then
    cd "$BUILD_WORKING_DIRECTORY" || exit 2
  fi
}
