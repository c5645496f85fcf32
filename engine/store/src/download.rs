//! Downloads that are hashed as they stream, and that vanish unless they verify.

use crate::Validators;
use std::io::{Read, Seek, Write};
use std::path::Path;

use pinwheel_base::report::{self, DownloadProgress};
use pinwheel_base::{Context, Result, error};
use tempfile::NamedTempFile;
use url::Url;

use crate::{Algorithm, Client, Digest, Hasher, RequestError, without_credentials};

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
    let path = url.split(['?', '#']).next().unwrap_or_default();
    percent_encoding::percent_decode_str(path.rsplit('/').next().unwrap_or_default())
        .decode_utf8_lossy()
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

impl Client {
    /// Fetches into `folder` from the first mirror whose bytes verify.
    pub fn download(
        &self,
        mirrors: &[Url],
        expected: &Expected,
        folder: &Path,
    ) -> Result<Download> {
        let attempt = |url| self.download_with(url, &[], expected, folder);
        let (last, others) = mirrors
            .split_last()
            .context(|| "there is no URL to download from")?;
        for url in others {
            match attempt(url) {
                Ok(download) => return Ok(download),
                Err(error) => {
                    report::warn(format_args!("{}; trying the next mirror", error.summary()))
                }
            }
        }
        attempt(last)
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
        let file = NamedTempFile::new_in(folder)
            .context(|| format!("cannot create a file in {}", folder.display()))?;
        let mut validators = Validators::default();
        let (size, digests) = if url.scheme() == "file" {
            let path = url
                .to_file_path()
                .map_err(|()| error!("{url} is not a local path"))?;
            copy(fs_err::File::open(path)?, file.as_file(), expected, None)
                .map_err(|(RequestError::Transient(error, _) | RequestError::Fatal(error))| error)?
        } else {
            let headers = [headers, &[("accept-encoding", "identity")]].concat();
            self.get(url, &headers, |response| {
                if response.status() != reqwest::StatusCode::OK {
                    return Err(RequestError::status(&response));
                }
                validators = Validators::of(&response, None).unwrap_or_default();
                let size = response.content_length().or(expected.size);
                let transfer = DownloadProgress::start(&file_name(url.as_str()), size);
                copy(response, file.as_file(), expected, Some(&transfer))
            })?
        };
        Ok(Download {
            file,
            url: without_credentials(url),
            size,
            validators,
            digests,
        })
    }
}

fn copy(
    mut source: impl Read,
    mut file: &std::fs::File,
    expected: &Expected,
    transfer: Option<&DownloadProgress>,
) -> Result<(u64, Vec<Digest>), RequestError> {
    let unwritable = || "cannot write the download to disk";
    file.set_len(0)
        .and_then(|()| file.rewind())
        .context(unwritable)?;
    let others = expected
        .digests
        .iter()
        .map(Digest::algorithm)
        .filter(|&other| other != Algorithm::Sha256);
    let mut hashers: Vec<_> = std::iter::once(Algorithm::Sha256)
        .chain(others)
        .map(Hasher::new)
        .collect();
    // Leave room to report the checksum of a changed file, but not to fill the disk.
    let limit = expected.size.map_or(u64::MAX, |size| {
        size.saturating_mul(2).saturating_add(64 << 20)
    });
    let (mut buffer, mut size) = (vec![0; 256 << 10], 0);
    loop {
        let length = source.read(&mut buffer).map_err(RequestError::broken)?;
        if length == 0 {
            return Ok((size, hashers.into_iter().map(Hasher::finish).collect()));
        }
        size += length as u64;
        if size > limit {
            return Err(error!("the server sends far more bytes than the pinned size").into());
        }
        hashers
            .iter_mut()
            .for_each(|hasher| hasher.update(&buffer[..length]));
        file.write_all(&buffer[..length]).context(unwritable)?;
        transfer.inspect(|transfer| transfer.advance(length));
    }
}
