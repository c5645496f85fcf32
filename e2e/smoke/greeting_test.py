"""Checks that a locked package is built, installed and found in a virtual environment."""

import importlib.metadata
import sys

import greeting

assert greeting.TEXT == "hello"
assert importlib.metadata.version("greeting") == "1"
assert sys.prefix != sys.base_prefix
