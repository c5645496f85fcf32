#!/bin/sh
# Runs its namesake in the environment's `_bin`. It is reached as both `bin/NAME` and `merged/bin/NAME`.
pinwheel_self=${0#./}
case $pinwheel_self in /*) ;; *) pinwheel_self=$PWD/$pinwheel_self ;; esac
pinwheel_venv=${pinwheel_self%@@depth@@}
exec "${pinwheel_venv%/merged}"/_bin/@@name@@ "$@"
