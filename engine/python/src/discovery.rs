//! Finding an interpreter, and downloading one if none suits.

use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Error, Result, error, files, variables};
use pinwheel_project::settings::PythonPreference;
use pinwheel_store::Cache;
use uv_pep440::VersionSpecifiers;

use crate::managed::{Downloader, Installation, Installations, Key, PythonDownload};
use crate::{Environment, Interpreter, PinnedPython, PythonRequest};

const INSTALL_ONE: &str = "install one, and put it on PATH or name it with `--python`";

#[derive(Debug, Clone, Default)]
pub struct PythonSearch {
    pub request: Option<PythonRequest>,
    /// Whether `request` is a `.python-version`'s. The manifest's pin goes over only such a one.
    pub is_from_file: bool,
    /// The interpreters that the manifest pins, the default first; an error if they are not locked.
    pub pins: Option<Result<Vec<PinnedPython>>>,
    /// Whether to pass over the user's own `.python-version`, as `--no-config` asks.
    pub ignores_global_file: bool,
    /// Whether the command makes do with the interpreters that the machine has.
    pub never_downloads: bool,
    /// A project's `requires-python`.
    pub required: Option<VersionSpecifiers>,
    /// Environments to look at before the active one and `PATH`.
    pub first: Vec<PathBuf>,
    /// Whether to pass over virtual environments.
    pub system: bool,
    pub preference: PythonPreference,
    /// Taken in place of an absent `request`, if some interpreter suits it.
    pub preferred: Option<PythonRequest>,
}

impl PythonSearch {
    /// Takes the request of the nearest `.python-version` from `start` up to `boundary`, else of the
    /// user's own, unless there is one already.
    pub fn read_version_file(
        &mut self,
        start: Option<&Path>,
        boundary: Option<&Path>,
    ) -> Result<()> {
        if self.request.is_some() {
            return Ok(());
        }
        self.request = match start.and_then(|start| PythonRequest::nearest_file(start, boundary)) {
            Some(file) => PythonRequest::in_file(Some(&file))?,
            // The user's own is about no project, so it yields to a project's needs.
            None if self.pins.is_some() || self.ignores_global_file => None,
            None => PythonRequest::in_file(PythonRequest::global_file().as_deref())?
                .filter(|request| self.required.iter().all(|own| request.overlaps(own))),
        };
        self.is_from_file = self.request.is_some();
        Ok(())
    }

    /// Takes what a flag asks for, if it is given.
    pub fn ask_for(&mut self, request: Option<&str>) {
        if let Some(request) = request {
            (self.request, self.is_from_file) = (Some(PythonRequest::parse(request)), false);
        }
    }

    /// As uv's `--system`: no virtual environment, and `PATH` before the managed interpreters.
    pub fn prefer_system(&mut self, is_asked_for: bool) {
        self.system = is_asked_for;
        if is_asked_for && self.preference == PythonPreference::Managed {
            self.preference = PythonPreference::System;
        }
    }

    /// Looks at `environments` first, and takes one that exists whatever the manifest pins.
    pub fn prefer_environments(&mut self, environments: Vec<PathBuf>) {
        if environments
            .iter()
            .any(|root| Environment::python_in(root).is_file())
        {
            self.pins = None;
        }
        self.first = environments;
    }

    pub fn accepts(&self, interpreter: &Interpreter, cache: &Cache) -> bool {
        match self.pin() {
            Ok(Some(pin)) => Installations::usual()
                .ok()
                .and_then(|folder| folder.pinned(pin))
                .is_some_and(|pinned| pinned.contains(&interpreter.base())),
            Ok(None) => {
                let is_asked_for = |request: &PythonRequest| request.accepts(interpreter, cache);
                self.request.as_ref().is_none_or(is_asked_for)
                    && self.suits_project(interpreter)
                    && self.suits_preference(interpreter)
            }
            Err(_) => false,
        }
    }

    /// An environment that the user named or activated is taken whatever it rests on.
    fn suits_preference(&self, interpreter: &Interpreter) -> bool {
        let wants_managed = match self.preference {
            PythonPreference::OnlyManaged => true,
            PythonPreference::OnlySystem => false,
            PythonPreference::Managed | PythonPreference::System => return true,
        };
        let managed = managed_interpreters();
        managed.iter().any(|one| one.contains(&interpreter.base())) == wants_managed
            || matches!(self.request, Some(PythonRequest::Path(_)))
            || active_environments().contains(&interpreter.prefix)
    }

    fn suits_project(&self, interpreter: &Interpreter) -> bool {
        self.required
            .as_ref()
            .is_none_or(|required| required.contains(&interpreter.version().only_release()))
    }

    /// Fails if no version could suit both the request and the project. This runs no interpreter.
    pub fn check_request(&self) -> Result<()> {
        if let (Some(request), Some(required)) = (&self.request, &self.required)
            && !request.overlaps(required)
            && !(self.is_from_file && self.pins.is_some())
        {
            return Err(error!(
                "{request} is asked for, but the project requires Python {required}"
            )
            .hint("change `--python`, UV_PYTHON or `.python-version`"));
        }
        Ok(())
    }

    pub fn find(&self, cache: &Cache, downloader: &Downloader<'_>) -> Result<Interpreter> {
        let pin = self.pin()?;
        if let (None, Some(preferred)) = (&self.request, &self.preferred)
            && pin.is_none_or(|pin| !preferred.matches(&pin.key))
        {
            let narrower = Self {
                request: Some(preferred.clone()),
                pins: None,
                ..self.clone()
            };
            if let Ok(interpreter) = narrower.find_installed(cache) {
                return Ok(interpreter);
            }
        }
        match pin {
            Some(pin) => self.find_pinned(pin, cache, downloader),
            None => self
                .find_installed(cache)
                .or_else(|absence| self.download(absence, cache, downloader)),
        }
    }

    /// An environment that rests on the pinned interpreter, else that interpreter itself.
    fn find_pinned(
        &self,
        pin: &PythonDownload,
        cache: &Cache,
        downloader: &Downloader<'_>,
    ) -> Result<Interpreter> {
        let folder = Installations::usual()?;
        if self.never_downloads && folder.pinned(pin).is_none() {
            return Err(
                error!("the pinned interpreter, {}, is not installed", pin.key)
                    .hint("run `pinwheel python install`"),
            );
        }
        let installation = downloader.install_pinned(&folder, pin)?;
        let found = self
            .environments()
            .filter(|_| !self.system)
            .filter_map(|python| Interpreter::query(&python, cache).ok())
            .find(|found| installation.contains(&found.base()));
        found.map_or_else(|| Interpreter::query(&installation.executable, cache), Ok)
    }

    /// `absence` says which interpreters the machine has instead.
    fn download(
        &self,
        absence: Error,
        cache: &Cache,
        downloader: &Downloader<'_>,
    ) -> Result<Interpreter> {
        let request = self.request.clone().unwrap_or_else(PythonRequest::any);
        let is_possible = matches!(request, PythonRequest::Version { .. })
            && self
                .required
                .iter()
                .all(|required| request.overlaps(required));
        if !is_possible || self.preference == PythonPreference::OnlySystem {
            return Err(absence);
        } else if self.never_downloads {
            return Err(absence.hint("`pinwheel python install` downloads one"));
        } else if let Some(refusal) = downloader.refusal() {
            return Err(absence.hint(refusal));
        }
        let download = downloader
            .choose(&request, self.required.as_ref(), None)
            .map_err(|error| error.within(absence.summary()).hint(INSTALL_ONE))?;
        let installation = downloader.install(&Installations::usual()?, &download)?;
        Interpreter::query(&installation.executable, cache)
    }

    fn find_installed(&self, cache: &Cache) -> Result<Interpreter> {
        let mut found = Vec::new();
        if let Some(PythonRequest::Path(path)) = &self.request {
            let executable = PythonRequest::executable(path)
                .ok_or_else(|| error!("there is no interpreter `{}`", path.display()))?;
            found.push(Interpreter::query(&executable, cache)?);
            tracing::debug!("considered {}", found[0]);
            if self.suits_project(&found[0]) {
                return Ok(found.remove(0));
            }
        } else {
            for interpreter in self.executables(false).filter_map(|executable| {
                let answer = Interpreter::query(&executable, cache);
                answer
                    .inspect_err(|error| tracing::debug!("passed over: {}", error.summary()))
                    .ok()
            }) {
                let suits =
                    self.accepts(&interpreter, cache) && !(self.system && interpreter.is_virtual);
                tracing::debug!(suits, "considered {interpreter}");
                if suits {
                    return Ok(interpreter);
                }
                found.push(interpreter);
            }
        }
        let required = self
            .required
            .iter()
            .map(|required| format!("the project's `requires-python` ({required})"));
        let wanted = self
            .request
            .iter()
            .map(ToString::to_string)
            .chain(required)
            .join(" and ");
        let found = found
            .iter()
            .unique_by(|found| std::fs::canonicalize(&found.executable).ok())
            .map(|found| format!("\n  {found}"))
            .join("");
        let error = match found.is_empty() {
            true => error!("there is no Python on PATH"),
            false => error!("no interpreter suits {wanted}; these were found:{found}"),
        };
        Err(error.hint(INSTALL_ONE))
    }

    fn environments(&self) -> impl Iterator<Item = PathBuf> + use<> {
        let roots = self.first.clone().into_iter().chain(active_environments());
        roots.map(|root| Environment::python_in(&root))
    }

    /// Whether it is a variant, such as the free-threaded one, that the request does not name.
    fn must_be_asked_for(&self, key: &Key) -> bool {
        let is_named = matches!(
            self.request,
            Some(PythonRequest::Version {
                free_threaded: true,
                ..
            })
        );
        !(key.variant.is_empty() || (is_named && key.is_free_threaded()))
    }

    /// The programs that may be interpreters, in the order to try them.
    pub fn executables(&self, lists_all: bool) -> impl Iterator<Item = PathBuf> {
        let path = variables::prefixed("PYTHON_SEARCH_PATH")
            .map(Into::into)
            .or_else(|| std::env::var_os("PATH"));
        let folders = std::env::split_paths(&path.unwrap_or_default())
            .filter(|folder| folder.is_absolute())
            .collect_vec();
        let managed = match self.preference {
            PythonPreference::OnlySystem => Vec::new(),
            _ => managed_interpreters(),
        };
        // The folder is shared, so one project's pre-release must not become another's default.
        let (first, last): (Vec<_>, Vec<_>) = managed.into_iter().partition(|one| {
            self.preference != PythonPreference::System
                && one.key.is_cpython()
                && one.key.version.is_stable()
                && !self.must_be_asked_for(&one.key)
        });
        let has_system = self.preference != PythonPreference::OnlyManaged;
        let folders = folders.into_iter().filter(move |_| has_system);
        let last = last
            .into_iter()
            .filter(move |one| lists_all || !self.must_be_asked_for(&one.key));
        self.environments()
            .chain(first.into_iter().map(|one| one.executable))
            .chain(folders.flat_map(|folder| executables_in(&folder)))
            .chain(last.map(|one| one.executable))
            .filter(|executable| executable.is_file())
            .map(|executable| files::normalize(&executable))
            .unique()
    }
}

/// The plain names first. The folder is listed, for those with a version, only if neither will do.
fn executables_in(folder: &Path) -> impl Iterator<Item = PathBuf> + use<> {
    let plain = ["python3", "python"]
        .map(|name| folder.join(format!("{name}{}", std::env::consts::EXE_SUFFIX)));
    let minor = |executable: &Path| {
        let name = executable
            .file_name()?
            .to_str()?
            .trim_end_matches(".exe")
            .trim_end_matches('t');
        let rest = ["python3.", "pypy3.", "graalpy3."]
            .iter()
            .find_map(|start| name.strip_prefix(start));
        rest.map_or((name == "pypy3").then_some(0), |minor| {
            minor.parse::<u8>().ok()
        })
    };
    let versioned = std::iter::once(folder.to_owned()).flat_map(move |folder| {
        let entries = std::fs::read_dir(folder)
            .into_iter()
            .flatten()
            .flatten()
            .map(|entry| entry.path());
        entries
            .filter_map(|executable| Some((minor(&executable)?, executable)))
            .sorted()
            .rev()
            .map(|(_, executable)| executable)
    });
    plain.into_iter().chain(versioned)
}

/// The activated environments. Conda's base environment is not one: it counts as a system's Python.
pub fn active_environments() -> Vec<PathBuf> {
    let conda = variables::plain("CONDA_PREFIX")
        .map(PathBuf::from)
        .filter(|root| !is_conda_base(root));
    variables::plain("VIRTUAL_ENV")
        .map(PathBuf::from)
        .into_iter()
        .chain(conda)
        .collect()
}

/// Any other environment of conda's is named for its folder, or by its path.
fn is_conda_base(root: &Path) -> bool {
    if root.join("conda-meta/pixi").exists() {
        return false;
    }
    variables::plain("_CONDA_ROOT").is_some_and(|base| root == Path::new(&base))
        || variables::plain("CONDA_DEFAULT_ENV").is_some_and(|name| !root.ends_with(name))
}

/// The best first. One for another platform may still run, as under Rosetta.
fn managed_interpreters() -> Vec<Installation> {
    let all = Installations::usual()
        .map(|folder| folder.all())
        .unwrap_or_default();
    let ranked = all.into_iter().sorted_by_key(|one| !one.key.is_for_host());
    ranked.collect()
}
