//! What goes on `PATH` so that a tool finds its own executables, and hides few of the user's.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Result, quote};
use pinwheel_unpack::MemberPath;
use serde::{Deserialize, Serialize};

/// The functions that the lines of [`Siblings::sh`] call.
pub const SH_FUNCTIONS: &str = include_str!("../../../runtime/siblings.sh");

/// What a program searches when `PATH` is not set.
const DEFAULT_PATH: &str = if cfg!(windows) { "" } else { "/usr/bin:/bin" };

/// Folders to search before and after those of the user's `PATH`.
#[derive(Debug, Clone, Default, Serialize, Deserialize)]
pub struct PathAdditions {
    pub front: Vec<PathBuf>,
    pub back: Vec<PathBuf>,
}

impl PathAdditions {
    /// The new value of `PATH`, if there is anything to add. A folder whose name has the separator
    /// is left out, since `PATH` cannot hold it.
    pub fn applied(self) -> Option<OsString> {
        if self.front.is_empty() && self.back.is_empty() {
            return None;
        }
        let inherited = std::env::var_os("PATH").unwrap_or_else(|| DEFAULT_PATH.into());
        let inherited = std::env::split_paths(&inherited).filter(|_| !inherited.is_empty());
        let folders = self.front.into_iter().chain(inherited).chain(self.back);
        let fits = |folder: &PathBuf| std::env::join_paths([folder]).is_ok();
        std::env::join_paths(folders.filter(fits).unique()).ok()
    }
}

/// The folders of an archive in which one of its executables looks for the others.
pub struct Siblings<'a> {
    folders: Vec<MemberPath>,
    in_front: bool,
    /// The tool's executable, if it declares only one. Its folder is then added only if that has
    /// other executables, so that a script can still wrap the user's command of the same name.
    only: Option<&'a MemberPath>,
}

impl<'a> Siblings<'a> {
    /// For running `executable`, which is one of the tool's `declared` ones.
    pub fn new(executable: &'a MemberPath, declared: &[MemberPath]) -> Self {
        let only = declared.iter().all(|other| other == executable);
        let folders = std::iter::once(executable).chain(declared);
        Self {
            folders: folders.map(MemberPath::parent).unique().collect(),
            // A `bin` folder is meant for `PATH`. Any other may be full of unrelated scripts.
            in_front: !only || executable.parent().file_name() == "bin",
            only: only.then_some(executable),
        }
    }

    /// For the archive that is extracted at `tree`.
    pub fn additions(&self, tree: &Path) -> PathAdditions {
        let mut additions = PathAdditions::default();
        if !self.only.is_some_and(|only| is_alone(&only.under(tree))) {
            let side = if self.in_front {
                &mut additions.front
            } else {
                &mut additions.back
            };
            side.extend(self.folders.iter().map(|folder| folder.under(tree)));
        }
        additions
    }

    /// One line for sh, in which `tree` is a word that expands to the archive's folder.
    pub fn sh(&self, tree: &str) -> String {
        let word = |path: &MemberPath| match path.is_root() {
            true => tree.to_owned(),
            false => format!("{tree}/{}", quote::sh(path.as_str())),
        };
        let side = if self.in_front { "front" } else { "back" };
        let add = |folder| format!("pinwheel_add_to_path {side} {}", word(folder));
        let commands = self.folders.iter().rev().map(add).join("; ");
        match self.only {
            Some(only) => format!("pinwheel_is_alone {} || {commands}", word(only)),
            None => commands,
        }
    }

    /// The folders to put before and after those of `PATH`, whatever else they hold.
    pub fn front_and_back(&self) -> (&[MemberPath], &[MemberPath]) {
        match self.in_front {
            true => (&self.folders, &[]),
            false => (&[], &self.folders),
        }
    }

    /// One command for a batch file that has set `PINWHEEL_TREE`. It adds the folder of a lone
    /// executable too.
    pub fn cmd(&self) -> Result<String> {
        let entry = |folder: &MemberPath| {
            let path = quote::cmd(&folder.as_str().replace('/', "\\"))?;
            Ok(format!("%PINWHEEL_TREE%\\{path}"))
        };
        let entries: Vec<_> = self.folders.iter().map(entry).collect::<Result<_>>()?;
        let entries = entries.join(";");
        Ok(match self.in_front {
            true => format!("set \"PATH={entries};%PATH%\""),
            false => format!("set \"PATH=%PATH%;{entries}\""),
        })
    }
}

fn is_alone(executable: &Path) -> bool {
    let entries = std::fs::read_dir(executable.with_file_name(""));
    let mut paths = entries
        .into_iter()
        .flatten()
        .flatten()
        .map(|entry| entry.path());
    !paths.any(|path| path != executable && is_executable(&path))
}

/// Whether a search of `PATH` would take this file.
pub fn is_executable(path: &Path) -> bool {
    #[cfg(unix)]
    let can_run =
        |metadata: &std::fs::Metadata| std::os::unix::fs::MetadataExt::mode(metadata) & 0o111 != 0;
    #[cfg(not(unix))]
    let can_run = |_: &std::fs::Metadata| {
        let ending = path.extension().unwrap_or_default().to_ascii_lowercase();
        ["exe", "cmd", "bat"].iter().any(|known| ending == *known)
    };
    path.metadata()
        .is_ok_and(|metadata| metadata.is_file() && can_run(&metadata))
}
