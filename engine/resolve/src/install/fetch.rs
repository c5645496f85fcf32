//! Getting wanted packages into the cache, as unpacked wheels.

use std::cell::RefCell;
use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering};

use itertools::Itertools;
use pinwheel_base::{Context, Result};
use pinwheel_project::Source;
use pinwheel_project::lock::{Origin, Package};
use pinwheel_python::{Provenance, Unpacked};
use pinwheel_store::{Algorithm, Bucket, Digest, Expected, cache_key};

use super::Wanted;
use crate::build::Tree;
use crate::content::{Content, subdirectory};
use crate::{BuildNeeds, Session};

impl Session {
    /// Wheels are fetched side by side, while this thread builds the sources one after another.
    pub(super) fn fetch_all(&self, wanted: &[&Wanted]) -> Result<Vec<(Unpacked, Provenance)>> {
        // This keeps `cache clean` waiting until the files are linked. A read-only cache is safe too.
        drop(self.cache.writable(Bucket::Wheels));
        let (sources, wheels): (Vec<_>, Vec<_>) =
            wanted.iter().copied().enumerate().partition(|(_, wanted)| wanted.needs_build());
        let fetch = |&(index, wanted): &(usize, &Wanted)| -> Result<_> {
            Ok((index, self.fetch(wanted).context(|| format!("cannot get `{}`", wanted.id))?))
        };
        let next = AtomicUsize::new(0);
        let work = || {
            let mine = std::iter::from_fn(|| wheels.get(next.fetch_add(1, Ordering::Relaxed)));
            mine.map(fetch)
                .collect::<Result<Vec<_>>>()
                .inspect_err(|_| next.store(wheels.len(), Ordering::Relaxed))
        };
        let fetched = std::thread::scope(|scope| {
            let threads = (0..self.concurrency().min(16).min(wheels.len()))
                .map(|_| scope.spawn(work))
                .collect_vec();
            let built = sources.iter().map(fetch).collect::<Result<Vec<_>>>();
            let joined = threads.into_iter().map(|thread| {
                thread.join().unwrap_or_else(|panic| std::panic::resume_unwind(panic))
            });
            joined.chain([built]).flatten_ok().collect::<Result<Vec<_>>>()
        })?;
        let in_order = fetched.into_iter().sorted_by_key(|(index, _)| *index);
        Ok(in_order.map(|(index, wheel)| (wheel, wanted[index].provenance.clone())).collect())
    }

    fn fetch(&self, wanted: &Wanted) -> Result<Unpacked> {
        if let (true, Some(Origin::Url(url)), Some(digest)) =
            (wanted.is_wheel, &wanted.origin, &wanted.digest)
        {
            return self.unpacked(digest, |folder| {
                let expected = Expected { digests: vec![digest.clone()], size: None };
                Unpacked::create(
                    self.client
                        .download(
                            &[url.parse()?],
                            &expected,
                            &self.cache.writable(Bucket::Temporary)?,
                        )?
                        .path(),
                    folder,
                )
            });
        }
        let (wheel, sha256) = match self.content_of(wanted)? {
            Content::Archive { path, sha256, .. } if wanted.is_wheel => (path, sha256),
            content => {
                let editable = matches!(wanted.id.source, Source::Editable(_));
                let wheel = self.build_wheel(
                    &wanted.id,
                    &self.tree_of(content, &wanted.id.source)?,
                    editable,
                )?;
                let sha256 = Digest::of_file(Algorithm::Sha256, &wheel)?;
                (wheel, sha256)
            }
        };
        self.unpacked(&sha256, |folder| Unpacked::create(&wheel, folder))
    }

    fn content_of(&self, wanted: &Wanted) -> Result<Content> {
        let is_stale = wanted.digest.is_none() && self.refresh.covers(&wanted.id.name);
        Ok(self.content(&wanted.file(), wanted.digest.as_ref(), is_stale)?.1)
    }

    fn tree_of(&self, content: Content, source: &Source) -> Result<Tree> {
        match content {
            Content::Archive { path, sha256, .. } => {
                self.unpack_source(&path, &sha256, subdirectory(source))
            }
            Content::Tree(tree) => Ok(tree),
        }
    }

    /// What building a wheel of `package` takes. This fetches its source and runs its back end.
    pub fn build_needs(&self, package: &Package) -> Result<BuildNeeds> {
        let wanted = self.wanted_file(package.id.clone(), package.sdist.as_ref(), false)?;
        self.tree_needs(
            &package.id.name,
            &self.tree_of(self.content_of(&wanted)?, &package.id.source)?,
        )
    }

    fn unpacked(
        &self,
        digest: &Digest,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<Unpacked> {
        let found = RefCell::new(None);
        let is_sound = |entry: &Path| {
            found.replace(Unpacked::open(entry).ok().filter(Unpacked::is_sound));
            found.borrow().is_some()
        };
        let entry = self.cache.entry(
            Bucket::Wheels,
            &cache_key([digest.to_string()]),
            "unpacking a wheel",
            is_sound,
            fill,
        )?;
        found.into_inner().map_or_else(|| Unpacked::open(&entry), Ok)
    }
}
