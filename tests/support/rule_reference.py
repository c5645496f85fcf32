"""Prints the tables of docs/rules.md from the rules' own definitions: `rule_reference.py ROOT`.

Starlark is close enough to Python that a .bzl file runs here, with stand-ins for what Bazel
provides. Those of `rule`, `tag_class` and `attr` keep their arguments.
"""

import functools
import inspect
import json
import re
import sys
from pathlib import Path
from types import SimpleNamespace
from typing import Any
from unittest.mock import MagicMock

ROOT = Path(sys.argv[1])
TYPES = {
    "bool": "Boolean",
    "int": "Integer",
    "label": "Label",
    "label_keyed_string_dict": "Strings by label",
    "label_list": "Labels",
    "string": "String",
    "string_dict": "Strings by name",
    "string_list": "Strings",
}
GLOBALS = ["DefaultInfo", "Label", "aspect", "config_common", "depset", "json", "native"]
GLOBALS += ["platform_common", "provider", "repository_rule", "transition"]


class Rule:
    """A rule or a tag. A macro is described by the call that it makes of one."""

    last_call: tuple["Rule", dict[str, Any]]

    def __init__(self, doc: str = "", attrs: dict[str, Any] | None = None, **_: Any) -> None:
        self.doc, self.attrs = doc, attrs or {}

    def __call__(self, **arguments: Any) -> None:
        Rule.last_call = (self, arguments)


def attribute(kind: str, **arguments: Any) -> dict[str, Any]:
    return {"kind": kind, **arguments}


@functools.cache
def evaluate(path: Path) -> dict[str, Any]:
    names: dict[str, Any] = {name: MagicMock() for name in GLOBALS}

    def load(label: str, *plain: str, **renamed: str) -> None:
        folder = ROOT if label.startswith("//") else path.parent
        file = folder / label.lstrip("/:").replace(":", "/").lstrip("/")
        for name, exported in ({name: name for name in plain} | renamed).items():
            names[name] = MagicMock() if label.startswith("@") else evaluate(file)[exported]

    kinds = {kind: functools.partial(attribute, kind) for kind in [*TYPES, "string_list_dict"]}
    names.update(attr=SimpleNamespace(**kinds), load=load, rule=Rule, tag_class=Rule)
    names.update(module_extension=SimpleNamespace, struct=SimpleNamespace)
    names["select"] = lambda _: []
    exec(compile(path.read_text(encoding="utf-8"), path, "exec"), names)
    return names


def of_macro(macro: Any) -> Rule:
    """The rule that `macro` calls, with the macro's parameters and less what the macro sets."""
    macro(name="name")
    rule, given = Rule.last_call
    attrs = {name: about for name, about in rule.attrs.items() if name not in given}
    for name, parameter in inspect.signature(macro).parameters.items():
        if parameter.default is not parameter.empty:
            described = re.search(rf"^ +{name}: (.*)", macro.__doc__ or "", re.MULTILINE)
            kind = type(parameter.default).__name__.replace("str", "string")
            attrs[name] = attribute(kind, default=parameter.default, doc=described and described[1])
    return Rule((macro.__doc__ or rule.doc).splitlines()[0], attrs)


def literal(value: object) -> str:
    return f"`{json.dumps(value) if isinstance(value, str) else value}`"


def row(owner: str, name: str, about: dict[str, Any]) -> str:
    if not about.get("doc"):
        sys.exit(f"`{name}` of {owner} has no `doc`")
    values = ", ".join(literal(value) for value in about.get("values", []) if value != "")
    default = literal(about["default"]) if "default" in about else ""
    default = "Required" if about.get("mandatory") else default
    return f"| `{name}` | {values or TYPES[about['kind']]} | {default} | {about['doc']} |"


def section(name: str, rule: Rule, base: Rule | None = None) -> str:
    """A rule that has all the attributes of `base`, which is `py_binary`, lists what differs."""
    if not rule.doc:
        sys.exit(f"{name} has no `doc`")
    attrs = {key: about for key, about in sorted(rule.attrs.items()) if not key.startswith("_")}
    text = rule.doc
    if base and base is not rule and all(key in rule.attrs for key in base.attrs):
        attrs = {key: about for key, about in attrs.items() if about != base.attrs.get(key)}
        text += " It takes the attributes of [`py_binary`](#py_binary), and these."
    rows = [row(name, key, about) for key, about in attrs.items()]
    table = ["| Attribute | Takes | Default | Meaning |", "|---|---|---|---|", *rows]
    return "\n".join(["", f"### {name}", "", text, "", *table])


def main() -> None:
    print("\n## The extension")
    for name, tag in evaluate(ROOT / "rules/extensions.bzl")["pinwheel"].tag_classes.items():
        print(section(f"pinwheel.{name}", tag))
    print("\n## Rules")
    definitions = evaluate(ROOT / "rules/defs.bzl")
    text = (ROOT / "rules/defs.bzl").read_text(encoding="utf-8")
    for name in re.findall(r"^([a-z]\w*) = ", text, re.MULTILINE):
        rule = definitions[name]
        rule = rule if isinstance(rule, Rule) else of_macro(rule)
        print(section(name, rule, definitions["py_binary"]))


main()
