"""The rules for a project's own build files."""

load(":engine.bzl", _pinwheel_toolchain = "pinwheel_toolchain")
load(":executable.bzl", _py_binary = "py_binary", _py_test = "py_test")

pinwheel_toolchain = _pinwheel_toolchain
py_binary = _py_binary
py_test = _py_test
