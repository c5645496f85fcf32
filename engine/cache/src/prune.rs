//! Emptying the cache.

use std::path::Path;
use std::time::Duration;

use pinwheel_base::{Result, files};

use crate::{Bucket, Cache, FileLock};

#[derive(Debug, Default, Clone, Copy)]
pub struct Removed {
    pub files: usize,
    pub bytes: u64,
}

impl Cache {
    /// Removes every entry.
    pub fn clean(&self) -> Result<Removed> {
        self.remove(|_, _| true)
    }

    /// Removes what killed runs left behind, and entries that were not used for `unused_for`.
    pub fn prune(&self, unused_for: Duration) -> Result<Removed> {
        self.remove(|bucket, entry| {
            let modified = entry
                .symlink_metadata()
                .and_then(|metadata| metadata.modified());
            let age = modified
                .ok()
                .and_then(|time| time.elapsed().ok())
                .unwrap_or_default();
            matches!(bucket, Bucket::Locks | Bucket::Temporary) || age >= unused_for
        })
    }

    /// Looks only inside the buckets, in case the cache was pointed at a folder with other files.
    fn remove(&self, to_remove: impl Fn(Bucket, &Path) -> bool) -> Result<Removed> {
        let mut removed = Removed::default();
        if !self.lock_path().exists() {
            return Ok(removed);
        }
        let _lock = FileLock::exclusive(&self.lock_path(), "writing to the cache")?;
        let trash = self.path(Bucket::Temporary, ".trash");
        fs_err::create_dir_all(self.path(Bucket::Temporary, ""))?;
        files::remove(&trash)?;
        for bucket in Bucket::ALL {
            let Ok(entries) = fs_err::read_dir(self.path(bucket, "")) else {
                continue;
            };
            for entry in entries.collect::<Result<Vec<_>, _>>()? {
                if !to_remove(bucket, &entry.path()) {
                    continue;
                }
                // Renaming first means that an interruption leaves no half of an entry behind.
                fs_err::rename(entry.path(), &trash)?;
                for file in walkdir::WalkDir::new(&trash).into_iter().flatten() {
                    if bucket != Bucket::Locks && !file.file_type().is_dir() {
                        removed.files += 1;
                        removed.bytes += file.metadata().map_or(0, |metadata| metadata.len());
                    }
                }
                files::remove(&trash)?;
            }
        }
        Ok(removed)
    }
}
