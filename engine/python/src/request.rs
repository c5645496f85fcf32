//! What `--python`, UV_PYTHON or a `.python-version` asks for.

use std::path::{Path, PathBuf};

use etcetera::BaseStrategy;
use pinwheel_base::{Document, Platform, Result};
use pinwheel_store::Cache;
use uv_pep440::{Version, VersionSpecifier, VersionSpecifiers};

use crate::managed::Key;
use crate::{Environment, Interpreter};

pub const VERSION_FILE: &str = ".python-version";

const IMPLEMENTATIONS: [(&str, Option<&str>); 7] = [
    ("cpython", Some("cpython")),
    ("python", None),
    ("pypy", Some("pypy")),
    ("graalpy", Some("graalpy")),
    ("cp", Some("cpython")),
    ("pp", Some("pypy")),
    ("", None),
];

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
        // `python list` gives names that end in the platform.
        let host = Platform::host().map(|host| format!("-{}", Key::triple_of(host)));
        let bare = host
            .ok()
            .and_then(|host| text.strip_suffix(&host))
            .unwrap_or(text);
        let version = |&(prefix, implementation): &(&str, Option<&'static str>)| {
            let rest = bare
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

    /// Any version.
    pub fn any() -> Self {
        Self::parse("any")
    }

    /// The requests in a `.python-version`, as they are written. `None` if there is no such file.
    pub fn lines_of(file: &Path) -> Result<Option<Vec<String>>> {
        let lines = |file: Document| {
            let lines = file.text().lines().map(str::trim);
            let requests = lines.filter(|line| !line.is_empty() && !line.starts_with('#'));
            requests.map(str::to_owned).collect()
        };
        Ok(Document::read_optional(file)?.map(lines))
    }

    /// The nearest `.python-version`, from `start` up to `boundary`.
    pub fn nearest_file(start: &Path, boundary: Option<&Path>) -> Option<PathBuf> {
        start
            .ancestors()
            .take_while(|folder| boundary.is_none_or(|top| folder.starts_with(top)))
            .map(|folder| folder.join(VERSION_FILE))
            .find(|file| file.exists())
    }

    /// The file that `python pin --global` writes.
    pub fn global_file() -> Option<PathBuf> {
        let folders = etcetera::choose_base_strategy().ok()?;
        Some(folders.config_dir().join("uv").join(VERSION_FILE))
    }

    /// The first request in `file`.
    pub fn in_file(file: Option<&Path>) -> Result<Option<Self>> {
        let lines = file.map(Self::lines_of).transpose()?.flatten();
        Ok(lines.and_then(|lines| Some(Self::parse(lines.first()?))))
    }

    /// The request in the nearest `.python-version`, from `start` up to `boundary`.
    pub fn pinned(start: &Path, boundary: Option<&Path>) -> Result<Option<Self>> {
        Self::in_file(Self::nearest_file(start, boundary).as_deref())
    }

    /// The same request for other versions.
    #[must_use]
    pub fn narrowed(&self, versions: VersionSpecifiers) -> Self {
        let mut narrowed = self.clone();
        if let Self::Version { versions: own, .. } = &mut narrowed {
            *own = versions;
        }
        narrowed
    }

    /// Whether a managed interpreter of this name would do.
    pub fn matches(&self, key: &Key) -> bool {
        key.is_optimized() && self.allows(&key.implementation, &key.version, key.is_free_threaded())
    }

    fn allows(&self, name: &str, version: &Version, is_free_threaded: bool) -> bool {
        let Self::Version {
            implementation,
            versions,
            free_threaded,
        } = self
        else {
            return false;
        };
        implementation.is_none_or(|own| own == name)
            && (versions.contains(version) || versions.contains(&version.only_release()))
            && (is_free_threaded == *free_threaded || (versions.is_empty() && !free_threaded))
    }

    /// Whether some interpreter could satisfy both this request and `required`.
    pub fn overlaps(&self, required: &VersionSpecifiers) -> bool {
        let Self::Version { versions, .. } = self else {
            return true;
        };
        let range = uv_pep440::release_specifiers_to_ranges;
        !range(versions.clone()).is_disjoint(&range(required.clone()))
    }

    pub(crate) fn executable(path: &Path) -> Option<PathBuf> {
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
            Self::Version { .. } => self.allows(
                interpreter.markers.implementation_name(),
                interpreter.version(),
                interpreter.free_threaded,
            ),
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
    // A suffix such as `+debug` must not be lost.
    if version.is_local() || version.is_post() {
        return None;
    }
    Some(match *version.release() {
        [_, _] if version.any_prerelease() => VersionSpecifier::equals_version(version).into(),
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
