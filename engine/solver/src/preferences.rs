//! Versions that the solver keeps if they still fit: those of an older lock, or of another fork.

use pinwheel_project::Source;
use rustc_hash::FxHashMap;
use uv_normalize::PackageName;
use uv_pep440::Version;
use uv_pep508::MarkerTree;

#[derive(Debug, Clone)]
pub struct Preference {
    pub name: PackageName,
    pub version: Version,
    /// Where the version came from, if that is known.
    pub source: Option<Source>,
    /// The environments that it was chosen for.
    pub marker: MarkerTree,
}

impl Preference {
    pub fn anywhere(name: PackageName, version: Version) -> Self {
        Self {
            name,
            version,
            source: None,
            marker: MarkerTree::TRUE,
        }
    }

    /// Whether it can stand for a package that must come from the index at the URL `index`.
    pub(crate) fn suits_index(&self, index: &str) -> bool {
        match &self.source {
            None => true,
            // A lock has a local index as a relative path, so only the ends can be compared.
            Some(Source::Registry(url)) => {
                let end = url.trim_start_matches(['.', '/']).trim_end_matches('/');
                pinwheel_project::public(index)
                    .trim_end_matches('/')
                    .ends_with(end)
            }
            Some(_) => false,
        }
    }
}

#[derive(Debug, Default)]
pub(crate) struct Preferences(FxHashMap<PackageName, Vec<Preference>>);

impl Preferences {
    /// In the order of their insertion.
    pub(crate) fn get(&self, name: &PackageName) -> &[Preference] {
        self.0.get(name).map_or(&[], Vec::as_slice)
    }

    pub(crate) fn insert(&mut self, preference: Preference) {
        self.0
            .entry(preference.name.clone())
            .or_default()
            .push(preference);
    }
}

impl FromIterator<Preference> for Preferences {
    fn from_iter<I: IntoIterator<Item = Preference>>(all: I) -> Self {
        let mut preferences = Self::default();
        for preference in all {
            preferences.insert(preference);
        }
        preferences
    }
}
