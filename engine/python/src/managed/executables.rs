//! The links, such as `~/.local/bin/python3.12`, that put a managed interpreter on `PATH`.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Context, Result, error, files, variables};

use super::{Installation, Installations};

pub struct Executables {
    pub folder: PathBuf,
}

impl Executables {
    /// The user's own folder of programs. `UV_{variable}` names another.
    pub fn usual(variable: &str) -> Result<Self> {
        let named = variables::prefixed(variable)
            .or_else(|| variables::plain("XDG_BIN_HOME"))
            .or_else(|| Some(variables::plain("XDG_DATA_HOME")? + "/../bin"));
        let folder = match named {
            Some(folder) => folder.into(),
            None => etcetera::choose_base_strategy()
                .context(|| "cannot find the home folder")?
                .home_dir()
                .join(".local/bin"),
        };
        let folder = files::absolute(&folder)?;
        Ok(Self { folder })
    }

    /// What `installation` is called here. As the default, it has the names without a version too.
    pub fn names(installation: &Installation, is_default: bool) -> Vec<String> {
        let (key, python) = (&installation.key, installation.key.python());
        let stem = if key.is_cpython() {
            "python"
        } else {
            &key.implementation
        };
        let threads = if python.free_threaded { "t" } else { "" };
        let mut names = vec![format!("{stem}{python}")];
        if is_default {
            names.extend([format!("{stem}3{threads}"), format!("{stem}{threads}")]);
        }
        names
    }

    /// Makes `name` lead to `installation`, and says whether that is a change. A link to another
    /// managed interpreter gives way if `supersedes` says so, and any other file only with `force`.
    pub fn link(
        &self,
        name: &str,
        installation: &Installation,
        installations: &Installations,
        supersedes: impl Fn(&Installation) -> bool,
        force: bool,
    ) -> Result<bool> {
        let path = self.folder.join(name);
        let is_dangling = path.is_symlink() && !path.exists();
        if installation.contains(&path) {
            return Ok(false);
        } else if path.symlink_metadata().is_ok() && !is_dangling && !force {
            match installations
                .all()
                .iter()
                .find(|other| other.contains(&path))
            {
                Some(other) if supersedes(other) => {}
                Some(_) => return Ok(false),
                None => {
                    return Err(error!(
                        "{} is there already, and is not a managed interpreter",
                        path.display()
                    )
                    .hint("`--force` replaces it"));
                }
            }
        }
        fs_err::create_dir_all(&self.folder)?;
        let scratch = tempfile::tempdir_in(&self.folder)?;
        symlink(&installation.executable, &scratch.path().join(name))?;
        fs_err::rename(scratch.path().join(name), path)?;
        Ok(true)
    }

    /// The links that lead to `installation`.
    pub fn links_to(&self, installation: &Installation) -> Vec<PathBuf> {
        let entries = std::fs::read_dir(&self.folder)
            .into_iter()
            .flatten()
            .flatten();
        let paths = entries.map(|entry| entry.path());
        paths
            .filter(|path| path.is_symlink() && installation.contains(path))
            .collect()
    }
}

#[cfg(unix)]
fn symlink(target: &Path, link: &Path) -> Result<()> {
    Ok(fs_err::os::unix::fs::symlink(target, link)?)
}

/// A link would not do: Windows looks for a program's libraries beside the link.
#[cfg(windows)]
fn symlink(target: &Path, _link: &Path) -> Result<()> {
    let folder = target.parent().unwrap_or(target).display();
    Err(error!("Pinwheel makes no links to interpreters on Windows")
        .hint(format!("put {folder} on PATH")))
}
