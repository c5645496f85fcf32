//! Tools' downloads, which locking and running share.

use std::path::Path;

use pinwheel_base::Result;
use pinwheel_resolve::Session;
use pinwheel_store::{Bucket, Digest, Download, Expected};
use url::Url;

/// A file that has been downloaded and verified.
pub(crate) struct Fetched {
    download: Download,
    /// The mirror that answered, without credentials.
    pub(crate) url: Url,
    pub(crate) size: u64,
    pub(crate) sha256: Digest,
    /// Where GitHub's API serves the file, if it is an asset of a private repository.
    pub(crate) api_url: Option<Url>,
}

impl Fetched {
    pub(crate) fn path(&self) -> &Path {
        self.download.path()
    }
}

pub(crate) struct Downloads<'a> {
    session: &'a Session,
}

impl<'a> Downloads<'a> {
    pub(crate) fn new(session: &'a Session) -> Self {
        Self { session }
    }

    /// Fetches a file that is about to be pinned, from the first mirror whose bytes verify.
    pub(crate) fn fetch(&self, mirrors: &[Url], expected: &Expected) -> Result<Fetched> {
        let folder = self.session.cache().writable(Bucket::Temporary)?;
        let download = self.session.client().download(mirrors, expected, &folder)?;
        Ok(Fetched {
            url: download.url.clone(),
            size: download.size,
            sha256: download.sha256().clone(),
            api_url: None,
            download,
        })
    }
}
