# shellcheck shell=sh
# Source this file to put the environment first on PATH. `deactivate` undoes it.

deactivate() {
  PATH=$_PINWHEEL_PATH PS1=$_PINWHEEL_PS1
  unset VIRTUAL_ENV VIRTUAL_ENV_PROMPT _PINWHEEL_PATH _PINWHEEL_PS1
  unset -f deactivate
  hash -r 2>/dev/null
}

if [ -n "${_PINWHEEL_PATH+set}" ]; then PATH=$_PINWHEEL_PATH PS1=$_PINWHEEL_PS1; fi
_PINWHEEL_PATH=$PATH _PINWHEEL_PS1=${PS1-}
export VIRTUAL_ENV=@@home@@ VIRTUAL_ENV_PROMPT=@@prompt@@
export PATH="$VIRTUAL_ENV/"@@scripts@@":$PATH"
if [ -z "${VIRTUAL_ENV_DISABLE_PROMPT-}" ]; then
  # The shell expands the prompt again each time that it shows it.
  PS1="($(printf %s "$VIRTUAL_ENV_PROMPT" | tr -cd 'A-Za-z0-9 ._-')) ${PS1-}"
fi
hash -r 2>/dev/null
