//! An executable of a tool that is in the cache.

use std::path::PathBuf;
use std::process::Command;

use serde::{Deserialize, Serialize};

use crate::siblings::PathAdditions;

#[derive(Debug, Clone, Serialize, Deserialize)]
pub struct Executable {
    pub path: PathBuf,
    pub env: Vec<(String, String)>,
    pub siblings: PathAdditions,
    /// If one of these is gone or has another size, the tool is damaged.
    pub required: Vec<PathBuf>,
    /// The entries of the cache that it uses, which pruning must spare.
    pub entries: Vec<PathBuf>,
}

impl Executable {
    pub fn command(&self) -> Command {
        let mut command = Command::new(&self.path);
        command.envs(self.siblings.clone().applied().map(|path| ("PATH", path)));
        command.envs(self.env.iter().cloned());
        command
    }
}

/// A variable's value with `{dir}` replaced by `folder`, and each other piece passed to `quote`.
pub fn expand_env(value: &str, folder: &str, quote: impl Fn(&str) -> String) -> String {
    value
        .split("{dir}")
        .map(quote)
        .collect::<Vec<_>>()
        .join(folder)
}
