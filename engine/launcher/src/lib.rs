//! What a launcher for Windows starts, and how that is stored at the end of its file.
//!
//! Windows has no `#!` line, and a batch file neither passes its arguments on unchanged nor is found
//! by its bare name. So a launcher is a copy of this crate's program, followed by a [`Launch`].
//! The program is checked in as `runtime/launcher.exe`, so that an engine on any system can write
//! one. After a change here, `tests/cross launcher runtime/launcher.exe` builds it again.
//!
//! It depends on no other crate. Start at [`Launch`], then `main.rs`.

#[cfg(windows)]
pub mod child;
mod trailer;

/// A piece of a [`Value`]. Paths may have `/` and `..`, and become absolute.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Part {
    Text(String),
    /// The launcher's own path, with this appended.
    Own(String),
    /// A path from the launcher's folder.
    Beside(String),
    /// A path from the first of [`Launch::roots`] that fits.
    InRoot(String),
}

/// Text that is put together when the launcher runs.
pub type Value = Vec<Part>;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct Launch {
    /// A bare name is searched for on `PATH`, among programs that are not an environment's launcher.
    pub program: Value,
    /// They go before the caller's.
    pub arguments: Vec<Value>,
    /// Where the run-time files may be.
    pub roots: Vec<Value>,
    /// A path that exists under the right root.
    pub landmark: String,
    /// Folders to search before and after those of `PATH`.
    pub path_front: Vec<Value>,
    pub path_back: Vec<Value>,
    /// A value with no parts unsets its variable.
    pub variables: Vec<(String, Value)>,
    /// Where `bazel run` starts the launcher. From there it goes back to the user's folder.
    pub bazel_run_folder: Value,
}

impl Launch {
    /// Starts `program` with `arguments`, and changes nothing else.
    pub fn of(program: Part, arguments: impl IntoIterator<Item = Part>) -> Self {
        Self {
            program: vec![program],
            arguments: arguments.into_iter().map(|part| vec![part]).collect(),
            ..Self::default()
        }
    }
}
