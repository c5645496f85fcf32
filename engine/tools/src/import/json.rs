//! Reading JSON, with errors that give the line.

use pinwheel_base::{Document, Error, Result};
use serde::de::DeserializeOwned;

/// Parses `json`, which has the same lines as `document`.
pub(super) fn parse<T: DeserializeOwned>(document: &Document, json: &str) -> Result<T> {
    serde_json::from_str(json)
        .map_err(|error| error_at_line(document, error.line(), error.column(), &error.to_string()))
}

/// A parser's `message`, without its own words for the place. Lines and columns count from 1.
pub(crate) fn error_at_line(
    document: &Document,
    line: usize,
    column: usize,
    message: &str,
) -> Error {
    let lines = document.text().split_inclusive('\n');
    let start: usize = lines.take(line.saturating_sub(1)).map(str::len).sum();
    let offset = start + column.saturating_sub(1);
    let message = message
        .rsplit_once(" at line ")
        .map_or(message, |(message, _)| message);
    document.error_at(offset..offset, message)
}
