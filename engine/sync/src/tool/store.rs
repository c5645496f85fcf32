//! The folder of installed tools, each an environment under its package's name.
//!
//! A tool is never changed in place. Its new environment is made beside it, and two renames swap
//! them.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Context, Result, files, variables};
use pinwheel_python::{Environment, InstalledDist, Interpreter};
use pinwheel_store::{Cache, FileLock};
use uv_normalize::PackageName;

use super::Receipt;

pub struct InstalledTools {
    pub root: PathBuf,
    /// Where commands go.
    pub bin: PathBuf,
}

impl InstalledTools {
    pub fn usual() -> Result<Self> {
        let folders = || etcetera::choose_base_strategy().context(|| "cannot find the home folder");
        let root = match variables::plain("PINWHEEL_TOOL_DIR") {
            Some(root) => root.into(),
            None => folders()?.data_dir().join("pinwheel/tools"),
        };
        Ok(Self {
            root: files::absolute(&root)?,
            bin: pinwheel_python::managed::Executables::usual("TOOL_BIN_DIR")?.folder,
        })
    }

    pub fn home(&self, name: &PackageName) -> PathBuf {
        self.root.join(name.as_str())
    }

    pub(super) fn beside(&self, name: &PackageName, state: &str) -> PathBuf {
        self.root.join(format!(".{name}.{state}"))
    }

    /// Keeps other processes out, and puts right what an interrupted one left.
    pub fn lock(&self) -> Result<FileLock> {
        fs_err::create_dir_all(&self.root)?;
        let lock = FileLock::exclusive(&self.root.join(".lock"), "changing the installed tools")?;
        for entry in fs_err::read_dir(&self.root)?.collect::<Result<Vec<_>, _>>()? {
            match entry
                .file_name()
                .to_string_lossy()
                .strip_prefix('.')
                .and_then(|name| name.rsplit_once('.'))
            {
                Some((name, "old"))
                    if !self.root.join(name).exists() && Environment::is_at(&entry.path()) =>
                {
                    fs_err::rename(entry.path(), self.root.join(name))?
                }
                Some((_, "old" | "new" | "gone")) if is_leftover(&entry.path()) => {
                    discard(&entry.path())?
                }
                _ => {}
            }
        }
        Ok(lock)
    }

    pub(super) fn replace(&self, name: &PackageName, fresh: &Path) -> Result<()> {
        let (home, old) = (self.home(name), self.beside(name, "old"));
        if home.exists() {
            fs_err::rename(&home, &old)?;
        }
        fs_err::rename(fresh, home)?;
        discard(&old)
    }

    /// Whether the tool's folder is one that Pinwheel made, and not some other environment.
    pub(super) fn has(&self, name: &PackageName) -> bool {
        self.home(name).join(super::receipt::FILE_NAME).exists()
    }

    pub fn names(&self) -> Vec<PackageName> {
        let entries = std::fs::read_dir(&self.root)
            .into_iter()
            .flatten()
            .flatten();
        let names = entries.filter_map(|entry| entry.file_name().to_str()?.parse().ok());
        itertools::sorted(names.filter(|name| self.has(name))).collect()
    }

    pub fn receipt(&self, name: &PackageName) -> Result<Option<Receipt>> {
        Receipt::read(&self.home(name))
    }

    /// The tool's interpreter and packages; `None` if it is absent or its interpreter is gone.
    pub fn contents(
        &self,
        name: &PackageName,
        cache: &Cache,
    ) -> Option<(Interpreter, Vec<InstalledDist>)> {
        let interpreter =
            Interpreter::query(&Environment::python_in(&self.home(name)), cache).ok()?;
        let installed = Environment::of(&interpreter).installed().ok()?;
        installed
            .iter()
            .any(|package| package.name == *name)
            .then_some((interpreter, installed))
    }

    pub fn is_on_path(&self) -> bool {
        let real = |folder: &Path| {
            std::fs::canonicalize(folder).unwrap_or_else(|_| files::normalize(folder))
        };
        std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default())
            .any(|folder| real(&folder) == real(&self.bin))
    }
}

/// The folder of tools may be shared, so a name such as `.profile.old` proves nothing. A killed run
/// may have left any part of an environment, but nothing else.
fn is_leftover(path: &Path) -> bool {
    let is_own = |entry: std::fs::DirEntry| {
        let name = entry.file_name();
        name == super::receipt::FILE_NAME
            || name == ".gitignore"
            || Environment::is_own_entry(&entry.path())
    };
    Environment::is_at(path)
        || std::fs::read_dir(path).is_ok_and(|entries| entries.flatten().all(is_own))
}

/// Deletes an environment. `pyvenv.cfg` goes last, so that an interruption leaves one still.
pub(super) fn discard(root: &Path) -> Result<()> {
    for entry in std::fs::read_dir(root).into_iter().flatten().flatten() {
        if entry.file_name() != "pyvenv.cfg" {
            files::remove(&entry.path())?;
        }
    }
    Ok(files::remove(root)?)
}
