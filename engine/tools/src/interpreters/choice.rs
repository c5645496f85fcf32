//! Choosing the build of one Python version for every platform, without downloading any.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use pinwheel_base::{Context, Error, Platform, Result, error, report};
use pinwheel_project::target::Python;
use pinwheel_python::managed::{Catalog, Key, PythonDownload};
use pinwheel_resolve::Session;
use pinwheel_store::without_credentials;
use rayon::prelude::*;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers};

use crate::lock::{DeclaredKey, HexDigest, InterpreterPin, LockedInterpreter};
use crate::locking::downloading;

type Builds = BTreeMap<Platform, PythonDownload>;

pub(super) struct Wanted<'a> {
    pub(super) python: Python,
    /// The project's `requires-python`.
    pub(super) required: Option<&'a VersionSpecifiers>,
    /// Empty for all that there are.
    pub(super) platforms: &'a [Platform],
    /// An earlier pin, whose version stays and whose files are kept.
    pub(super) kept: Option<&'a LockedInterpreter>,
}

impl Wanted<'_> {
    fn versions(&self) -> VersionSpecifiers {
        let release = [Some(3), Some(self.python.minor), self.python.patch];
        let version = Version::new(release.into_iter().flatten().map(u64::from));
        let own = VersionSpecifier::equals_star_version(version);
        self.required
            .into_iter()
            .flat_map(|own| own.iter().cloned())
            .chain([own])
            .collect()
    }

    fn is_of_series(&self, key: &Key) -> bool {
        key.is_cpython()
            && key.is_optimized()
            && key.python().to_string() == self.python.to_string()
    }

    /// The builds of each suitable version, the best version first.
    fn candidates(&self, seen: &[PythonDownload]) -> Vec<Builds> {
        let (versions, mut by_version) = (self.versions(), BTreeMap::<_, Builds>::new());
        let kept_build = self.kept.and_then(|kept| kept.build.as_ref());
        let suitable = seen.iter().filter(|one| {
            self.is_of_series(&one.key)
                && versions.contains(&one.key.version.only_release())
                && self.kept.is_none_or(|kept| kept.version == one.key.version)
        });
        // A later one takes the place of an earlier one.
        for one in suitable.sorted_by_key(|one| {
            (
                kept_build.is_some() && one.build.as_ref() == kept_build,
                &one.build,
            )
        }) {
            if let Some(platform) = one.key.platform() {
                let rank = (one.key.version.is_stable(), one.key.version.clone());
                by_version
                    .entry(rank)
                    .or_default()
                    .insert(platform, one.clone());
            }
        }
        by_version.into_values().rev().collect()
    }

    fn keeps(&self, platform: &Platform) -> Option<&InterpreterPin> {
        self.kept?.platforms.get(platform)
    }

    fn absent(&self, catalog: &Catalog<'_>) -> Error {
        if let Some(builds) = self.candidates(catalog.seen()).first() {
            let lacking = self
                .platforms
                .iter()
                .filter(|own| !builds.contains_key(own));
            let version = builds.values().map(|one| &one.key.version).dedup().join("");
            return error!("Python {version} has no build for {}", lacking.format(", "))
                .hint(format!("it has builds for {}", builds.keys().format(", ")))
                .hint("change `python.platforms` or `python.versions`");
        }
        let keys = catalog.seen().iter().map(|one| &one.key);
        let of_series = keys.filter(|key| self.is_of_series(key) && key.platform().is_some());
        let of_series: BTreeSet<_> = of_series.map(|key| &key.version).collect();
        let within = self.required.filter(|required| {
            let is_meant = |version: &&&Version| {
                self.python
                    .patch
                    .is_none_or(|patch| version.release()[2] == u64::from(patch))
            };
            of_series
                .iter()
                .filter(is_meant)
                .any(|version| !required.contains(&version.only_release()))
        });
        let within = within.map(|required| format!(" within the project's {required}"));
        let error = match self.kept {
            Some(kept) => error!("the pinned Python {} is no longer listed", kept.version)
                .hint("`pinwheel pin update python` moves the pin"),
            None => error!(
                "there is no build of Python {}{}",
                self.python.as_declared(),
                within.unwrap_or_default()
            ),
        };
        error.hint(match of_series.is_empty() {
            true => format!(
                "the newest of each version: {}",
                catalog.newest_versions(|key| key.is_cpython() && key.platform().is_some())
            ),
            false => format!("there are {}", of_series.iter().rev().format(", ")),
        })
    }

    /// The newest suitable version that has all the platforms.
    pub(super) fn pin(
        &self,
        catalog: &mut Catalog<'_>,
        session: &Session,
    ) -> Result<LockedInterpreter> {
        let is_wanted =
            |platform: &Platform| self.platforms.is_empty() || self.platforms.contains(platform);
        let declared =
            BTreeSet::from_iter((!self.platforms.is_empty()).then_some(DeclaredKey::Platforms));
        let mut platforms: BTreeMap<_, _> = self
            .kept
            .iter()
            .flat_map(|kept| kept.platforms.clone())
            .collect();
        platforms.retain(|platform, _| is_wanted(platform));
        if let Some(kept) = self.kept {
            if !self.platforms.is_empty()
                && self.platforms.iter().all(|own| platforms.contains_key(own))
            {
                return Ok(LockedInterpreter {
                    declared,
                    platforms,
                    ..kept.clone()
                });
            }
            kept.build
                .iter()
                .try_for_each(|build| catalog.read_build(build))?;
        }

        let is_whole = |builds: &Builds| {
            self.platforms
                .iter()
                .all(|own| builds.contains_key(own) || self.keeps(own).is_some())
        };
        let found = catalog.search(&self.versions(), |seen| {
            self.candidates(seen).into_iter().find(is_whole)
        })?;
        let builds = found.ok_or_else(|| self.absent(catalog))?;
        let version = builds
            .values()
            .next()
            .context(|| "there is no build")?
            .key
            .version
            .clone();
        let new = builds
            .into_iter()
            .filter(|(platform, _)| is_wanted(platform) && self.keeps(platform).is_none());
        let new: Vec<_> = new
            .map(|(platform, one)| Ok((platform, catalog.with_checksum(one)?)))
            .collect::<Result<_>>()?;
        let tags = new
            .iter()
            .map(|(_, one)| &one.build)
            .chain(self.kept.map(|kept| &kept.build));
        let build = { tags }.all_equal_value().ok().cloned().flatten();
        let pins = downloading(|| {
            Ok(new
                .par_iter()
                .map(|(_, one)| pin_of(one, session))
                .collect::<Vec<_>>())
        })?;
        for ((platform, _), pin) in new.iter().zip(pins) {
            platforms.insert(*platform, pin?);
        }
        Ok(LockedInterpreter {
            version,
            build,
            declared,
            platforms,
        })
    }
}

/// A mirror goes before the publisher's URL, since a build reads no setting.
fn pin_of(download: &PythonDownload, session: &Session) -> Result<InterpreterPin> {
    let sha256 = download.sha256.clone().ok_or_else(|| {
        error!("{} has no published checksum", download.key)
            .hint("take a newer version, or give it a `sha256` in the list of downloads")
    })?;
    let sources = download.sources(session.settings())?;
    let size = download.size.or_else(|| {
        let size = session.client().size_of(&sources[0]);
        size.inspect_err(|error| {
            report::warn(format_args!(
                "pinning {} without its size: {}",
                download.key,
                error.summary()
            ))
        })
        .ok()?
    });
    if sources[0].scheme() == "file" && sources != download.urls {
        report::warn("the lock names a mirror in a folder, which other machines may not have");
    }
    let urls = sources
        .iter()
        .chain(&download.urls)
        .map(without_credentials);
    Ok(InterpreterPin {
        urls: urls.unique().collect(),
        size,
        sha256: HexDigest(sha256),
    })
}
