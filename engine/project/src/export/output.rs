//! The format of an exported file, and which files an export may replace.

use std::path::Path;

use pinwheel_base::{Result, error, files};
use serde::Deserialize;

#[derive(Debug, Clone, Copy, PartialEq, Eq, Deserialize)]
pub enum Format {
    #[serde(rename = "requirements.txt", alias = "requirements-txt")]
    Requirements,
    #[serde(rename = "pylock.toml", alias = "pylock-toml")]
    Pylock,
}

impl Format {
    /// PEP 751: the name is `pylock.toml` or `pylock.NAME.toml`.
    pub fn is_pylock(path: &Path) -> bool {
        let name = path.file_name().unwrap_or_default().to_string_lossy();
        match name.split('.').collect::<Vec<_>>()[..] {
            ["pylock", "toml"] => true,
            ["pylock", name, "toml"] => !name.is_empty(),
            _ => false,
        }
    }

    /// The format to write: `given`, or else what the name of `output` suggests. It is an error if
    /// `output` is a file of another kind, such as the project's own.
    pub fn choose(given: Option<Self>, output: Option<&Path>) -> Result<Self> {
        let Some(output) = output else { return Ok(given.unwrap_or(Self::Requirements)) };
        let shown = files::user_display(output);
        let behind_link = std::fs::canonicalize(output).unwrap_or_else(|_| output.to_owned());
        if is_reserved(output) || is_reserved(&behind_link) {
            return Err(error!(
                "{shown} is no place for a list of requirements, so it is not overwritten"
            )
            .hint("name a file such as requirements.txt or pylock.toml"));
        }
        let is_toml = output.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("toml"));
        match given.unwrap_or(if is_toml { Self::Pylock } else { Self::Requirements }) {
            Self::Pylock if !Self::is_pylock(output) => Err(error!(
                "{shown} must be named pylock.toml or pylock.NAME.toml, for installers to read it"
            )),
            format => Ok(format),
        }
    }
}

fn is_reserved(path: &Path) -> bool {
    const NAMES: [&str; 9] = [
        "pyproject.toml",
        "uv.toml",
        "uv.lock",
        "pinwheel.toml",
        "pinwheel.lock",
        "pinwheel.star",
        "setup.cfg",
        "module.bazel",
        "build.bazel",
    ];
    let name = path.file_name().unwrap_or_default().to_string_lossy().to_lowercase();
    NAMES.contains(&name.as_str()) || name.ends_with(".py") || name.ends_with(".py.lock")
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_name_decides_the_format() {
        let of = |name: &str| Format::choose(None, Some(Path::new(name))).ok();
        assert_eq!(of("a/pylock.dev.toml"), Some(Format::Pylock));
        assert_eq!(of("requirements.lock"), Some(Format::Requirements));
        for refused in ["PyProject.toml", "ruff.toml", "pylock.a.b.toml", "setup.py", "a/uv.lock"] {
            assert_eq!(of(refused), None, "{refused}");
        }
    }
}
