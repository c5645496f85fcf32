//! First downloads, and the publishers' checksums to compare them with. Nothing is fetched twice.

use std::collections::HashMap;
use std::sync::{Arc, Mutex};

use itertools::Itertools;
use pinwheel_base::{Document, ErrorKind, Memo, Result, error, locked, report};
use pinwheel_resolve::Session;
use pinwheel_store::{Algorithm, Digest, Expected, file_name, without_credentials};
use pinwheel_unpack::{Compression, Format, Listing};
use url::Url;

use crate::checksum_file;
use crate::downloads::{Downloads, Fetched};
use crate::github::{Github, Release};
use crate::release_url::ReleaseUrl;

/// No list of checksums is longer.
const CHECKSUM_FILE_LIMIT: u64 = 16 << 20;

/// A checksum from the publisher.
#[derive(Debug, Clone)]
pub(crate) struct Published {
    pub(crate) digest: Digest,
    /// Completes "checked against …".
    pub(crate) source: String,
}

/// What a caller knows about a download's checksum.
#[derive(Clone)]
pub(crate) enum Lead {
    Release(Arc<Release>),
    File(Url),
    Checksum(Published),
}

pub(crate) struct Sources<'a> {
    pub(crate) session: &'a Session,
    pub(crate) downloads: Downloads<'a>,
    leads: Mutex<HashMap<Url, Vec<Lead>>>,
    /// By repository and tag.
    releases: Memo<(String, String), Option<Arc<Release>>>,
    checksum_files: Memo<Url, Option<Arc<Document>>>,
    listings: Memo<(Digest, String), Result<Arc<Listing>>>,
    checked_files: Memo<(Digest, String), Result<()>>,
}

impl<'a> Sources<'a> {
    /// With `refresh`, nothing comes from the cache.
    pub(crate) fn new(session: &'a Session, refresh: bool) -> Self {
        Self {
            session,
            downloads: if refresh {
                Downloads::afresh(session)
            } else {
                Downloads::new(session)
            },
            leads: Mutex::default(),
            releases: Memo::default(),
            checksum_files: Memo::default(),
            listings: Memo::default(),
            checked_files: Memo::default(),
        }
    }

    pub(crate) fn listing(&self, download: &Fetched, format: Format) -> Result<Arc<Listing>> {
        self.listings
            .get((download.sha256.clone(), format.to_string()), || {
                Listing::read(download.path(), format).map(Arc::new)
            })
    }

    /// As [`Compression::check`], once for each file, however many platforms and steps use it.
    pub(crate) fn check(&self, download: &Fetched, compression: Compression) -> Result<()> {
        let key = (
            download.sha256.clone(),
            Format::Single(compression).to_string(),
        );
        self.checked_files
            .get(key, || compression.check(download.path()))
    }

    pub(crate) fn add_lead(&self, url: &Url, lead: Lead) {
        let mut leads = locked(&self.leads);
        leads
            .entry(without_credentials(url))
            .or_default()
            .push(lead);
    }

    fn leads(&self, mirrors: &[Url]) -> Vec<(Url, Lead)> {
        let leads = locked(&self.leads);
        let of = |url: Url| {
            let found = leads.get(&url).cloned().unwrap_or_default();
            found.into_iter().map(move |lead| (url.clone(), lead))
        };
        mirrors
            .iter()
            .map(without_credentials)
            .flat_map(of)
            .collect()
    }

    /// The release that `url` is an asset of, if GitHub will tell.
    fn release_of(&self, url: &Url) -> Option<(Url, Lead)> {
        let ReleaseUrl {
            repository, tag, ..
        } = ReleaseUrl::parse(url)?;
        let github = Github::new(self.session.client()).ok();
        let github = github.filter(|github| github.serves(url))?;
        let release = self
            .releases
            .get((repository.to_string(), tag.clone()), || {
                let release = github.find_release(&repository, Some(&tag));
                let release = release.inspect_err(unavailable);
                release.ok().flatten().map(Arc::new)
            })?;
        Some((url.clone(), Lead::Release(release)))
    }

    fn in_file(&self, file: &Url, name: &str, is_sidecar: bool) -> Option<Published> {
        let read = || -> Result<Document> {
            let fetched = self
                .downloads
                .fetch(std::slice::from_ref(file), &Expected::default())?;
            if fetched.size > CHECKSUM_FILE_LIMIT {
                return Err(error!("{file} is too large for a list of checksums"));
            }
            Document::decode(file.as_str().as_ref(), fs_err::read(fetched.path())?)
        };
        let document = (self.checksum_files).get(file.clone(), || {
            read().inspect_err(unavailable).ok().map(Arc::new)
        })?;
        let own_name = file_name(file.as_str());
        Some(Published {
            digest: checksum_file::find(document.text(), name, is_sidecar)?,
            source: match own_name.strip_prefix(name) {
                Some(ending) => format!("the publisher's `{ending}` file"),
                None => format!("the publisher's `{own_name}`"),
            },
        })
    }

    fn follow(&self, leads: Vec<(Url, Lead)>) -> Result<Vec<Published>> {
        let mut found = Vec::new();
        for (url, lead) in leads {
            let name = file_name(url.as_str());
            match lead {
                Lead::Checksum(published) => found.push(published),
                Lead::File(file) => found.extend(self.in_file(&file, &name, true)),
                Lead::Release(release) => {
                    let digest = release
                        .asset(&name)
                        .and_then(|asset| asset.digest.as_deref());
                    let digest =
                        digest.and_then(|text| Digest::parse_prefixed(text).ok().flatten());
                    found.extend(digest.map(|digest| Published {
                        digest,
                        source: "GitHub's digest".to_owned(),
                    }));
                    let mut files = checksum_file::candidates(&release, &name).into_iter();
                    found.extend(files.find_map(|file| {
                        // `tool.sha256` beside `tool.gz` may be about the file inside.
                        let is_sidecar = file.name.starts_with(&format!("{name}."));
                        self.in_file(&file.download_url().ok()?, &name, is_sidecar)
                    }));
                }
            }
            let conflict = found.iter().tuple_combinations().find(|(one, other)| {
                one.digest.algorithm() == other.digest.algorithm() && one.digest != other.digest
            });
            if let Some((one, other)) = conflict {
                return Err(error!(
                    "wrong checksum for `{name}`: {} is {}, but {} has {}",
                    one.source, one.digest, other.source, other.digest
                )
                .hint(OVERRULE));
            }
        }
        Ok(found
            .into_iter()
            .unique_by(|one| one.source.clone())
            .collect())
    }

    /// The publisher's checksums for a file.
    fn published(&self, mirrors: &[Url]) -> Result<Vec<Published>> {
        let mut leads = self.leads(mirrors);
        if !leads
            .iter()
            .any(|(_, lead)| matches!(lead, Lead::Release(_)))
        {
            leads.extend(mirrors.iter().find_map(|url| self.release_of(url)));
        }
        self.follow(leads)
    }

    /// The SHA-256 to write in the manifest, so that a later `lock` compares it.
    pub(crate) fn published_sha256(&self, url: &Url) -> Result<Option<Digest>> {
        let mirrors = std::slice::from_ref(url);
        let published = self.follow(self.leads(mirrors))?;
        let mut digests = published.iter().map(|one| &one.digest);
        match digests.find(|digest| digest.algorithm() == Algorithm::Sha256) {
            Some(digest) => Ok(Some(digest.clone())),
            None if published.is_empty() => Ok(None),
            // The manifest has no key for this algorithm, so it is compared now.
            None => Ok(Some(self.fetch_checked(mirrors, &[])?.0.sha256)),
        }
    }

    /// Fetches a file that must have the `declared` digests and the publisher's, and says what it
    /// was compared with. A manifest that declares one is not second-guessed.
    pub(crate) fn fetch_checked(
        &self,
        mirrors: &[Url],
        declared: &[Digest],
    ) -> Result<(Fetched, Vec<String>)> {
        let published = if declared.is_empty() {
            self.published(mirrors)?
        } else {
            self.follow(self.leads(mirrors))?
        };
        let digests = declared
            .iter()
            .chain(published.iter().map(|one| &one.digest));
        let expected = Expected {
            digests: digests.cloned().unique().collect(),
            size: None,
        };
        let mut checks: Vec<_> = published.iter().map(|one| one.source.clone()).collect();
        let download = self.downloads.fetch(mirrors, &expected).map_err(|error| {
            let Some(ErrorKind::HashMismatch { expected, .. }) = error.kind() else {
                return error;
            };
            match published
                .iter()
                .find(|one| one.digest.to_string() == *expected)
            {
                Some(one) => (error
                    .kind()
                    .cloned()
                    .map_or(error.clone(), ErrorKind::into_error))
                .within(format!("the download does not match {}", one.source))
                .hint(OVERRULE),
                None => error,
            }
        })?;
        if checks.is_empty() && !declared.is_empty() {
            checks.push("the manifest's checksum".to_owned());
        }
        Ok((download, checks))
    }
}

const OVERRULE: &str = "tell the publisher; if you are sure of the file, write its `url` and \
    `sha256` in the manifest, and run `pinwheel lock`";

fn unavailable(error: &pinwheel_base::Error) {
    report::warn(format_args!(
        "cannot read the publisher's checksums: {}",
        error.summary()
    ));
}
