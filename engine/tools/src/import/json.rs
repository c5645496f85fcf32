//! Reading JSON, with errors that give the line.

use pinwheel_base::{Document, Result};
use serde::de::DeserializeOwned;

/// Parses `json`, which has the same lines as `document`.
pub(super) fn parse<T: DeserializeOwned>(document: &Document, json: &str) -> Result<T> {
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
            message
                .rsplit_once(" at line ")
                .map_or(message.as_str(), |(message, _)| message),
        )
    })
}
