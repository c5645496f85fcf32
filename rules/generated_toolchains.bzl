"""What a hub's package `toolchains` loads. It is apart so that only that package needs the C rules."""

load("//rules/private:pinned_interpreter.bzl", _pinwheel_interpreter = "pinwheel_interpreter")
load("//rules/private:pinned_toolchains.bzl", _pinwheel_toolchains = "pinwheel_toolchains")

pinwheel_interpreter = _pinwheel_interpreter
pinwheel_toolchains = _pinwheel_toolchains
