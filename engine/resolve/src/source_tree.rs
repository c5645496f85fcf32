//! A source tree: a folder with a Python project, and a stamp that shows when it has changed.

use std::path::PathBuf;

use pinwheel_base::{Result, bail, files};
use pinwheel_store::cache_key;

const DESCRIPTIONS: [&str; 3] = ["pyproject.toml", "setup.py", "setup.cfg"];

#[derive(Debug, Clone)]
pub(crate) struct SourceTree {
    pub(crate) folder: PathBuf,
    /// The checkout or unpacked archive that it lies in; `None` for the user's own folder.
    pub(crate) top: Option<PathBuf>,
    /// Changes whenever the result of a build could.
    pub(crate) stamp: String,
}

impl SourceTree {
    /// With `is_copied`, an install holds a copy of the code, so every file counts. Otherwise only
    /// those do that describe the project.
    pub(crate) fn local(folder: PathBuf, is_copied: bool) -> Result<Self> {
        if !DESCRIPTIONS.iter().any(|name| folder.join(name).exists()) {
            bail!("{} has no pyproject.toml and no setup.py", files::user_display(&folder));
        }
        let is_source = |entry: &walkdir::DirEntry| {
            let name = entry.file_name().to_string_lossy();
            let is_output =
                name.starts_with('.') || name.ends_with(".egg-info") || name == "__pycache__";
            let is_top_output = entry.depth() == 1
                && (matches!(&*name, "build" | "dist" | "target" | "uv.lock" | "pinwheel.lock")
                    || entry.path().join("pyvenv.cfg").exists());
            entry.depth() == 0 || !(is_output || is_top_output)
        };
        let paths: Vec<_> = if is_copied {
            let entries = walkdir::WalkDir::new(&folder)
                .sort_by_file_name()
                .into_iter()
                .filter_entry(is_source);
            entries
                .flatten()
                .filter(|entry| !entry.file_type().is_dir())
                .map(walkdir::DirEntry::into_path)
                .collect()
        } else {
            DESCRIPTIONS.iter().map(|name| folder.join(name)).collect()
        };
        let describe = |path: &PathBuf| {
            format!(
                "{path:?} {:?}",
                path.metadata().ok().map(|file| (file.len(), file.modified().ok()))
            )
        };
        let has_src = folder.join("src").is_dir().to_string();
        Ok(Self {
            stamp: cache_key(paths.iter().map(describe).chain([has_src])),
            folder,
            top: None,
        })
    }
}
