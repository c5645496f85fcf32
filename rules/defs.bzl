"""Python rules that run in a real site-packages. docs/bazel.md describes them."""

load("//rules/private:coverage_tool.bzl", _py_coverage_tool = "py_coverage_tool")
load("//rules/private:engine.bzl", _pinwheel_toolchain = "pinwheel_toolchain")
load("//rules/private:executable.bzl", _py_binary = "py_binary", _py_venv = "py_venv")
load("//rules/private:shipping.bzl", _py_image_layers = "layers_macro", _py_zipapp = "zipapp_macro")
load("//rules/private:testing.bzl", _py_test = "py_test", _pytest_test = "pytest_macro")

pinwheel_toolchain = _pinwheel_toolchain
py_binary = _py_binary
py_coverage_tool = _py_coverage_tool
py_image_layers = _py_image_layers
py_test = _py_test
py_venv = _py_venv
py_zipapp = _py_zipapp
pytest_test = _pytest_test
