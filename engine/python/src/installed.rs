//! The [installed distributions] of an environment, and removing them.
//!
//! `RECORD` is the first file of a distribution to appear and the last to go, and `METADATA` the
//! last to appear and the first to go. So whatever an interruption leaves is known to be partial,
//! and can be removed.
//!
//! [installed distributions]: https://packaging.python.org/en/latest/specifications/recording-installed-packages/

use crate::Backup;
use itertools::Itertools;
use pinwheel_base::report;
use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};
use rustc_hash::FxHashSet;
use uv_normalize::PackageName;
use uv_pep440::Version;

use crate::Environment;
use crate::folder::Folder;

pub(crate) const DIRECT_URL: &str = "direct_url.json";
pub(crate) const STAMP: &str = "pinwheel_stamp";

#[derive(Debug, Clone)]
pub struct InstalledDist {
    pub name: PackageName,
    pub version: Version,
    /// Its `.dist-info`, or the `.egg-info` of an older installer.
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

/// The open folder of an [`InstalledDist`].
pub struct DistInfo(Folder);

impl DistInfo {
    pub fn read(&self, name: &str) -> Option<String> {
        self.0.read_text(name).ok()
    }

    pub fn provenance(&self) -> Provenance {
        let direct_url = self.read(DIRECT_URL);
        Provenance {
            direct_url: direct_url.and_then(|text| serde_json::from_str(&text).ok()),
            stamp: self.read(STAMP),
        }
    }
}

impl InstalledDist {
    fn is_egg(&self) -> bool {
        self.folder
            .extension()
            .is_some_and(|ending| ending == "egg-info")
    }

    pub fn is_complete(&self) -> bool {
        self.is_egg() || self.folder.join("METADATA").exists()
    }

    /// The folder that it links to, if it is an editable install.
    pub fn editable_url(&self) -> Option<String> {
        let record = self.provenance().direct_url?;
        (record["dir_info"]["editable"] == true)
            .then(|| record["url"].as_str().map(str::to_owned))?
    }

    /// The URL that it was installed from, as a requirement spells it.
    pub fn requirement_url(&self) -> Option<String> {
        let record = self.provenance().direct_url?;
        let url = record["url"].as_str()?;
        let mut text = match record["vcs_info"]["commit_id"].as_str() {
            Some(commit) => format!("git+{url}@{commit}"),
            None => url.to_owned(),
        };
        text.extend(
            record["subdirectory"]
                .as_str()
                .map(|path| format!("#subdirectory={path}")),
        );
        Some(text)
    }

    /// pip lists an egg's files. Without that list, its top-level names are all that is known.
    fn egg_files(&self) -> Result<Vec<PathBuf>> {
        let read = |name| std::fs::read_to_string(self.folder.join(name)).ok();
        if let Some(listed) = read("installed-files.txt") {
            return Ok(listed
                .lines()
                .map(|path| files::normalize(&self.folder.join(path)))
                .collect());
        }
        let Some(names) = read("top_level.txt") else {
            let shown = files::user_display(&self.folder);
            return Err(error!(
                "`{}` cannot be removed, since {shown} does not list its files",
                self.name
            )
            .hint("remove it with the program that installed it"));
        };
        let namespaces = read("namespace_packages.txt").unwrap_or_default();
        let is_own = |name: &&str| {
            !name.contains(['.', '/', '\\']) && !namespaces.lines().any(|shared| shared == *name)
        };
        let tops = names
            .split_whitespace()
            .filter(is_own)
            .flat_map(|name| [name.to_owned(), format!("{name}.py")]);
        let entries = tops.flat_map(|top| walkdir::WalkDir::new(self.folder.with_file_name(top)));
        Ok(entries
            .flatten()
            .map(walkdir::DirEntry::into_path)
            .collect())
    }

    pub fn provenance(&self) -> Provenance {
        let opened = Folder::open(self.folder.clone()).ok().map(DistInfo);
        opened.map(|info| info.provenance()).unwrap_or_default()
    }

    /// Its metadata, unless it is not [complete](Self::is_complete).
    pub fn open(&self) -> Option<DistInfo> {
        let folder = Folder::open(self.folder.clone()).ok()?;
        (self.is_egg() || folder.size_of("METADATA").is_ok()).then_some(DistInfo(folder))
    }

    /// The files that it lists, as absolute paths.
    pub fn files(&self) -> Result<Vec<PathBuf>> {
        if self.is_egg() {
            return self.egg_files();
        }
        let record = std::fs::read(self.folder.join("RECORD")).unwrap_or_default();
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
            let (name, version) = match folder.file_name()?.to_str()?.rsplit_once('.')? {
                (stem, "dist-info") => stem.rsplit_once('-')?,
                // `NAME-VERSION`, and perhaps `-py3.11`.
                (stem, "egg-info") => stem.split('-').next_tuple()?,
                _ => return None,
            };
            Some(InstalledDist {
                name: name.parse().ok()?,
                version: version.parse().ok()?,
                folder,
            })
        };
        let mut found = Vec::new();
        if self.site_packages.exists() {
            for entry in fs_err::read_dir(&self.site_packages)? {
                found.extend(describe(entry?.path()));
            }
        }
        found.sort_by(|left, right| {
            left.name
                .cmp(&right.name)
                .then_with(|| left.folder.cmp(&right.folder))
        });
        Ok(found)
    }

    /// The paths of the commands that `distribution` brought.
    pub fn commands(&self, distribution: &InstalledDist) -> Result<Vec<PathBuf>> {
        let is_command = |path: &PathBuf| {
            path.parent() == Some(&self.scripts) && !path.to_string_lossy().ends_with("-script.py")
        };
        Ok(distribution
            .files()?
            .into_iter()
            .filter(is_command)
            .collect())
    }

    /// Removes `to_remove`, except for the files that one of `kept` lists too.
    pub fn uninstall(&self, to_remove: &[InstalledDist], kept: &[InstalledDist]) -> Result<Backup> {
        let mut backup = Backup::new(&self.site_packages, "packages")?;
        self.move_aside(to_remove, kept, &mut backup)?;
        Ok(backup)
    }

    /// As [`Self::uninstall`], adding to an earlier `backup`.
    pub fn move_aside(
        &self,
        to_remove: &[InstalledDist],
        kept: &[InstalledDist],
        backup: &mut Backup,
    ) -> Result<()> {
        if to_remove.is_empty() {
            return Ok(());
        }
        let shared: FxHashSet<_> = kept
            .iter()
            .flat_map(|kept| kept.files().unwrap_or_default())
            .collect();
        let is_inside = |path: &&PathBuf| {
            [&self.root, &self.site_packages, &self.scripts]
                .iter()
                .any(|top| path.starts_with(top))
        };
        for distribution in to_remove {
            let listed = distribution.files()?;
            if listed.is_empty() && distribution.is_complete() {
                let shown = files::user_display(&distribution.folder);
                report::warn(format_args!(
                    "{shown} has no RECORD, so some of its files may be left"
                ));
            }
            backup.take(&distribution.folder.join("METADATA"))?;
            let mut folders = BTreeSet::new();
            for path in listed.iter().filter(is_inside) {
                if shared.contains(path) || path.starts_with(&distribution.folder) {
                    continue;
                }
                if path.symlink_metadata().is_ok_and(|found| !found.is_dir()) {
                    backup.take(path)?;
                }
                folders.extend(
                    path.ancestors()
                        .skip(1)
                        .take_while(|folder| self.may_prune(folder)),
                );
            }
            folders.into_iter().rev().for_each(prune);
            backup.take(&distribution.folder)?;
        }
        Ok(())
    }

    /// Removes what has been installed beside `kept`, so that a backup can be put back.
    pub fn remove_all_but(&self, kept: &[InstalledDist]) -> Result<()> {
        let mut added = self.installed()?;
        added.retain(|one| kept.iter().all(|old| old.folder != one.folder));
        let mut backup = Backup::new(&self.site_packages, "undo")?;
        self.move_aside(&added, kept, &mut backup)?;
        backup.commit();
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
