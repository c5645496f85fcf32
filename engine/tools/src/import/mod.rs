//! Reading other programs' pins, checksums and all.

mod aqua;
mod dotslash;
mod json;
mod mise;
mod multitool;
mod tool_wrapper;
mod version;

use pinwheel_base::{Document, Result, error, files};

use crate::add::NewTool;
use crate::edit::ToolEntry;

pub(crate) use aqua::keep_checksums;
pub(crate) use json::error_at_line;

pub enum Imported {
    /// The file has the tool's URLs.
    Entry(ToolEntry),
    /// The file has only a name and a version.
    Wanted(NewTool),
    /// A name, and why Pinwheel cannot pin it.
    Skipped(String, String),
}

/// The tools in a file of any kind that `pin import` takes.
pub fn read(document: &Document) -> Result<Vec<Imported>> {
    let (path, text) = (document.path(), document.text());
    let is_called = |endings: &[&str]| {
        endings
            .iter()
            .any(|ending| path.to_string_lossy().ends_with(ending))
    };
    let first = text.lines().next().unwrap_or_default();
    let entries = if first.starts_with("#!") && first.contains("dotslash") {
        vec![dotslash::read(document)?]
    } else if is_called(&[".yaml", ".yml"]) {
        return aqua::read(document);
    } else if is_called(&[".toml"]) {
        return mise::read_toml(document);
    } else if is_called(&["tool-versions"]) {
        return Ok(mise::read_tool_versions(document));
    } else if text.trim_start().starts_with('{') {
        multitool::read(document)?
    } else if text.contains("TOOL_NAME") {
        vec![tool_wrapper::read(document)?]
    } else {
        return Err(error!(
            "{} is not a DotSlash file, a multitool lock, a `TOOL_*` wrapper script, an \
             `aqua.yaml`, a `mise.toml` or a `.tool-versions`",
            files::user_display(path)
        ));
    };
    let finish = |entry| Imported::Entry(version::with_version(entry).factored());
    Ok(entries.into_iter().map(finish).collect())
}
