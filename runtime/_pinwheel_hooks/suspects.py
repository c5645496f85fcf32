"""Reads a main file for tests that it defines, and whose names it never uses."""

from __future__ import annotations

import ast

# Any other decorator may register a function, as a route or a command that is called `test`.
TEST_DECORATORS = ("given", "mark", "mock", "parameterized", "patch", "pytest", "unittest")


def root_name(node: ast.expr) -> str:
    """The `a` of `a.b(c)`."""
    while isinstance(node, (ast.Attribute, ast.Call)):
        node = node.value if isinstance(node, ast.Attribute) else node.func
    return getattr(node, "id", "")


def tests_in(body: list[ast.stmt]) -> list[ast.FunctionDef | ast.AsyncFunctionDef]:
    """The functions that pytest would take for tests, apart from those that hold doctests."""
    return [
        node
        for node in body
        if isinstance(node, (ast.FunctionDef, ast.AsyncFunctionDef))
        and node.name.startswith("test")
        and not any("fixture" in ast.dump(decorator) for decorator in node.decorator_list)
        and ">>>" not in (ast.get_docstring(node) or "")
    ]


def names_used(tree: ast.Module) -> set[str]:
    """A class's bases do not count, nor does its use of its own name."""
    used = set()
    for statement in tree.body:
        parts = statement.body if isinstance(statement, ast.ClassDef) else [statement]
        nodes = [node for part in parts for node in ast.walk(part)]
        names = {node.id for node in nodes if isinstance(node, ast.Name)}
        values = [node.value for node in nodes if isinstance(node, ast.Constant)]
        names.update(value for value in values if isinstance(value, str))
        used |= names - {getattr(statement, "name", "")}
    return used


class Suspects:
    def __init__(self, tree: ast.Module) -> None:
        self.used = names_used(tree)
        self.functions = [
            node.name
            for node in tests_in(tree.body)
            # `test_suite` is an old way to offer a module's cases to other runners.
            if node.name not in self.used and node.name != "test_suite"
            if all(root_name(decorator) in TEST_DECORATORS for decorator in node.decorator_list)
        ]
        # Those with no base are no `TestCase`.
        self.plain_classes: list[str] = []
        self.other_classes: list[str] = []
        classes = [node for node in tree.body if isinstance(node, ast.ClassDef)]
        inherited = {root_name(base) for node in classes for base in node.bases}
        having_tests: set[str] = set()
        # Of those, the ones that have `Test` in their own name or in an ancestor's.
        named_so: set[str] = set()
        for node in classes:
            parents = [getattr(base, "attr", getattr(base, "id", "")) for base in node.bases]
            if tests_in(node.body) or having_tests.intersection(parents):
                having_tests.add(node.name)
                if any("Test" in name or name in named_so for name in [node.name, *parents]):
                    named_so.add(node.name)
                if node.name in named_so - self.used - inherited:
                    is_plain = parents in ([], ["object"])
                    (self.plain_classes if is_plain else self.other_classes).append(node.name)
        self.calls_a_runner = any(
            isinstance(node, ast.Attribute)
            and node.attr == "main"
            and getattr(node.value, "id", "") in ("absltest", "pytest", "unittest")
            for node in ast.walk(tree)
        )

    def all(self) -> list[str]:
        return self.functions + self.plain_classes + self.other_classes
