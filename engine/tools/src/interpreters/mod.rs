//! The interpreters that `interpreter = "pinned"` puts into `pinwheel.lock`.
//!
//! `choice.rs` finds a build, and `locking.rs` decides when to. The rest needs no network.

mod choice;
mod locking;

use std::collections::BTreeSet;
use std::fmt;
use std::path::{Path, PathBuf};
use std::sync::LazyLock;

use itertools::Itertools;
use pinwheel_base::{Document, Error, Platform, Result, error, files, variables};
use pinwheel_project::target::Python;
use pinwheel_python::PinnedPython;
use pinwheel_python::managed::{Key, PythonDownload};

use crate::lock::{DeclaredKey, LockedInterpreter};
use crate::manifest::{PythonSettings, STAR_NAME, TOML_NAME};
use crate::{Lock, Manifest, PinnedTools, ToolName};

pub use locking::{lock, prepare, update};

/// What the `pin` commands call the interpreters.
pub static NAME: LazyLock<ToolName> =
    LazyLock::new(|| "python".parse().expect("the name is plain"));

/// One of the manifest's versions, with its pins.
#[derive(Debug, Clone, PartialEq, Eq)]
pub struct PinnedInterpreter {
    /// With the pinned patch number.
    pub python: Python,
    pub locked: LockedInterpreter,
}

impl PinnedInterpreter {
    /// `None` unless `locked` is of the series that `name`, its key in the lock, says.
    fn new(name: &str, locked: &LockedInterpreter) -> Option<Self> {
        let named: Python = name.parse().ok()?;
        let key = Key::cpython(
            locked.version.clone(),
            named.free_threaded,
            Platform::ALL[0],
        );
        let is_sound = key
            .to_string()
            .parse::<Key>()
            .is_ok_and(|again| again == key)
            && key.python().to_string() == name
            && !locked.platforms.is_empty();
        is_sound.then(|| Self {
            python: key.python(),
            locked: locked.clone(),
        })
    }

    pub fn key(&self, platform: Platform) -> Key {
        Key::cpython(
            self.locked.version.clone(),
            self.python.free_threaded,
            platform,
        )
    }

    pub fn download(&self, platform: Platform) -> Result<PythonDownload> {
        let pin = self.locked.platforms.get(&platform);
        let pin = pin.ok_or_else(|| self.missing(&platform.to_string()))?;
        Ok(PythonDownload {
            key: self.key(platform),
            urls: pin.urls.clone(),
            sha256: Some(pin.sha256.0.clone()),
            size: pin.size,
            build: self.locked.build.clone(),
            checksums: None,
        })
    }

    /// The error on a platform that it is not pinned for.
    pub fn missing(&self, platform: &str) -> Error {
        let hint = match self.locked.declared.contains(&DeclaredKey::Platforms) {
            true => "add the platform to `python.platforms`, and run `pinwheel lock`",
            false => {
                "it had no build for that platform; try `pinwheel pin update python`, or another version"
            }
        };
        let platforms = self.locked.platforms.keys().join(", ");
        error!("Python {self} is pinned for {platforms}, but not for {platform}").hint(hint)
    }

    /// Whether it is the version that the manifest calls `declared`.
    pub fn is(&self, declared: Python) -> bool {
        declared == self.python
            || declared
                == Python {
                    patch: None,
                    ..self.python
                }
    }

    fn has_platforms_of(&self, settings: &PythonSettings) -> bool {
        let declared = BTreeSet::from_iter(&settings.platforms);
        match self.locked.declared.contains(&DeclaredKey::Platforms) {
            true => self.locked.platforms.keys().eq(declared),
            false => declared.is_empty(),
        }
    }
}

/// Such as `3.12.4` or `3.13.5t`.
impl fmt::Display for PinnedInterpreter {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let threads = if self.python.free_threaded { "t" } else { "" };
        write!(formatter, "{}{threads}", self.locked.version)
    }
}

impl Lock {
    pub fn all_interpreters(&self) -> Vec<PinnedInterpreter> {
        let entries = self.interpreters.iter();
        entries
            .filter_map(|(name, locked)| PinnedInterpreter::new(name, locked))
            .collect()
    }
}

impl PinnedTools {
    /// The manifest's interpreters, the default first; an error if the lock is out of date for them.
    /// `None` if the manifest pins none.
    pub fn interpreters(&self) -> Option<Result<Vec<PinnedInterpreter>>> {
        let settings = &self.manifest.python;
        if !settings.pins_interpreter() {
            return None;
        }
        let locked = self
            .lock
            .as_ref()
            .map(Lock::all_interpreters)
            .unwrap_or_default();
        let stale = |change: String| self.stale(&[change]).failed_check();
        // Without `versions`, locking took the project's oldest.
        let declared = match (&settings.versions[..], &locked[..]) {
            ([], [only]) => vec![only.python],
            ([], _) => return Some(Err(stale("the interpreter is not pinned yet".to_owned()))),
            (versions, _) => versions.to_vec(),
        };
        let find = |python: &Python| match locked.iter().find(|pin| pin.is(*python)) {
            Some(pin) if pin.has_platforms_of(settings) => Ok(pin.clone()),
            Some(_) => Err(stale(format!("Python {python} has other platforms"))),
            None => Err(stale(format!(
                "Python {} is not pinned yet",
                python.as_declared()
            ))),
        };
        Some(declared.iter().map(find).collect())
    }

    /// As [`Self::interpreters`], for a search on this machine.
    pub fn pins_for_host(&self) -> Option<Result<Vec<PinnedPython>>> {
        let for_host = |pin: PinnedInterpreter| {
            let host = Platform::host()?;
            let (key, download) = (pin.key(host), pin.download(host));
            Ok(PinnedPython { key, download })
        };
        Some(
            self.interpreters()?
                .and_then(|pins| pins.into_iter().map(for_host).collect()),
        )
    }

    /// All that decides which pinned interpreter a tool gets, for the key of its environment.
    pub(crate) fn interpreter_identity(&self) -> Option<String> {
        let preference = ["PYTHON_PREFERENCE", "NO_MANAGED_PYTHON"].map(variables::prefixed);
        let pins = self.pins_for_host()?.unwrap_or_default();
        let digests = pins
            .into_iter()
            .map(|pin| pin.download.ok().map(|own| own.sha256));
        Some(format!("{:?} {preference:?}", digests.collect_vec()))
    }

    /// Of `words`, which are `NAME` or `NAME@VERSION`: those that may be tools, and whether one is
    /// the interpreter. `python` is both if the manifest has such a tool too.
    pub fn tools_and_interpreter(&self, words: &[String]) -> (Vec<String>, bool) {
        let is_interpreter = |word: &String| {
            self.manifest.python.pins_interpreter() && word.split('@').next() == Some(NAME.as_str())
        };
        let has_tool = self.manifest.tools.contains_key(&*NAME);
        let tools = words
            .iter()
            .filter(|word| has_tool || !is_interpreter(word));
        (tools.cloned().collect(), words.iter().any(is_interpreter))
    }
}

/// The nearest manifest from `start` up to `boundary`, if it pins the interpreter. A fault in one
/// that has no word of that is left to the commands that need it.
pub fn governing(start: &Path, boundary: Option<&Path>) -> Result<Option<PinnedTools>> {
    let Some(path) = candidates(start, boundary).find(|path| path.is_file()) else {
        return Ok(None);
    };
    let Ok(document) = Document::read(&path) else {
        return Ok(None);
    };
    let mentions_it = document.text().contains("interpreter");
    if !mentions_it && path.ends_with(TOML_NAME) {
        return Ok(None);
    }
    match Manifest::parse(&document) {
        Ok(manifest) if manifest.python.pins_interpreter() => Ok(Some(PinnedTools {
            lock: Lock::read_optional(&manifest.lock_path())?,
            manifest,
        })),
        Err(error) if mentions_it => Err(error),
        _ => Ok(None),
    }
}

/// The files that [`governing`] looks for, in order.
pub fn candidates(start: &Path, boundary: Option<&Path>) -> impl Iterator<Item = PathBuf> + use<> {
    let start = files::absolute(start).unwrap_or_else(|_| start.to_owned());
    let folders = start
        .ancestors()
        .take_while(|folder| boundary.is_none_or(|top| folder.starts_with(top)));
    let files = folders.flat_map(|folder| [folder.join(TOML_NAME), folder.join(STAR_NAME)]);
    files.collect_vec().into_iter()
}

/// The pins for a command that runs in `start`.
pub fn for_shell(start: &Path) -> Option<Result<Vec<PinnedPython>>> {
    governing(start, None).map_or_else(|error| Some(Err(error)), |pinned| pinned?.pins_for_host())
}
