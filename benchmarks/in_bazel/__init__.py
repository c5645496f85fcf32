"""The cases in Bazel, beside rules_python's `pip.parse` on the same `uv.lock`.

`settings` says how each side is set up. Each case's docstring gives its method.
"""

from measure import Case

from .binaries import layers, start
from .first_runs import empty_machine, first_test
from .growth import analysis
from .reruns import edit, edit_bytecode, upgrade, upgrade_bytecode

# Neighbours that share workspaces are built only once.
CASES: list[Case] = [
    empty_machine,
    first_test,
    start,
    layers,
    edit,
    upgrade,
    edit_bytecode,
    upgrade_bytecode,
    analysis,
]
