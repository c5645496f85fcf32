//! Downloads that are kept in the cache, so that what was fetched for locking serves for running.
//!
//! An entry is named for its SHA-256. It holds the file, and a note for each URL that gave it.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, files};
use pinwheel_store::{Algorithm, Bucket, Cache, Digest, Download, Expected, cache_key};
use url::Url;

const FILE_NAME: &str = "file";

/// The place of one file in the cache, whether or not the file is there.
pub(crate) struct KeptFile<'a> {
    cache: &'a Cache,
    sha256: &'a Digest,
}

/// What is noted of a URL that gave the file.
pub(crate) struct Note {
    pub(crate) api_url: Option<Url>,
}

impl<'a> KeptFile<'a> {
    pub(crate) fn new(cache: &'a Cache, sha256: &'a Digest) -> Self {
        Self { cache, sha256 }
    }

    /// `None` if no SHA-256 is expected.
    pub(crate) fn expected(cache: &'a Cache, expected: &'a Expected) -> Option<Self> {
        let mut digests = expected.digests.iter();
        let sha256 = digests.find(|digest| digest.algorithm() == Algorithm::Sha256)?;
        Some(Self::new(cache, sha256))
    }

    pub(crate) fn sha256(&self) -> &Digest {
        self.sha256
    }

    fn entry(&self) -> PathBuf {
        self.cache.path(Bucket::Downloads, self.sha256.hex())
    }

    fn note_path(&self, url: &Url) -> PathBuf {
        let name = format!("from-{}", cache_key([url.as_str()]));
        self.entry().join(name)
    }

    fn is_sound(&self, entry: &Path) -> bool {
        self.sha256.verify_file(&entry.join(FILE_NAME)).is_ok()
    }

    /// The file, if it is there and undamaged. Cleaning the cache then waits for this process.
    pub(crate) fn find(&self) -> Option<PathBuf> {
        let entry = self.entry();
        let is_usable = entry.exists()
            && self.cache.writable(Bucket::Downloads).is_ok()
            && self.is_sound(&entry);
        is_usable.then(|| {
            Cache::mark_used(&entry);
            entry.join(FILE_NAME)
        })
    }

    /// `None` unless `url` is known to have given the file.
    pub(crate) fn note(&self, url: &Url) -> Option<Note> {
        let api_url = match &*std::fs::read_to_string(self.note_path(url)).ok()? {
            "public" => None,
            api_url => Some(api_url.parse().ok()?),
        };
        Some(Note { api_url })
    }

    /// Moves `download`, which must have this checksum, into the cache, and gives its new path.
    pub(crate) fn keep(&self, download: Download, note: &Note) -> Result<PathBuf> {
        let note_path = self.note_path(&download.url);
        let entry = self.cache.entry(
            Bucket::Downloads,
            self.sha256.hex(),
            "keeping a download",
            |entry| self.is_sound(entry),
            |entry| {
                let file = download.file.into_temp_path();
                Ok(file.persist(entry.join(FILE_NAME))?)
            },
        )?;
        let text = note.api_url.as_ref().map_or("public", Url::as_str);
        files::write_cached(&note_path, text.as_bytes())?;
        Ok(entry.join(FILE_NAME))
    }

    /// For a URL that now gives other bytes.
    pub(crate) fn forget(&self, url: &Url) -> Result<()> {
        Ok(files::remove(&self.note_path(url))?)
    }
}
