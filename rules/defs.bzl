"""Python rules that run in a real site-packages. docs/bazel.md describes them."""

load("//rules/private:engine.bzl", _pinwheel_toolchain = "pinwheel_toolchain")
load("//rules/private:executable.bzl", _py_binary = "py_binary", _py_test = "py_test", _py_venv = "py_venv")

pinwheel_toolchain = _pinwheel_toolchain
py_binary = _py_binary
py_test = _py_test
py_venv = _py_venv
