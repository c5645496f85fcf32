//! Downloads that are hashed as they stream, and that vanish unless they verify.

use std::io::Read;
use std::path::Path;

use pinwheel_base::{Context, Result, error, report};
use tempfile::NamedTempFile;
use url::Url;

use crate::partial::PartialFile;
use crate::transfer::Transfer;
use crate::{Client, Digest, RequestError, Validators, without_credentials};

/// What is known of a file before it is fetched.
#[derive(Debug, Clone, Default)]
pub struct Expected {
    pub digests: Vec<Digest>,
    pub size: Option<u64>,
}

/// A temporary file, deleted when this is dropped.
pub struct Download {
    pub file: NamedTempFile,
    /// The mirror that answered, without credentials.
    pub url: Url,
    pub size: u64,
    pub validators: Validators,
    /// SHA-256 first, then whatever else was expected.
    digests: Vec<Digest>,
}

/// The last segment of a URL's path, decoded.
pub fn file_name(url: &str) -> std::borrow::Cow<'_, str> {
    let path = &url[..memchr::memchr2(b'?', b'#', url.as_bytes()).unwrap_or(url.len())];
    let name = &path[memchr::memrchr(b'/', path.as_bytes()).map_or(0, |slash| slash + 1)..];
    match memchr::memchr(b'%', name.as_bytes()) {
        Some(_) => percent_encoding::percent_decode_str(name).decode_utf8_lossy(),
        None => name.into(),
    }
}

impl Download {
    pub fn path(&self) -> &Path {
        self.file.path()
    }

    pub fn sha256(&self) -> &Digest {
        &self.digests[0]
    }

    /// Whether the file starts as an HTML page does: a login form, say, served with status 200.
    pub fn is_web_page(&self) -> bool {
        let mut start = Vec::new();
        let read = self
            .file
            .reopen()
            .and_then(|file| file.take(512).read_to_end(&mut start));
        let start = String::from_utf8_lossy(&start)
            .trim_start_matches('\u{FEFF}')
            .trim_start()
            .to_lowercase();
        read.is_ok()
            && ["<!doctype html", "<html", "<head"]
                .iter()
                .any(|tag| start.starts_with(tag))
    }

    pub fn verify(&self, expected: &Expected) -> Result<()> {
        for wanted in &expected.digests {
            let actual = self
                .digests
                .iter()
                .find(|actual| actual.algorithm() == wanted.algorithm());
            let actual = actual.context(|| format!("{wanted} was not computed"))?;
            if actual != wanted {
                let hint = if self.is_web_page() {
                    "the server sent a web page, perhaps a login form: check the credentials"
                } else {
                    "the file differs from the one that was pinned: find out why before \
                         you pin it anew"
                };
                return Err(wanted.mismatch(&self.url, actual).hint(hint));
            }
        }
        match expected.size {
            Some(size) if size != self.size => Err(error!(
                "{} has {} bytes, where {size} were expected",
                self.url, self.size
            )),
            _ => Ok(()),
        }
    }
}

/// The first success, with a warning for each failure before it.
pub fn try_mirrors<T>(mirrors: &[Url], attempt: impl Fn(&Url) -> Result<T>) -> Result<T> {
    let (last, others) = mirrors
        .split_last()
        .context(|| "there is no URL to download from")?;
    for mirror in others {
        match attempt(mirror) {
            Ok(found) => return Ok(found),
            Err(error) => report::warn(format_args!("{}; trying the next mirror", error.summary())),
        }
    }
    attempt(last)
}

impl Client {
    /// Fetches into `folder` from the first mirror whose bytes verify.
    pub fn download(
        &self,
        mirrors: &[Url],
        expected: &Expected,
        folder: &Path,
    ) -> Result<Download> {
        try_mirrors(mirrors, |url| {
            self.download_with(url, &[], expected, folder)
        })
    }

    /// Fetches one URL into `folder` and verifies it. `headers` go with every request, also after a
    /// redirect to another host, so they must hold no secret.
    pub fn download_with(
        &self,
        url: &Url,
        headers: &[(&'static str, &str)],
        expected: &Expected,
        folder: &Path,
    ) -> Result<Download> {
        let download = self.fetch(url, headers, expected, folder)?;
        download.verify(expected).map(|()| download)
    }

    /// Asks whether the file that came with `known` is still what `url` gives.
    pub fn is_unchanged(&self, url: &Url, known: &Validators) -> Result<bool> {
        let conditions = known.conditions();
        if conditions.is_empty() {
            return Ok(false);
        }
        self.get(url, &conditions, |response| {
            Ok(response.status().as_u16() == 304)
        })
    }

    /// Fetches one URL and computes the digests that [`Download::verify`] needs.
    pub fn download_unverified(
        &self,
        url: &Url,
        expected: &Expected,
        folder: &Path,
    ) -> Result<Download> {
        self.fetch(url, &[], expected, folder)
    }

    fn fetch(
        &self,
        url: &Url,
        headers: &[(&'static str, &str)],
        expected: &Expected,
        folder: &Path,
    ) -> Result<Download> {
        let mut file = PartialFile::create(folder, expected)?;
        let validators = if url.scheme() == "file" {
            let path = url
                .to_file_path()
                .map_err(|()| error!("{url} is not a local path"))?;
            file.append(fs_err::File::open(path)?, None).map_err(
                |(RequestError::Transient(error, _) | RequestError::Fatal(error))| error,
            )?;
            Validators::default()
        } else {
            Transfer::new(self, headers, expected, &mut file).run(url)?
        };
        Ok(Download {
            url: without_credentials(url),
            size: file.size(),
            validators,
            digests: file.digests(),
            file: file.into_file(),
        })
    }
}
