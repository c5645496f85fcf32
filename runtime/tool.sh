#!/bin/sh
# shellcheck disable=SC2154 # the lines that are filled in set pinwheel_runfiles
# @@runfiles@@
pinwheel_go_to_user
pinwheel_tree=$pinwheel_runfiles/@@tree@@
# @@siblings@@
# @@variables@@
exec "$pinwheel_tree"/@@executable@@ "$@"
