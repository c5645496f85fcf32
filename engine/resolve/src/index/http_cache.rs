//! An HTTP cache for index pages (RFC 9111): a page is reused while fresh, then revalidated.

use std::path::PathBuf;

use pinwheel_base::{Result, files};
use pinwheel_store::{Bucket, Cache, Client, RequestError, cache_key, with_body};
use serde::{Deserialize, Serialize};
use url::Url;

/// Ten times the largest page that we know of.
const PAGE_LIMIT: u64 = 256 << 20;
const ACCEPT: &str = "application/vnd.pypi.simple.v1+json, application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.01";

/// The first line of a cache file. The rest is what the caller made of the page.
#[derive(Default, Serialize, Deserialize)]
struct Header {
    fresh_until: i64,
    etag: Option<String>,
    last_modified: Option<String>,
    length: usize,
    /// The server answered 404 or 410. This is relied on only when offline.
    #[serde(default)]
    is_absent: bool,
}

pub(super) struct Body {
    pub(super) bytes: Vec<u8>,
    pub(super) is_json: bool,
    /// After redirects.
    pub(super) url: Url,
}

pub(super) enum CachedResponse {
    Found(String),
    /// With the status, which is one of 401, 403, 404 and 410.
    Absent(u16),
}

pub(super) struct HttpCache<'a> {
    pub(super) client: &'a Client,
    pub(super) cache: &'a Cache,
}

impl HttpCache<'_> {
    /// The page at `url` as `encode` turns it into text, which is what is cached.
    /// With `refresh`, a fresh copy is revalidated too.
    pub(super) fn get(
        &self,
        url: &Url,
        refresh: bool,
        encode: impl Fn(&Body) -> Result<String> + Sync,
    ) -> Result<CachedResponse> {
        let path = self
            .cache
            .path(Bucket::Index, &cache_key([pinwheel_store::without_credentials(url).as_str()]));
        let now = jiff::Timestamp::now().as_second();
        let (old, mut kept) = match load(&path) {
            Some((Header { is_absent: true, .. }, _)) if self.client.is_offline() => {
                return Ok(CachedResponse::Absent(404));
            }
            Some((header, text))
                if self.client.is_offline() || (now < header.fresh_until && !refresh) =>
            {
                return Ok(CachedResponse::Found(text));
            }
            Some((header, text)) => (header, Some(text)),
            None => (Header::default(), None),
        };
        let mut headers = vec![("accept", ACCEPT), ("accept-encoding", "gzip")];
        headers.extend(old.etag.as_deref().map(|etag| ("if-none-match", etag)));
        headers.extend(old.last_modified.as_deref().map(|time| ("if-modified-since", time)));
        self.client.get(url, &headers, |response| {
            let header = |name: &str| Some(response.headers().get(name)?.to_str().ok()?.to_owned());
            let (etag, last_modified) = (header("etag"), header("last-modified"));
            let age = header("age").and_then(|age| age.parse::<u32>().ok()).unwrap_or(0);
            let lifetime = lifetime(&header("cache-control").unwrap_or_default());
            let (text, etag, last_modified) = match response.status().as_u16() {
                304 if kept.is_some() => {
                    (kept.take().unwrap_or_default(), old.etag.clone(), old.last_modified.clone())
                }
                200 => {
                    let (is_json, url) = (
                        header("content-type").is_some_and(|kind| kind.contains("json")),
                        response.url().clone(),
                    );
                    (
                        with_body(response, PAGE_LIMIT, |bytes| {
                            encode(&Body { bytes, is_json, url })
                        })?,
                        etag,
                        last_modified,
                    )
                }
                status @ (401 | 403) => return Ok(CachedResponse::Absent(status)),
                status @ (404 | 410) => {
                    self.store(&path, &Header { is_absent: true, ..Header::default() }, "");
                    return Ok(CachedResponse::Absent(status));
                }
                _ => return Err(RequestError::status(&response)),
            };
            if let Some(lifetime) = lifetime {
                let fresh_until = now + i64::from(lifetime.saturating_sub(age));
                self.store(
                    &path,
                    &Header {
                        fresh_until,
                        etag,
                        last_modified,
                        length: text.len(),
                        is_absent: false,
                    },
                    &text,
                );
            }
            Ok(CachedResponse::Found(text))
        })
    }

    /// A failure is ignored: the caller has the page, so it costs only a later request.
    fn store(&self, path: &std::path::Path, header: &Header, text: &str) {
        if let (Ok(_), Ok(header)) =
            (self.cache.writable(Bucket::Index), serde_json::to_string(header))
        {
            drop(files::write_cached_parts(path, &[header.as_bytes(), b"\n", text.as_bytes()]));
        }
    }
}

fn load(path: &PathBuf) -> Option<(Header, String)> {
    let mut text = std::fs::read_to_string(path).ok()?;
    let end = text.find('\n')?;
    let header: Header = serde_json::from_str(&text[..end]).ok()?;
    text.drain(..=end);
    (text.len() == header.length).then_some((header, text))
}

/// For how many seconds a response stays fresh, or `None` if it may not be kept.
fn lifetime(cache_control: &str) -> Option<u32> {
    let directives: Vec<_> =
        cache_control.split(',').map(|directive| directive.trim().to_lowercase()).collect();
    let has = |name: &str| directives.iter().any(|directive| directive == name);
    let max_age =
        directives.iter().find_map(|directive| directive.strip_prefix("max-age=")?.parse().ok());
    (!has("no-store")).then(|| if has("no-cache") { 0 } else { max_age.unwrap_or(0) })
}
