//! What a response says about reusing it (RFC 9111).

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
