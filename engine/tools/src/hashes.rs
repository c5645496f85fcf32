//! Checksums for the wheels that `uv.lock` has none for, because their index gave none.

use std::collections::{BTreeMap, BTreeSet};

use pinwheel_base::{Platform, Result};
use pinwheel_project::lock::{Artifact, Origin, Package};
use pinwheel_project::target::{Python, Target};
use pinwheel_project::wheels;
use pinwheel_store::{Bucket, Cache, Client, Expected};
use rayon::prelude::*;

use crate::lock::{HexDigest, Sha256};
use crate::locking::downloading;
use crate::manifest::PythonSettings;

/// The wheels of `packages` that some declared environment would take, each with its URL and with
/// the first platform that takes it.
pub(crate) fn taken_wheels<'a>(
    packages: &[&'a Package],
    settings: &PythonSettings,
) -> Result<BTreeMap<String, (Platform, &'a Artifact)>> {
    let mut taken = BTreeMap::new();
    if packages.is_empty() {
        return Ok(taken);
    }
    let pythons = if settings.versions.is_empty() {
        Python::known().collect()
    } else {
        settings.versions.clone()
    };
    let platforms = if settings.platforms.is_empty() {
        &Platform::ALL[..]
    } else {
        &settings.platforms
    };
    for (&platform, &python) in itertools::iproduct!(platforms, &pythons) {
        let target = Target::new(platform, python, settings.minimum_os())?;
        for package in packages {
            let best = wheels::best(
                package.wheels.iter().map(|wheel| &wheel.filename),
                &target.tags,
            );
            if let Some(file) = best.map(|index| &package.wheels[index].artifact)
                && let Some(Origin::Url(url)) = file.origin(&package.id.source)
            {
                taken.entry(url).or_insert((platform, file));
            }
        }
    }
    Ok(taken)
}

/// The URLs that lack a checksum, of the wheels that some declared environment would take.
pub fn missing(
    lock: &pinwheel_project::Lock,
    settings: &PythonSettings,
) -> Result<BTreeSet<String>> {
    let is_doubtful = |package: &&Package| package.has_wheel_without_digest();
    let packages: Vec<_> = lock.packages.iter().filter(is_doubtful).collect();
    let taken = taken_wheels(&packages, settings)?.into_iter();
    Ok(taken
        .filter(|(_, (_, file))| !file.has_digest())
        .map(|(url, _)| url)
        .collect())
}

/// A checksum for each of `urls`: the one in `old`, else that of a download.
pub fn pin(
    urls: &BTreeSet<String>,
    old: &BTreeMap<String, Sha256>,
    client: &Client,
    cache: &Cache,
) -> Result<BTreeMap<String, Sha256>> {
    let pin = |url: &String| -> Result<_> {
        if let Some(known) = old.get(url) {
            return Ok((url.clone(), known.clone()));
        }
        let download = client.download(
            &[url.parse()?],
            &Expected::default(),
            &cache.writable(Bucket::Temporary)?,
        )?;
        // A login page must not become the pinned wheel.
        if pinwheel_store::file_name(url).ends_with(".whl") {
            pinwheel_unpack::wheel::WheelReader::open(download.path())
                .map_err(|error| error.within(format!("{url} is not a wheel")))?;
        } else if download.is_web_page() {
            pinwheel_base::bail!("{url} is a web page, not a source distribution");
        }
        Ok((url.clone(), HexDigest(download.sha256().clone())))
    };
    if urls.iter().all(|url| old.contains_key(url)) {
        urls.iter().map(pin).collect()
    } else {
        downloading(|| urls.par_iter().map(pin).collect())
    }
}
