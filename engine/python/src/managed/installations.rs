//! The folder of managed interpreters. It is laid out and locked as uv does it, so that each can
//! use what the other installed.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use itertools::Itertools;
use pinwheel_base::{Context, Result, error, files, variables};
use pinwheel_store::{Algorithm, Client, Digest, FileLock, file_name};
use tempfile::TempDir;
use url::Url;

use super::{Key, PythonDownload, executable_in, unpack};

/// The file in which an installation of Pinwheel's has the SHA-256 of its archive.
const RECEIPT: &str = "PINWHEEL-SHA256";
const BUILD: &str = "BUILD";
/// Holds a pinned interpreter whose usual name is taken by other bytes. uv passes over this folder.
const PINNED: &str = ".pinned";
const SCRATCH: &str = ".temp";
const SCRATCH_PREFIX: &str = "pinwheel-";

/// PEP 668: installers leave such an interpreter's own packages alone.
const EXTERNALLY_MANAGED: &str = "[externally-managed]\n\
    Error=Pinwheel manages this interpreter. Install packages into a virtual environment.\n";

#[derive(Debug, Clone, PartialEq, Eq)]
pub struct Installation {
    pub key: Key,
    pub home: PathBuf,
    pub executable: PathBuf,
}

impl Installation {
    fn at(home: PathBuf, key: Key) -> Option<Self> {
        let executable = executable_in(&home, &key)?;
        Some(Self {
            key,
            home,
            executable,
        })
    }

    /// Whether `path` leads to one of its files.
    pub fn contains(&self, path: &Path) -> bool {
        let real = |path: &Path| std::fs::canonicalize(path).ok();
        real(path)
            .zip(real(&self.home))
            .is_some_and(|(path, home)| path.starts_with(home))
    }

    /// The publisher's release.
    pub fn build(&self) -> Option<String> {
        note(&self.home, BUILD)
    }

    /// Whether a lock may rely on its bytes being those of `download`.
    pub fn is_from(&self, download: &PythonDownload) -> bool {
        let (receipt, digest) = (note(&self.home, RECEIPT), download.sha256.as_ref());
        digest.is_some_and(|digest| Some(digest.hex()) == receipt.as_deref())
    }
}

/// The text of one of the small files that describe an installation.
fn note(home: &Path, name: &str) -> Option<String> {
    Some(
        std::fs::read_to_string(home.join(name))
            .ok()?
            .trim()
            .to_owned(),
    )
}

#[derive(Debug, Clone)]
pub struct Installations {
    pub root: PathBuf,
}

impl Installations {
    /// `UV_PYTHON_INSTALL_DIR`, else uv's usual place.
    pub fn usual() -> Result<Self> {
        if let Some(root) = variables::prefixed("PYTHON_INSTALL_DIR") {
            return Self::at(root.as_ref());
        }
        let folders = etcetera::choose_base_strategy()
            .context(|| "cannot find a folder for Python interpreters")
            .map_err(|error| error.hint("set UV_PYTHON_INSTALL_DIR"))?;
        Self::at(&folders.data_dir().join("uv").join("python"))
    }

    pub fn at(root: &Path) -> Result<Self> {
        let root = files::absolute(root)?;
        Ok(Self { root })
    }

    /// Every interpreter here, the best first.
    pub fn all(&self) -> Vec<Installation> {
        let pinned = std::fs::read_dir(self.root.join(PINNED))
            .into_iter()
            .flatten()
            .flatten();
        let folders = std::iter::once(self.root.clone()).chain(pinned.map(|entry| entry.path()));
        let found = folders
            .flat_map(std::fs::read_dir)
            .flatten()
            .flatten()
            .filter_map(|entry| {
                Installation::at(entry.path(), entry.file_name().to_str()?.parse().ok()?)
            });
        found
            .sorted_by_key(|one| std::cmp::Reverse(one.key.rank()))
            .collect()
    }

    fn usual_home(&self, key: &Key) -> PathBuf {
        self.root.join(key.to_string())
    }

    fn other_home(&self, key: &Key, sha256: Option<&Digest>) -> PathBuf {
        let digits = sha256.map_or("", |digest| &digest.hex()[..16]);
        self.root.join(PINNED).join(digits).join(key.to_string())
    }

    /// The installation of this name, whoever made it.
    pub fn named(&self, key: &Key) -> Option<Installation> {
        Installation::at(self.usual_home(key), key.clone())
    }

    /// The installation of exactly this archive.
    pub fn pinned(&self, download: &PythonDownload) -> Option<Installation> {
        // The other home comes first, so that a later install under the usual name moves nothing.
        [
            self.other_home(&download.key, download.sha256.as_ref()),
            self.usual_home(&download.key),
        ]
        .into_iter()
        .filter_map(|home| Installation::at(home, download.key.clone()))
        .find(|found| found.is_from(download))
    }

    /// Takes the folder for this process, and removes what a killed one left.
    pub fn lock(&self) -> Result<Locked<'_>> {
        let scratch = self.root.join(SCRATCH);
        let prepare = || -> Result<FileLock> {
            fs_err::create_dir_all(&scratch)?;
            let lock = FileLock::exclusive(&self.root.join(".lock"), "installing Python")?;
            if !self.root.join(".gitignore").exists() {
                fs_err::write(self.root.join(".gitignore"), "*")?;
            }
            for entry in fs_err::read_dir(&scratch)?.flatten() {
                if entry
                    .file_name()
                    .to_string_lossy()
                    .starts_with(SCRATCH_PREFIX)
                {
                    files::remove(&entry.path())?;
                }
            }
            Ok(lock)
        };
        let lock = prepare()
            .context(|| format!("cannot write to {}", self.root.display()))
            .map_err(|error| {
                error.hint("set UV_PYTHON_INSTALL_DIR to a folder that you can write to")
            })?;
        Ok(Locked {
            folder: self,
            _lock: lock,
        })
    }
}

/// The folder, while no other process may change it. An interpreter appears in it, or leaves it,
/// by one rename.
pub struct Locked<'a> {
    folder: &'a Installations,
    _lock: FileLock,
}

impl Locked<'_> {
    fn scratch(&self) -> Result<TempDir> {
        Ok(TempDir::with_prefix_in(
            SCRATCH_PREFIX,
            self.folder.root.join(SCRATCH),
        )?)
    }

    /// Where a pinned interpreter goes. It never takes the place of another, which may be in use.
    pub fn home_for_pin(&self, download: &PythonDownload) -> PathBuf {
        match (
            self.folder.pinned(download),
            self.folder.named(&download.key),
        ) {
            (Some(own), _) => own.home,
            (None, Some(_)) => self
                .folder
                .other_home(&download.key, download.sha256.as_ref()),
            (None, None) => self.folder.usual_home(&download.key),
        }
    }

    /// Fetches `download` from one of `sources`, and puts it at `home` or under its usual name.
    pub fn install(
        &self,
        download: &PythonDownload,
        sources: &[Url],
        client: &Client,
        home: Option<PathBuf>,
    ) -> Result<Installation> {
        let (key, scratch) = (&download.key, self.scratch()?);
        let archive = client.download(sources, &download.expected(), scratch.path())?;
        let unpacked = scratch.path().join("unpacked");
        fs_err::create_dir(&unpacked)?;
        let fresh = unpack(archive.path(), key, |_| true, &unpacked)
            .context(|| format!("cannot unpack {}", file_name(archive.url.as_str())))?;
        mark(&fresh, download)?;
        fs_err::write(fresh.join(RECEIPT), archive.sha256().hex())?;

        let home = home.unwrap_or_else(|| self.folder.usual_home(key));
        fs_err::create_dir_all(home.parent().unwrap_or(&home))?;
        // A project may have pinned the bytes that are there.
        let replaced =
            note(&home, RECEIPT).and_then(|digits| Digest::parse(Algorithm::Sha256, &digits).ok());
        let aside = self.folder.other_home(key, replaced.as_ref());
        if replaced.is_some_and(|own| own != *archive.sha256()) && !aside.exists() {
            fs_err::create_dir_all(aside.parent().unwrap_or(&aside))?;
            fs_err::rename(&home, aside)?;
        } else if home.symlink_metadata().is_ok() {
            fs_err::rename(&home, scratch.path().join("replaced"))?;
        }
        fs_err::rename(&fresh, &home)?;
        Installation::at(home, key.clone())
            .ok_or_else(|| error!("its program is a link that does not survive a move"))
    }

    pub fn uninstall(&self, installation: &Installation) -> Result<()> {
        let scratch = self.scratch()?;
        fs_err::rename(&installation.home, scratch.path().join("removed"))?;
        if let Some(parent) = installation
            .home
            .parent()
            .filter(|parent| *parent != self.folder.root)
        {
            fs_err::remove_dir(parent)?;
        }
        self.mend_series_link(&installation.key)
    }

    /// uv's environments reach an interpreter through a link such as `cpython-3.12-linux-…`.
    fn mend_series_link(&self, removed: &Key) -> Result<()> {
        let minor = format!("3.{}", removed.python().minor);
        let link = self.folder.root.join(removed.to_string().replacen(
            &removed.version.to_string(),
            &minor,
            1,
        ));
        if !link.is_symlink() || link.exists() {
            return Ok(());
        }
        fs_err::remove_file(&link).or_else(|_| fs_err::remove_dir(&link))?;
        #[cfg(unix)]
        if let Some(next) = self
            .folder
            .all()
            .iter()
            .find(|one| one.key.series() == removed.series())
        {
            fs_err::os::unix::fs::symlink(&next.home, &link)?;
        }
        Ok(())
    }
}

/// Adds the files that uv's installations have beyond the archive.
fn mark(home: &Path, download: &PythonDownload) -> Result<()> {
    let Key { implementation, .. } = &download.key;
    let python = download.key.python();
    let libraries = [
        format!("lib/python{python}"),
        format!("lib/{implementation}{python}"),
        "Lib".into(),
    ];
    if let Some(library) = libraries
        .iter()
        .map(|name| home.join(name))
        .find(|own| own.is_dir())
    {
        fs_err::write(library.join("EXTERNALLY-MANAGED"), EXTERNALLY_MANAGED)?;
    }
    if let Some(build) = &download.build {
        fs_err::write(home.join(BUILD), build)?;
    }
    #[cfg(unix)]
    if let Some(program) =
        executable_in(home, &download.key).filter(|own| own.starts_with(home.join("bin")))
        && home.join("bin/python").symlink_metadata().is_err()
    {
        fs_err::os::unix::fs::symlink(
            program.file_name().unwrap_or_default(),
            home.join("bin/python"),
        )?;
    }
    Ok(())
}
