//! The folder that built files go to.

use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, error, files};
use pinwheel_project::pyproject::FILE_NAME;

use super::Selection;

pub(super) struct OutputFolder<'a> {
    path: PathBuf,
    is_default: bool,
    selection: &'a Selection,
}

impl<'a> OutputFolder<'a> {
    pub(super) fn new(selection: &'a Selection, named: Option<&Path>) -> Result<Self> {
        let default = match (&selection.workspace, &selection.sources[0]) {
            (Some(workspace), _) => workspace.root().join("dist"),
            (None, source) if source.is_archive => source.location().to_owned(),
            (None, source) => source.path.join("dist"),
        };
        let path = named.map_or_else(|| Ok(default.clone()), files::absolute)?;
        if path.exists() && !path.is_dir() {
            return Err(error!("{} is not a folder", files::user_display(&path))
                .hint("name another with `--out-dir`"));
        }
        Ok(Self {
            is_default: path == default && !path.is_symlink(),
            path,
            selection,
        })
    }

    /// The first of `paths` that is this folder or lies inside it, whatever links lead there.
    fn first_inside<'p>(&self, mut paths: impl Iterator<Item = &'p Path>) -> Option<&'p Path> {
        let own = self.path.canonicalize().ok()?;
        paths.find(|path| path.canonicalize().is_ok_and(|real| real.starts_with(&own)))
    }

    /// The folders of the projects to build, and of all others in their workspace.
    fn projects(&self) -> impl Iterator<Item = &Path> {
        let Selection { sources, workspace } = self.selection;
        let folders = sources.iter().filter(|source| !source.is_archive);
        let others = workspace.iter().flat_map(|workspace| workspace.files());
        folders
            .map(|source| source.path.as_path())
            .chain(others.map(|file| file.folder()))
    }

    /// Something inside that a build cannot make again. `dist` is the builds' own folder, so there
    /// only a project counts, and an unpacked distribution does not.
    fn source_inside(&self) -> Option<PathBuf> {
        let sources = self.selection.sources.iter();
        let known = self.projects().chain(sources.map(|one| one.path.as_path()));
        if let Some(path) = self.first_inside(known) {
            return Some(path.to_owned());
        } else if self.is_default {
            return None;
        }
        let entries = walkdir::WalkDir::new(&self.path).sort_by_file_name();
        let mut paths = entries.into_iter().flatten().map(|entry| entry.into_path());
        paths.find(|path| {
            path.ends_with(FILE_NAME)
                || path.ends_with(".git")
                || path.extension().is_some_and(|ending| ending == "py")
        })
    }

    pub(super) fn clear(&self) -> Result<()> {
        if !self.path.exists() {
            return Ok(());
        }
        if let Some(source) = self.source_inside() {
            let [folder, source] = [&self.path, &source].map(|path| files::user_display(path));
            return Err(
                error!("`--clear` would delete sources: {folder} holds {source}")
                    .hint("name another folder with `--out-dir`, or leave out `--clear`"),
            );
        }
        // The folder itself stays, since it may be a link or a mount.
        for entry in fs_err::read_dir(&self.path)? {
            files::remove(&entry?.path())?;
        }
        Ok(())
    }

    pub(super) fn create(&self, writes_gitignore: bool) -> Result<()> {
        fs_err::create_dir_all(&self.path)?;
        let gitignore = self.path.join(".gitignore");
        // In a folder that holds a project, the file would hide that project from git.
        if writes_gitignore && !gitignore.exists() && self.first_inside(self.projects()).is_none() {
            files::write_atomically(&gitignore, b"*")?;
        }
        Ok(())
    }

    /// Copies `file` here, where it appears whole or not at all.
    pub(super) fn keep(&self, file: &Path) -> Result<PathBuf> {
        let kept = self.path.join(file.file_name().unwrap_or_default());
        let copy = || {
            let mut builder = tempfile::Builder::new();
            let temporary = builder.prefix(".pinwheel-").tempfile_in(&self.path)?;
            let temporary = temporary.into_temp_path();
            std::fs::copy(file, &temporary)?;
            temporary.persist(&kept).map_err(|failure| failure.error)
        };
        copy().context(|| format!("cannot write {}", files::user_display(&kept)))?;
        Ok(kept)
    }
}
