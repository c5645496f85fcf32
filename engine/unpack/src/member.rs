//! Names inside an archive.

use std::fmt;
use std::path::{Path, PathBuf};
use std::str::FromStr;

use pinwheel_base::{Error, Result, bail, error};
use serde::{Deserialize, Serialize};

/// Longer than any system allows, so no real archive is refused.
const LENGTH_LIMIT: usize = 4096;

/// A relative path, with forward slashes, that cannot leave the folder that it is joined to.
/// The empty path is that folder itself.
#[derive(Debug, Clone, Default, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub struct MemberPath(String);

impl MemberPath {
    pub fn new(name: &str) -> Result<Self> {
        if is_normal(name) {
            return Ok(Self(name.to_owned()));
        }
        let shown = name.escape_debug();
        if name.len() > LENGTH_LIMIT {
            bail!(
                "`{:.60}...` is longer than the limit of {LENGTH_LIMIT} bytes",
                shown.to_string()
            );
        }
        if is_absolute(name) {
            bail!("`{shown}` is an absolute path");
        }
        // Checked with both separators, so that an archive is refused on every system or on none.
        if name.split(['/', '\\']).any(|part| part == "..") {
            bail!("`{shown}` has `..`, which could lead out of its folder");
        }
        if name.contains('\0') {
            bail!("`{shown}` has a character that no file name here may have");
        }
        let parts: Vec<_> = name
            .split('/')
            .filter(|part| !matches!(*part, "" | "."))
            .collect();
        Ok(Self(parts.join("/")))
    }

    pub fn as_str(&self) -> &str {
        &self.0
    }

    pub fn is_root(&self) -> bool {
        self.0.is_empty()
    }

    pub fn file_name(&self) -> &str {
        self.0.rsplit('/').next().unwrap_or_default()
    }

    /// The first component, and the rest.
    pub fn split_first(&self) -> (&str, Self) {
        let (first, rest) = self.0.split_once('/').unwrap_or((&self.0, ""));
        (first, Self(rest.to_owned()))
    }

    #[must_use]
    pub fn parent(&self) -> Self {
        Self(
            self.0
                .rsplit_once('/')
                .map_or("", |(parent, _)| parent)
                .to_owned(),
        )
    }

    /// The folders above this path, outermost first, without the root.
    pub fn ancestors(&self) -> impl Iterator<Item = &str> {
        self.0.match_indices('/').map(|(end, _)| &self.0[..end])
    }

    #[must_use]
    pub fn join(&self, other: &Self) -> Self {
        let separator = if self.is_root() || other.is_root() {
            ""
        } else {
            "/"
        };
        Self(format!("{self}{separator}{other}"))
    }

    pub fn strip_prefix(&self, prefix: &Self) -> Option<Self> {
        match self.0.strip_prefix(&prefix.0)? {
            rest if rest.is_empty() || prefix.is_root() => Some(Self(rest.to_owned())),
            rest => rest.strip_prefix('/').map(|rest| Self(rest.to_owned())),
        }
    }

    pub fn under(&self, folder: &Path) -> PathBuf {
        let mut path = folder.to_owned();
        for part in self.0.split('/').filter(|part| !part.is_empty()) {
            // Windows would take a pushed `c:name` for a drive, and forget the folder.
            path.push("");
            path.as_mut_os_string().push(part);
        }
        path
    }
}

/// Refuses a path that this system would not store under its own name. Only writing asks, so that
/// Windows can still lock another system's archive.
pub(crate) fn check_writable(path: &str) -> Result<()> {
    // Which names are devices, such as `NUL` or `aux.c`, depends on the version of Windows.
    let is_device = |name: &str| {
        std::path::absolute(format!(r"C:\{name}"))
            .is_ok_and(|full| full.to_string_lossy().starts_with(r"\\.\"))
    };
    let problem = |name: &str| {
        if name.contains(|letter: char| letter < ' ' || r#"<>:"\|?*"#.contains(letter)) {
            Some("has a character that Windows allows in no file name")
        } else if name.ends_with(['.', ' ']) {
            Some("has a name that ends with a dot or a space, which Windows would drop")
        } else {
            is_device(name).then_some("has the name of one of Windows's devices")
        }
    };
    if cfg!(windows)
        && let Some(problem) = path.split('/').find_map(problem)
    {
        return Err(error!("`{}` {problem}", path.escape_debug())
            .hint("take a build that is meant for Windows"));
    }
    Ok(())
}

/// A quick test that most names pass. Such a name is a [`MemberPath`] as it stands.
fn is_normal(name: &str) -> bool {
    let bytes = name.as_bytes();
    // Without a short cut, the compiler tests many bytes at once.
    let is_doubtful = |found: bool, (&before, &byte): (&u8, &u8)| {
        let starts_oddly = (before == b'/') & ((byte == b'/') | (byte == b'.'));
        found | starts_oddly | (byte == b'\\') | (byte == b':') | (byte == 0)
    };
    matches!(bytes, [first, .., last] if first.is_ascii_alphanumeric() && *last != b'/')
        && bytes.len() <= LENGTH_LIMIT
        && !bytes.iter().zip(&bytes[1..]).fold(false, is_doubtful)
}

/// Whether any system would take `name` as absolute.
pub(crate) fn is_absolute(name: &str) -> bool {
    matches!(
        name.as_bytes(),
        [b'/' | b'\\', ..] | [b'a'..=b'z' | b'A'..=b'Z', b':', b'/' | b'\\', ..]
    )
}

impl fmt::Display for MemberPath {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}

impl std::borrow::Borrow<str> for MemberPath {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl FromStr for MemberPath {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::new(name)
    }
}

impl TryFrom<String> for MemberPath {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        if is_normal(&name) {
            Ok(Self(name))
        } else {
            Self::new(&name)
        }
    }
}

impl From<MemberPath> for String {
    fn from(path: MemberPath) -> Self {
        path.0
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn names_that_could_escape_are_refused() {
        for name in [
            "../a",
            "a/../../b",
            "/etc/a",
            "\\a",
            "C:\\a",
            "c:/a",
            "a\\..\\b",
            "a\0",
        ] {
            assert!(MemberPath::new(name).is_err(), "{name}");
        }
        assert_eq!(
            MemberPath::new("./a//..b/./c/").unwrap().as_str(),
            "a/..b/c"
        );
    }

    #[test]
    fn a_prefix_is_whole_components() {
        let path = |name| MemberPath::new(name).unwrap();
        assert_eq!(path("ab/c").strip_prefix(&path("ab")), Some(path("c")));
        assert_eq!(path("ab/c").strip_prefix(&path("a")), None);
        assert_eq!(path("ab/c").strip_prefix(&path("")), Some(path("ab/c")));
    }
}
