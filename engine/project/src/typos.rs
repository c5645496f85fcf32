//! Warning of keys that are nearly, but not quite, keys that mean something.
//!
//! Other unknown keys pass in silence: they may be a newer uv's, or a newer standard's.

use std::collections::BTreeMap;

use pinwheel_base::{Document, did_you_mean, report};
use serde::Deserialize;
use serde::de::IgnoredAny;
use toml::Spanned;

const TOP: &str = "build-system dependency-groups project tool";
const PROJECT: &str = "authors classifiers dependencies description dynamic entry-points gui-scripts \
    import-names import-namespaces keywords license license-files maintainers name \
    optional-dependencies readme requires-python scripts urls version";
const SETTINGS: &str = "add-bounds allow-insecure-host build-backend build-constraint-dependencies \
    cache-dir cache-keys check-url compile-bytecode concurrent-builds concurrent-downloads \
    concurrent-installs config-settings config-settings-package conflicts constraint-dependencies \
    default-groups dependency-groups dependency-metadata dev-dependencies environments \
    exclude-dependencies exclude-newer exclude-newer-package extra-build-dependencies \
    extra-build-variables extra-index-url find-links fork-strategy http-proxy https-proxy index \
    index-strategy index-url keyring-provider link-mode managed native-tls no-binary \
    no-binary-package no-build no-build-isolation no-build-isolation-package no-build-package \
    no-cache no-index no-proxy no-sources no-sources-package offline override-dependencies package \
    pip prerelease prerelease-package preview preview-features publish-url python-downloads \
    python-downloads-json-url python-preference reinstall reinstall-package required-environments \
    required-version resolution sources upgrade upgrade-package workspace";

type Keys = BTreeMap<Spanned<String>, IgnoredAny>;

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tables {
    project: Keys,
    tool: Tool,
}

#[derive(Default, Deserialize)]
#[serde(default)]
struct Tool {
    uv: Keys,
}

fn warn(document: &Document, keys: &Keys, known: &str) {
    for key in keys.keys().filter(|key| !known.split(' ').any(|known| known == key.get_ref())) {
        let near = known
            .split(' ')
            .filter(|known| strsim::damerau_levenshtein(known, &key.get_ref().to_lowercase()) <= 2);
        if let Some(hint) = did_you_mean(key.get_ref(), near) {
            report::warn(document.error_at(key.span(), format!("`{key}` is ignored")).hint(hint));
        }
    }
}

pub(crate) fn in_settings(document: &Document) {
    warn(document, &document.parse_toml().unwrap_or_default(), SETTINGS);
}

impl crate::pyproject::Pyproject {
    pub fn warn_of_typos(&self) {
        let Tables { project, tool } = self.document.parse_toml().unwrap_or_default();
        warn(&self.document, &self.document.parse_toml().unwrap_or_default(), TOP);
        warn(&self.document, &project, PROJECT);
        warn(&self.document, &tool.uv, SETTINGS);
    }
}
