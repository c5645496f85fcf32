#!/bin/sh
# The `cc` or `c++` of a source build: the toolchain's compiler, with its flags around the back
# end's. Libraries must follow the objects that use them, which LDFLAGS cannot promise.
# shellcheck disable=SC2123,SC2125 # parts are filled in

# The toolchain's compiler may itself be a script that looks for `cc`.
PATH=@@path@@

links=false
for argument; do
  case $argument in
  -c | -E | -M | -MM | -S | -fsyntax-only | -r)
    links=false
    break
    ;;
  # Without an input it is a question, such as `cc -v`.
  - | -Wl,* | [!-]*) links=true ;;
  esac
done
if $links; then
  exec @@compiler@@ @@search@@ "$@" @@link@@
fi
exec @@compiler@@ "$@"
