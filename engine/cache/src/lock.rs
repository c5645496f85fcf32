//! Locks between processes. The system releases them when their holder dies, however it dies.

use std::fs::{File, TryLockError};
use std::path::Path;

use pinwheel_base::{Context, Result, report};

/// Held until dropped.
#[derive(Debug)]
pub struct FileLock(#[expect(dead_code, reason = "closing the file releases the lock")] File);

impl FileLock {
    /// Takes the lock alone. If it must wait, it says that it waits for `activity` to end.
    pub fn exclusive(path: &Path, activity: &str) -> Result<Self> {
        Self::take(path, Self::open(path), activity, File::try_lock, File::lock)
    }

    pub fn shared(path: &Path, activity: &str) -> Result<Self> {
        Self::take(
            path,
            Self::open(path),
            activity,
            File::try_lock_shared,
            File::lock_shared,
        )
    }

    /// Takes a folder itself alone, which leaves no file behind. Windows and some network file
    /// systems cannot do that.
    pub fn folder(path: &Path, activity: &str) -> Result<Self> {
        Self::take(path, File::open(path), activity, File::try_lock, File::lock)
    }

    fn open(path: &Path) -> std::io::Result<File> {
        File::options()
            .read(true)
            .write(true)
            .create(true)
            .truncate(false)
            .open(path)
    }

    fn take(
        path: &Path,
        file: std::io::Result<File>,
        activity: &str,
        attempt: fn(&File) -> Result<(), TryLockError>,
        wait: fn(&File) -> std::io::Result<()>,
    ) -> Result<Self> {
        let take = || {
            let file = file?;
            match attempt(&file) {
                Err(TryLockError::WouldBlock) => {
                    report::status(format_args!(
                        "Waiting for another process to finish {activity}"
                    ));
                    wait(&file)?;
                }
                Err(TryLockError::Error(error)) => return Err(error),
                Ok(()) => {}
            }
            Ok(Self(file))
        };
        take().context(|| format!("cannot lock {}", path.display()))
    }
}
