//! Questions about PEP 508 markers that the solver asks.

use std::ops::Bound;

use itertools::Itertools;
use pubgrub::Ranges;
use uv_distribution_types::RequiresPythonRange;
use uv_normalize::ExtraName;
use uv_pep440::{LowerBound, UpperBound, Version};
use uv_pep508::{CanonicalMarkerValueVersion, MarkerTree, MarkerTreeKind};

/// Where a requirement with `marker` applies because of `extra`, and would not apply without it.
/// With no `extra`: where it applies to the plain package.
pub(crate) fn marker_under(marker: MarkerTree, extra: Option<&ExtraName>) -> MarkerTree {
    if marker.is_true() {
        return if extra.is_some() {
            MarkerTree::FALSE
        } else {
            marker
        };
    }
    let without = marker.simplify_not_extras_with(|_| true);
    extra.map_or(without, |extra| {
        with_only(marker, extra).and(without.negate())
    })
}

/// `marker`, given that `extra` is the only extra that is requested.
pub(crate) fn with_only(marker: MarkerTree, extra: &ExtraName) -> MarkerTree {
    marker
        .simplify_extras_with(|other| other == extra)
        .simplify_not_extras_with(|other| other != extra)
}

/// The bounds of the Python versions for which `marker` can hold, if it sets any.
pub(crate) fn python_range(marker: MarkerTree) -> Option<RequiresPythonRange> {
    let versions = python_versions(marker);
    let (lower, upper) = versions
        .bounding_range()
        .filter(|bounds| *bounds != (Bound::Unbounded, Bound::Unbounded))?;
    Some(RequiresPythonRange::new(
        LowerBound::new(lower.cloned()),
        UpperBound::new(upper.cloned()),
    ))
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
    rests
        .into_iter()
        .unique()
        .fold(Ranges::empty(), |all, rest| {
            all.union(&python_versions(rest))
        })
}
