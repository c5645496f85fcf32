//! What `pinwheel.lock` adds to the `uv.lock` beside it: checksums, and the requirements of builds.

use std::borrow::Cow;
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, error, files, quoted_list, report};
use pinwheel_project::metadata::Build;
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;

use crate::lock::FILE_NAME;
use crate::{Lock, Manifest, builds, hashes};

#[derive(Debug, Clone, Copy)]
pub struct Options {
    /// Write nothing, and fail if there is something to write.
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
    let mut settings = Manifest::find_in(root)?
        .as_deref()
        .map(Manifest::read)
        .transpose()?
        .map(|manifest| manifest.python)
        .unwrap_or_default();
    if let Some(Ok(pins)) = &session.search().pins {
        // As the build rules do, where the pin is that of a manifest further up.
        if settings.versions.is_empty() {
            settings.versions = pins.iter().map(|pin| pin.key.python()).collect();
        }
        for python in &mut settings.versions {
            let mut pinned = pins.iter().map(|pin| pin.key.python());
            *python = pinned
                .find(|pin| pin.to_string() == python.to_string())
                .unwrap_or(*python);
        }
    }
    let path = root.join(FILE_NAME);
    let old = Lock::beside(root)?;
    let mut new = old.clone();
    let environments = old
        .tools
        .values()
        .filter_map(|tool| Some(tool.environment.as_ref()?.lock.parse().map(Cow::Owned)));
    let mut locks = environments
        .chain(project.map(Cow::Borrowed).map(Ok))
        .collect::<Result<Vec<_>>>()?;

    let out_of_date = |what: String| {
        let error = error!("{} is out of date: {what}", files::user_display(&path));
        error.hint("run `pinwheel lock`").failed_check()
    };
    let builds::Update { builds, failures } =
        builds::update(&locks, &old.builds, &settings, session)?;
    new.builds = builds;
    let mut changed = new
        .builds
        .keys()
        .filter(|key| old.builds.get(*key) != new.builds.get(*key))
        .collect_vec();
    if options.check {
        // A build that has no solution stays unlocked. Any other failure may be transient, so the
        // lock may be out of date.
        changed.extend(
            failures
                .iter()
                .filter(|(_, error)| !error.is_failed_check())
                .map(|(key, _)| key),
        );
        let unused = old
            .builds
            .keys()
            .filter(|key| !new.builds.contains_key(*key))
            .collect_vec();
        if !changed.is_empty() {
            return Err(out_of_date(format!(
                "the builds of {} are not locked",
                quoted_list(changed)
            )));
        } else if !unused.is_empty() {
            return Err(out_of_date(format!(
                "nothing needs the builds of {}",
                quoted_list(unused)
            )));
        }
    }
    failures.values().for_each(report::warn);
    for key in changed {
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
    // Without a project here, an unused checksum may belong to one that is not checked out.
    let has_unused = project.is_some() && old.hashes.keys().any(|url| !urls.contains(url));
    if options.pin_hashes && (has_unused || urls.iter().any(|url| !old.hashes.contains_key(url))) {
        if options.check {
            return Err(out_of_date(
                "its checksums are not those that uv.lock lacks".to_owned(),
            ));
        }
        new.hashes = hashes::pin(&urls, &old.hashes, session.client(), session.cache())?;
        let count = report::count(urls.len(), "checksum");
        report::status(format_args!("Pinned {count} that uv.lock lacks"));
    }
    if options.check || new == old {
        Ok(())
    } else {
        new.write(&path)
    }
}

/// The builds that are locked for `project`, after locking or checking them as `mode` says.
pub fn locked_builds(
    root: &Path,
    project: &pinwheel_project::Lock,
    session: &Session,
    mode: Mode,
) -> Result<Vec<Build>> {
    // A project that has never locked a build has none that could be stale.
    let check = mode == Mode::Locked && !Lock::beside(root)?.builds.is_empty();
    if mode == Mode::Update || check {
        update(
            root,
            Some(project),
            session,
            Options {
                check,
                pin_hashes: false,
            },
        )?;
    }
    let mut builds = Vec::new();
    for (key, build) in Lock::beside(root)?.builds {
        builds.push(Build {
            key,
            requirements: build.lock.parse()?,
            backend: build.backend,
        });
    }
    Ok(builds)
}

impl Lock {
    /// The lock in the folder `root`, or an empty one.
    pub fn beside(root: &Path) -> Result<Self> {
        Ok(Self::read_optional(&root.join(FILE_NAME))?.unwrap_or_default())
    }

    /// Makes `session` build with the requirements that are locked here.
    pub fn pin_builds(&self, session: &mut Session) -> Result<()> {
        session.set_build_locks(
            self.builds
                .iter()
                .map(|(key, build)| Ok((key.clone(), self.hashed(build.lock.parse()?))))
                .collect::<Result<_>>()?,
        );
        Ok(())
    }

    /// `lock`, with the checksums that it lacks and that are pinned here.
    pub fn hashed(&self, mut lock: pinwheel_project::Lock) -> pinwheel_project::Lock {
        lock.packages
            .iter_mut()
            .for_each(|package| self.add_hashes(package));
        lock
    }

    pub fn add_hashes(&self, package: &mut pinwheel_project::lock::Package) {
        if self.hashes.is_empty() {
            return;
        }
        for artifact in package.artifacts_mut() {
            if let Some(pinned) = artifact.url.as_ref().and_then(|url| self.hashes.get(url)) {
                artifact.hash = Some(pinned.0.to_string());
            }
        }
    }
}
