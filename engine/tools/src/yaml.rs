//! Reading YAML, with errors that give the line.

use pinwheel_base::{Document, Result};
use serde::de::DeserializeOwned;

pub(crate) fn parse<T: DeserializeOwned>(document: &Document) -> Result<T> {
    let options = serde_saphyr::options! {
        with_snippet: false,
        // aqua's registry is near the default limits, and grows.
        budget: serde_saphyr::budget! { max_nodes: 5_000_000, max_events: 20_000_000 },
    };
    serde_saphyr::from_str_with_options(document.text(), options).map_err(|error| {
        let (line, column) = error
            .location()
            .map_or((1, 1), |place| (place.line(), place.column()));
        crate::import::error_at_line(document, line as usize, column as usize, &error.to_string())
    })
}
