//! Overrides and exclusions, which replace or drop what packages ask for.

use std::borrow::Cow;
use std::collections::BTreeSet;

use itertools::Itertools;
use serde::Deserialize;
use uv_normalize::PackageName;
use uv_pep440::Version;
use uv_pep508::MarkerTree;

use crate::Requirement;

#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Dependent {
    pub name: PackageName,
    pub version: Option<Version>,
}

/// An entry in table form, which applies to the dependencies of one package.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Deserialize)]
#[serde(deny_unknown_fields)]
pub struct Scoped<T> {
    pub package: Dependent,
    pub dependencies: Vec<T>,
}

impl<T> Scoped<T> {
    /// As a lock records it.
    fn to_value(&self, each: impl Fn(&T) -> toml::Value) -> toml::Value {
        let Dependent { name, version } = &self.package;
        let mut package = toml::Table::from_iter([("name".to_owned(), name.as_str().into())]);
        package.extend(
            version
                .iter()
                .map(|version| ("version".to_owned(), version.to_string().into())),
        );
        let dependencies = toml::Value::Array(self.dependencies.iter().map(each).collect());
        toml::Table::from_iter([
            ("package".to_owned(), package.into()),
            ("dependencies".to_owned(), dependencies),
        ])
        .into()
    }
}

/// The entries for exactly this version, or if there are none, those for any version.
fn applying<'a, T>(
    entries: &'a [Scoped<T>],
    dependent: Option<(&PackageName, &Version)>,
) -> Vec<&'a T> {
    let Some((name, version)) = dependent else {
        return Vec::new();
    };
    let own = entries.iter().filter(|entry| entry.package.name == *name);
    let has_exact = own
        .clone()
        .any(|entry| entry.package.version.as_ref() == Some(version));
    let wanted = has_exact.then_some(version);
    own.filter(|entry| entry.package.version.as_ref() == wanted)
        .flat_map(|entry| &entry.dependencies)
        .collect()
}

#[derive(Debug, Clone, Default)]
pub struct Modifiers {
    pub overrides: Vec<Requirement>,
    pub excludes: BTreeSet<PackageName>,
    pub scoped_overrides: Vec<Scoped<Requirement>>,
    pub scoped_excludes: Vec<Scoped<PackageName>>,
}

impl Modifiers {
    pub fn extend(&mut self, other: Self) {
        self.overrides.extend(other.overrides);
        self.excludes.extend(other.excludes);
        self.scoped_overrides.extend(other.scoped_overrides);
        self.scoped_excludes.extend(other.scoped_excludes);
    }

    /// What applies in place of `declared`, the requirements of `dependent`. A scoped override for
    /// a package that is not among them is added.
    pub fn apply<'a>(
        &'a self,
        dependent: Option<(&PackageName, &Version)>,
        declared: &'a [Requirement],
    ) -> Vec<Cow<'a, Requirement>> {
        let scoped = applying(&self.scoped_overrides, dependent);
        let excluded = applying(&self.scoped_excludes, dependent);
        let mut result = Vec::with_capacity(declared.len());
        for requirement in declared {
            let is_same = |other: &&Requirement| other.name == requirement.name;
            let mut overrides = scoped.iter().copied().filter(is_same).collect_vec();
            if overrides.is_empty() {
                overrides.extend(self.overrides.iter().filter(is_same));
            }
            if overrides.is_empty() {
                result.push(Cow::Borrowed(requirement));
                continue;
            }
            // An override replaces the marker too, but applies only under the original's extra.
            let extras = if requirement.marker.is_false() {
                MarkerTree::TRUE
            } else {
                requirement.marker.only_extras()
            };
            let replace = |other: &Requirement| Requirement {
                marker: other.marker.and(extras),
                ..other.clone()
            };
            result.extend(overrides.into_iter().map(replace).map(Cow::Owned));
        }
        let is_new = |added: &&Requirement| declared.iter().all(|one| one.name != added.name);
        result.extend(
            scoped
                .into_iter()
                .filter(is_new)
                .sorted()
                .map(Cow::Borrowed),
        );
        result.retain(|one| !self.excludes.contains(&one.name) && !excluded.contains(&&one.name));
        result
    }

    /// The `overrides` of a lock's manifest.
    pub fn locked_overrides(&self) -> Vec<toml::Value> {
        let scoped = self
            .scoped_overrides
            .iter()
            .sorted()
            .dedup()
            .map(|entry| entry.to_value(Requirement::to_value));
        scoped
            .chain(
                self.overrides
                    .iter()
                    .sorted()
                    .dedup()
                    .map(Requirement::to_value),
            )
            .collect()
    }

    /// The `excludes` of a lock's manifest.
    pub fn locked_excludes(&self) -> Vec<toml::Value> {
        let text = |name: &PackageName| name.as_str().into();
        let scoped = self
            .scoped_excludes
            .iter()
            .sorted()
            .dedup()
            .map(|entry| entry.to_value(text));
        scoped.chain(self.excludes.iter().map(text)).collect()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(texts: &[&str]) -> Vec<Requirement> {
        texts
            .iter()
            .map(|text| Requirement::parse_plain(text).unwrap())
            .collect()
    }

    #[test]
    fn the_most_specific_override_wins() {
        let scoped = |version: Option<&str>, texts| Scoped {
            package: Dependent {
                name: "a".parse().unwrap(),
                version: version.map(|text| text.parse().unwrap()),
            },
            dependencies: parse(texts),
        };
        let modifiers = Modifiers {
            overrides: parse(&["b==1"]),
            scoped_overrides: vec![scoped(None, &["b==2", "new"]), scoped(Some("3"), &["b==3"])],
            ..Modifiers::default()
        };
        let declared = parse(&["b<1"]);
        let of = |name: &str, version: &str| {
            modifiers
                .apply(
                    Some((&name.parse().unwrap(), &version.parse().unwrap())),
                    &declared,
                )
                .iter()
                .join(" ")
        };
        assert_eq!(
            [of("x", "3"), of("a", "2"), of("a", "3")],
            ["b==1", "b==2 new", "b==3"]
        );
    }
}
