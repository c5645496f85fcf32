//! `platform_release`, which is a version on macOS and mere text elsewhere.
//!
//! As text, `'9.0'` sorts after `'20.0'`. So on macOS a comparison is rewritten to one of
//! zero-padded numbers. It uses the key `platform_version`, which no real marker compares with `<`
//! or `>`.

use std::borrow::Cow;
use std::ops::Bound;
use std::sync::LazyLock;

use itertools::Itertools;
use regex::{Captures, Regex};
use uv_pep440::{Version, VersionSpecifier, release_specifier_to_range};

const TAG: &str = "~release:";

static COMPARISON: LazyLock<Regex> = LazyLock::new(|| {
    let (operator, value) = (r"\s*([<>=!~]=|[<>])\s*", r#"['"]([0-9][^'"]*)['"]"#);
    Regex::new(&format!(
        "platform_release{operator}{value}|{value}{operator}platform_release"
    ))
    .expect("the pattern is valid")
});

/// A spelling of `version` whose order as text is its order as a version.
pub(crate) fn encode(version: &Version) -> String {
    let release = version.only_release_trimmed();
    format!(
        "{TAG}{}",
        release
            .release()
            .iter()
            .map(|number| format!("{number:020}"))
            .join(".")
    )
}

pub(super) fn decode(value: &str) -> Option<String> {
    let numbers = value
        .strip_prefix(TAG)?
        .split('.')
        .map(|number| number.parse::<u64>().ok());
    Some(numbers.collect::<Option<Vec<_>>>()?.iter().join("."))
}

pub(crate) fn rewrite(marker: &str) -> Cow<'_, str> {
    if !marker.contains("platform_release") {
        return Cow::Borrowed(marker);
    }
    COMPARISON.replace_all(marker, |found: &Captures<'_>| {
        let specifier = match found.get(1) {
            Some(operator) => format!("{}{}", operator.as_str(), &found[2]),
            None if found[4].starts_with('<') => {
                format!("{}{}", found[4].replace('<', ">"), &found[3])
            }
            None => format!("{}{}", found[4].replace('>', "<"), &found[3]),
        };
        let original = &found[0];
        match specifier.parse() {
            Ok(specifier) => format!(
                "(sys_platform != 'darwin' and {original} or sys_platform == 'darwin' and ({}))",
                as_version(specifier)
            ),
            Err(_) => original.to_owned(),
        }
    })
}

fn as_version(specifier: VersionSpecifier) -> String {
    let compare = |bound: Bound<&Version>, operator: &str| match bound {
        Bound::Included(version) => Some(format!(
            "platform_version {operator}= '{}'",
            encode(version)
        )),
        Bound::Excluded(version) => {
            Some(format!("platform_version {operator} '{}'", encode(version)))
        }
        Bound::Unbounded => None,
    };
    let ranges = release_specifier_to_range(specifier.only_release(), true);
    let clause = |(low, high)| {
        compare(low, ">")
            .into_iter()
            .chain(compare(high, "<"))
            .join(" and ")
    };
    ranges.iter().map(clause).join(" or ")
}
