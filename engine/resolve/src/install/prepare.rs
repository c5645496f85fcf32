//! Downloading and building distributions into the cache, as unpacked wheels.

use std::cell::RefCell;
use std::path::Path;
use std::sync::Mutex;
use uv_distribution_filename::WheelFilename;

use itertools::Itertools;
use pinwheel_base::{Context, ErrorKind, Result, locked};
use pinwheel_project::Source;
use pinwheel_project::lock::Origin;
use pinwheel_python::{Provenance, UnpackedWheel};
use pinwheel_store::{Algorithm, Bucket, Cache, Digest, Expected, cache_key};

use super::ResolvedDist;
use crate::build::Builder;
use crate::index::IndexClient;
use crate::source_tree::SourceTree;
use crate::sources::{Content, SourceFetcher, subdirectory};
use crate::upgrade::Refresh;

pub(super) struct Preparer<'a> {
    pub(super) cache: &'a Cache,
    pub(super) refresh: &'a Refresh,
    pub(super) indexes: IndexClient<'a>,
    pub(super) sources: SourceFetcher<'a>,
    pub(super) builder: Builder<'a>,
    pub(super) threads: usize,
    /// Set if the wheels are for another platform or Python than builds are.
    pub(super) target: Option<&'a uv_platform_tags::Tags>,
    /// Whether the wheels are laid out for Linux, on a machine that has another layout.
    pub(super) is_posix: bool,
}

impl Preparer<'_> {
    /// Wheels are fetched in parallel, while this thread builds the sources one after another.
    pub(super) fn prepare(
        &self,
        wanted: &[&ResolvedDist],
    ) -> Result<Vec<(UnpackedWheel, Provenance)>> {
        // Holding the cache for writing makes `cache clean` wait until the files are linked. If
        // that fails, the cache is read-only, and cannot be cleaned either.
        drop(self.cache.writable(Bucket::Wheels));
        let (sources, mut wheels): (Vec<_>, Vec<_>) = wanted
            .iter()
            .copied()
            .enumerate()
            .partition(|(_, wanted)| wanted.needs_build());
        wheels.sort_by_key(|(_, wanted)| std::cmp::Reverse(wanted.size));
        let fetch = |&(index, wanted): &(usize, &ResolvedDist)| -> Result<_> {
            Ok((
                index,
                self.fetch_with_credentials(wanted)
                    .context(|| format!("cannot get `{}`", wanted.id))?,
            ))
        };
        // Half of the threads take the largest wheels, so that none is left to run alone at the
        // end. The others take the smallest, and wait for the network while those are unpacked.
        let queue = Mutex::new(wheels.iter());
        let work = |thread: usize| {
            let mine = std::iter::from_fn(|| match thread % 2 {
                0 => locked(&queue).next(),
                _ => locked(&queue).next_back(),
            });
            mine.map(fetch)
                .collect::<Result<Vec<_>>>()
                .inspect_err(|_| *locked(&queue) = [].iter())
        };
        let fetched = std::thread::scope(|scope| {
            let threads = (0..self.threads.min(wheels.len()))
                .map(|thread| scope.spawn(move || work(thread)))
                .collect_vec();
            let built = sources.iter().map(fetch).collect::<Result<Vec<_>>>();
            let joined = threads.into_iter().map(|thread| {
                thread
                    .join()
                    .unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            joined
                .chain([built])
                .flatten_ok()
                .collect::<Result<Vec<_>>>()
        })?;
        let in_order = fetched.into_iter().sorted_by_key(|(index, _)| *index);
        Ok(in_order
            .map(|(index, wheel)| (wheel, wanted[index].provenance.clone()))
            .collect())
    }

    /// Some indexes put credentials into their links, and a lock leaves those out. So after a
    /// refusal the package's page is read, which gives them to the HTTP client.
    fn fetch_with_credentials(&self, dist: &ResolvedDist) -> Result<UnpackedWheel> {
        self.fetch(dist).or_else(|error| {
            let is_refusal = matches!(
                error.kind(),
                Some(ErrorKind::HttpStatus {
                    code: 401 | 403 | 404,
                    ..
                })
            );
            match &dist.id.source {
                Source::Registry(index)
                    if is_refusal && self.indexes.visit(index, &dist.id.name) =>
                {
                    self.fetch(dist)
                }
                _ => Err(error),
            }
        })
    }

    fn fetch(&self, dist: &ResolvedDist) -> Result<UnpackedWheel> {
        if let (true, Some(Origin::Url(url)), Some(digest)) =
            (dist.is_wheel, &dist.origin, &dist.digest)
        {
            return self.unpacked(digest, |folder| {
                let expected = Expected {
                    digests: vec![digest.clone()],
                    size: None,
                };
                let scratch = self.cache.writable(Bucket::Temporary)?;
                let download =
                    self.sources
                        .client
                        .download(&[url.parse()?], &expected, &scratch)?;
                UnpackedWheel::create(download.path(), folder, self.is_posix)
            });
        }
        let (wheel, sha256) = match self.content(dist)? {
            Content::Archive(archive) if dist.is_wheel => (archive.path, archive.sha256),
            content => {
                let is_editable = matches!(dist.id.source, Source::Editable(_));
                let wheel =
                    self.builder
                        .wheel(&dist.id, &self.unpack(content, dist)?, is_editable)?;
                let built: WheelFilename = wheel
                    .file_name()
                    .unwrap_or_default()
                    .to_string_lossy()
                    .parse()?;
                self.check_target(&built)?;
                let sha256 = Digest::of_file(Algorithm::Sha256, &wheel)?;
                (wheel, sha256)
            }
        };
        self.unpacked(&sha256, |folder| {
            UnpackedWheel::create(&wheel, folder, self.is_posix)
        })
    }

    fn check_target(&self, built: &WheelFilename) -> Result<()> {
        if self.target.is_none_or(|tags| built.is_compatible(tags)) {
            return Ok(());
        }
        Err(
            pinwheel_base::error!("the build gave {built}, which does not suit the target").hint(
                "a source is built for this machine; `--no-build` takes only published wheels",
            ),
        )
    }

    pub(super) fn source_tree(&self, dist: &ResolvedDist) -> Result<SourceTree> {
        self.unpack(self.content(dist)?, dist)
    }

    fn content(&self, dist: &ResolvedDist) -> Result<Content> {
        let is_stale = dist.digest.is_none() && self.refresh.covers(&dist.id.name);
        Ok(self
            .sources
            .content(&dist.file(), dist.digest.as_ref(), is_stale)?
            .1)
    }

    fn unpack(&self, content: Content, dist: &ResolvedDist) -> Result<SourceTree> {
        match content {
            Content::Archive(archive) => self
                .sources
                .unpack_source(&archive, subdirectory(&dist.id.source)),
            Content::Tree(tree) => Ok(tree),
        }
    }

    /// The cache entry of the wheel with `digest`, which `fill` makes if it is missing or damaged.
    fn unpacked(
        &self,
        digest: &Digest,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<UnpackedWheel> {
        let found = RefCell::new(None);
        let is_valid = |entry: &Path| {
            found.replace(
                UnpackedWheel::open(entry)
                    .ok()
                    .filter(UnpackedWheel::is_valid),
            );
            found.borrow().is_some()
        };
        // On Windows, an entry with neither word has batch files for its scripts.
        let layout = cfg!(windows).then(|| if self.is_posix { "posix" } else { "exe" }.to_owned());
        let entry = self.cache.entry(
            Bucket::Wheels,
            &cache_key([digest.to_string()].into_iter().chain(layout)),
            "unpacking a wheel",
            is_valid,
            fill,
        )?;
        found
            .into_inner()
            .map_or_else(|| UnpackedWheel::open(&entry), Ok)
    }
}
