//! Reading other programs' pins, checksums and all.

mod dotslash;
mod json;
mod multitool;
mod tool_wrapper;

use pinwheel_base::{Document, Result, error, files};

use crate::edit::ToolEntry;

/// The tools in a DotSlash file, a `multitool.lock.json` or a `TOOL_*` wrapper script.
pub fn read(document: &Document) -> Result<Vec<ToolEntry>> {
    let text = document.text();
    let drafts = if text
        .lines()
        .next()
        .is_some_and(|first| first.starts_with("#!") && first.contains("dotslash"))
    {
        vec![dotslash::read(document)?]
    } else if text.trim_start().starts_with('{') {
        multitool::read(document)?
    } else if text.contains("TOOL_NAME") {
        vec![tool_wrapper::read(document)?]
    } else {
        return Err(error!(
            "{} is not a DotSlash file, a multitool lock or a `TOOL_*` wrapper script",
            files::user_display(document.path())
        ));
    };
    Ok(drafts.into_iter().map(ToolEntry::factored).collect())
}
