//! One call of a shim, and the guard against a tool that calls its own shim without end.
//!
//! A tool may call its own name and mean itself, as a task runner does. It may also be a script
//! around the user's command of that name. Only in the second case is the call the same each time.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, variables};
use pinwheel_cache::cache_key;

use crate::siblings::is_executable;

/// Lists a digest of each call that the current process runs within.
const VARIABLE: &str = "PINWHEEL_SHIM_CALLS";
const DEPTH_LIMIT: usize = 64;

pub struct ShimCall<'a> {
    folder: &'a Path,
    command: &'a str,
    digest: String,
    outer: String,
}

impl<'a> ShimCall<'a> {
    /// For the shim `command` in `folder`. It fails if the calls are nested too deeply.
    pub fn new(folder: &'a Path, command: &'a str, arguments: &[OsString]) -> Result<Self> {
        let outer = variables::plain(VARIABLE).unwrap_or_default();
        if outer.split_whitespace().count() >= DEPTH_LIMIT {
            return Err(error!(
                "`{command}` is run within {DEPTH_LIMIT} other calls of pinned tools"
            )
            .hint(format!(
                "a tool that means another `{command}` must call it by its full path"
            )));
        }
        let here = std::env::current_dir().unwrap_or_default();
        let parts = [folder.as_os_str(), command.as_ref(), here.as_os_str()];
        let parts = parts
            .into_iter()
            .chain(arguments.iter().map(|word| &**word));
        Ok(Self {
            folder,
            command,
            digest: cache_key(parts.map(|part| part.as_encoded_bytes()))[..12].to_owned(),
            outer,
        })
    }

    /// Whether it runs within a call of the same shim, with the same arguments and working folder.
    pub fn is_repeated(&self) -> bool {
        self.outer
            .split_whitespace()
            .any(|outer| outer == self.digest)
    }

    /// The program that the shim hides: the next of its name on `PATH`.
    pub fn hidden_program(&self) -> Option<PathBuf> {
        let path: Vec<_> = std::env::split_paths(&std::env::var_os("PATH")?).collect();
        let own = path.iter().position(|folder| folder == self.folder);
        let later = path[own.unwrap_or(0)..].iter();
        let endings: &[&str] = if cfg!(windows) {
            &[".exe", ".cmd", ".bat"]
        } else {
            &[""]
        };
        later
            .filter(|folder| *folder != self.folder)
            .flat_map(|folder| {
                let file = move |ending| folder.join(format!("{}{ending}", self.command));
                endings.iter().map(file)
            })
            .find(|file| is_executable(file))
    }

    /// The variable to set for the program that is started.
    pub fn variable(&self) -> (&'static str, String) {
        let calls = format!("{} {}", self.outer, self.digest);
        (VARIABLE, calls.trim_start().to_owned())
    }
}
