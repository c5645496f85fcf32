#!/bin/sh
# shellcheck disable=SC2154,SC2194,SC3013 # parts are filled in; every sh in use has -ef
# @@runfiles@@
pinwheel_builder=$pinwheel_runfiles/@@builder@@
pinwheel_kind=@@kind@@ pinwheel_value=@@value@@
pinwheel_interpreter=@@interpreter@@
if [ $pinwheel_kind = export ]; then
  exec "$pinwheel_interpreter" -I -X utf8 "$pinwheel_builder" "$pinwheel_runfiles" export "$pinwheel_value" "$@"
fi

# The environment is made on the first run, and again if the run-time files have been moved.
VIRTUAL_ENV=$pinwheel_runfiles/.pinwheel/@@key@@
if ! { [ -x "$VIRTUAL_ENV/bin/python" ] && IFS= read -r pinwheel_home <"$VIRTUAL_ENV/made-for" &&
  [ "$pinwheel_home" -ef "$pinwheel_runfiles" ]; }; then
  VIRTUAL_ENV=$("$pinwheel_interpreter" -I -S -X utf8 "$pinwheel_builder" "$pinwheel_runfiles" locate "" </dev/null) || exit
fi
export VIRTUAL_ENV RUNFILES_DIR="$pinwheel_runfiles" PATH="$VIRTUAL_ENV/bin${PATH:+:$PATH}"
unset PYTHONHOME

case $pinwheel_kind in
file) exec "$VIRTUAL_ENV/bin/python" @@flags@@ "$pinwheel_runfiles/$pinwheel_value" "$@" ;;
module) exec "$VIRTUAL_ENV/bin/python" @@flags@@ -m "$pinwheel_value" "$@" ;;
esac
pinwheel_go_to_user
[ -x "$VIRTUAL_ENV/bin/$pinwheel_value" ] && exec "$VIRTUAL_ENV/bin/$pinwheel_value" "$@"
exec "$VIRTUAL_ENV/bin/python" @@flags@@ "$pinwheel_builder" "$pinwheel_runfiles" entry-point "$pinwheel_value" "$@"
