//! The [installed distributions] of an environment, and removing them.
//!
//! `RECORD` is the first file of a distribution to appear and the last to go, and `METADATA` the
//! last to appear and the first to go. So whatever an interruption leaves is known to be partial,
//! and can be removed.
//!
//! [installed distributions]: https://packaging.python.org/en/latest/specifications/recording-installed-packages/

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};
use rustc_hash::FxHashSet;
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::Environment;

pub(crate) const DIRECT_URL: &str = "direct_url.json";
pub(crate) const STAMP: &str = "pinwheel_stamp";

#[derive(Debug, Clone)]
pub struct InstalledDist {
    pub name: PackageName,
    pub version: Version,
    /// Its `.dist-info`.
    pub folder: PathBuf,
}

/// Where a distribution came from.
#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Provenance {
    /// As in PEP 610; `None` for a package from an index.
    pub direct_url: Option<serde_json::Value>,
    /// Differs whenever the source does.
    pub stamp: Option<String>,
}

impl InstalledDist {
    pub fn is_complete(&self) -> bool {
        self.folder.join("METADATA").exists()
    }

    pub fn provenance(&self) -> Provenance {
        let read = |name| std::fs::read_to_string(self.folder.join(name)).ok();
        Provenance {
            direct_url: read(DIRECT_URL).and_then(|text| serde_json::from_str(&text).ok()),
            stamp: read(STAMP),
        }
    }

    /// The files that it lists, as absolute paths.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        let record = match fs_err::read(self.folder.join("RECORD")) {
            Ok(record) => record,
            Err(_) if !self.is_complete() => Vec::new(),
            Err(_) => {
                return Err(error!(
                    "`{}` cannot be removed, since {} has no RECORD",
                    self.name,
                    files::user_display(&self.folder)
                ));
            }
        };
        let site_packages = self.folder.parent().unwrap_or(Path::new(""));
        let rows = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(&record[..])
            .into_records();
        Ok(rows
            .flatten()
            .filter_map(|row| Some(files::normalize(&site_packages.join(row.get(0)?))))
            .collect())
    }
}

impl Environment {
    /// Sorted by name.
    pub fn installed(&self) -> Result<Vec<InstalledDist>> {
        let describe = |folder: PathBuf| {
            let (name, version) =
                folder.file_name()?.to_str()?.strip_suffix(".dist-info")?.rsplit_once('-')?;
            Some(InstalledDist { name: name.parse().ok()?, version: version.parse().ok()?, folder })
        };
        let mut found = Vec::new();
        if self.site_packages.exists() {
            for entry in fs_err::read_dir(&self.site_packages)? {
                found.extend(describe(entry?.path()));
            }
        }
        found
            .sort_by(|left, right| left.name.cmp(&right.name).then(left.folder.cmp(&right.folder)));
        Ok(found)
    }

    /// The paths of the commands that `distribution` brought.
    pub fn commands(&self, distribution: &InstalledDist) -> Result<Vec<PathBuf>> {
        let is_command = |path: &PathBuf| {
            path.parent() == Some(&self.scripts) && !path.to_string_lossy().ends_with("-script.py")
        };
        Ok(distribution.files()?.into_iter().filter(is_command).collect())
    }

    /// Removes `doomed`, except for the files that one of `kept` lists too.
    pub fn uninstall(&self, to_remove: &[InstalledDist], kept: &[InstalledDist]) -> Result<()> {
        if to_remove.is_empty() {
            return Ok(());
        }
        let shared: FxHashSet<_> =
            kept.iter().flat_map(|kept| kept.files().unwrap_or_default()).collect();
        for distribution in to_remove {
            let listed = distribution.files()?;
            files::remove(&distribution.folder.join("METADATA"))?;
            let is_ours = |path: &&PathBuf| {
                [&self.root, &self.site_packages, &self.scripts]
                    .iter()
                    .any(|top| path.starts_with(top))
            };
            let mut folders = BTreeSet::new();
            for path in listed
                .iter()
                .filter(is_ours)
                .filter(|path| !shared.contains(*path) && !path.starts_with(&distribution.folder))
            {
                if path.symlink_metadata().is_ok_and(|found| !found.is_dir()) {
                    fs_err::remove_file(path)?;
                }
                folders
                    .extend(path.ancestors().skip(1).take_while(|folder| self.may_prune(folder)));
            }
            for folder in folders.into_iter().rev() {
                prune(folder);
            }
            files::remove(&distribution.folder)?;
        }
        Ok(())
    }

    fn may_prune(&self, folder: &Path) -> bool {
        folder.starts_with(&self.root)
            && !self.site_packages.starts_with(folder)
            && !self.scripts.starts_with(folder)
    }
}

/// Removes a folder that holds only bytecode, which would go on importing as a namespace package.
fn prune(folder: &Path) {
    let mut entries = std::fs::read_dir(folder).into_iter().flatten().flatten();
    if entries.all(|entry| entry.file_name() == "__pycache__") {
        drop(std::fs::remove_dir_all(folder));
    }
}
