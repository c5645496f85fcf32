# Source this file to put the environment first on PATH. `deactivate` undoes it.

if set -q _PINWHEEL_PATH
    deactivate
end

function deactivate
    set -gx PATH $_PINWHEEL_PATH
    set -e VIRTUAL_ENV VIRTUAL_ENV_PROMPT _PINWHEEL_PATH
    functions -e deactivate
end

set -g _PINWHEEL_PATH $PATH
set -gx VIRTUAL_ENV @@home@@
set -gx VIRTUAL_ENV_PROMPT @@prompt@@
set -gx PATH $VIRTUAL_ENV/@@scripts@@ $PATH
