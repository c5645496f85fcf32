//! The client of the configured indexes: their pages, and the metadata of their wheels.

use super::http_cache::Encoded;
use pinwheel_store::Digest;
use std::path::Path;
use std::sync::Arc;

use pinwheel_base::{Context, Memo, Result, error, files};
use pinwheel_project::Source;
use pinwheel_project::settings::Settings;
use pinwheel_solver::metadata::essentials;
use pinwheel_solver::{File, Page};
use pinwheel_store::{Bucket, Cache, Client, Expected, RequestError, cache_key, read_body};
use url::Url;
use uv_distribution_types::{Index, IndexFormat, IndexUrl};
use uv_normalize::PackageName;

use super::http_cache::{Body, CachedResponse, HttpCache, whole};
use super::{open_wheel, parse};
use crate::upgrade::Refresh;

const METADATA_LIMIT: u64 = 64 << 20;

/// The pages that have been read so far, by the index's URL and the package.
pub(crate) type Pages = Memo<(String, PackageName), Result<Option<Arc<Page>>>>;

#[derive(Clone, Copy)]
pub struct IndexClient<'a> {
    pub(crate) settings: &'a Settings,
    pub(crate) client: &'a Client,
    pub(crate) cache: &'a Cache,
    pub(crate) refresh: &'a Refresh,
    pub(crate) pages: &'a Pages,
}

/// An index as a lock records it. A local one keeps a relative path, from `root`, if it had one.
pub fn registry(url: &IndexUrl, root: &Path) -> Source {
    let IndexUrl::Path(path) = url else {
        return Source::Registry(url.without_credentials().as_str().to_owned());
    };
    let is_absolute = path
        .given()
        .is_none_or(|given| given.starts_with("file:") || Path::new(given).is_absolute());
    let path = path.to_file_path().unwrap_or_default();
    Source::Registry(if is_absolute {
        files::portable(&path)
    } else {
        files::relative(&path, root)
    })
}

impl IndexClient<'_> {
    /// `None` if the index does not have the package.
    pub fn page(&self, index: &Index, package: &PackageName) -> Result<Option<Arc<Page>>> {
        let key = (index.raw_url().as_str().to_owned(), package.clone());
        self.pages
            .get(key, || Ok(self.fetch_page(index, package)?.map(Arc::new)))
    }

    /// As [`Self::page`], but asks the index even if it was asked a moment ago.
    pub fn current_page(&self, index: &Index, package: &PackageName) -> Result<Option<Page>> {
        let refresh = &Refresh {
            all: true,
            ..Refresh::default()
        };
        IndexClient { refresh, ..*self }.fetch_page(index, package)
    }

    /// Reads the package's page on the index that a lock records as `url`, for the credentials in
    /// its links. Returns whether there is such a page.
    pub(crate) fn visit(&self, url: &str, package: &PackageName) -> bool {
        let Ok(recorded) = url.parse::<Index>() else {
            return false;
        };
        let locations = self.settings.locations();
        let configured = locations
            .flat_indexes()
            .chain(&self.settings.index)
            .find(|index| index.url.without_credentials() == recorded.url.without_credentials());
        matches!(
            self.page(configured.unwrap_or(&recorded), package),
            Ok(Some(_))
        )
    }

    /// The package's files in the flat lists, and on the first index that has any.
    pub fn first_pages(&self, package: &PackageName) -> Result<Vec<Arc<Page>>> {
        let locations = self.settings.locations();
        let page = |index| self.page(index, package).transpose();
        let first = locations.indexes().find_map(page);
        locations
            .flat_indexes()
            .filter_map(page)
            .chain(first)
            .collect()
    }

    /// The [`essentials`] of a wheel's metadata. The inner error says that the wheel is invalid,
    /// and the outer one that it could not be fetched.
    pub(crate) fn wheel_metadata(&self, name: &PackageName, file: &File) -> Result<Result<String>> {
        let url: url::Url = file.url.parse()?;
        let kept = self.cache.path(
            Bucket::Index,
            &cache_key([
                "metadata",
                &file.url,
                file.hash.as_deref().unwrap_or_default(),
            ]),
        );
        // A file with no checksum may have been replaced under the same URL.
        let may_have_changed =
            file.hash.is_none() && (url.scheme() == "file" || self.refresh.covers(name));
        if !may_have_changed
            && let Ok(text) = std::fs::read_to_string(&kept)
            && text.ends_with('\n')
        {
            return Ok(Ok(text));
        }
        let text = match self.metadata_file(file, &url)? {
            Some(text) => text,
            None => {
                let expected = Expected {
                    digests: Vec::from_iter(file.digest()?),
                    size: None,
                };
                match open_wheel(self.client, self.cache, &url, &expected, false)?
                    .reader
                    .metadata()
                {
                    Ok(text) => text,
                    Err(error) if url.scheme() == "file" => return Ok(Err(error)),
                    Err(error) => return Err(error.within(format!("cannot read {url}"))),
                }
            }
        };
        let text = essentials(&text) + "\n";
        if self.cache.writable(Bucket::Index).is_ok() {
            drop(files::write_cached(&kept, text.as_bytes()));
        }
        Ok(Ok(text))
    }

    /// PEP 658: `WHEEL.metadata`. Some mirrors announce it and do not have it.
    fn metadata_file(&self, file: &File, wheel: &url::Url) -> Result<Option<String>> {
        let (Some(hash), false) = (&file.metadata, wheel.scheme() == "file") else {
            return Ok(None);
        };
        let expected = if hash.is_empty() {
            None
        } else {
            Digest::parse_prefixed(hash)?
        };
        let mut url = wheel.clone();
        url.set_path(&format!("{}.metadata", wheel.path()));
        self.client.get(
            &url,
            &[("accept-encoding", "gzip")],
            |response| match response.status().as_u16() {
                200 => {
                    let body = read_body(response, METADATA_LIMIT)?;
                    if let Some(expected) = &expected {
                        let actual = Digest::of(expected.algorithm(), &body);
                        if actual != *expected {
                            return Err(expected.mismatch(&url, &actual).into());
                        }
                    }
                    Ok(Some(String::from_utf8_lossy(&body).into_owned()))
                }
                403 | 404 => Ok(None),
                _ => Err(RequestError::status(&response)),
            },
        )
    }

    /// Whether a cached page of the package is revalidated even while it is fresh.
    fn revalidates(&self, package: &PackageName) -> bool {
        self.refresh.covers(package) || self.settings.upgrades_any()
    }

    fn fetch_page(&self, index: &Index, package: &PackageName) -> Result<Option<Page>> {
        let root: &Url = index.raw_url();
        if index.format == IndexFormat::Flat {
            let page = in_memory(self.flat_page(root, package)?)?;
            return Ok(Some(page).filter(|page| page.versions().next().is_some()));
        }
        let mut url = root.clone();
        url.set_path(&format!("{}/{package}/", root.path().trim_end_matches('/')));
        self.simple_page(index, &url, package)
    }

    fn simple_page(&self, index: &Index, url: &Url, package: &PackageName) -> Result<Option<Page>> {
        if let Some(folder) = local_path(url) {
            let page = Some(folder.join("index.html")).filter(|page| page.is_file());
            let encode = |page: std::path::PathBuf| {
                in_memory(self.encode(package, parse::local(&page)?)?.text)
            };
            return page.map(encode).transpose();
        }
        let ignored = ignored_statuses(index);
        let cache_control = index.cache_control.as_ref().and_then(|_| {
            self.settings
                .locations()
                .simple_api_cache_control_for(&index.url)
        });
        let cache_control = cache_control.as_ref().and_then(|value| value.to_str().ok());
        let http = HttpCache {
            ignored: &ignored,
            cache_control,
            ..self.http(package)
        };
        match http.get(
            url,
            |body| self.encode(package, parse_body(body)?),
            Page::decode,
        )? {
            CachedResponse::Found(page) => Ok(Some(page)),
            // Falling back to the next index would let anyone publish a private name there.
            CachedResponse::Absent(status @ (401 | 403)) if !ignored.contains(&status) => {
                Err(refused(url, status))
            }
            CachedResponse::Absent(_) => Ok(None),
        }
    }

    /// The stored form of a page. Credentials in its links go to the HTTP client instead.
    fn encode(&self, package: &PackageName, mut files: Vec<File>) -> Result<Encoded> {
        let mut is_private = false;
        for file in files.iter_mut().filter(|file| file.url.contains('@')) {
            let url: Url = file.url.parse()?;
            let public = pinwheel_store::without_credentials(&url);
            if public != url {
                self.client.learn_credentials(&url.join(".")?);
                (file.url, is_private) = (public.into(), true);
            }
        }
        Ok(Encoded {
            text: Page::encode(package, &files),
            is_private,
        })
    }

    /// One flat list serves every package, so it is cached as it came, but for any credentials.
    fn flat_page(&self, url: &Url, package: &PackageName) -> Result<String> {
        if let Some(path) = local_path(url) {
            let files = parse::local(&path)
                .context(|| format!("cannot list the files in {}", path.display()))?;
            return Ok(self.encode(package, files)?.text);
        }
        let keep = |body: &Body| {
            let Encoded { is_private, .. } = self.encode(package, parse_body(body)?)?;
            let mut page = String::from_utf8_lossy(&body.bytes).into_owned();
            if is_private {
                page = pinwheel_base::redact(&page).replace("://****@", "://");
            }
            Ok(Encoded {
                text: format!("{}\n{page}", body.url),
                is_private,
            })
        };
        let http = HttpCache {
            is_flat: true,
            ..self.http(package)
        };
        match http.get(url, keep, |text| whole(&*text))? {
            CachedResponse::Absent(status) => Err(refused(url, status)),
            CachedResponse::Found(text) => {
                let (base, page) = text.split_once('\n').unwrap_or_default();
                let body = Body {
                    bytes: page.into(),
                    is_json: page.starts_with('{'),
                    url: base.parse()?,
                };
                Ok(self.encode(package, parse_body(&body)?)?.text)
            }
        }
    }

    fn http(&self, package: &PackageName) -> HttpCache<'_> {
        HttpCache {
            client: self.client,
            cache: self.cache,
            refresh: self.revalidates(package),
            ignored: &[],
            is_flat: false,
            cache_control: None,
        }
    }
}

fn in_memory(text: String) -> Result<Page> {
    Page::decode(Box::new(text)).context(|| "the page cannot be read")
}

fn local_path(url: &Url) -> Option<std::path::PathBuf> {
    if url.scheme() == "file" {
        url.to_file_path().ok()
    } else {
        None
    }
}

fn parse_body(body: &Body) -> Result<Vec<File>> {
    if body.is_json {
        parse::json(&body.bytes, &body.url)
    } else {
        parse::html(&body.bytes, &body.url)
    }
}

fn ignored_statuses(index: &Index) -> Vec<u16> {
    match &index.ignore_error_codes {
        Some(codes) => codes.iter().map(|code| code.as_u16()).collect(),
        // PyTorch's indexes answer 403 for a package that they lack.
        None if uv_torch::TorchBackend::from_index(index.raw_url()).is_some() => vec![403],
        None => Vec::new(),
    }
}

fn refused(url: &Url, status: u16) -> pinwheel_base::Error {
    error!("{url} answered with status {status}").hint(
        "credentials can be in netrc, or in UV_INDEX_{NAME}_USERNAME and UV_INDEX_{NAME}_PASSWORD",
    )
}
