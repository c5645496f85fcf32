//! Symbolic links to the repository's own packages and wheels.
//!
//! A Buck2 package can name only the files below it. Through a link it can use any, and Buck2
//! still notices their changes, so a member needs no build file.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, error, files, quoted_list};

const FOLDER: &str = "_local";

/// Why a package's files cannot be linked to. The targets that need it fail with this message.
#[derive(Debug, thiserror::Error)]
pub(super) enum LinkError {
    #[error(
        "{0} is outside the Buck2 project\n\
         hint: move it inside, or name a target of your own in an override"
    )]
    OutsideProject(String),
    #[error("the generated files lie among its sources\nhint: choose another folder with `--out`")]
    ContainsOutput,
    #[error("it has no pyproject.toml and no setup.py")]
    NoProject,
    #[error("{0}")]
    Unreadable(pinwheel_base::Error),
}

pub(super) struct Links {
    folder: PathBuf,
    /// Where each leads, by its path in the folder.
    wanted: BTreeMap<String, String>,
}

impl Links {
    pub(super) fn new(folder: PathBuf) -> Self {
        Self {
            folder,
            wanted: BTreeMap::new(),
        }
    }

    /// Gives the link's path in `package`. Its name is `stem` and a hash of its target.
    pub(super) fn add(&mut self, package: &str, stem: &str, path: &Path) -> String {
        let home = self.folder.join(package).join(FOLDER);
        let target = files::relative(path, &home);
        let name = format!("{stem}-{}", &pinwheel_store::cache_key([&target])[..8]);
        self.wanted
            .insert(files::relative(&home.join(&name), &self.folder), target);
        format!("{FOLDER}/{name}")
    }

    /// The links that are missing, wrong or left over.
    fn drift(&self) -> Vec<String> {
        let entries = walkdir::WalkDir::new(&self.folder).into_iter().flatten();
        let found: BTreeMap<String, String> = entries
            .filter(|entry| {
                entry
                    .path()
                    .parent()
                    .is_some_and(|parent| parent.ends_with(FOLDER))
            })
            .filter_map(|entry| {
                let target = std::fs::read_link(entry.path()).ok()?;
                Some((
                    files::relative(entry.path(), &self.folder),
                    files::portable(&target),
                ))
            })
            .collect();
        let left_over = found.keys().filter(|name| !self.wanted.contains_key(*name));
        let wrong = self
            .wanted
            .iter()
            .filter(|(name, target)| found.get(*name) != Some(target));
        wrong
            .map(|(name, _)| name)
            .chain(left_over)
            .cloned()
            .collect()
    }

    pub(super) fn update(&self) -> Result<usize> {
        let changed = self.drift();
        for name in &changed {
            let path = self.folder.join(name);
            if path.is_symlink() {
                // On Windows, a link to a folder is a folder.
                fs_err::remove_file(&path).or_else(|_| fs_err::remove_dir(&path))?;
            }
            if let Some(target) = self.wanted.get(name) {
                fs_err::create_dir_all(path.parent().unwrap_or(&self.folder))?;
                link(target, &path)
                    .context(|| format!("cannot make the link {}", files::user_display(&path)))
                    .map_err(|error| {
                        error.hint(
                            "remove any file of that name; \
                             on Windows, turn on Developer Mode and git's `core.symlinks`",
                        )
                    })?;
            }
            // This stops at the first folder that still holds something.
            let parents = path.ancestors().skip(1);
            let _ = parents
                .take_while(|parent| *parent != self.folder)
                .try_for_each(std::fs::remove_dir);
        }
        Ok(changed.len())
    }

    pub(super) fn check(&self, command: &str) -> Result<()> {
        let changed = self.drift();
        if changed.is_empty() {
            return Ok(());
        }
        Err(error!(
            "{} is out of date: {}",
            files::user_display(&self.folder),
            quoted_list(changed)
        )
        .hint(format!("run `{command}`"))
        .failed_check())
    }
}

#[cfg(unix)]
fn link(target: &str, path: &Path) -> std::io::Result<()> {
    std::os::unix::fs::symlink(target, path)
}

#[cfg(windows)]
fn link(target: &str, path: &Path) -> std::io::Result<()> {
    use std::os::windows::fs::{symlink_dir, symlink_file};
    let target = target.replace('/', "\\");
    let is_folder = path
        .parent()
        .is_some_and(|folder| folder.join(&target).is_dir());
    if is_folder {
        symlink_dir(target, path)
    } else {
        symlink_file(target, path)
    }
}
