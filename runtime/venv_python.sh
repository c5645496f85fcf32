#!/bin/sh
# The `python` of a virtual environment whose interpreter is not known until it runs.
# shellcheck disable=SC2157,SC2125 # parts are filled in
pinwheel_self=${0#./}
case $pinwheel_self in /*) ;; *) pinwheel_self=$PWD/$pinwheel_self ;; esac
pinwheel_venv=${pinwheel_self%/*/*}
pinwheel_interpreter=@@interpreter@@

if [ -f @@library@@ ]; then
  export __PYVENV_LAUNCHER__="$pinwheel_self"
  exec "$pinwheel_interpreter" "$@"
fi

# A subprocess takes the interpreter that its parent found, whatever PATH has become.
case ${PINWHEEL_INTERPRETER:-} in
"$pinwheel_venv="*) pinwheel_interpreter=${PINWHEEL_INTERPRETER#"$pinwheel_venv="} ;;
esac

# A search of PATH must not find this script again, or another like it.
export PINWHEEL_PATH="$PATH"
pinwheel_rest=$PATH: pinwheel_path=
while [ -n "$pinwheel_rest" ]; do
  pinwheel_folder=${pinwheel_rest%%:*} pinwheel_rest=${pinwheel_rest#*:}
  [ -f "${pinwheel_folder%/*}/_pinwheel/main.py" ] || pinwheel_path=$pinwheel_path:$pinwheel_folder
done
export PATH="${pinwheel_path#:}"
exec "$pinwheel_interpreter" -B -I -S "$pinwheel_venv/_pinwheel/interpreter.py" "$pinwheel_self" "$@"
