//! The cache: folders that are named for their content, and appear whole or not at all.

use std::path::{Path, PathBuf};
use std::sync::OnceLock;
use std::time::{Duration, SystemTime};

use pinwheel_base::{Context, Result, files, variables};
use tempfile::TempDir;

use crate::FileLock;

/// A part of the cache. The number in its folder's name changes with its layout.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Bucket {
    /// Tools' files as they were downloaded for locking, by SHA-256.
    Downloads,
    /// Extracted tools.
    Tools,
    /// Tools that the scripts of `pin wrapper` extracted.
    Wrapped,
    /// Folders of small scripts that stand for tools on `PATH`.
    Shims,
    /// How `exec` last started each tool.
    Starts,
    /// Index pages, and the metadata of distributions.
    Index,
    /// Wheels, unpacked.
    Wheels,
    /// Files from URLs that come without a checksum, and source distributions, unpacked.
    Sources,
    /// Git repositories, and their checkouts.
    Git,
    /// Wheels and metadata that were built here.
    Built,
    /// Environments for builds and for running tools.
    Environments,
    /// What interpreters say about themselves.
    Interpreters,
    Locks,
    Temporary,
}

impl Bucket {
    pub(crate) const ALL: [Self; 14] = [
        Self::Downloads,
        Self::Tools,
        Self::Wrapped,
        Self::Shims,
        Self::Starts,
        Self::Index,
        Self::Wheels,
        Self::Sources,
        Self::Git,
        Self::Built,
        Self::Environments,
        Self::Interpreters,
        Self::Locks,
        Self::Temporary,
    ];

    pub(crate) fn folder(self) -> &'static str {
        match self {
            Self::Downloads => "downloads-1",
            Self::Tools => "tools-1",
            Self::Wrapped => "wrapped-1",
            Self::Shims => "shims-1",
            Self::Starts => "starts-1",
            Self::Index => "index-1",
            Self::Wheels => "wheels-1",
            Self::Sources => "sources-1",
            Self::Git => "git-1",
            Self::Built => "built-1",
            Self::Environments => "environments-1",
            Self::Interpreters => "interpreters-1",
            Self::Locks => "locks",
            Self::Temporary => "temporary",
        }
    }
}

#[derive(Debug)]
pub struct Cache {
    root: PathBuf,
    /// Held from the first write on, so that cleaning waits for this process.
    writing: OnceLock<Result<FileLock>>,
}

impl Cache {
    pub fn at(root: &Path) -> Result<Self> {
        Ok(Self {
            root: files::absolute(root)?,
            writing: OnceLock::new(),
        })
    }

    /// `PINWHEEL_CACHE_DIR`, else the platform's usual place.
    pub fn usual() -> Result<Self> {
        use etcetera::BaseStrategy;
        if let Some(root) = variables::plain("PINWHEEL_CACHE_DIR") {
            return Self::at(Path::new(&root));
        }
        let folders = etcetera::base_strategy::choose_native_strategy()
            .context(|| "cannot find a folder for the cache")
            .map_err(|error| error.hint("set PINWHEEL_CACHE_DIR"))?;
        Self::at(&folders.cache_dir().join("pinwheel"))
    }

    pub fn root(&self) -> &Path {
        &self.root
    }

    pub fn path(&self, bucket: Bucket, key: &str) -> PathBuf {
        self.root.join(bucket.folder()).join(key)
    }

    pub(crate) fn lock_path(&self) -> PathBuf {
        self.root.join(".lock")
    }

    /// A bucket's folder, ready to be written to.
    pub fn writable(&self, bucket: Bucket) -> Result<PathBuf> {
        let folder = self.root.join(bucket.folder());
        let prepare = || -> Result<()> {
            let lock = self.writing.get_or_init(|| {
                fs_err::create_dir_all(&self.root)?;
                files::tag_as_cache(&self.root)?;
                FileLock::shared(&self.lock_path(), "cleaning the cache")
            });
            lock.as_ref().map_err(Clone::clone)?;
            Ok(fs_err::create_dir_all(&folder)?)
        };
        prepare().map_err(|error| {
            error
                .within(format!(
                    "cannot write to the cache at {}",
                    self.root.display()
                ))
                .hint("set PINWHEEL_CACHE_DIR to a folder that you can write to")
        })?;
        Ok(folder)
    }

    /// Lets cleaning go ahead. Call it before running a user's program, which may take hours.
    pub fn release(&mut self) {
        self.writing.take();
    }

    /// A scratch folder on the cache's file system, deleted when dropped.
    pub fn scratch(&self) -> Result<TempDir> {
        let folder = self.writable(Bucket::Temporary)?;
        TempDir::new_in(&folder)
            .context(|| format!("cannot create a folder in {}", folder.display()))
    }

    /// Keeps other processes from doing `activity` under the same key.
    pub fn lock(&self, key: &str, activity: &str) -> Result<FileLock> {
        FileLock::exclusive(&self.writable(Bucket::Locks)?.join(key), activity)
    }

    /// The entry `key`. If it is absent or not `sound`, one process makes it by calling `fill`
    /// with an empty folder, and the others wait for that one.
    pub fn entry(
        &self,
        bucket: Bucket,
        key: &str,
        activity: &str,
        is_valid: impl Fn(&Path) -> bool,
        fill: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let entry = self.path(bucket, key);
        if is_valid(&entry) {
            tracing::trace!("cache hit in {} for {activity}: {key}", bucket.folder());
            Self::mark_used(&entry);
            return Ok(entry);
        }
        tracing::debug!("cache miss in {} for {activity}: {key}", bucket.folder());
        let _lock = self.lock(key, activity)?;
        if !is_valid(&entry) {
            let scratch = self.scratch()?;
            let fresh = scratch.path().join("fresh");
            fs_err::create_dir(&fresh)?;
            fill(&fresh)?;
            self.writable(bucket)?;
            if entry.symlink_metadata().is_ok() {
                fs_err::rename(&entry, scratch.path().join("damaged"))?;
            }
            fs_err::rename(&fresh, &entry)?;
        }
        Ok(entry)
    }

    /// Spares `entry` from pruning, which goes by modification time. That is moved on at most
    /// once a day.
    pub fn mark_used(entry: &Path) {
        let age = entry
            .metadata()
            .and_then(|metadata| metadata.modified())
            .map(|time| time.elapsed());
        if matches!(age, Ok(Ok(age)) if age > Duration::from_secs(24 * 3600)) {
            // A read-only cache cannot be pruned either, so a failure here loses nothing.
            if std::fs::File::open(entry)
                .and_then(|file| file.set_modified(SystemTime::now()))
                .is_err()
            {
                // Windows does not open folders as files, but any change inside counts.
                drop(tempfile::NamedTempFile::new_in(entry));
            }
        }
    }
}
