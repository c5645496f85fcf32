//! Bringing the pinned interpreters in line with the manifest, and moving them.

use std::collections::BTreeMap;

use itertools::Itertools;
use pinwheel_base::{Context, Platform, Result, error, files, report};
use pinwheel_project::Workspace;
use pinwheel_project::target::Python;
use pinwheel_python::managed::Catalog;
use pinwheel_resolve::Session;
use pinwheel_resolve::locking::Mode;
use uv_pep440::{Version, VersionSpecifiers};

use super::choice::Wanted;
use super::{NAME, PinnedInterpreter, governing};
use crate::lock::{InterpreterPin, LockedInterpreter};
use crate::update::{Change, Status};
use crate::{Lock, Manifest, PinnedTools};

type Interpreters = BTreeMap<String, LockedInterpreter>;

/// What the manifest and the project beside it ask for.
struct Declaration<'a> {
    manifest: &'a Manifest,
    pythons: Vec<Python>,
    required: Option<VersionSpecifiers>,
}

impl<'a> Declaration<'a> {
    /// `known` saves reading the project again, if it is the one beside the manifest.
    fn read(manifest: &'a Manifest, known: Option<&Workspace>) -> Result<Self> {
        let (mut pythons, mut required) = (Vec::new(), None);
        if manifest.python.pins_interpreter() {
            let folder = files::absolute(manifest.folder())?;
            let range = match known.filter(|known| known.root() == folder && !known.is_script()) {
                Some(workspace) => workspace.requires_python()?,
                None => match Workspace::discover_optional(&folder, Some(&folder))? {
                    Some(workspace) => workspace.requires_python()?,
                    None => None,
                },
            };
            required = range.map(|range| range.specifiers().clone());
            pythons = checked_versions(&manifest.python.versions, required.as_ref()).map_err(
                |error| {
                    error.within(format!(
                        "cannot pin the interpreter of {}",
                        files::user_display(&manifest.path)
                    ))
                },
            )?;
        }
        Ok(Self {
            manifest,
            pythons,
            required,
        })
    }

    /// The pin of `python` in `old`, unless the manifest or the project now rules its version out.
    fn kept<'b>(
        &self,
        python: Python,
        old: &'b [PinnedInterpreter],
    ) -> Option<&'b PinnedInterpreter> {
        old.iter().find(|pin| {
            let version = pin.locked.version.only_release();
            pin.is(python)
                && self
                    .required
                    .iter()
                    .all(|required| required.contains(&version))
        })
    }

    fn wanted(&self, python: Python) -> Wanted<'_> {
        Wanted {
            python,
            required: self.required.as_ref(),
            platforms: &self.manifest.python.platforms,
            kept: None,
        }
    }

    /// What is declared and not in `old`.
    fn unmet(&self, old: &[PinnedInterpreter]) -> impl Iterator<Item = String> {
        self.pythons.iter().filter_map(|&python| {
            match (
                self.kept(python, old),
                old.iter().find(|pin| pin.is(python)),
            ) {
                (Some(pin), _) if pin.has_platforms_of(&self.manifest.python) => None,
                (Some(_), _) => Some(format!("Python {python} has other platforms")),
                (None, Some(pin)) => Some(format!("`requires-python` rules out Python {pin}")),
                (None, None) => Some(format!("Python {} is not pinned yet", python.as_declared())),
            }
        })
    }

    /// Why `lock` would change. This needs no network.
    fn changes(&self, lock: &Lock) -> Vec<String> {
        let old = lock.all_interpreters();
        let changed = self.unmet(&old);
        let is_declared = |name: &&String| {
            self.pythons
                .iter()
                .any(|python| python.to_string() == **name)
        };
        let removed = lock.interpreters.keys().filter(|name| !is_declared(name));
        changed
            .chain(removed.map(|name| format!("Python {} was removed", name.escape_debug())))
            .collect()
    }

    /// Pins every version. `target` gives, for one that is to move, the version to move to.
    fn pin(
        &self,
        lock: &Lock,
        session: &Session,
        target: impl Fn(Python) -> Option<Python>,
    ) -> Result<Interpreters> {
        self.manifest.register_credentials(session.client())?;
        let (old, mut new) = (lock.all_interpreters(), Interpreters::new());
        let mut catalog = Catalog::new(session.client(), session.settings(), None);
        let has_mirror = session.settings().python_install_mirror.is_some();
        for &python in &self.pythons {
            let (kept, target) = (self.kept(python, &old), target(python));
            let staying = |catalog: &mut Catalog<'_>| match kept {
                Some(pin) if pin.has_platforms_of(&self.manifest.python) => Ok(pin.locked.clone()),
                _ => Wanted {
                    kept: kept.map(|pin| &pin.locked),
                    ..self.wanted(python)
                }
                .pin(catalog, session),
            };
            let mut pin = || match target {
                None => staying(&mut catalog),
                Some(target) => {
                    let newest = self.wanted(target).pin(&mut catalog, session)?;
                    let order = |own: &LockedInterpreter| (own.version.clone(), own.build.clone());
                    // A list that lags behind moves no pin back, unless that version is named.
                    match kept
                        .filter(|kept| kept.locked.version == newest.version || target == python)
                    {
                        Some(kept)
                            if newest.build.is_some() && order(&newest) < order(&kept.locked) =>
                        {
                            staying(&mut catalog)
                        }
                        Some(kept) if newest.version < kept.locked.version => staying(&mut catalog),
                        // Someone without the team's mirror must not take it out of the lock.
                        Some(kept) if !has_mirror && has_same_files(&kept.locked, &newest) => {
                            staying(&mut catalog)
                        }
                        _ => Ok(newest),
                    }
                }
            };
            let locked = pin().context(|| format!("cannot pin Python {}", python.as_declared()))?;
            check_same_bytes(&old, &locked)?;
            new.insert(python.to_string(), locked);
        }
        Ok(new)
    }
}

/// The declared versions, else the oldest that the project allows.
fn checked_versions(
    declared: &[Python],
    required: Option<&VersionSpecifiers>,
) -> Result<Vec<Python>> {
    let is_allowed = |python: &Python| {
        let mut patches = python.patch.map_or(0..=50, |patch| patch..=patch);
        let version = |patch: u8| Version::new([3, python.minor, patch].map(u64::from));
        patches.any(|patch| required.is_none_or(|required| required.contains(&version(patch))))
    };
    if declared.is_empty() {
        let oldest = (8..=50)
            .map(|minor| Python {
                minor,
                patch: None,
                free_threaded: false,
            })
            .find(is_allowed);
        return oldest
            .filter(|_| required.is_some())
            .map(|python| vec![python])
            .ok_or_else(|| {
                error!("nothing says which version")
                    .hint("list it in `[python]`, as in `versions = [\"3.13\"]`")
            });
    } else if let Some(twice) = declared.iter().map(Python::to_string).duplicates().next() {
        return Err(error!("Python {twice} is listed twice").hint("list each minor version once"));
    } else if let (Some(python), Some(required)) =
        (declared.iter().find(|own| !is_allowed(own)), required)
    {
        return Err(error!(
            "`versions` has {}, but the project requires Python {required}",
            python.as_declared()
        )
        .hint("change one of the two"));
    }
    Ok(declared.to_vec())
}

fn has_same_files(old: &LockedInterpreter, new: &LockedInterpreter) -> bool {
    let files = |own: &LockedInterpreter| {
        let file = |pin: &InterpreterPin| (pin.urls.last().cloned(), pin.sha256.clone());
        own.platforms.values().map(file).collect_vec()
    };
    files(old) == files(new)
}

/// A URL that was pinned before must still have the same checksum.
fn check_same_bytes(old: &[PinnedInterpreter], new: &LockedInterpreter) -> Result<()> {
    let earlier = old.iter().flat_map(|pin| pin.locked.platforms.values());
    for (old, new) in earlier.cartesian_product(new.platforms.values()) {
        if let Some(url) = new
            .urls
            .last()
            .filter(|url| old.urls.contains(url) && old.sha256 != new.sha256)
        {
            return Err(old.sha256.0.mismatch(url, &new.sha256.0).hint(
                "its published checksum has changed; if the new one is right, delete this \
                 interpreter from pinwheel.lock, and lock again",
            ));
        }
    }
    Ok(())
}

fn report_changes(old: &Lock, new: &Lock) {
    let (old, new) = (old.all_interpreters(), new.all_interpreters());
    let has_series = |own: &PinnedInterpreter| {
        new.iter()
            .any(|pin| pin.python.to_string() == own.python.to_string())
    };
    for pin in old.iter().filter(|pin| !has_series(pin)) {
        report::status(format_args!("Unpinned Python {pin}"));
    }
    for pin in new.iter().filter(|pin| !old.contains(pin)) {
        let platforms = &pin.locked.platforms;
        report::status(format_args!(
            "Pinned Python {pin} for {}",
            report::count(platforms.len(), "platform")
        ));
        let lacking = Platform::ALL
            .iter()
            .filter(|own| !platforms.contains_key(own))
            .join(", ");
        if pin.locked.declared.is_empty() && !lacking.is_empty() {
            report::status(format_args!("Python {pin} has no build for {lacking}"));
        }
    }
}

/// Checks the interpreters' pins or renews them, and saves them, as `mode` says. `session` then
/// searches among them. With `upgrades`, each moves to its newest build.
pub fn lock(
    pinned: &mut PinnedTools,
    session: &mut Session,
    workspace: Option<&Workspace>,
    mode: Mode,
    upgrades: bool,
) -> Result<()> {
    if mode == Mode::Frozen {
        return Ok(());
    }
    let old = pinned.lock.clone().unwrap_or_default();
    let declaration = Declaration::read(&pinned.manifest, workspace)?;
    let changes = declaration.changes(&old);
    if mode == Mode::Locked && !changes.is_empty() {
        return Err(pinned.stale(&changes).failed_check());
    } else if mode == Mode::Locked
        || (changes.is_empty() && (!upgrades || old.interpreters.is_empty()))
    {
        return Ok(());
    }
    let interpreters = declaration.pin(&old, session, |python| upgrades.then_some(python))?;
    let new = pinned.lock.get_or_insert_default();
    new.interpreters = interpreters;
    report_changes(&old, new);
    session.search_mut().pins = pinned.pins_for_host();
    if mode == Mode::Update {
        pinned.save_lock()
    } else {
        Ok(())
    }
}

impl PinnedTools {
    /// Fails if the project beside the manifest now needs another version than the pinned one.
    pub fn check_interpreters(&self, workspace: &Workspace) -> Result<()> {
        if files::absolute(self.manifest.folder())? != workspace.root() {
            return Ok(());
        }
        let declaration = Declaration::read(&self.manifest, Some(workspace))?;
        let old = self
            .lock
            .as_ref()
            .map(Lock::all_interpreters)
            .unwrap_or_default();
        match &declaration.unmet(&old).collect_vec()[..] {
            [] => Ok(()),
            changes => Err(self.stale(changes).failed_check()),
        }
    }
}

/// As [`lock`], for a command that is about to use the interpreter of `workspace`.
pub fn prepare(session: &mut Session, workspace: &Workspace, mode: Mode) -> Result<()> {
    if session.search().pins.is_none() || workspace.is_script() {
        return Ok(());
    }
    match (governing(workspace.root(), None)?, mode) {
        (None, _) => {}
        // A command that is told which interpreter to take does not mind.
        (Some(pinned), Mode::Frozen) => {
            if let Err(stale) = pinned.check_interpreters(workspace) {
                session.search_mut().pins = Some(Err(stale));
            }
        }
        (Some(mut pinned), _) => lock(&mut pinned, session, Some(workspace), mode, false)?,
    }
    Ok(())
}

/// Moves the pins that `versions` name, such as `3.12` or `3.12.4`, or else all of them.
pub fn update(
    pinned: &mut PinnedTools,
    session: &Session,
    versions: &[&str],
    dry_run: bool,
) -> Result<Vec<Change>> {
    let declaration = Declaration::read(&pinned.manifest, None)?;
    let mut targets = BTreeMap::new();
    for text in versions {
        let target: Python = text.parse()?;
        let is_it = |own: &&Python| own.to_string() == target.to_string();
        let declared = declaration.pythons.iter().find(is_it);
        let declared = declared.filter(|own| {
            own.patch
                .zip(target.patch)
                .is_none_or(|(own, other)| own == other)
        });
        let declared = declared.ok_or_else(|| {
            let listed = declaration
                .pythons
                .iter()
                .map(Python::as_declared)
                .join(", ");
            error!("the manifest asks for Python {listed}, and not for {text}")
                .hint("change `python.versions`, and run `pinwheel lock`")
        })?;
        targets.insert(
            *declared,
            Python {
                patch: target.patch.or(declared.patch),
                ..target
            },
        );
    }
    let target = |python| {
        if versions.is_empty() {
            Some(python)
        } else {
            targets.get(&python).copied()
        }
    };
    let old = pinned.lock.clone().unwrap_or_default();
    let mut new = old.clone();
    new.interpreters = declaration.pin(&old, session, target)?;

    let mut changes = Vec::new();
    for python in declaration
        .pythons
        .iter()
        .filter(|python| target(**python).is_some())
    {
        let (from, to) = (
            old.interpreters.get(&python.to_string()),
            &new.interpreters[&python.to_string()],
        );
        let shown = |own: &LockedInterpreter| {
            let build = own
                .build
                .as_ref()
                .map(|build| format!("+{}", build.escape_debug()));
            format!(
                "{}{}{}",
                own.version,
                if python.free_threaded { "t" } else { "" },
                build.unwrap_or_default()
            )
        };
        let mut change = Change::new(&NAME);
        change.from = from.map(shown);
        if from == Some(to) {
            report::status(format_args!("python {} is up to date", shown(to)));
        } else {
            change.status = if dry_run {
                Status::Available
            } else {
                Status::Updated
            };
            change.to = Some(shown(to));
            change.record_interpreter(from, to);
        }
        changes.push(change);
    }
    if !dry_run {
        report_changes(&old, &new);
        pinned.lock = Some(new);
        pinned.save_lock()?;
    }
    Ok(changes)
}
