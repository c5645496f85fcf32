"""Calls one hook of a PEP 517 back end, in the current folder. It runs on 3.8 and later.

Usage: pep517.py REQUEST ANSWER. REQUEST is JSON with `backend`, `backend_path`, `hook`, `settings`
and, for a hook that writes files, `output`. What the hook returns goes to the file ANSWER as JSON:
null if the back end lacks the hook.
"""

import functools
import importlib
import json
import os
import sys


def main(request_text: str, answer_path: str) -> None:
    request = json.loads(request_text)
    # Only `backend-path` may put the project's own modules before the back end's.
    inherited = [entry for entry in sys.path if entry]
    sys.path[:] = [os.path.abspath(entry) for entry in request["backend_path"]] + inherited
    del sys.argv[1:]
    module, _, attributes = request["backend"].partition(":")
    names = filter(None, attributes.split("."))
    backend: object = functools.reduce(getattr, names, importlib.import_module(module))
    hook = getattr(backend, request["hook"], None)
    output = [request["output"]] if request.get("output") else []
    answer = hook(*output, request["settings"]) if hook else None
    with open(answer_path, "w", encoding="utf-8") as file:
        json.dump(answer, file)


if __name__ == "__main__":
    main(*sys.argv[1:])
