//! The platforms that Pinwheel locks for.

use std::fmt;
use std::str::FromStr;

use serde::{Deserialize, Deserializer, Serialize, Serializer};

use crate::{Error, Result, did_you_mean, error, quoted_list};

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Os {
    Linux,
    Macos,
    Windows,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub enum Cpu {
    Aarch64,
    X86_64,
}

/// Such as `macos-aarch64` or `linux-x86_64-musl`. The order is that of the names.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash)]
pub struct Platform {
    pub os: Os,
    pub cpu: Cpu,
    pub musl: bool,
}

impl Os {
    pub fn name(self) -> &'static str {
        match self {
            Self::Linux => "linux",
            Self::Macos => "macos",
            Self::Windows => "windows",
        }
    }

    /// As Go's `GOOS` spells it.
    pub fn go_name(self) -> &'static str {
        if self == Self::Macos {
            "darwin"
        } else {
            self.name()
        }
    }

    /// The system that a lower-case word means, in any common spelling.
    pub fn from_word(word: &str) -> Option<Self> {
        match word {
            "linux" => Some(Self::Linux),
            "macos" | "darwin" | "osx" | "mac" | "macosx" => Some(Self::Macos),
            "windows" | "win" | "win32" | "win64" => Some(Self::Windows),
            _ => None,
        }
    }
}

impl Cpu {
    pub fn name(self) -> &'static str {
        match self {
            Self::Aarch64 => "aarch64",
            Self::X86_64 => "x86_64",
        }
    }

    /// As Go's `GOARCH` spells it.
    pub fn go_name(self) -> &'static str {
        match self {
            Self::Aarch64 => "arm64",
            Self::X86_64 => "amd64",
        }
    }

    /// The processor that a word from [`Platform::words`] means, in any common spelling.
    pub fn from_word(word: &str) -> Option<Self> {
        match word {
            "aarch64" | "arm64" => Some(Self::Aarch64),
            "amd64" | "x64" => Some(Self::X86_64),
            _ => None,
        }
    }
}

impl Platform {
    pub const ALL: [Self; 8] = [
        Self {
            os: Os::Linux,
            cpu: Cpu::Aarch64,
            musl: false,
        },
        Self {
            os: Os::Linux,
            cpu: Cpu::Aarch64,
            musl: true,
        },
        Self {
            os: Os::Linux,
            cpu: Cpu::X86_64,
            musl: false,
        },
        Self {
            os: Os::Linux,
            cpu: Cpu::X86_64,
            musl: true,
        },
        Self {
            os: Os::Macos,
            cpu: Cpu::Aarch64,
            musl: false,
        },
        Self {
            os: Os::Macos,
            cpu: Cpu::X86_64,
            musl: false,
        },
        Self {
            os: Os::Windows,
            cpu: Cpu::Aarch64,
            musl: false,
        },
        Self {
            os: Os::Windows,
            cpu: Cpu::X86_64,
            musl: false,
        },
    ];

    /// The platform that this process runs on.
    pub fn host() -> Result<Self> {
        use std::env::consts::{ARCH, OS};
        let mut host: Self = format!("{OS}-{ARCH}").parse()?;
        // A static engine runs under either C library, so the loaders on disk decide.
        if host.os == Os::Linux && cfg!(target_env = "musl") {
            let glibc = ["/lib64/ld-linux-x86-64.so.2", "/lib/ld-linux-aarch64.so.1"];
            host.musl = !glibc
                .iter()
                .any(|loader| std::path::Path::new(loader).exists());
        }
        Ok(host)
    }

    /// This platform, then the same with Linux's other C library. A project that ships one Linux
    /// build usually links it statically, so that build is the best fallback.
    pub fn with_fallback(self) -> impl Iterator<Item = Self> {
        let other = (self.os == Os::Linux).then_some(Self {
            musl: !self.musl,
            ..self
        });
        std::iter::once(self).chain(other)
    }

    pub fn executable_suffix(self) -> &'static str {
        if self.os == Os::Windows { ".exe" } else { "" }
    }

    /// Splits a name into lower-case words, keeping `x86_64` in one piece.
    pub fn words(name: &str) -> Vec<String> {
        let name = name
            .to_lowercase()
            .replace("x86_64", "amd64")
            .replace("x86-64", "amd64");
        let words = name.split(|letter: char| !letter.is_ascii_alphanumeric());
        words
            .filter(|word| !word.is_empty())
            .map(str::to_owned)
            .collect()
    }

    fn from_words(words: &[String]) -> Option<Self> {
        let (mut os, mut cpu, mut musl) = (None, None, false);
        for word in words {
            let repeated = match (word.as_str(), Os::from_word(word), Cpu::from_word(word)) {
                (_, Some(found), _) => os.replace(found).is_some(),
                (_, _, Some(found)) => cpu.replace(found).is_some(),
                ("musl", ..) => std::mem::replace(&mut musl, true),
                // The rest of a Rust target triple.
                ("unknown" | "gnu" | "glibc" | "apple" | "pc" | "msvc", ..) => false,
                _ => return None,
            };
            if repeated {
                return None;
            }
        }
        Some(Self {
            os: os?,
            cpu: cpu?,
            musl,
        })
        .filter(|platform| Self::ALL.contains(platform))
    }
}

impl FromStr for Platform {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Self::from_words(&Self::words(name)).ok_or_else(|| {
            error!(
                "unknown platform `{name}`, expected one of {}",
                quoted_list(Self::ALL)
            )
            .maybe_hint(did_you_mean(
                name,
                Self::ALL.map(|platform| platform.to_string()),
            ))
        })
    }
}

impl fmt::Display for Platform {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let libc = if self.musl { "-musl" } else { "" };
        formatter.pad(&format!("{}-{}{libc}", self.os.name(), self.cpu.name()))
    }
}

impl Serialize for Platform {
    fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
        serializer.collect_str(self)
    }
}

impl<'de> Deserialize<'de> for Platform {
    fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
        let name = String::deserialize(deserializer)?;
        name.parse()
            .map_err(|error: Error| serde::de::Error::custom(error.summary()))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn common_spellings_are_understood() {
        for (spelling, name) in [
            ("darwin-arm64", "macos-aarch64"),
            ("Linux_AMD64", "linux-x86_64"),
            ("win32-x64", "windows-x86_64"),
            ("x86_64-unknown-linux-musl", "linux-x86_64-musl"),
            ("linux/arm64", "linux-aarch64"),
        ] {
            assert_eq!(spelling.parse::<Platform>().unwrap().to_string(), name);
        }
        for wrong in [
            "linux",
            "macos-arm64-musl",
            "linux-x86",
            "linux-macos-x64",
            "",
        ] {
            assert!(wrong.parse::<Platform>().is_err(), "{wrong}");
        }
    }

    #[test]
    fn the_order_is_that_of_the_names() {
        assert!(Platform::ALL.is_sorted());
        assert!(
            Platform::ALL
                .map(|platform| platform.to_string())
                .is_sorted()
        );
    }
}
