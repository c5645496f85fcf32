//! What a response says about reusing it (RFC 9111), and about adding to it.

use reqwest::blocking::Response;
use serde::{Deserialize, Serialize};

#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct Validators {
    /// In seconds since 1970.
    fresh_until: i64,
    etag: Option<String>,
    last_modified: Option<String>,
}

impl Validators {
    /// `None` if the response may not be stored. `cache_control` replaces that header.
    pub fn of(response: &Response, cache_control: Option<&str>) -> Option<Self> {
        let header = |name: &str| response.headers().get(name)?.to_str().ok();
        let age = header("age")
            .and_then(|age| age.parse::<u32>().ok())
            .unwrap_or(0);
        let lifetime = lifetime(
            cache_control
                .or(header("cache-control"))
                .unwrap_or_default(),
        )?;
        Some(Self {
            fresh_until: now() + i64::from(lifetime.saturating_sub(age)),
            etag: header("etag").map(str::to_owned),
            last_modified: header("last-modified").map(str::to_owned),
        })
    }

    /// These, after a 304 that gave `newer`.
    #[must_use]
    pub fn renewed(&self, newer: &Self) -> Self {
        Self {
            fresh_until: newer.fresh_until,
            ..self.clone()
        }
    }

    pub fn is_fresh(&self) -> bool {
        now() < self.fresh_until
    }

    /// The headers that make a request conditional.
    pub fn conditions(&self) -> Vec<(&'static str, &str)> {
        let etag = self.etag.as_deref().map(|etag| ("if-none-match", etag));
        let time = self
            .last_modified
            .as_deref()
            .map(|time| ("if-modified-since", time));
        etag.into_iter().chain(time).collect()
    }
}

/// What tells one state of a file from another, so that parts of two are never joined.
pub(crate) struct Version {
    etag: Option<String>,
    last_modified: Option<String>,
    content_encoding: Option<String>,
    /// Whether the file was sent in the very second of its last change. It may then have changed
    /// again with no effect on `last_modified` (RFC 9110, section 8.8.2.2).
    is_brand_new: bool,
}

impl Version {
    pub(crate) fn of(response: &Response) -> Self {
        let header = |name: &str| Some(response.headers().get(name)?.to_str().ok()?.to_owned());
        Self {
            etag: header("etag"),
            last_modified: header("last-modified"),
            content_encoding: header("content-encoding").filter(|name| name != "identity"),
            is_brand_new: header("date") == header("last-modified"),
        }
    }

    fn strong_etag(&self) -> Option<&str> {
        self.etag.as_deref().filter(|etag| !etag.starts_with("W/"))
    }

    fn strong_time(&self) -> Option<&str> {
        self.last_modified.as_deref().filter(|_| !self.is_brand_new)
    }

    /// The value for `If-Range`, which must stand for exactly these bytes.
    pub(crate) fn if_range(&self) -> Option<&str> {
        self.strong_etag().or(self.strong_time())
    }

    pub(crate) fn differs_from(&self, later: &Self) -> bool {
        let differ =
            |one: &Option<_>, other: &Option<_>| one.is_some() && other.is_some() && one != other;
        // The mirrors behind one URL may give the same file different times.
        let has_same_etag = self.strong_etag().is_some() && self.etag == later.etag;
        differ(&self.etag, &later.etag)
            || (differ(&self.last_modified, &later.last_modified) && !has_same_etag)
            || self.content_encoding != later.content_encoding
    }

    /// Whether `later` repeats something that stands for exactly these bytes.
    pub(crate) fn is_confirmed_by(&self, later: &Self) -> bool {
        (self.strong_etag().is_some() && self.etag == later.etag)
            || (self.strong_time().is_some() && self.last_modified == later.last_modified)
    }
}

fn now() -> i64 {
    jiff::Timestamp::now().as_second()
}

/// For how many seconds a response stays fresh, or `None` if it may not be stored.
fn lifetime(cache_control: &str) -> Option<u32> {
    let directives: Vec<_> = cache_control
        .split(',')
        .map(|one| one.trim().to_lowercase())
        .collect();
    let has = |name: &str| directives.iter().any(|directive| directive == name);
    let max_age = directives
        .iter()
        .find_map(|one| one.strip_prefix("max-age=")?.parse().ok());
    (!has("no-store")).then(|| {
        if has("no-cache") {
            0
        } else {
            max_age.unwrap_or(0)
        }
    })
}
