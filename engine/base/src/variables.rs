//! Environment variables. For each `UV_NAME` there is a `PINWHEEL_NAME`, which takes precedence.

use std::fmt::Display;
use std::str::FromStr;

use crate::{Result, error};

/// A variable's value, unless it is unset or empty.
pub fn plain(name: &str) -> Option<String> {
    std::env::var(name).ok().filter(|value| !value.is_empty())
}

/// The full name and the value of `PINWHEEL_{name}`, else of `UV_{name}`.
pub fn name_and_value(name: &str) -> Option<(String, String)> {
    ["PINWHEEL", "UV"].into_iter().find_map(|prefix| {
        let name = format!("{prefix}_{name}");
        plain(&name).map(|value| (name, value))
    })
}

pub fn prefixed(name: &str) -> Option<String> {
    name_and_value(name).map(|(_, value)| value)
}

pub fn parsed<T: FromStr<Err: Display>>(name: &str) -> Result<Option<T>> {
    let parse = |(name, value): (String, String)| {
        value
            .trim()
            .parse()
            .map_err(|cause| error!("{name} has a wrong value: {cause}"))
    };
    name_and_value(name).map(parse).transpose()
}

pub fn flag(name: &str) -> Result<Option<bool>> {
    let parse = |(name, value): (String, String)| match value.trim().to_lowercase().as_str() {
        "1" | "true" | "yes" | "on" | "y" | "t" => Ok(true),
        "0" | "false" | "no" | "off" | "n" | "f" => Ok(false),
        _ => Err(error!("{name} is `{value}`, but must be true or false")),
    };
    name_and_value(name).map(parse).transpose()
}

/// The words of a variable that holds a list.
pub fn list<T: FromStr<Err: Display>>(name: &str, separators: &[char]) -> Result<Vec<T>> {
    let Some((name, value)) = name_and_value(name) else {
        return Ok(Vec::new());
    };
    let words = value.split(separators).filter(|word| !word.is_empty());
    let parse = |word: &str| {
        word.parse()
            .map_err(|cause| error!("{name} has a wrong value: {cause}"))
    };
    words.map(parse).collect()
}

/// What separates the words of most lists.
pub const SPACES: &[char] = &[' ', '\n'];
