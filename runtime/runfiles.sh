# shellcheck shell=sh
# Finds the runfiles: beside this script, or around it when it is another program's data.
# Nothing here starts a process unless the script was called through a link.
pinwheel_self=${0#./}
case $pinwheel_self in /*) ;; *) pinwheel_self=$PWD/$pinwheel_self ;; esac
while :; do
  for pinwheel_runfiles in "$pinwheel_self.runfiles" "${pinwheel_self%/@@path@@}"; do
    [ -e "$pinwheel_runfiles"/@@probe@@ ] && break 2
  done
  # The caller's runfiles serve if they have this very script, or if there are no others.
  pinwheel_runfiles=${RUNFILES_DIR:-/nonexistent}
  # shellcheck disable=SC3013 # every sh in use has -ef
  [ "$pinwheel_runfiles"/@@path@@ -ef "$pinwheel_self" ] && [ -e "$pinwheel_runfiles"/@@probe@@ ] && break
  if ! pinwheel_link=$(readlink "$pinwheel_self"); then
    [ -e "$pinwheel_runfiles"/@@probe@@ ] && break
    printf 'error: cannot find the runfiles of %s\n' "$0" >&2
    exit 2
  fi
  case $pinwheel_link in
  /*) pinwheel_self=$pinwheel_link ;;
  *) pinwheel_self=${pinwheel_self%/*}/$pinwheel_link ;;
  esac
done
case $pinwheel_runfiles in /*) ;; *) pinwheel_runfiles=$PWD/$pinwheel_runfiles ;; esac

# `bazel run` starts a program among its runfiles, but a tool's arguments are the user's
# paths. A tool that another program starts stays where that program put it.
# shellcheck disable=SC3013,SC2317,SC2329 # every sh in use has -ef; not every launcher calls this
pinwheel_go_to_user() {
  if [ -n "${BUILD_WORKING_DIRECTORY:-}" ] && [ . -ef "$pinwheel_self.runfiles"/@@workspace@@ ]; then
    cd "$BUILD_WORKING_DIRECTORY" || exit 2
  fi
}
