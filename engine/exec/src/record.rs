//! What the engine found when it last started a tool. With that, the next start parses neither the
//! manifest nor the lock, and so needs no engine.
//!
//! A record counts only while all that led to it is the same. Any doubt, such as a damaged or
//! unreadable file, leaves the work to the engine.

use std::path::{Path, PathBuf};
use std::time::UNIX_EPOCH;

use pinwheel_base::{Platform, files, variables};
use pinwheel_cache::{Bucket, Cache, cache_key};
use serde::{Deserialize, Serialize};

use crate::Executable;
use crate::project_files::LOCK_NAME;

/// The variables that choose the interpreter of a tool that is Python code.
const VARIABLES: [&str; 3] = ["PYTHON", "PYTHON_PREFERENCE", "NO_MANAGED_PYTHON"];

/// The user's words for an executable.
#[derive(Debug, Clone, Copy)]
pub enum Wanted<'a> {
    /// As `exec` takes it.
    Tool(&'a str),
    /// The name of a shim. Where several tools have that command, it may mean another.
    Shim(&'a str),
}

#[derive(Serialize, Deserialize)]
struct Content {
    inputs: String,
    /// Those of the executable's `required` files.
    sizes: Vec<u64>,
    executable: Executable,
}

/// The place of one record. There is one for each manifest and name, so they do not pile up.
pub struct Record<'a> {
    cache: &'a Cache,
    engine: &'a Path,
    manifest: &'a Path,
    file: PathBuf,
    /// A digest of the engine's identity, the manifest and the lock, when this was made.
    inputs: String,
}

impl<'a> Record<'a> {
    /// There is none if the manifest or its lock cannot be read.
    pub fn new(
        cache: &'a Cache,
        engine: &'a Path,
        manifest: &'a Path,
        wanted: Wanted,
    ) -> Option<Self> {
        let (kind, name) = match wanted {
            Wanted::Tool(name) => ("tool", name),
            Wanted::Shim(name) => ("shim", name),
        };
        let platform = Platform::host().ok()?.to_string();
        let values = VARIABLES.map(|name| variables::prefixed(name).unwrap_or_default());
        let texts = [kind, name, &platform]
            .into_iter()
            .chain(values.iter().map(String::as_str));
        let paths =
            [cache.root(), engine, manifest].map(|path| path.as_os_str().as_encoded_bytes());
        Some(Self {
            cache,
            engine,
            manifest,
            file: cache.path(
                Bucket::Starts,
                &cache_key(texts.map(str::as_bytes).chain(paths)),
            ),
            inputs: inputs(engine, manifest)?,
        })
    }

    /// The executable, if the record still holds.
    pub fn read(&self) -> Option<Executable> {
        let content: Content = serde_json::from_slice(&std::fs::read(&self.file).ok()?).ok()?;
        let executable = content.executable;
        if content.inputs != self.inputs || sizes(&executable)? != content.sizes {
            return None;
        }
        executable
            .entries
            .iter()
            .for_each(|entry| Cache::mark_used(entry));
        Some(executable)
    }

    /// Notes `executable`, which must come from reading the files after [`Self::new`]. Without the
    /// record the next start only takes longer, so a failure is passed over.
    pub fn write(self, executable: &Executable) {
        let attempt = || {
            // An edit in the meantime leaves it open which text was read.
            (inputs(self.engine, self.manifest)? == self.inputs).then_some(())?;
            let content = Content {
                inputs: self.inputs,
                sizes: sizes(executable)?,
                executable: executable.clone(),
            };
            self.cache.writable(Bucket::Starts).ok()?;
            files::write_cached(&self.file, &serde_json::to_vec(&content).ok()?).ok()
        };
        attempt();
    }
}

/// The two files count by their content: an edit may leave a file's size and time as they were.
fn inputs(engine: &Path, manifest: &Path) -> Option<String> {
    let engine = engine.metadata().ok()?;
    let modified = engine.modified().ok()?.duration_since(UNIX_EPOCH).ok()?;
    Some(cache_key([
        &engine.len().to_le_bytes()[..],
        &modified.as_nanos().to_le_bytes(),
        &std::fs::read(manifest).ok()?,
        &std::fs::read(manifest.with_file_name(LOCK_NAME)).ok()?,
    ]))
}

fn sizes(executable: &Executable) -> Option<Vec<u64>> {
    let size = |path: &PathBuf| Some(path.metadata().ok()?.len());
    executable.required.iter().map(size).collect()
}
