//! The name of a tool.

use std::fmt;

use pinwheel_base::{Error, Result, bail};
use serde::{Deserialize, Serialize};

/// Safe as a file name, a label and a word in any shell.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
#[serde(try_from = "String")]
pub struct ToolName(String);

impl ToolName {
    pub fn as_str(&self) -> &str {
        &self.0
    }
}

impl std::str::FromStr for ToolName {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        let is_allowed = |letter: char| letter.is_ascii_alphanumeric() || "._+-".contains(letter);
        if !name.starts_with(|first: char| first.is_ascii_alphanumeric())
            || !name.chars().all(is_allowed)
            || name.len() > 100
        {
            bail!(
                "`{}` is no name for a tool: use up to 100 letters, digits and `._+-`, \
                     starting with a letter or digit",
                name.escape_debug()
            );
        }
        Ok(Self(name.to_owned()))
    }
}

impl TryFrom<String> for ToolName {
    type Error = Error;

    fn try_from(name: String) -> Result<Self> {
        name.parse()
    }
}

impl std::borrow::Borrow<str> for ToolName {
    fn borrow(&self) -> &str {
        &self.0
    }
}

impl fmt::Display for ToolName {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.pad(&self.0)
    }
}
