//! Checksums for the wheels that `uv.lock` has none for, because their index gave none.

use std::collections::{BTreeMap, BTreeSet};

use pinwheel_base::{Platform, Result};
use pinwheel_project::lock::Origin;
use pinwheel_project::target::Target;
use pinwheel_project::wheels;
use pinwheel_store::{Bucket, Cache, Client, Expected};
use rayon::prelude::*;

use crate::lock::{Digits, Sha256};
use crate::locking::downloading;
use crate::manifest::PythonSettings;

/// The newest Python that wheels are pinned for when the manifest lists no versions.
const NEWEST_MINOR: u8 = 15;

pub(crate) fn every_python() -> Vec<pinwheel_project::target::Python> {
    let texts = (8..=NEWEST_MINOR).flat_map(|minor| [format!("3.{minor}"), format!("3.{minor}t")]);
    texts.filter_map(|text| text.parse().ok()).collect()
}

/// The URLs that lack a checksum, of the wheels that some declared environment would take.
pub fn missing(
    lock: &pinwheel_project::Lock,
    settings: &PythonSettings,
) -> Result<BTreeSet<String>> {
    let lacks_hash =
        |wheel: &pinwheel_project::lock::Wheel| !matches!(wheel.artifact.digest(), Ok(Some(_)));
    let packages: Vec<_> =
        lock.packages.iter().filter(|package| package.wheels.iter().any(lacks_hash)).collect();
    let mut urls = BTreeSet::new();
    if packages.is_empty() {
        return Ok(urls);
    }
    let pythons =
        if settings.versions.is_empty() { every_python() } else { settings.versions.clone() };
    let platforms =
        if settings.platforms.is_empty() { &Platform::ALL[..] } else { &settings.platforms };
    for (&platform, &python) in itertools::iproduct!(platforms, &pythons) {
        let target = Target::new(platform, python, settings.floors())?;
        for package in &packages {
            let best =
                wheels::best(package.wheels.iter().map(|wheel| &wheel.filename), &target.tags);
            let wheel = best.map(|index| &package.wheels[index]).filter(|wheel| lacks_hash(wheel));
            if let Some(Origin::Url(url)) =
                wheel.and_then(|wheel| wheel.artifact.origin(&package.id.source))
            {
                urls.insert(url);
            }
        }
    }
    Ok(urls)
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
            pinwheel_unpack::wheel::WheelReader::new(std::io::BufReader::new(
                download.file.as_file(),
            ))
            .map_err(|error| error.within(format!("{url} is not a wheel")))?;
        } else if download.is_web_page() {
            pinwheel_base::bail!("{url} is a web page, not a source distribution");
        }
        Ok((url.clone(), Digits(download.sha256().clone())))
    };
    if urls.iter().all(|url| old.contains_key(url)) {
        urls.iter().map(pin).collect()
    } else {
        downloading(|| urls.par_iter().map(pin).collect())
    }
}
