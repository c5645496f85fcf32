"""The module extension `pinwheel`. docs/bazel.md describes it."""

load("//rules/private:extension.bzl", _pinwheel = "pinwheel")

pinwheel = _pinwheel
