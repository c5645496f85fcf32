//! Finding an imported tool's version in its URLs, so that it can be updated.

use std::sync::LazyLock;

use itertools::Itertools;
use regex::Regex;
use toml_edit::Value;
use url::Url;

use crate::edit::{ToolEntry, one_or_many, strings};
use crate::release_url::ReleaseUrl;
use crate::spelling::{replace_version, split_tag};

/// The version in a release's tag, else the dotted numbers in the path.
fn versions(url: &str) -> Vec<String> {
    static DOTTED: LazyLock<Regex> =
        LazyLock::new(|| Regex::new(r"[0-9]+(\.[0-9]+)+").expect("the pattern is valid"));
    let Ok(url) = Url::parse(url) else {
        return Vec::new();
    };
    match ReleaseUrl::parse(&url) {
        Some(asset) => vec![split_tag(&asset.tag).1.to_owned()],
        None => DOTTED
            .find_iter(url.path())
            .map(|found| found.as_str().to_owned())
            .collect(),
    }
}

/// Gives the tool a `version`, if just one is in every platform's URLs.
pub(super) fn with_version(mut entry: ToolEntry) -> ToolEntry {
    let in_platform = |fields: &crate::edit::Fields| -> Vec<String> {
        let urls = fields
            .iter()
            .filter(|(key, _)| *key == "url")
            .flat_map(|(_, urls)| strings(urls));
        urls.flat_map(|url| versions(&url)).unique().collect()
    };
    let counts = entry.platforms.values().flat_map(in_platform).counts();
    let everywhere = counts.into_iter().filter(|(version, count)| {
        *count == entry.platforms.len() && version.starts_with(char::is_numeric)
    });
    let (Ok((version, _)), false) = (
        everywhere.exactly_one(),
        entry.fields.iter().any(|(key, _)| *key == "version"),
    ) else {
        return entry;
    };
    for (key, value) in entry.platforms.values_mut().flatten() {
        if ["url", "bin"].contains(key) {
            let texts = strings(value).into_iter();
            *value = one_or_many(texts.map(|text| replace_version(&text, &version, "{version}")));
        }
    }
    entry.fields.insert(0, ("version", Value::from(version)));
    entry
}
