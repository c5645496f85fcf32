//! Removing files so that a failure can put them back.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, files, report};

const PREFIX: &str = ".pinwheel-backup-";

/// Files that were moved aside. They are put back when this is dropped, unless it was committed.
#[derive(Debug)]
pub struct Backup {
    folder: PathBuf,
    /// Where each file was. Its name in `folder` is its index.
    origins: Vec<PathBuf>,
}

impl Backup {
    /// The caller must hold the environment's lock. `parent` is on the files' file system.
    pub(crate) fn new(parent: &Path, purpose: &str) -> Result<Self> {
        let folder = parent.join(format!("{PREFIX}{purpose}"));
        // A killed run may have left one. What it holds is missing, and so gets installed again.
        files::remove(&folder)?;
        Ok(Self {
            folder,
            origins: Vec::new(),
        })
    }

    pub(crate) fn is_backup(path: &Path) -> bool {
        path.file_name()
            .is_some_and(|name| name.to_string_lossy().starts_with(PREFIX))
    }

    /// Moves a file, link or folder aside, if there is one.
    pub(crate) fn take(&mut self, path: &Path) -> Result<()> {
        if path.symlink_metadata().is_err() {
            return Ok(());
        }
        if self.origins.is_empty() {
            fs_err::create_dir_all(&self.folder)?;
        }
        move_path(path, &self.folder.join(self.origins.len().to_string()))?;
        self.origins.push(path.to_owned());
        Ok(())
    }

    /// Deletes the files for good.
    pub fn commit(mut self) {
        self.origins.clear();
    }

    fn restore(&self) -> std::io::Result<()> {
        for (index, origin) in self.origins.iter().enumerate().rev() {
            files::remove(origin)?;
            fs_err::create_dir_all(origin.parent().unwrap_or(origin))?;
            move_path(&self.folder.join(index.to_string()), origin)?;
        }
        Ok(())
    }
}

impl Drop for Backup {
    fn drop(&mut self) {
        match self.restore() {
            Ok(()) => drop(files::remove(&self.folder)),
            Err(error) => report::warn(format_args!("cannot undo the changes: {error}")),
        }
    }
}

/// A rename cannot leave its file system, nor move a folder out of a container's lower layer.
fn move_path(from: &Path, to: &Path) -> std::io::Result<()> {
    match fs_err::rename(from, to) {
        Err(error) if error.kind() == std::io::ErrorKind::CrossesDevices => {}
        outcome => return outcome,
    }
    let kind = from.symlink_metadata()?.file_type();
    if kind.is_dir() {
        fs_err::create_dir(to)?;
        for entry in fs_err::read_dir(from)?.collect::<Result<Vec<_>, _>>()? {
            move_path(&entry.path(), &to.join(entry.file_name()))?;
        }
    } else if cfg!(unix) && kind.is_symlink() {
        #[cfg(unix)]
        fs_err::os::unix::fs::symlink(fs_err::read_link(from)?, to)?;
    } else {
        fs_err::copy(from, to)?;
    }
    files::remove(from)
}
