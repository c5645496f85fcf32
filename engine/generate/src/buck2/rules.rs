//! The rules that the generated targets use, so that a project needs nothing else.

use super::attributes::public;
use super::place::{Place, RULES};
use crate::Files;
use crate::output::MARK;
use crate::syntax::{Source, Value, text};

macro_rules! embedded {
    ($($folder:literal $name:literal),* $(,)?) => {
        [$(($name, include_str!(concat!("../../../../", $folder, "/", $name)))),*]
    };
}

pub(super) fn render(place: &Place, protocol: u32) -> Files {
    let copied = embedded![
        "rules/buck2" "build.bzl",
        "rules/buck2" "defs.bzl",
        "rules/buck2" "download.bzl",
        "rules/buck2" "engine.bzl",
        "rules/buck2" "environment.bzl",
        "rules/buck2" "executable.bzl",
        "rules/buck2" "hub.bzl",
        "rules/buck2" "interpreter.bzl",
        "rules/buck2" "launcher.bzl",
        "rules/buck2" "layers.bzl",
        "rules/buck2" "package.bzl",
        "rules/buck2" "platforms.bzl",
        "rules/buck2" "tool.bzl",
        "starlark" "cells.bzl",
        "runtime" "bytecode.py",
        "runtime" "manifest.py",
        "runtime" "pep517.py",
    ];
    let mut files = Files::default();
    for (name, content) in copied {
        // The engine may have been built from a checkout with Windows's line ends.
        files.add(
            name,
            format!("# {MARK}\n\n{}", content.replace("\r\n", "\n")),
        );
    }

    let mut places = Source::default();
    places.assign("CONFIG", &text(place.config()));
    places.assign("PROTOCOL", &Value::Number(protocol as usize));
    places.assign("RULES", &text(place.package(RULES)));
    files.add("places.bzl", places.finish());

    let mut build = Source::default();
    build.load(":engine.bzl", "pinwheel_toolchain");
    build.call("pinwheel_toolchain", [("name", text("toolchain"))]);
    for (name, _) in copied.iter().filter(|(name, _)| name.ends_with(".py")) {
        build.call("export_file", [("name", text(name)), public()]);
    }
    files.add("BUCK", build.finish());
    files
}
