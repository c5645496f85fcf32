//! A folder with a *shim* for each command of the pinned tools: a script, or on Windows a
//! launcher, that has Pinwheel run the command. So nothing is fetched before it is used, and the
//! lock is read each time.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Platform, Result, files};
use pinwheel_exec::programs;
use pinwheel_exec::shim::ShimFolder;
use pinwheel_store::{Bucket, Cache};
use pinwheel_tools::PinnedTools;

/// One project's shims. Their folder keeps its path when the tools change.
pub struct Shims<'a> {
    cache: &'a Cache,
    folder: ShimFolder,
    runner: Option<PathBuf>,
    /// What each command means, as `exec` takes it.
    targets: BTreeMap<String, String>,
}

impl<'a> Shims<'a> {
    pub fn new(pinned: &PinnedTools, cache: &'a Cache) -> Result<Self> {
        let engine = programs::own()?;
        // The runner finds the engine only by its usual name.
        let is_usual = programs::beside(&engine, programs::ENGINE).as_ref() == Some(&engine);
        Ok(Self {
            runner: programs::beside(&engine, programs::RUNNER).filter(|_| is_usual),
            cache,
            folder: ShimFolder::new(&engine, cache, pinned.manifest.folder()),
            targets: targets(pinned, Platform::host()?),
        })
    }

    pub fn folder(&self) -> PathBuf {
        self.folder.path.clone()
    }

    /// What `exec` calls `command`, unless no tool has it any more.
    pub fn target(&self, command: &str) -> Option<&str> {
        self.targets.get(command).map(String::as_str)
    }

    /// Makes the folder hold exactly these shims, and gives its path.
    pub fn write(&self) -> Result<PathBuf> {
        let (folder, scripts) = (self.folder(), self.scripts());
        if self.present().as_ref() == Some(&scripts) {
            Cache::mark_used(&folder);
            return Ok(folder);
        }
        let _lock = self
            .cache
            .lock(&self.folder.key, "listing the pinned tools")?;
        fs_err::create_dir_all(self.cache.writable(Bucket::Shims)?.join(&self.folder.key))?;
        // The folder may be on some shell's PATH, so it is changed file by file, never replaced.
        let old = self
            .present()
            .context(|| format!("cannot read {}", folder.display()))?;
        for name in old.keys().filter(|name| !scripts.contains_key(*name)) {
            files::remove(&folder.join(name))?;
        }
        for (name, text) in &scripts {
            if old.get(name) != Some(text) {
                files::write_executable(&folder.join(name), text)?;
            }
        }
        Ok(folder)
    }

    /// The name and content of each file.
    fn scripts(&self) -> BTreeMap<String, Vec<u8>> {
        let script = |command: &String| self.folder.shim(command, self.runner.as_deref());
        self.targets.keys().map(script).collect()
    }

    /// What the folder has now. A file that cannot be read counts as empty.
    fn present(&self) -> Option<BTreeMap<String, Vec<u8>>> {
        // Version 0.1.0 wrote batch files. One may be running this, and cmd.exe fails if it goes.
        let is_old_shim = |name: &str| {
            let command = name.strip_suffix(".cmd");
            cfg!(windows) && command.is_some_and(|command| self.targets.contains_key(command))
        };
        let entries = std::fs::read_dir(self.folder()).ok()?.flatten();
        let scripts = entries.map(|entry| {
            let content = std::fs::read(entry.path()).unwrap_or_default();
            (entry.file_name().to_string_lossy().into_owned(), content)
        });
        Some(scripts.filter(|(name, _)| !is_old_shim(name)).collect())
    }
}

/// A tool's own name wins over another's executable, and otherwise the first tool does. A stale
/// tool keeps its commands, so that running one says what is wrong.
fn targets(pinned: &PinnedTools, platform: Platform) -> BTreeMap<String, String> {
    let names = || pinned.manifest.tools.keys();
    let mut targets: BTreeMap<_, _> = names()
        .map(|name| (name.to_string(), name.to_string()))
        .collect();
    for name in names() {
        let locked = pinned.lock.as_ref().and_then(|lock| lock.tools.get(name));
        let commands = locked.and_then(|tool| tool.commands(name, platform).ok());
        let is_file_name =
            |command: &&str| Path::new(command).file_name() == Some(command.as_ref());
        for command in commands.into_iter().flatten().filter(is_file_name) {
            targets
                .entry(command.to_owned())
                .or_insert_with(|| format!("{name}:{command}"));
        }
    }
    targets
}
