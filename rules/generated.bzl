"""What generated build files load. Checked-in files use these too, so they stay compatible."""

load("//rules/private:build.bzl", _pinwheel_build = "pinwheel_build", _pinwheel_built_wheel = "pinwheel_built_wheel")
load("//rules/private:commands.bzl", _pinwheel_command = "pinwheel_command", _pinwheel_gazelle = "pinwheel_gazelle", _pinwheel_lock_test = "pinwheel_lock_test", _pinwheel_verify_test = "pinwheel_verify_test")
load("//rules/private:distributions.bzl", _pinwheel_distributions = "pinwheel_distributions")
load("//rules/private:download.bzl", _pinwheel_download = "pinwheel_download")
load("//rules/private:executable.bzl", _pinwheel_scripts = "pinwheel_scripts")
load("//rules/private:hub.bzl", _pinwheel_chosen = "pinwheel_chosen", _pinwheel_hub = "pinwheel_hub", _pinwheel_unavailable = "pinwheel_unavailable", _requirement_label = "requirement_label")
load("//rules/private:library.bzl", _pinwheel_metadata = "pinwheel_metadata", _pinwheel_py_library = "pinwheel_py_library", _pinwheel_sources = "pinwheel_sources")
load("//rules/private:listing.bzl", _pinwheel_listing = "pinwheel_listing")
load("//rules/private:parts.bzl", _pinwheel_wheel_parts = "pinwheel_wheel_parts")
load("//rules/private:source_tree.bzl", _pinwheel_source_tree = "pinwheel_source_tree")
load("//rules/private:tool.bzl", _pinwheel_archive = "pinwheel_archive", _pinwheel_python_tool = "pinwheel_python_tool", _pinwheel_tool = "pinwheel_tool", _pinwheel_tool_folder = "pinwheel_tool_folder")
load("//rules/private:wheel.bzl", _pinwheel_wheel = "pinwheel_wheel")

pinwheel_archive = _pinwheel_archive
pinwheel_build = _pinwheel_build
pinwheel_built_wheel = _pinwheel_built_wheel
pinwheel_chosen = _pinwheel_chosen
pinwheel_command = _pinwheel_command
pinwheel_distributions = _pinwheel_distributions
pinwheel_download = _pinwheel_download
pinwheel_gazelle = _pinwheel_gazelle
pinwheel_hub = _pinwheel_hub
pinwheel_listing = _pinwheel_listing
pinwheel_lock_test = _pinwheel_lock_test
pinwheel_metadata = _pinwheel_metadata
pinwheel_py_library = _pinwheel_py_library
pinwheel_python_tool = _pinwheel_python_tool
pinwheel_scripts = _pinwheel_scripts
pinwheel_source_tree = _pinwheel_source_tree
pinwheel_sources = _pinwheel_sources
pinwheel_tool = _pinwheel_tool
pinwheel_tool_folder = _pinwheel_tool_folder
pinwheel_unavailable = _pinwheel_unavailable
pinwheel_verify_test = _pinwheel_verify_test
pinwheel_wheel = _pinwheel_wheel
pinwheel_wheel_parts = _pinwheel_wheel_parts
requirement_label = _requirement_label
