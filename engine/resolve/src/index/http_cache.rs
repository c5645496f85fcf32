//! An HTTP cache for index pages (RFC 9111): a page is reused while fresh, then revalidated.

use std::path::Path;

use pinwheel_base::{Context, Result, files};
use pinwheel_solver::PageText;
use pinwheel_store::{Bucket, Cache, Client, RequestError, Validators, cache_key, with_body};
use serde::{Deserialize, Serialize};
use url::Url;

use super::stored::Stored;

/// Ten times the largest page that we know of.
const PAGE_LIMIT: u64 = 256 << 20;
/// Changes with the text of [`pinwheel_solver::Page`], since releases may share a cache.
const PAGE_FORM: &str = "page-2";
const ACCEPT: &str = "application/vnd.pypi.simple.v1+json, \
    application/vnd.pypi.simple.v1+html;q=0.2, text/html;q=0.01";

/// The first line of a cache file. The rest is what the caller made of the page.
#[derive(Default, Serialize, Deserialize)]
struct Header {
    #[serde(flatten)]
    validators: Validators,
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

/// What the caller made of a page.
pub(super) struct Encoded {
    pub(super) text: String,
    /// Its links had credentials, which `text` lacks. The next run must read the page again.
    pub(super) is_private: bool,
}

pub(super) enum CachedResponse<T> {
    Found(T),
    /// With the status: 401, 403, 404, 410, or one of the ignored.
    Absent(u16),
}

pub(super) struct HttpCache<'a> {
    pub(super) client: &'a Client,
    pub(super) cache: &'a Cache,
    /// Whether a fresh copy is revalidated too.
    pub(super) refresh: bool,
    /// The statuses that mean no more than 404.
    pub(super) ignored: &'a [u16],
    /// A flat list is asked for as HTML, as uv does, so that both lock the same fields.
    pub(super) is_flat: bool,
    /// Goes over the server's header.
    pub(super) cache_control: Option<&'a str>,
}

impl HttpCache<'_> {
    /// The page at `url`. `encode` turns it into the text that is cached, and `decode` reads that,
    /// or gives `None` if it is damaged.
    pub(super) fn get<T>(
        &self,
        url: &Url,
        encode: impl Fn(&Body) -> Result<Encoded> + Sync,
        decode: fn(Box<dyn PageText>) -> Option<T>,
    ) -> Result<CachedResponse<T>> {
        let public = pinwheel_store::without_credentials(url);
        let form = if self.is_flat { "flat" } else { PAGE_FORM };
        let path = self
            .cache
            .path(Bucket::Index, &cache_key([public.as_str(), form]));
        let is_offline = self.client.is_offline();
        let (old, mut kept) = match load(&path) {
            Some((header, _)) if header.is_absent && is_offline => {
                return Ok(CachedResponse::Absent(404));
            }
            Some((header, text))
                if is_offline || (header.validators.is_fresh() && !self.refresh) =>
            {
                if let Some(page) = decode(Box::new(text)) {
                    tracing::debug!("cache hit for {public}");
                    return Ok(CachedResponse::Found(page));
                }
                None
            }
            Some((header, text)) => whole(&text)
                .filter(|text| decode(Box::new(text.clone())).is_some())
                .map(|text| (header.validators, Some(text))),
            None => None,
        }
        .inspect(|_| tracing::debug!("revalidating {public}"))
        .unwrap_or_else(|| {
            tracing::debug!("cache miss for {public}");
            (Validators::default(), None)
        });
        let mut headers = vec![
            ("accept", if self.is_flat { "text/html" } else { ACCEPT }),
            ("accept-encoding", "gzip"),
        ];
        headers.extend(old.conditions());
        let is_ignored = |status| self.ignored.contains(&status);
        self.client
            .get_expecting(url, &headers, is_ignored, |response| {
                let validators = Validators::of(&response, self.cache_control);
                let (text, validators) = match response.status().as_u16() {
                    304 if kept.is_some() => (
                        kept.take().unwrap_or_default(),
                        validators.map(|newer| old.renewed(&newer)),
                    ),
                    200 => {
                        let kind = response
                            .headers()
                            .get("content-type")
                            .and_then(|kind| kind.to_str().ok());
                        let (is_json, url) = (
                            kind.is_some_and(|kind| kind.contains("json")),
                            response.url().clone(),
                        );
                        let page = with_body(response, PAGE_LIMIT, |bytes| {
                            encode(&Body {
                                bytes,
                                is_json,
                                url,
                            })
                        })?;
                        (
                            page.text,
                            if page.is_private {
                                Some(Validators::default())
                            } else {
                                validators
                            },
                        )
                    }
                    status @ (404 | 410) => {
                        self.store(
                            &path,
                            &Header {
                                is_absent: true,
                                ..Header::default()
                            },
                            "",
                        );
                        return Ok(CachedResponse::Absent(status));
                    }
                    status if matches!(status, 401 | 403) || is_ignored(status) => {
                        return Ok(CachedResponse::Absent(status));
                    }
                    _ => return Err(RequestError::status(&response)),
                };
                let stored = validators.and_then(|validators| {
                    let header = Header {
                        validators,
                        length: text.len(),
                        is_absent: false,
                    };
                    self.store(&path, &header, &text);
                    reopened((!self.is_flat).then_some(&path)?, &text)
                });
                let page = match stored.and_then(|stored| decode(Box::new(stored))) {
                    None => decode(Box::new(text)),
                    page => page,
                };
                Ok(CachedResponse::Found(
                    page.context(|| "the page cannot be read")?,
                ))
            })
    }

    /// A failure is ignored: the caller has the page, so it costs only a later request.
    fn store(&self, path: &Path, header: &Header, text: &str) {
        if let (Ok(_), Ok(header)) = (
            self.cache.writable(Bucket::Index),
            serde_json::to_string(header),
        ) {
            drop(files::write_cached_parts(
                path,
                &[header.as_bytes(), b"\n", text.as_bytes()],
            ));
        }
    }
}

fn load(path: &Path) -> Option<(Header, Stored)> {
    let (line, text) = Stored::open(path)?;
    let header: Header = serde_json::from_str(&line).ok()?;
    (text.length() == header.length).then_some((header, text))
}

/// The file that `text` was just stored in, if reading from that saves memory. The write may have
/// failed, or another process may have replaced the file; but a page starts with its checksum.
fn reopened(path: &Path, text: &str) -> Option<Stored> {
    const START: std::ops::Range<usize> = 0..256;
    let (_, stored) = load(Stored::is_large(text.len()).then_some(path)?)?;
    let is_same = stored.length() == text.len() && *stored.part(START)? == text.as_bytes()[START];
    is_same.then_some(stored)
}

pub(super) fn whole(text: &dyn PageText) -> Option<String> {
    String::from_utf8(text.part(0..text.length())?.into_owned()).ok()
}
