"""Records a `unittest` run as JUnit XML, which Bazel shows as `test.xml`."""

from __future__ import annotations

import os
import re
import time
import traceback
import unittest
from functools import partial
from typing import Any
from xml.etree import ElementTree

NOT_XML = re.compile("[^\t\n\r\x20-\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")


def printable(text: str) -> str:
    return NOT_XML.sub(lambda found: ascii(found.group())[1:-1], text)


class Report:
    def __init__(self, name: str, case_name: Any) -> None:
        self.suite = ElementTree.Element("testsuite", name=printable(name))
        self.case_name = case_name
        self.cases: dict[str, ElementTree.Element] = {}
        self.started = self.case_started = time.perf_counter()

    def listen_to(self, result: unittest.TestResult) -> None:
        """The result stays of whatever class its runner chose."""

        def notify(listener: Any, method: Any, *arguments: Any) -> Any:
            listener(*arguments)
            return method(*arguments)

        listeners = {
            "startTest": self.start,
            "stopTest": self.stop,
            "addError": partial(self.raised, "error"),
            "addFailure": partial(self.raised, "failure"),
            "addSubTest": self.subtest,
            "addSkip": partial(self.note, "skipped"),
            "addExpectedFailure": lambda test, _: self.note("skipped", test, "expected failure"),
            "addUnexpectedSuccess": lambda test: self.note("failure", test, "unexpected success"),
        }
        for name, listener in listeners.items():
            if hasattr(result, name):
                setattr(result, name, partial(notify, listener, getattr(result, name)))

    def case(self, test: unittest.TestCase) -> ElementTree.Element:
        name = printable(self.case_name(test))
        if name not in self.cases:
            # A failed `setUpClass` is called `setUpClass (module.Class)`.
            fixture = re.fullmatch(r"(\w+) \((.*)\)", name)
            dotted, space, parameters = name.partition(" ")
            owner, _, own = dotted.rpartition(".")
            own, owner = fixture.groups() if fixture else (own + space + parameters, owner)
            self.cases[name] = ElementTree.SubElement(
                self.suite, "testcase", classname=owner, name=own, time="0"
            )
        return self.cases[name]

    def start(self, test: unittest.TestCase) -> None:
        self.case(test)
        self.case_started = time.perf_counter()

    def stop(self, test: unittest.TestCase) -> None:
        self.case(test).set("time", f"{time.perf_counter() - self.case_started:.3f}")

    def note(self, kind: str, test: unittest.TestCase, message: str, text: str = "") -> None:
        element = ElementTree.SubElement(self.case(test), kind, message=printable(str(message)))
        element.text = printable(text)

    def raised(self, kind: str, test: unittest.TestCase, error: Any, heading: str = "") -> None:
        message = traceback.format_exception_only(*error[:2])[-1].strip()
        self.note(kind, test, message, heading + "".join(traceback.format_exception(*error)))

    def subtest(self, test: unittest.TestCase, subtest: unittest.TestCase, error: Any) -> None:
        if error:
            kind = "failure" if issubclass(error[0], test.failureException) else "error"
            self.raised(kind, test, error, f"{subtest}\n")

    def write(self, path: str) -> None:
        self.suite.set("tests", str(len(self.cases)))
        for total, kind in (("errors", "error"), ("failures", "failure"), ("skipped", "skipped")):
            self.suite.set(total, str(len(self.suite.findall(f"testcase[{kind}]"))))
        self.suite.set("time", f"{time.perf_counter() - self.started:.3f}")
        root = ElementTree.Element("testsuites")
        root.append(self.suite)
        ElementTree.ElementTree(root).write(path + ".new", "utf-8", xml_declaration=True)
        os.replace(path + ".new", path)
