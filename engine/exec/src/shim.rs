//! A *shim*: a small file that has Pinwheel run one command of a project's pinned tools.

use std::ffi::OsString;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::launcher::{self, Launch, Part, Subsystem};
use pinwheel_base::{Context, Result, quote};
use pinwheel_cache::{Bucket, Cache, cache_key};

/// What the runner is given, before a shim's path, when that shim names it as its interpreter.
pub const SCRIPT_FLAG: &str = "--shim-file";
/// Older kernels cut a `#!` line off after this many bytes.
const LONGEST_FIRST_LINE: usize = 127;

/// What one project's shims have in common.
pub struct ShimFolder {
    engine: String,
    flags: [String; 2],
    pub key: String,
    pub path: PathBuf,
}

impl ShimFolder {
    /// `project` is the manifest's folder.
    pub fn new(engine: &Path, cache: &Cache, project: &Path) -> Self {
        let engine = engine.to_string_lossy().into_owned();
        let flags = [
            format!("--cache-dir={}", cache.root().display()),
            format!("--project={}", project.display()),
        ];
        let key = cache_key([&engine].into_iter().chain(&flags));
        let path = cache.path(Bucket::Shims, &key);
        Self {
            engine,
            flags,
            key,
            path,
        }
    }

    /// The file name and content of the shim for `command`. It calls `runner` if there is one.
    pub fn shim(&self, command: &str, runner: Option<&Path>) -> (String, Vec<u8>) {
        let runner = runner.and_then(Path::to_str);
        let program = runner.unwrap_or(&self.engine);
        let words = [&*self.flags[0], &self.flags[1], "shim", "--", command];
        if cfg!(windows) {
            let text = |word: &str| Part::Text(word.to_owned());
            let launch = Launch::of(text(program), words.map(text));
            let content = launcher::executable(&launch, Subsystem::Console);
            return (format!("{command}.exe"), content);
        }
        // As the script's interpreter, the runner spares each start a shell.
        let first_line = format!("#!{program} {SCRIPT_FLAG}");
        let fits = first_line.len() <= LONGEST_FIRST_LINE && !program.contains(char::is_whitespace);
        let script = if runner.is_some() && fits {
            format!("{first_line}\n{}\n", serde_json::json!(words))
        } else {
            let line = [program].into_iter().chain(words).map(quote::sh).join(" ");
            format!("#!/bin/sh\nexec {line} \"$@\"\n")
        };
        (command.to_owned(), script.into())
    }
}

/// The arguments that the shim at `path` holds on its second line.
pub fn read_script(path: &Path) -> Result<Vec<OsString>> {
    let read = || -> Result<Vec<String>> {
        let text = std::fs::read_to_string(path)?;
        Ok(serde_json::from_str(
            text.lines().nth(1).unwrap_or_default(),
        )?)
    };
    let words = read().context(|| format!("cannot read the shim {}", path.display()));
    let words = words.map_err(|error| error.hint("`pinwheel env` writes it again"))?;
    Ok(words.into_iter().map(OsString::from).collect())
}
