//! A fork: the environments, and the choice among conflicting extras and groups, that one set of
//! versions must serve.

use std::collections::BTreeSet;

use itertools::Itertools;
use pinwheel_project::{Item, Part, marker};
use uv_distribution_types::RequiresPython;
use uv_pep440::{LowerBound, VersionSpecifiers};
use uv_pep508::{MarkerOperator, MarkerTree};

use crate::markers::python_range;

#[derive(Debug, Clone)]
pub(crate) struct Fork {
    pub(crate) marker: MarkerTree,
    /// The problem's Python versions, narrowed to those that `marker` allows.
    pub(crate) python: RequiresPython,
    /// `python` as a marker.
    pub(crate) python_marker: MarkerTree,
    /// The items of `tool.uv.conflicts` that are known to be installed, or not to be.
    included: BTreeSet<Item>,
    excluded: BTreeSet<Item>,
}

impl Fork {
    pub(crate) fn whole(python: &RequiresPython) -> Self {
        Self {
            marker: MarkerTree::TRUE,
            python: python.clone(),
            python_marker: python.to_marker_tree(),
            included: BTreeSet::new(),
            excluded: BTreeSet::new(),
        }
    }

    /// The part of this fork that a lock's `resolution-markers` entry describes.
    pub(crate) fn restored(&self, marker: MarkerTree, items: &[Item]) -> Option<Self> {
        let mut items_included = Vec::new();
        marker.only_extras().visit_extras(|operator, extra| {
            let item = items.iter().find(|item| item.marker_extra() == *extra);
            items_included.extend(item.map(|item| (item, operator == MarkerOperator::Equal)));
        });
        self.within(marker.without_extras())
            .with_conflict_items(items_included)
    }

    pub(crate) fn within(&self, marker: MarkerTree) -> Self {
        let marker = self.marker.and(marker);
        let narrower = python_range(marker).and_then(|range| self.python.narrow(&range));
        let python = narrower.unwrap_or_else(|| self.python.clone());
        Self {
            marker,
            python_marker: python.to_marker_tree(),
            python,
            ..self.clone()
        }
    }

    /// Whether `marker` holds in some environment of this fork.
    pub(crate) fn meets(&self, marker: MarkerTree) -> bool {
        marker.is_true() || !self.marker.is_disjoint(marker)
    }

    /// The part where `marker` holds, and the rest. `None` if either would be empty.
    pub(crate) fn split(&self, marker: MarkerTree) -> Option<[Self; 2]> {
        let items_included = [marker, marker.negate()];
        items_included
            .iter()
            .all(|side| self.meets(*side))
            .then(|| items_included.map(|side| self.within(side)))
    }

    /// Splits at the lower bound of `accepted`, which is a package's `Requires-Python`.
    pub(crate) fn split_python(&self, accepted: &VersionSpecifiers) -> Vec<Self> {
        let lowest = RequiresPython::from_specifiers(accepted.clone())
            .range()
            .lower()
            .clone();
        let items_included = self
            .python
            .split(lowest.into())
            .into_iter()
            .flat_map(|(below, above)| [below, above]);
        items_included
            .map(|side| side.to_marker_tree())
            .filter(|side| self.meets(*side))
            .map(|side| self.within(side))
            .collect()
    }

    /// Each item comes with whether it is included. `None` if one would be excluded as well.
    pub(crate) fn with_conflict_items<'a>(
        &self,
        items_included: impl IntoIterator<Item = (&'a Item, bool)>,
    ) -> Option<Self> {
        let mut fork = self.clone();
        for (item, is_included) in items_included {
            if is_included {
                &mut fork.included
            } else {
                &mut fork.excluded
            }
            .insert(item.clone());
        }
        fork.included.is_disjoint(&fork.excluded).then_some(fork)
    }

    /// Excluding a package excludes its extras too, unless one is explicitly included.
    pub(crate) fn allows(&self, item: &Item) -> bool {
        let is_implied = |excluded: &Item| {
            excluded.package == item.package
                && excluded.part == Part::Package
                && matches!(item.part, Part::Extra(_))
                && !self.included.contains(item)
        };
        !self
            .excluded
            .iter()
            .any(|excluded| excluded == item || is_implied(excluded))
    }

    /// The marker with the conflict items too, each as the `extra` that encodes it in a lock.
    pub(crate) fn full_marker(&self) -> MarkerTree {
        let test = |item: &Item| marker::extra(&item.marker_extra());
        let items_included = self
            .included
            .iter()
            .map(test)
            .chain(self.excluded.iter().map(|item| test(item).negate()));
        items_included.fold(self.marker, MarkerTree::and)
    }

    pub(crate) fn lowest_python(&self) -> LowerBound {
        python_range(self.marker)
            .unwrap_or_default()
            .lower()
            .clone()
    }
}

/// Nothing for the fork that covers everything, else a phrase with a space before it.
impl std::fmt::Display for Fork {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        if let Some(marker) = marker::print(self.marker) {
            write!(formatter, " where `{marker}`")?;
        }
        if self.included.is_empty() {
            Ok(())
        } else {
            write!(formatter, " with {}", self.included.iter().format(" and "))
        }
    }
}
