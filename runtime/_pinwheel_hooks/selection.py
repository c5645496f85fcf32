"""Which of a target's test cases run: `--test_filter`, and sharding.

Bazel's test encyclopedia defines the variables.
"""

from __future__ import annotations

import os
import re
from fnmatch import fnmatchcase

OPERATORS = ("and", "or", "not", "(", ")")


class BadFilter(ValueError):
    pass


def spellings(case: str) -> tuple[str, str]:
    """A case's name as it is, and with dots: `a/b.py::C::d` is also `a.b.C.d`."""
    path, separator, rest = case.lower().partition("::")
    module = re.sub(r"\.py$", "", path).replace("/", ".")
    return case.lower(), module + (separator and ".") + rest.replace("::", ".")


def matches(term: str, case: str) -> bool:
    """Whether `term` is a part of the case's name. With `*` or `?` it must be the name's end."""
    term = term.lower()
    names = spellings(case)
    if "*" in term or "?" in term:
        pattern = term.replace("[", "[[]")
        return any(fnmatchcase(name, "*" + pattern) for name in names)
    return any(term in name or term.replace("::", ".") in name for name in names)


def filtered(cases: list[str], text: str) -> list[str]:
    # The name of a case with parameters may itself have spaces and brackets.
    literal = [case for case in cases if matches(text.strip(), case)]
    if literal:
        return literal
    terms: list[str] = []
    words: list[str] = []
    for word in re.findall(r"[()]|[^\s()]+", text):
        # Editors list the cases to run with only spaces between them.
        follows_operand = bool(words) and words[-1] not in OPERATORS[:-1]
        if follows_operand and word not in ("and", "or", ")"):
            words.append("or")
        if word in OPERATORS:
            words.append(word)
        else:
            words.append(f"found[{len(terms)}]")
            terms.append(word)
    try:
        # Only the operators and the indexes are compiled, and none of the user's text.
        condition = compile(" ".join(words), "<filter>", "eval")
    except SyntaxError:
        raise BadFilter(
            f"--test_filter={text} is incomplete\n"
            "hint: write parts of names, joined by `and`, `or`, `not` and parentheses"
        ) from None
    return [
        case
        for case in cases
        if eval(condition, {"found": [matches(term, case) for term in terms]})
    ]


class Selection:
    """What Bazel asks for. `values` are those of another process, in the order of NAMES."""

    NAMES = ("TESTBRIDGE_TEST_ONLY", "TEST_SHARD_INDEX", "TEST_TOTAL_SHARDS")

    def __init__(self, values: list[str] | None = None) -> None:
        self.values = values or [os.environ.get(name, "") for name in self.NAMES]
        self.filter = self.values[0].strip()
        self.shard, self.shard_count = int(self.values[1] or 0), int(self.values[2] or 1)

    def claim(self) -> None:
        """Tells Bazel that the shards are honoured, and hides the request from subprocesses."""
        status = os.environ.pop("TEST_SHARD_STATUS_FILE", "")
        if status:
            open(status, "a").close()
        for name in self.NAMES:
            os.environ.pop(name, None)

    def matching(self, cases: list[str]) -> list[str]:
        return filtered(cases, self.filter) if self.filter else cases

    def own_share(self, cases: list[str]) -> set[str]:
        """The names are sorted, since a plugin may shuffle the cases differently in each shard."""
        return set(sorted(set(cases))[self.shard :: self.shard_count])


def fails_fast() -> bool:
    return os.environ.get("TESTBRIDGE_TEST_RUNNER_FAIL_FAST") == "1"
