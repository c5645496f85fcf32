//! What `pinwheel.lock` adds to the `uv.lock` beside it: checksums, and the requirements of builds.

use std::borrow::Cow;
use std::path::Path;

use pinwheel_base::{Result, error, files, quoted_list, report};
use pinwheel_resolve::Session;

use crate::lock::FILE_NAME;
use crate::{Lock, Manifest, builds, hashes};

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// Change nothing, and use no network.
    pub check: bool,
    pub pin_hashes: bool,
}

/// Brings the additions in the folder `root` up to date with `project`, and with the tools there.
pub fn update(
    root: &Path,
    project: Option<&pinwheel_project::Lock>,
    session: &Session,
    options: Options,
) -> Result<()> {
    let settings = Manifest::find_in(root)?
        .as_deref()
        .map(Manifest::read)
        .transpose()?
        .map(|manifest| manifest.python)
        .unwrap_or_default();
    let path = root.join(FILE_NAME);
    let old = Lock::beside(root)?;
    let mut new = old.clone();
    let environments = old
        .tools
        .values()
        .filter_map(|tool| Some(tool.environment.as_ref()?.lock.parse().map(Cow::Owned)));
    let mut locks =
        environments.chain(project.map(Cow::Borrowed).map(Ok)).collect::<Result<Vec<_>>>()?;

    let builds = builds::update(&locks, &old.builds, &settings, session, !options.check)?;
    let missing: Vec<_> =
        builds.iter().filter(|(_, build)| build.is_none()).map(|(key, _)| key).collect();
    // A project that has never locked its builds has nothing that could be out of date.
    if options.check && !missing.is_empty() && !old.builds.is_empty() {
        let error = error!(
            "{} is out of date: the builds of {} are not locked",
            files::shown(&path),
            quoted_list(missing)
        );
        return Err(error.hint("run `pinwheel lock`").failed_check());
    }
    new.builds = builds.into_iter().filter_map(|(key, build)| Some((key, build?))).collect();
    for (key, _) in new.builds.iter().filter(|(key, build)| old.builds.get(*key) != Some(build)) {
        report::status(format_args!("Locked the build of {key}"));
    }

    locks.extend(
        new.builds
            .values()
            .map(|build| build.lock.parse().map(Cow::Owned))
            .collect::<Result<Vec<_>>>()?,
    );
    let mut urls: std::collections::BTreeSet<_> = locks
        .iter()
        .map(|lock| hashes::missing(lock, &settings))
        .collect::<Result<Vec<_>>>()?
        .into_iter()
        .flatten()
        .collect();
    let built = locks
        .iter()
        .flat_map(|lock| &lock.packages)
        .filter(|package| new.builds.contains_key(&package.id.build_key()));
    let sdists = built
        .filter_map(|package| package.sdist.as_ref())
        .filter(|sdist| !matches!(sdist.digest(), Ok(Some(_))));
    urls.extend(sdists.filter_map(|sdist| sdist.url.clone()));
    if options.pin_hashes && !old.hashes.keys().eq(&urls) {
        if options.check {
            report::warn(
                "the checksums that uv.lock lacks are not all pinned; `pinwheel lock` pins them",
            );
        } else {
            new.hashes = hashes::pin(&urls, &old.hashes, &session.client, &session.cache)?;
            report::status(format_args!(
                "Pinned {} that uv.lock lacks",
                report::count(urls.len(), "checksum")
            ));
        }
    }
    if options.check || new == old { Ok(()) } else { new.write(&path) }
}

impl Lock {
    /// The lock in the folder `root`, or an empty one.
    pub fn beside(root: &Path) -> Result<Self> {
        Ok(Self::read_optional(&root.join(FILE_NAME))?.unwrap_or_default())
    }

    /// Makes `session` build with the requirements that are locked here.
    pub fn pin_builds(&self, session: &mut Session) -> Result<()> {
        session.build_pins = self
            .builds
            .iter()
            .map(|(key, build)| Ok((key.clone(), self.hashed(build.lock.parse()?))))
            .collect::<Result<_>>()?;
        Ok(())
    }

    /// `lock`, with the checksums that it lacks and that are pinned here.
    pub fn hashed(&self, mut lock: pinwheel_project::Lock) -> pinwheel_project::Lock {
        lock.packages.iter_mut().for_each(|package| self.add_hashes(package));
        lock
    }

    pub fn add_hashes(&self, package: &mut pinwheel_project::lock::Package) {
        for artifact in package.artifacts_mut() {
            if let Some(pinned) = artifact.url.as_ref().and_then(|url| self.hashes.get(url)) {
                artifact.hash = Some(pinned.0.to_string());
            }
        }
    }
}
