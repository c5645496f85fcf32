//! From what a package declares to what the search must satisfy.

use std::collections::VecDeque;

use pinwheel_project::{Item, Part, Requirement, Source};
use pubgrub::Ranges;
use rustc_hash::FxHashSet;
use uv_normalize::{ExtraName, PackageName};
use uv_pep440::{Operator, Version};
use uv_pep508::MarkerTree;

use super::catalog::Catalog;
use super::fork::Fork;
use crate::Metadata;

/// What PubGrub chooses a version for. A package's extras and groups have its version.
#[derive(Debug, Clone, PartialEq, Eq, Hash)]
pub(super) enum Node {
    Root,
    Item(Item),
}

impl Node {
    pub(super) fn name(&self) -> Option<&PackageName> {
        match self {
            Self::Root => None,
            Self::Item(item) => Some(&item.package),
        }
    }
}

impl std::fmt::Display for Node {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        match self {
            Self::Root => formatter.write_str("the requirements"),
            Self::Item(item) => item.fmt(formatter),
        }
    }
}

#[derive(Debug, Clone)]
pub(super) struct Need {
    pub(super) item: Item,
    pub(super) versions: Ranges<Version>,
    pub(super) marker: MarkerTree,
    pub(super) location: Option<Source>,
    pub(super) index: Option<String>,
    /// Only one version will do.
    pub(super) is_exact: bool,
}

impl Need {
    fn any_version(package: &PackageName, part: Part) -> Self {
        let item = Item { package: package.clone(), part };
        Self {
            item,
            versions: Ranges::full(),
            marker: MarkerTree::TRUE,
            location: None,
            index: None,
            is_exact: false,
        }
    }
}

/// The version that a requirement pins with `==` or `===`.
pub(super) fn pinned(requirement: &Requirement) -> Option<&Version> {
    let exact = requirement
        .specifier
        .iter()
        .find(|one| matches!(one.operator(), Operator::Equal | Operator::ExactEqual));
    exact.map(|one| one.version())
}

/// Where a requirement of a package applies to its `extra` alone, or to the package itself.
pub(crate) fn marker_under(marker: MarkerTree, extra: Option<&ExtraName>) -> MarkerTree {
    if marker.is_true() {
        return if extra.is_some() { MarkerTree::FALSE } else { marker };
    }
    let without = marker.simplify_not_extras_with(|_| true);
    extra.map_or(without, |extra| with_only(marker, extra).and(without.negate()))
}

fn with_only(marker: MarkerTree, extra: &ExtraName) -> MarkerTree {
    marker
        .simplify_extras_with(|other| other == extra)
        .simplify_not_extras_with(|other| other != extra)
}

impl Catalog<'_> {
    pub(super) fn root_needs(&self, fork: &Fork) -> Vec<Need> {
        let mut needs = Vec::new();
        for (name, member) in &self.first_party.members {
            let extras = member.extras.iter().cloned().map(Part::Extra);
            let parts = [Part::Package]
                .into_iter()
                .chain(extras)
                .chain(member.groups.keys().cloned().map(Part::Group));
            needs.extend(parts.map(|part| Need::any_version(name, part)));
        }
        needs.extend(self.to_needs(self.applying(&self.problem.requirements, None, fork), true));
        needs
    }

    pub(super) fn needs(&self, item: &Item, metadata: &Metadata, fork: &Fork) -> Vec<Need> {
        let extra = match &item.part {
            Part::Package => None,
            Part::Extra(extra) => Some(extra),
            Part::Group(group) => {
                let listed =
                    metadata.groups.get(group).map_or(&[][..], |group| &group.requirements);
                return self.to_needs(self.applying(listed, None, fork), true);
            }
        };
        // A package that asks for its own extras gets their requirements in that place.
        let mut pending = VecDeque::from(self.applying(&metadata.requirements, extra, fork));
        let (mut flat, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(mut requirement) = pending.pop_front() {
            if requirement.name == item.package {
                for extra in std::mem::take(&mut requirement.extras)
                    .into_iter()
                    .filter(|extra| seen.insert((extra.clone(), requirement.marker)))
                {
                    let inner =
                        self.applying(&metadata.requirements, Some(&extra), fork).into_iter();
                    let inner = inner.map(|inner| Requirement {
                        marker: inner.marker.and(requirement.marker),
                        ..inner
                    });
                    pending.extend(inner.filter(|inner| self.applies(inner.marker, fork)));
                }
            }
            flat.push(requirement);
        }
        self.to_needs(flat, false)
    }

    pub(super) fn applies(&self, marker: MarkerTree, fork: &Fork) -> bool {
        match &self.problem.target {
            _ if marker.is_true() || marker.is_false() => marker.is_true(),
            Some((environment, _)) => marker.evaluate(environment, &[]),
            None => fork.meets(marker) && !fork.python.to_marker_tree().is_disjoint(marker),
        }
    }

    /// Those of `declared` that count under `extra` in `fork`, after overrides and exclusions, each
    /// followed by the constraints on its package.
    fn applying(
        &self,
        declared: &[Requirement],
        extra: Option<&ExtraName>,
        fork: &Fork,
    ) -> Vec<Requirement> {
        let mut result = Vec::new();
        for requirement in
            declared.iter().flat_map(|requirement| self.problem.modified(requirement))
        {
            let marker = marker_under(requirement.marker, extra);
            if !self.applies(marker, fork) {
                continue;
            }
            let constraints =
                self.constraints.get(&requirement.name).into_iter().flatten().map(|constraint| {
                    let own = extra.map_or(marker_under(constraint.marker, None), |extra| {
                        with_only(constraint.marker, extra)
                    });
                    Requirement {
                        marker: own.and(marker),
                        extras: Vec::new(),
                        ..constraint.clone()
                    }
                });
            result.push(Requirement { marker, ..requirement.into_owned() });
            result.extend(constraints.filter(|constraint| self.applies(constraint.marker, fork)));
        }
        result
    }

    /// Only a requirement that `names_index` by itself keeps its index. Those of packages and extras
    /// hold for their whole fork, and [`super::first_party`] has them.
    fn to_needs(&self, requirements: Vec<Requirement>, names_index: bool) -> Vec<Need> {
        let mut needs = Vec::new();
        for requirement in requirements {
            let need = Need {
                versions: Ranges::from(requirement.specifier.clone()),
                marker: if self.problem.target.is_some() {
                    MarkerTree::TRUE
                } else {
                    requirement.marker
                },
                is_exact: pinned(&requirement).is_some(),
                location: requirement.location,
                index: requirement.index.filter(|_| names_index),
                ..Need::any_version(&requirement.name, Part::Package)
            };
            let extra = |extra| Need {
                item: Item { package: requirement.name.clone(), part: Part::Extra(extra) },
                ..need.clone()
            };
            needs.push(need.clone());
            needs.extend(requirement.extras.into_iter().map(extra));
        }
        needs
    }
}

impl super::Problem {
    /// What stands in the place of `requirement`: itself, its overrides, or nothing.
    pub(super) fn modified<'a>(
        &'a self,
        requirement: &'a Requirement,
    ) -> Vec<std::borrow::Cow<'a, Requirement>> {
        use std::borrow::Cow;
        let mut overrides =
            self.overrides.iter().filter(|other| other.name == requirement.name).peekable();
        if self.excludes.contains(&requirement.name) {
            return Vec::new();
        } else if overrides.peek().is_none() {
            return vec![Cow::Borrowed(requirement)];
        }
        // An override takes the place of the marker too, but stays in the extra.
        let extras = if requirement.marker.is_false() {
            MarkerTree::TRUE
        } else {
            requirement.marker.only_extras()
        };
        overrides
            .map(|other| {
                Cow::Owned(Requirement { marker: other.marker.and(extras), ..other.clone() })
            })
            .collect()
    }
}
