//! Getting an interpreter that the machine lacks.

use pinwheel_base::{Context, Platform, Result, error, report};
use pinwheel_project::settings::{PythonDownloads, Settings};
use pinwheel_store::Client;
use uv_pep440::VersionSpecifiers;

use super::{Catalog, Installation, Installations, Key, PythonDownload};
use crate::PythonRequest;

pub struct Downloader<'a> {
    pub client: &'a Client,
    pub settings: &'a Settings,
    /// Whether the user asked for the install, as opposed to a command's needing an interpreter.
    pub is_manual: bool,
    /// Whether to download what is installed already.
    pub reinstalls: bool,
}

impl<'a> Downloader<'a> {
    pub fn automatic(client: &'a Client, settings: &'a Settings) -> Self {
        Self {
            client,
            settings,
            is_manual: false,
            reinstalls: false,
        }
    }

    /// If the settings forbid this download, how to allow it.
    pub fn refusal(&self) -> Option<&'static str> {
        match (
            self.settings.python_downloads.unwrap_or_default(),
            self.is_manual,
        ) {
            (PythonDownloads::Never, _) => Some(
                "downloads of Python are turned off, by `python-downloads`, UV_PYTHON_DOWNLOADS \
                 or `--no-python-downloads`",
            ),
            (PythonDownloads::Manual, false) => {
                Some("`python-downloads` is `manual`, so run `pinwheel python install`")
            }
            _ => None,
        }
    }

    fn check(&self, wanted: impl std::fmt::Display) -> Result<()> {
        let refuse = |why| Err(error!("cannot download {wanted}").hint(why));
        self.refusal().map_or(Ok(()), refuse)
    }

    /// The best download for this machine that suits both `request` and `required`. It is of
    /// `build` if that has one.
    pub fn choose(
        &self,
        request: &PythonRequest,
        required: Option<&VersionSpecifiers>,
        build: Option<&str>,
    ) -> Result<PythonDownload> {
        let PythonRequest::Version {
            implementation,
            versions,
            ..
        } = request
        else {
            return Err(error!("`{request}` cannot be downloaded for this machine")
                .hint("`pinwheel python list` shows what can"));
        };
        let versions = versions
            .iter()
            .chain(required.into_iter().flat_map(|own| own.iter()));
        let versions: VersionSpecifiers = versions.cloned().collect();
        let wanted = format!("{}", request.narrowed(versions.clone()));
        let wanted = wanted.trim_end();
        self.check(wanted)?;
        let suits = |key: &Key| {
            request.matches(key)
                && key.is_cpython() == implementation.is_none_or(|name| name == "cpython")
                && required.is_none_or(|own| own.contains(&key.version.only_release()))
        };
        let mut catalog = Catalog::new(self.client, self.settings, *implementation);
        build
            .iter()
            .try_for_each(|build| catalog.read_build(build))?;
        let found = catalog.search(&versions, |seen| {
            let usable = seen
                .iter()
                .filter(|one| one.key.is_for_host() && suits(&one.key));
            usable
                .max_by_key(|one| {
                    (
                        one.key.rank(),
                        build.is_some() && one.build.as_deref() == build,
                        one.build.clone(),
                    )
                })
                .cloned()
        })?;
        let Some(found) = found else {
            let (host, keys) = (Platform::host()?, catalog.seen().iter().map(|one| &one.key));
            let others: std::collections::BTreeSet<_> = keys
                .filter(|key| suits(key))
                .filter_map(Key::platform)
                .collect();
            let others = (!others.is_empty())
                .then(|| format!("it exists for {}", itertools::join(others, ", ")));
            let newest = catalog.newest_versions(Key::is_for_host);
            return Err(error!("there is no download of {wanted} for {host}")
                .hint(format!("the newest of each version for {host}: {newest}"))
                .maybe_hint(others));
        };
        catalog.with_checksum(found)
    }

    /// Installs `download` under its usual name, unless something is there.
    pub fn install(
        &self,
        folder: &Installations,
        download: &PythonDownload,
    ) -> Result<Installation> {
        self.install_unless(folder, download, false, || folder.named(&download.key))
    }

    /// Installs exactly the archive that a lock names.
    pub fn install_pinned(
        &self,
        folder: &Installations,
        download: &PythonDownload,
    ) -> Result<Installation> {
        self.install_unless(folder, download, true, || folder.pinned(download))
    }

    fn install_unless(
        &self,
        folder: &Installations,
        download: &PythonDownload,
        is_pinned: bool,
        existing: impl Fn() -> Option<Installation>,
    ) -> Result<Installation> {
        let (key, existing) = (&download.key, || existing().filter(|_| !self.reinstalls));
        if let Some(found) = existing() {
            return Ok(found);
        }
        self.check(key)?;
        let locked = folder.lock()?;
        // Another process may have installed it while this one waited.
        if let Some(found) = existing() {
            return Ok(found);
        } else if download.sha256.is_none() {
            report::warn(format_args!(
                "{key} is not checked: its list has no checksum for it"
            ));
        }
        let home = is_pinned.then(|| locked.home_for_pin(download));
        locked
            .install(
                download,
                &download.sources(self.settings)?,
                self.client,
                home,
            )
            .context(|| format!("cannot install {key}"))
    }
}
