//! Warning of keys that mean nothing.
//!
//! Every unknown setting is named, since a newer uv may follow it. Any other key is named only if
//! it looks like a typo, because a newer standard may have added it.

use std::collections::BTreeMap;

use pinwheel_base::{Document, did_you_mean, report};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

use crate::settings::support::{self, Kind};

const TOP: &str = "build-system dependency-groups project tool";
const PROJECT: &str = "authors classifiers dependencies description dynamic entry-points \
    gui-scripts import-names import-namespaces keywords license license-files maintainers name \
    optional-dependencies readme requires-python scripts urls version";

type Keys = BTreeMap<Spanned<String>, IgnoredAny>;

#[derive(Default, Deserialize)]
#[serde(default)]
struct File<T: Default> {
    project: Keys,
    tool: Tool<T>,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tool<T: Default> {
    uv: T,
}

/// The tables inside the settings.
#[derive(Default, Deserialize)]
#[serde(default)]
struct Nested {
    pip: Keys,
    index: Vec<Keys>,
}

fn warn(document: &Document, keys: &Keys, known: &[&str], only_typos: bool) {
    for key in keys
        .keys()
        .filter(|key| !known.contains(&key.get_ref().as_str()))
    {
        let lower = key.get_ref().to_lowercase();
        let near = known
            .iter()
            .copied()
            .filter(|known| strsim::damerau_levenshtein(known, &lower) <= 2);
        let hint = did_you_mean(key.get_ref(), near);
        if hint.is_some() || !only_typos {
            report::warn(
                document
                    .error_at(key.span(), format!("`{key}` is ignored"))
                    .maybe_hint(hint),
            );
        }
    }
}

fn warn_of_settings(document: &Document, keys: &Keys, nested: &Nested) {
    let indexes = nested.index.iter().map(|index| (index, Kind::IndexKey));
    for (keys, kind) in [(keys, Kind::Setting), (&nested.pip, Kind::PipSetting)]
        .into_iter()
        .chain(indexes)
    {
        warn(document, keys, &Vec::from_iter(support::names(kind)), false);
    }
}

pub(crate) fn in_settings(document: &Document) {
    warn_of_settings(document, &parsed(document), &parsed(document));
}

fn parsed<T: Default + serde::de::DeserializeOwned>(document: &Document) -> T {
    document.parse_toml().unwrap_or_default()
}

impl crate::pyproject::Pyproject {
    pub fn warn_of_typos(&self) {
        let (document, words) = (&self.document, |text: &'static str| {
            Vec::from_iter(text.split(' '))
        });
        let File::<Keys> { project, tool } = parsed(document);
        warn(document, &parsed(document), &words(TOP), true);
        warn(document, &project, &words(PROJECT), true);
        if !tool.uv.is_empty() {
            warn_of_settings(
                document,
                &tool.uv,
                &parsed::<File<Nested>>(document).tool.uv,
            );
        }
    }
}
