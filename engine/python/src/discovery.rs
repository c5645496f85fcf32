//! Finding an interpreter. Pinwheel never downloads one.

use etcetera::BaseStrategy;
use pinwheel_project::settings::PythonPreference;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Document, Result, error, files, variables};
use pinwheel_store::Cache;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers};

use crate::{Environment, Interpreter};

const IMPLEMENTATIONS: [(&str, Option<&str>); 7] = [
    ("cpython", Some("cpython")),
    ("python", None),
    ("pypy", Some("pypy")),
    ("graalpy", Some("graalpy")),
    ("cp", Some("cpython")),
    ("pp", Some("pypy")),
    ("", None),
];

/// What `--python` or `.python-version` asks for.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum PythonRequest {
    /// An executable or an environment, by its path or by its name on `PATH`.
    Path(PathBuf),
    Version {
        implementation: Option<&'static str>,
        versions: VersionSpecifiers,
        free_threaded: bool,
    },
}

impl PythonRequest {
    /// Reads `3.12`, `3.13t`, `>=3.11`, `pypy@3.10` and the like. Anything else is a path.
    pub fn parse(text: &str) -> Self {
        let version = |&(prefix, implementation): &(&str, Option<&'static str>)| {
            let rest = text
                .to_lowercase()
                .strip_prefix(prefix)?
                .trim_start_matches(['@', '-'])
                .to_owned();
            let number = rest
                .strip_suffix('t')
                .or(rest.strip_suffix("+freethreaded"));
            Some(Self::Version {
                implementation,
                versions: versions(number.unwrap_or(&rest))?,
                free_threaded: number.is_some(),
            })
        };
        IMPLEMENTATIONS
            .iter()
            .find_map(version)
            .unwrap_or_else(|| Self::Path(text.into()))
    }

    /// The request in the nearest `.python-version`, from `start` up to `boundary`.
    pub fn pinned(start: &Path, boundary: Option<&Path>) -> Result<Option<Self>> {
        for folder in start
            .ancestors()
            .take_while(|folder| boundary.is_none_or(|top| folder.starts_with(top)))
        {
            if let Some(file) = Document::read_optional(&folder.join(".python-version"))? {
                let mut lines = file.text().lines().map(str::trim);
                return Ok(lines
                    .find(|line| !line.is_empty() && !line.starts_with('#'))
                    .map(Self::parse));
            }
        }
        Ok(None)
    }

    /// Whether some interpreter could satisfy both this request and `required`.
    pub fn overlaps(&self, required: &VersionSpecifiers) -> bool {
        let Self::Version { versions, .. } = self else {
            return true;
        };
        let range = uv_pep440::release_specifiers_to_ranges;
        !range(versions.clone()).is_disjoint(&range(required.clone()))
    }

    fn executable(path: &Path) -> Option<PathBuf> {
        match path.is_dir() {
            true => Some(Environment::python_in(path)),
            false => which::which(path).ok(),
        }
    }

    pub fn accepts(&self, interpreter: &Interpreter, cache: &Cache) -> bool {
        match self {
            Self::Path(path) => {
                let named = Self::executable(path)
                    .and_then(|executable| Interpreter::query(&executable, cache).ok());
                named.is_some_and(|named| {
                    std::fs::canonicalize(named.base()).ok()
                        == std::fs::canonicalize(interpreter.base()).ok()
                })
            }
            Self::Version {
                implementation,
                versions,
                free_threaded,
            } => {
                implementation.is_none_or(|name| name == interpreter.markers.implementation_name())
                    && (versions.contains(interpreter.version())
                        || versions.contains(&interpreter.version().only_release()))
                    && (interpreter.free_threaded == *free_threaded || versions.is_empty())
            }
        }
    }
}

fn versions(text: &str) -> Option<VersionSpecifiers> {
    if matches!(text, "" | "any" | "default") {
        return Some(VersionSpecifiers::empty());
    }
    let Ok(version) = text.parse::<Version>() else {
        return text.parse().ok();
    };
    Some(match *version.release() {
        [_, _, _] => VersionSpecifier::equals_version(version).into(),
        // As in `cp312`.
        [joined] if joined >= 30 => {
            let digits = joined.to_string();
            format!("=={}.{}.*", &digits[..1], &digits[1..])
                .parse()
                .ok()?
        }
        _ => VersionSpecifier::equals_star_version(version.only_release()).into(),
    })
}

impl std::fmt::Display for PythonRequest {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Path(path) => path.display().fmt(formatter),
            Self::Version {
                implementation,
                versions,
                free_threaded,
            } => {
                let threads = if *free_threaded { "free-threaded " } else { "" };
                write!(
                    formatter,
                    "{threads}{} {versions}",
                    implementation.unwrap_or("Python")
                )
            }
        }
    }
}

#[derive(Debug, Clone, Default)]
pub struct PythonSearch {
    pub request: Option<PythonRequest>,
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
    pub fn accepts(&self, interpreter: &Interpreter, cache: &Cache) -> bool {
        self.request
            .as_ref()
            .is_none_or(|request| request.accepts(interpreter, cache))
            && self.suits_project(interpreter)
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
        {
            return Err(error!(
                "{request} is asked for, but the project requires Python {required}"
            )
            .hint("change `--python`, UV_PYTHON or `.python-version`"));
        }
        Ok(())
    }

    pub fn find(&self, cache: &Cache) -> Result<Interpreter> {
        if let (None, Some(preferred)) = (&self.request, &self.preferred) {
            let narrower = Self {
                request: Some(preferred.clone()),
                ..self.clone()
            };
            if let Ok(interpreter) = narrower.find(cache) {
                return Ok(interpreter);
            }
        }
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
            for interpreter in self.executables().filter_map(|executable| {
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
        Err(error.hint("install one, and put it on PATH or name it with `--python`"))
    }

    fn executables(&self) -> impl Iterator<Item = PathBuf> {
        let environments = self.first.clone().into_iter().chain(active_environments());
        let environments = environments.map(|root| Environment::python_in(&root));
        let path = variables::prefixed("PYTHON_SEARCH_PATH")
            .map(Into::into)
            .or_else(|| std::env::var_os("PATH"));
        let system = std::env::split_paths(&path.unwrap_or_default())
            .filter(|folder| folder.is_absolute())
            .collect_vec();
        let folders = match self.preference {
            PythonPreference::OnlyManaged => managed_folders(),
            PythonPreference::Managed => [managed_folders(), system].concat(),
            PythonPreference::System => [system, managed_folders()].concat(),
            PythonPreference::OnlySystem => system,
        };
        environments
            .chain(
                folders
                    .into_iter()
                    .flat_map(|folder| executables_in(&folder)),
            )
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

/// The folders of the interpreters that uv has installed, newest first.
fn managed_folders() -> Vec<PathBuf> {
    let usual = || {
        Some(
            etcetera::choose_base_strategy()
                .ok()?
                .data_dir()
                .join("uv/python"),
        )
    };
    let root = variables::prefixed("PYTHON_INSTALL_DIR")
        .map(PathBuf::from)
        .or_else(usual);
    let entries = root
        .into_iter()
        .flat_map(std::fs::read_dir)
        .flatten()
        .flatten();
    // A name is like `cpython-3.12.4-linux-x86_64-gnu`.
    let ranked = entries.filter_map(|entry| {
        let name = entry.file_name().into_string().ok()?;
        let (implementation, version) = name.split('-').next_tuple()?;
        let version: Version = version.parse().ok()?;
        let rank = (
            implementation == "cpython",
            version.is_stable(),
            !version.is_local(),
            version,
        );
        Some((
            rank,
            entry.path().join(if cfg!(windows) { "" } else { "bin" }),
        ))
    });
    ranked.sorted().rev().map(|(_, folder)| folder).collect()
}
