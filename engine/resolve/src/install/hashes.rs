//! Holding an install to the hashes that requirements files list.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::{Error, Result, error};
use pinwheel_project::Lock;
use pinwheel_project::lock::Artifact;
use pinwheel_project::requirements_file::Entry;
use pinwheel_store::Digest;
use uv_normalize::PackageName;
use uv_pep440::Operator;

use super::{Installer, ResolvedDist};

/// For each package, the digests that its file may have.
pub(crate) type Hashes = BTreeMap<PackageName, Vec<Digest>>;

pub fn unhashed(name: &PackageName) -> Error {
    error!("`--require-hashes` demands that `{name}` be listed with `==` and a hash")
}

/// The hashes of the packages that `entries` pin to one version or one file.
pub fn listed_hashes<'a>(entries: impl Iterator<Item = &'a Entry> + Clone) -> Hashes {
    let pins = |entry: &&Entry| {
        let mut specifiers = entry.requirement.specifier.iter();
        entry.requirement.location.is_some()
            || specifiers.any(|one| *one.operator() == Operator::Equal)
    };
    let pinned = entries.clone().filter(pins);
    let pinned = pinned.map(|entry| &entry.requirement.name).collect_vec();
    let mut allowed = Hashes::new();
    for entry in entries.filter(|entry| pinned.contains(&&entry.requirement.name)) {
        for digest in entry
            .hashes
            .iter()
            .chain(entry.requirement.written.digest())
        {
            let name = entry.requirement.name.clone();
            allowed.entry(name).or_default().push(digest.clone());
        }
    }
    allowed
}

/// Of several files that suit, one whose hash is listed must be taken. With none, all stay, and the
/// check of the chosen one fails.
pub fn retain_listed_files(lock: &mut Lock, hashes: &Hashes) {
    for package in &mut lock.packages {
        let Some(allowed) = hashes.get(&package.id.name) else {
            continue;
        };
        let is_listed = |artifact: &Artifact| {
            artifact
                .digest()
                .ok()
                .flatten()
                .is_some_and(|digest| allowed.contains(&digest))
        };
        if package.artifacts().any(is_listed) {
            package.wheels.retain(|wheel| is_listed(&wheel.artifact));
            package.sdist.take_if(|sdist| !is_listed(sdist));
        }
    }
}

impl Installer<'_> {
    /// Fails unless each of `wanted` that has `hashes` is a file with one of them. With
    /// `is_required`, all must have some.
    pub fn check_hashes(
        &self,
        wanted: &mut [ResolvedDist],
        hashes: &Hashes,
        is_required: bool,
    ) -> Result<()> {
        for dist in wanted {
            match (hashes.get(&dist.id.name), &dist.digest) {
                (Some(allowed), Some(digest)) if allowed.contains(digest) => {}
                (Some(allowed), _) => {
                    dist.digest = Some(self.sources.checksum(&dist.file(), allowed)?);
                }
                (None, _) if is_required => return Err(unhashed(&dist.id.name)),
                (None, _) => {}
            }
        }
        Ok(())
    }
}
