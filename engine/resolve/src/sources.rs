//! Fetching what lies at a URL, in a git repository or at a path.

use pinwheel_base::locked;
use pinwheel_store::Validators;
use rustc_hash::{FxHashMap, FxHashSet};
use std::path::{Path, PathBuf};
use std::sync::Mutex;

use pinwheel_base::{Context, Result, bail, error, files};
use pinwheel_project::{Requirement, Source};
use pinwheel_store::{Algorithm, Bucket, Cache, Client, Digest, Expected, cache_key};
use pinwheel_unpack::{Extraction, Format, MemberPath};

use crate::git::GitResolver;
use crate::source_tree::SourceTree;

const VALIDATORS: &str = "validators.json";

pub(crate) struct Archive {
    pub(crate) path: PathBuf,
    /// Its own file name, which `path` may not have.
    pub(crate) name: String,
    pub(crate) sha256: Digest,
}

/// A source's content, on this machine.
pub(crate) enum Content {
    Archive(Archive),
    Tree(SourceTree),
}

/// What one command has learned of archives that requirements name.
#[derive(Default)]
pub(crate) struct DirectFiles {
    /// The checksums in the fragments of their URLs.
    digests: Mutex<FxHashMap<Source, Digest>>,
    /// The URLs that have been fetched or revalidated, which is done once.
    current: Mutex<FxHashSet<String>>,
}

#[derive(Clone, Copy)]
pub struct SourceFetcher<'a> {
    pub(crate) files: &'a DirectFiles,
    pub(crate) client: &'a Client,
    pub(crate) cache: &'a Cache,
    /// The folder that relative paths start at.
    pub(crate) root: &'a Path,
    pub(crate) git: GitResolver<'a>,
}

impl SourceFetcher<'_> {
    /// Remembers the credentials and the checksum in a requirement's URL, which a lock leaves out.
    pub fn learn(&self, requirement: &Requirement) {
        if let (Some(source), Some(digest)) = (&requirement.location, requirement.written.digest())
        {
            locked(&self.files.digests).insert(self.identity(source), digest.clone());
        }
        match (&requirement.location, &requirement.index) {
            (Some(Source::Git(git)), _) => self.git.repositories.learn_credentials(&git.repository),
            (Some(Source::Url { url, .. }), _) | (_, Some(url)) => {
                if let Ok(url) = url.parse() {
                    self.client.learn_credentials(&url);
                }
            }
            _ => {}
        }
    }

    fn identity(&self, source: &Source) -> Source {
        match source.to_absolute(self.root).without_credentials() {
            Source::Url { url, .. } => Source::Url {
                url: url.split('#').next().unwrap_or_default().to_owned(),
                subdirectory: None,
            },
            other => other,
        }
    }

    /// The checksum that `source` must have: the `known` one, which a requirement's must not
    /// contradict, or else the requirement's.
    pub(crate) fn expected_digest(
        &self,
        source: &Source,
        known: Option<&Digest>,
    ) -> Result<Option<Digest>> {
        let digests = locked(&self.files.digests);
        let written = if digests.is_empty() {
            None
        } else {
            digests.get(&self.identity(source))
        };
        match (written, known) {
            (Some(written), Some(known))
                if written.algorithm() == known.algorithm() && written != known =>
            {
                Err(written.mismatch(source, known))
            }
            _ => Ok(known.or(written).cloned()),
        }
    }

    /// The SHA-256 of the archive at `source`. If any digests are `allowed`, it must have one of
    /// them.
    pub fn checksum(&self, source: &Source, allowed: &[Digest]) -> Result<Digest> {
        match self.content(source, None, false)?.1 {
            Content::Archive(Archive { path, sha256, .. })
                if allowed.is_empty()
                    || allowed
                        .iter()
                        .any(|digest| digest.verify_file(&path).is_ok()) =>
            {
                Ok(sha256)
            }
            Content::Archive(Archive { sha256, .. }) => Err(allowed[0].mismatch(source, &sha256)),
            Content::Tree(_) => Err(error!("{source} is no archive, so it has no hash")),
        }
    }

    /// Gives `source` as a lock records it, and its content. With `is_stale`, a cached download
    /// is fetched again.
    pub(crate) fn content(
        &self,
        source: &Source,
        digest: Option<&Digest>,
        is_stale: bool,
    ) -> Result<(Source, Content)> {
        let digest = self.expected_digest(source, digest)?;
        let digest = digest.as_ref();
        let local = |path: PathBuf| -> Result<Content> {
            digest.map(|digest| digest.verify_file(&path)).transpose()?;
            let name = path
                .file_name()
                .unwrap_or_default()
                .to_string_lossy()
                .into_owned();
            let sha256 = Digest::of_file(Algorithm::Sha256, &path)?;
            Ok(Content::Archive(Archive { path, name, sha256 }))
        };
        let content = match source {
            Source::Registry(_) => bail!("{source} is an index, not a package"),
            Source::Url { url, .. } => Content::Archive(self.download(url, digest, is_stale)?),
            Source::Path(path) => local(self.root.join(path))?,
            Source::Directory(path) | Source::Editable(path) | Source::Virtual(path) => {
                Content::Tree(SourceTree::local(
                    files::normalize(&self.root.join(path)),
                    matches!(source, Source::Directory(_)),
                    self.cache,
                )?)
            }
            Source::Git(location) => {
                let (location, checkout) = self.git.check_out(location)?;
                let content = match &location.path {
                    Some(path) => local(inside(&checkout, path)?)?,
                    None => {
                        let folder = inside(
                            &checkout,
                            location.subdirectory.as_deref().unwrap_or_default(),
                        )?;
                        Content::Tree(SourceTree {
                            stamp: location.to_string(),
                            folder,
                            top: Some(checkout),
                            is_copied: true,
                        })
                    }
                };
                return Ok((Source::Git(Box::new(location)), content));
            }
        };
        Ok((source.without_credentials(), content))
    }

    /// The file at `url`, kept in the cache.
    pub(crate) fn download(
        &self,
        url: &str,
        digest: Option<&Digest>,
        is_stale: bool,
    ) -> Result<Archive> {
        let (parsed, name): (url::Url, _) =
            (url.parse()?, pinwheel_store::file_name(url).into_owned());
        self.client.learn_credentials(&parsed);
        let key =
            cache_key([digest.map_or_else(|| pinwheel_project::public(url), ToString::to_string)]);
        let sha256 = |entry: &Path| {
            Digest::parse(
                Algorithm::Sha256,
                &std::fs::read_to_string(entry.join("sha256")).ok()?,
            )
            .ok()
        };
        let is_stale = match digest {
            None if parsed.scheme() == "file" => true,
            _ if self.client.is_offline() || locked(&self.files.current).contains(&key) => false,
            None => {
                is_stale || self.has_changed(&parsed, &self.cache.path(Bucket::Sources, &key))?
            }
            Some(_) => is_stale,
        };
        let is_valid = |entry: &Path| {
            !is_stale
                && sha256(entry)
                    .is_some_and(|sha256| sha256.verify_file(&entry.join("file")).is_ok())
        };
        let entry = self.cache.entry(
            Bucket::Sources,
            &key,
            &format!("downloading {name}"),
            is_valid,
            |entry| {
                let expected = Expected {
                    digests: Vec::from_iter(digest.cloned()),
                    size: None,
                };
                let download =
                    self.client
                        .download(std::slice::from_ref(&parsed), &expected, entry)?;
                if download.is_web_page() {
                    bail!(
                        "{} is a web page, not a distribution: check the URL and the credentials",
                        download.url
                    );
                }
                fs_err::write(entry.join("sha256"), download.sha256().hex())?;
                fs_err::write(
                    entry.join(VALIDATORS),
                    serde_json::to_vec(&download.validators)?,
                )?;
                Ok(download.file.persist(entry.join("file")).map(drop)?)
            },
        )?;
        locked(&self.files.current).insert(key);
        Ok(Archive {
            sha256: sha256(&entry).context(|| "the cache changed while it was in use")?,
            path: entry.join("file"),
            name,
        })
    }

    /// Whether `url` no longer gives the download in `entry`. The server is asked once that is
    /// stale.
    fn has_changed(&self, url: &url::Url, entry: &Path) -> Result<bool> {
        let text = std::fs::read(entry.join(VALIDATORS)).unwrap_or_default();
        let known: Validators = serde_json::from_slice(&text).unwrap_or_default();
        Ok(entry.exists() && !known.is_fresh() && !self.client.is_unchanged(url, &known)?)
    }

    /// Extracts a source distribution into the cache.
    pub(crate) fn unpack_source(
        &self,
        Archive {
            path: archive,
            sha256,
            ..
        }: &Archive,
        subdirectory: &str,
    ) -> Result<SourceTree> {
        let entry = self.cache.entry(
            Bucket::Sources,
            &cache_key(["tree", sha256.hex()]),
            "unpacking a source",
            Path::exists,
            |entry| {
                let extraction = Extraction {
                    format: Format::detect(archive)?,
                    strip: &MemberPath::default(),
                    executables: &[],
                    scheme: Default::default(),
                };
                pinwheel_unpack::extract(archive, &extraction, entry)
            },
        )?;
        let entries: Vec<_> = fs_err::read_dir(&entry)?.collect::<Result<_, _>>()?;
        let top = match &entries[..] {
            [only] if only.path().is_dir() => only.path(),
            _ => entry,
        };
        Ok(SourceTree {
            folder: inside(&top, subdirectory)?,
            stamp: format!("{sha256} {subdirectory}"),
            top: Some(top),
            is_copied: true,
        })
    }
}

pub(crate) fn subdirectory(source: &Source) -> &str {
    match source {
        Source::Url {
            subdirectory: Some(subdirectory),
            ..
        } => subdirectory,
        _ => "",
    }
}

fn inside(top: &Path, path: &str) -> Result<PathBuf> {
    let place = files::normalize(&top.join(path));
    if place.starts_with(top) && place.exists() {
        Ok(place)
    } else {
        Err(error!("the source has no `{path}`"))
    }
}
