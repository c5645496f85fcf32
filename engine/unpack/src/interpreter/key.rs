//! The name of one build of an interpreter, as uv writes it.

use std::fmt;
use std::str::FromStr;

use itertools::Itertools;
use pinwheel_base::{Error, Os, Platform, Python, Result, error};
use uv_pep440::Version;

const FREE_THREADED: &str = "freethreaded";

/// Such as `cpython-3.13.5+freethreaded-linux-x86_64-gnu`.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub struct Key {
    pub implementation: String,
    pub version: Version,
    /// Empty for the usual build.
    pub variant: String,
    /// Such as `linux-x86_64-gnu`. It may be one that Pinwheel does not run on.
    pub triple: String,
}

impl Key {
    pub fn cpython(version: Version, free_threaded: bool, platform: Platform) -> Self {
        Self {
            implementation: "cpython".to_owned(),
            version,
            variant: if free_threaded { FREE_THREADED } else { "" }.to_owned(),
            triple: Self::triple_of(platform),
        }
    }

    pub fn triple_of(platform: Platform) -> String {
        let libc = match (platform.os, platform.musl) {
            (Os::Linux, false) => "gnu",
            (Os::Linux, true) => "musl",
            _ => "none",
        };
        format!("{}-{}-{libc}", platform.os.name(), platform.cpu.name())
    }

    pub fn platform(&self) -> Option<Platform> {
        let is_it = |platform: &Platform| Self::triple_of(*platform) == self.triple;
        Platform::ALL.into_iter().find(is_it)
    }

    pub fn is_for_host(&self) -> bool {
        Platform::host().is_ok_and(|host| Self::triple_of(host) == self.triple)
    }

    pub fn is_cpython(&self) -> bool {
        self.implementation == "cpython"
    }

    pub fn is_free_threaded(&self) -> bool {
        self.variant == FREE_THREADED
    }

    /// Whether it is the usual or the free-threaded build, and not one for debugging Python.
    pub fn is_optimized(&self) -> bool {
        self.variant.is_empty() || self.is_free_threaded()
    }

    /// Its version, as a manifest would name it.
    pub fn python(&self) -> Python {
        let part = |index: usize| u8::try_from(*self.version.release().get(index)?).ok();
        Python {
            minor: part(1).unwrap_or_default(),
            patch: part(2),
            free_threaded: self.is_free_threaded(),
        }
    }

    /// What stays the same from one patch release to the next.
    pub fn series(&self) -> (&str, u8, &str, &str) {
        (
            &self.implementation,
            self.python().minor,
            &self.variant,
            &self.triple,
        )
    }

    /// Of several that suit a request, the one with the greatest rank is taken.
    pub fn rank(&self) -> impl Ord + use<> {
        (
            self.is_cpython(),
            self.version.is_stable(),
            self.variant.is_empty(),
            self.version.clone(),
        )
    }
}

impl FromStr for Key {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // A key names a folder, so it must not be able to leave its parent.
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "+-._".contains(letter);
        let parse = || {
            let (implementation, version, os, cpu, libc) = text.split('-').collect_tuple()?;
            let (version, variant) = version.split_once('+').unwrap_or((version, ""));
            let version: Version = version.parse().ok()?;
            let is_whole = version.release().len() == 3 && version.epoch() == 0;
            let is_named = implementation.starts_with(|letter: char| letter.is_ascii_alphabetic());
            (is_whole && is_named && text.chars().all(is_plain)).then(|| Self {
                implementation: implementation.to_owned(),
                version,
                variant: variant.to_owned(),
                triple: format!("{}-{cpu}-{libc}", if os == "darwin" { "macos" } else { os }),
            })
        };
        parse().ok_or_else(|| {
            let text = text.escape_debug();
            error!("`{text}` is not a name such as `cpython-3.12.4-linux-x86_64-gnu`")
        })
    }
}

impl fmt::Display for Key {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Self {
            implementation,
            version,
            variant,
            triple,
        } = self;
        let plus = if variant.is_empty() { "" } else { "+" };
        formatter.pad(&format!(
            "{implementation}-{version}{plus}{variant}-{triple}"
        ))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_key_is_read_as_it_is_written_and_is_never_a_path() {
        for (text, platform) in [
            ("cpython-3.12.4-linux-x86_64-gnu", Some("linux-x86_64")),
            (
                "cpython-3.15.0rc1+freethreaded-macos-aarch64-none",
                Some("macos-aarch64"),
            ),
            (
                "pypy-3.11.15-linux-aarch64-musl",
                Some("linux-aarch64-musl"),
            ),
            (
                "cpython-3.13.5+freethreaded+debug-linux-x86_64_v3-gnu",
                None,
            ),
        ] {
            let key: Key = text.parse().unwrap();
            assert_eq!(key.to_string(), text);
            assert_eq!(
                key.platform().map(|own| own.to_string()).as_deref(),
                platform
            );
        }
        for wrong in [
            "cpython-3.12-linux-x86_64-gnu",
            "../x-3.12.4-linux-x86_64-gnu",
            "cpython-3.12.4-linux-x86_64-gnu/../..",
            ".temp-3.12.4-linux-x86_64-gnu",
        ] {
            assert!(wrong.parse::<Key>().is_err(), "{wrong}");
        }
    }
}
