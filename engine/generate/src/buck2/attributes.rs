//! Attributes that several kinds of targets have.

use pinwheel_store::Digest;

use crate::syntax::{Value, list, text};

pub(super) fn public() -> (&'static str, Value) {
    ("visibility", list(["PUBLIC"]))
}

/// The fields that `download.bzl` takes.
pub(super) fn download(
    urls: impl IntoIterator<Item = impl ToString>,
    digest: &Digest,
    size: Option<u64>,
) -> Vec<(String, Value)> {
    let size = size
        .and_then(|size| usize::try_from(size).ok())
        .map(Value::Number);
    let fields = [
        ("checksum", Some(text(digest))),
        ("size", size),
        ("urls", Some(list(urls))),
    ];
    fields
        .into_iter()
        .filter_map(|(key, value)| Some((key.to_owned(), value?)))
        .collect()
}
