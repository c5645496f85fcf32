//! A version of Python, as a manifest or a rule names it.

use std::fmt;
use std::str::FromStr;

use serde::Deserialize;

use crate::{Error, Result, error};

/// CPython `3.12`, `3.12.4`, or the free-threaded `3.13t`.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(try_from = "String")]
pub struct Python {
    pub minor: u8,
    pub patch: Option<u8>,
    pub free_threaded: bool,
}

impl Python {
    /// The versions to provide for where none are declared: the usual builds, oldest first, and
    /// then the free-threaded ones.
    pub fn known() -> impl Iterator<Item = Self> {
        let of = |free_threaded| {
            move |minor| Self {
                minor,
                patch: None,
                free_threaded,
            }
        };
        (8..=15).map(of(false)).chain((13..=15).map(of(true)))
    }

    /// With the patch number, if it has one.
    pub fn as_declared(&self) -> String {
        let patch = self.patch.map(|patch| format!(".{patch}"));
        let threads = if self.free_threaded { "t" } else { "" };
        format!("3.{}{}{threads}", self.minor, patch.unwrap_or_default())
    }
}

impl FromStr for Python {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        let number = text.strip_suffix('t').unwrap_or(text);
        let free_threaded = number != text;
        let parts: Option<Vec<u8>> = number
            .split('.')
            .map(|part| part.parse::<u8>().ok())
            .collect();
        match parts.as_deref() {
            Some(&[3, minor, ref patch @ ..])
                if patch.len() < 2 && (minor >= 13 || !free_threaded) =>
            {
                Ok(Self {
                    minor,
                    patch: patch.first().copied(),
                    free_threaded,
                })
            }
            _ => Err(error!(
                "`{text}` is not a Python version such as `3.12`, `3.12.4` or `3.13t`"
            )),
        }
    }
}

impl TryFrom<String> for Python {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

/// Without the patch number, which does not tell wheels apart.
impl fmt::Display for Python {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(
            formatter,
            "3.{}{}",
            self.minor,
            if self.free_threaded { "t" } else { "" }
        )
    }
}
