//! A set of environments, and of sides of conflicts, that one answer must serve.

use std::collections::BTreeSet;
use std::ops::Bound;

use itertools::Itertools;
use pinwheel_project::{Item, Part, marker};
use pubgrub::Ranges;
use uv_distribution_types::{RequiresPython, RequiresPythonRange};
use uv_pep440::{LowerBound, UpperBound, Version, VersionSpecifiers};
use uv_pep508::{CanonicalMarkerValueVersion, MarkerOperator, MarkerTree, MarkerTreeKind};

#[derive(Debug, Clone)]
pub(super) struct Fork {
    pub(super) marker: MarkerTree,
    /// The problem's Python versions, narrowed to those that `marker` allows.
    pub(super) python: RequiresPython,
    taken: BTreeSet<Item>,
    refused: BTreeSet<Item>,
}

impl Fork {
    pub(super) fn whole(python: &RequiresPython) -> Self {
        Self {
            marker: MarkerTree::TRUE,
            python: python.clone(),
            taken: BTreeSet::new(),
            refused: BTreeSet::new(),
        }
    }

    /// The part of this fork that a lock's `resolution-markers` entry describes.
    pub(super) fn restored(&self, marker: MarkerTree, items: &[Item]) -> Option<Self> {
        let mut sides = Vec::new();
        marker.only_extras().visit_extras(|operator, extra| {
            let item = items.iter().find(|item| item.marker_extra() == *extra);
            sides.extend(item.map(|item| (item, operator == MarkerOperator::Equal)));
        });
        self.within(marker.without_extras()).with_sides(sides)
    }

    pub(super) fn within(&self, marker: MarkerTree) -> Self {
        let marker = self.marker.and(marker);
        let narrower = python_range(marker).and_then(|range| self.python.narrow(&range));
        Self { marker, python: narrower.unwrap_or_else(|| self.python.clone()), ..self.clone() }
    }

    pub(super) fn meets(&self, marker: MarkerTree) -> bool {
        marker.is_true() || !self.marker.is_disjoint(marker)
    }

    /// Where `marker` holds and where it does not, unless one of these is nowhere.
    pub(super) fn split(&self, marker: MarkerTree) -> Option<[Self; 2]> {
        let sides = [marker, marker.negate()];
        sides.iter().all(|side| self.meets(*side)).then(|| sides.map(|side| self.within(side)))
    }

    /// The Python versions below what a package accepts, and then the others.
    pub(super) fn split_python(&self, accepted: &VersionSpecifiers) -> Vec<Self> {
        let lowest = RequiresPython::from_specifiers(accepted.clone()).range().lower().clone();
        let sides =
            self.python.split(lowest.into()).into_iter().flat_map(|(below, above)| [below, above]);
        sides
            .map(|side| side.to_marker_tree())
            .filter(|side| self.meets(*side))
            .map(|side| self.within(side))
            .collect()
    }

    /// `None` if an item would be both taken and refused.
    pub(super) fn with_sides<'a>(
        &self,
        sides: impl IntoIterator<Item = (&'a Item, bool)>,
    ) -> Option<Self> {
        let mut fork = self.clone();
        for (item, is_taken) in sides {
            if is_taken { &mut fork.taken } else { &mut fork.refused }.insert(item.clone());
        }
        fork.taken.is_disjoint(&fork.refused).then_some(fork)
    }

    /// To refuse a package is to refuse its extras too, unless one is expressly taken.
    pub(super) fn allows(&self, item: &Item) -> bool {
        let is_implied = |refused: &Item| {
            refused.package == item.package
                && refused.part == Part::Package
                && matches!(item.part, Part::Extra(_))
                && !self.taken.contains(item)
        };
        !self.refused.iter().any(|refused| refused == item || is_implied(refused))
    }

    /// The marker, with the sides of conflicts as the extras that stand for them.
    pub(super) fn full_marker(&self) -> MarkerTree {
        let test = |item: &Item| marker::extra(&item.marker_extra());
        let sides =
            self.taken.iter().map(test).chain(self.refused.iter().map(|item| test(item).negate()));
        sides.fold(self.marker, MarkerTree::and)
    }

    pub(super) fn lowest_python(&self) -> LowerBound {
        python_range(self.marker).unwrap_or_default().lower().clone()
    }
}

/// Nothing for the fork that covers everything, else a phrase with a space before it.
impl std::fmt::Display for Fork {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        marker::print(self.marker)
            .iter()
            .try_for_each(|marker| write!(formatter, " where `{marker}`"))?;
        if self.taken.is_empty() {
            Ok(())
        } else {
            write!(formatter, " with {}", self.taken.iter().format(" and "))
        }
    }
}

/// The bounds of the Python versions for which `marker` can hold, if it sets any.
pub(super) fn python_range(marker: MarkerTree) -> Option<RequiresPythonRange> {
    let versions = python_versions(marker);
    let (lower, upper) = versions
        .bounding_range()
        .filter(|bounds| *bounds != (Bound::Unbounded, Bound::Unbounded))?;
    Some(RequiresPythonRange::new(LowerBound::new(lower.cloned()), UpperBound::new(upper.cloned())))
}

fn python_versions(marker: MarkerTree) -> Ranges<Version> {
    let rests: Vec<_> = match marker.kind() {
        MarkerTreeKind::True => return Ranges::full(),
        MarkerTreeKind::False => return Ranges::empty(),
        MarkerTreeKind::Version(node)
            if node.key() == CanonicalMarkerValueVersion::PythonFullVersion =>
        {
            let possible = node.edges().filter(|(_, rest)| !rest.is_false());
            return possible.fold(Ranges::empty(), |all, (versions, _)| all.union(versions));
        }
        MarkerTreeKind::Version(node) => node.edges().map(|(_, rest)| rest).collect(),
        MarkerTreeKind::String(node) => node.children().map(|(_, rest)| rest).collect(),
        MarkerTreeKind::In(node) => node.children().map(|(_, rest)| rest).collect(),
        MarkerTreeKind::Contains(node) => node.children().map(|(_, rest)| rest).collect(),
        MarkerTreeKind::List(node) => node.children().map(|(_, rest)| rest).collect(),
        MarkerTreeKind::Extra(node) => node.children().map(|(_, rest)| rest).collect(),
    };
    rests.into_iter().unique().fold(Ranges::empty(), |all, rest| all.union(&python_versions(rest)))
}
