//! Fetching the files that are about to be pinned, each once.

use std::path::{Path, PathBuf};
use std::sync::{Arc, Mutex};

use pinwheel_base::{ErrorKind, Memo, Result, bail, locked};
use pinwheel_resolve::Session;
use pinwheel_store::{Bucket, Digest, Download, Expected, try_mirrors, without_credentials};
use url::Url;

use crate::kept::{KeptFile, Note};
use crate::mirrors;

/// A file that has been downloaded and verified.
#[derive(Clone)]
pub(crate) struct Fetched {
    content: Content,
    /// The mirror that answered, without credentials.
    pub(crate) url: Url,
    pub(crate) size: u64,
    pub(crate) sha256: Digest,
    /// Where GitHub's API serves the file, if it is an asset of a private repository.
    pub(crate) api_url: Option<Url>,
}

#[derive(Clone)]
enum Content {
    Kept(PathBuf),
    Temporary(Arc<Download>),
}

impl Fetched {
    pub(crate) fn path(&self) -> &Path {
        match &self.content {
            Content::Kept(path) => path,
            Content::Temporary(download) => download.path(),
        }
    }

    /// As [`Download::is_web_page`]. Such a file is never kept.
    pub(crate) fn is_web_page(&self) -> bool {
        matches!(&self.content, Content::Temporary(download) if download.is_web_page())
    }

    /// Checks a file that was fetched earlier, when something else may have been expected.
    fn verified(self, expected: &Expected) -> Result<Self> {
        for wanted in &expected.digests {
            let actual = if wanted.algorithm() == self.sha256.algorithm() {
                self.sha256.clone()
            } else {
                Digest::of_file(wanted.algorithm(), self.path())?
            };
            if actual != *wanted {
                return Err(wanted.mismatch(&self.url, &actual));
            }
        }
        if let Some(size) = expected.size.filter(|&size| size != self.size) {
            let Self { url, .. } = &self;
            bail!("{url} has {} bytes, where {size} were expected", self.size);
        }
        Ok(self)
    }
}

pub(crate) struct Downloads<'a> {
    session: &'a Session,
    reads_cache: bool,
    /// What each URL has given. A URL's mutex is held while it is fetched.
    answers: Memo<Url, Arc<Mutex<Option<Fetched>>>>,
    /// Two URLs may give the same bytes, and the cache would report that as a wait for another
    /// process.
    keeping: Mutex<()>,
}

impl<'a> Downloads<'a> {
    pub(crate) fn new(session: &'a Session) -> Self {
        Self {
            session,
            reads_cache: true,
            answers: Memo::default(),
            keeping: Mutex::default(),
        }
    }

    /// As [`Self::new`], but each URL is asked even if its file is in the cache.
    pub(crate) fn afresh(session: &'a Session) -> Self {
        Self {
            reads_cache: false,
            ..Self::new(session)
        }
    }

    /// Fetches a file that is about to be pinned, from the first mirror whose bytes verify.
    pub(crate) fn fetch(&self, mirrors: &[Url], expected: &Expected) -> Result<Fetched> {
        try_mirrors(mirrors, |mirror| {
            let url = without_credentials(mirror);
            let answer = self.answers.get(url.clone(), Arc::default);
            let mut answer = locked(&answer);
            match answer.clone().or_else(|| self.kept(url, expected)) {
                Some(earlier) => earlier.verified(expected),
                None => Ok(answer.insert(self.download(mirror, expected)?).clone()),
            }
        })
    }

    /// The cache stands in only for a URL that has given the file, or a wrong one would be pinned.
    fn kept(&self, url: Url, expected: &Expected) -> Option<Fetched> {
        let kept = KeptFile::expected(self.session.cache(), expected)?;
        let Note { api_url } = kept.note(&url).filter(|_| self.reads_cache)?;
        let path = kept.find()?;
        Some(Fetched {
            url,
            size: path.metadata().ok()?.len(),
            sha256: kept.sha256().clone(),
            api_url,
            content: Content::Kept(path),
        })
    }

    fn download(&self, mirror: &Url, expected: &Expected) -> Result<Fetched> {
        let (client, cache) = (self.session.client(), self.session.cache());
        let folder = cache.writable(Bucket::Temporary)?;
        let url = without_credentials(mirror);
        let answer = mirrors::ask(client, mirror, None, expected, &folder)
            .and_then(|answer| answer.0.verify(expected).map(|()| answer));
        if let Err(error) = &answer
            && let Some(ErrorKind::HashMismatch { .. }) = error.kind()
            && let Some(old) = KeptFile::expected(cache, expected)
        {
            old.forget(&url)?;
        }
        let (download, api_url) = answer?;
        let (size, sha256) = (download.size, download.sha256().clone());
        let note = Note { api_url };
        let content = if url.scheme() == "file" || download.is_web_page() {
            Content::Temporary(Arc::new(download))
        } else {
            let _turn = locked(&self.keeping);
            Content::Kept(KeptFile::new(cache, &sha256).keep(download, &note)?)
        };
        Ok(Fetched {
            content,
            url,
            size,
            sha256,
            api_url: note.api_url,
        })
    }
}
