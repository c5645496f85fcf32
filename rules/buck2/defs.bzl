"""The rules for a project's own build files."""

load(":engine.bzl", _pinwheel_toolchain = "pinwheel_toolchain")
load(":executable.bzl", _py_binary = "py_binary", _py_test = "py_test", _pytest_test = "pytest_test")
load(":layers.bzl", _py_image_layers = "py_image_layers")

pinwheel_toolchain = _pinwheel_toolchain
py_binary = _py_binary
py_image_layers = _py_image_layers
py_test = _py_test
pytest_test = _pytest_test
