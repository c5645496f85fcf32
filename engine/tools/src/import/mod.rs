//! Reading other programs' pins, checksums and all.

mod dotslash;
mod multitool;
mod tool_wrapper;

use pinwheel_base::{Document, Result, error, files};
use serde::de::DeserializeOwned;

use crate::edit::Draft;

/// The tools in a DotSlash file, a `multitool.lock.json` or a `TOOL_*` wrapper script.
pub fn read(document: &Document) -> Result<Vec<Draft>> {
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
            files::shown(document.path())
        ));
    };
    Ok(drafts.into_iter().map(Draft::factored).collect())
}

/// Parses `json`, which has the same lines as `document`.
fn parse_json<T: DeserializeOwned>(document: &Document, json: &str) -> Result<T> {
    serde_json::from_str(json).map_err(|error| {
        let line: usize = document
            .text()
            .split_inclusive('\n')
            .take(error.line().saturating_sub(1))
            .map(str::len)
            .sum();
        let (offset, message) = (line + error.column().saturating_sub(1), error.to_string());
        document.error_at(
            offset..offset,
            message.rsplit_once(" at line ").map_or(message.as_str(), |(message, _)| message),
        )
    })
}
