//! Simplifying conflict markers, which say under which conflicting extras and groups an edge
//! applies.
//!
//! [`drop_settled_items`] follows `simplify_conflict_markers` in uv's resolver step by step, since
//! the locks must have the same markers.

use std::collections::BTreeSet;

use itertools::Itertools;
use pinwheel_project::{Conflicts, Item, Part, marker};
use uv_normalize::ExtraName;
use uv_pep508::MarkerTree;

use crate::graph::ResolutionGraph;

/// Holds where no two items of a conflict set are installed together.
pub(crate) fn possible(conflicts: &Conflicts) -> MarkerTree {
    let both = |(left, right): (&Item, &Item)| {
        marker::extra(&left.marker_extra()).and(marker::extra(&right.marker_extra()))
    };
    marker::any(
        conflicts
            .sets()
            .iter()
            .flat_map(|set| set.iter().tuple_combinations().map(both)),
    )
    .negate()
}

/// A marker that agrees with `marker` wherever `possible` holds, and is simpler if it can be.
pub(crate) fn simplify(marker: MarkerTree, possible: MarkerTree) -> MarkerTree {
    if possible.is_true() || (marker == marker.without_extras() && !marker.is_false()) {
        return marker;
    }
    let real = marker.and(possible);
    let plain = real.without_extras();
    if !plain.is_false() && real == plain.and(possible) {
        plain
    } else {
        possible.implies(marker)
    }
}

/// The conflict items that one path from the root settles, each with whether it is included.
type KnownItems = BTreeSet<(Item, bool)>;

fn assuming(marker: MarkerTree, knowledge: &KnownItems) -> MarkerTree {
    knowledge
        .iter()
        .fold(marker, |marker, (item, is_included)| {
            let extra = item.marker_extra();
            let is_it = |other: &ExtraName| *other == extra;
            if *is_included {
                marker.simplify_extras_with(is_it)
            } else {
                marker.simplify_not_extras_with(is_it)
            }
        })
}

/// Removes from each edge's marker the items that every path to its start has settled.
pub(crate) fn drop_settled_items(graph: &mut ResolutionGraph, conflicts: &Conflicts) {
    if conflicts.sets().is_empty() {
        return;
    }
    let paths = known_items(graph, conflicts);
    for (from, paths) in paths
        .iter()
        .enumerate()
        .filter(|(_, paths)| !paths.is_empty())
    {
        let name = |node: usize| graph.nodes[node].as_ref().map(|(id, _)| &id.name);
        let counts = graph.edges[from].keys().counts_by(|&to| name(to));
        // With several edges to one name, their markers are all that tells them apart.
        for (_, marker) in graph.edges[from]
            .iter_mut()
            .filter(|(to, _)| counts[&name(**to)] == 1)
        {
            let included = |path: &KnownItems| {
                path.iter()
                    .filter(|(_, is_included)| *is_included)
                    .map(|(item, _)| item.marker_extra())
                    .collect_vec()
            };
            if paths
                .iter()
                .all(|path| marker.evaluate_only_extras(&included(path)))
            {
                *marker = paths.iter().fold(*marker, assuming);
            } else if let Ok(same) = paths
                .iter()
                .map(|path| assuming(*marker, path))
                .all_equal_value()
            {
                *marker = same;
            }
        }
    }
}

/// For each node, what each of the paths to it settles.
fn known_items(graph: &ResolutionGraph, conflicts: &Conflicts) -> Vec<Vec<KnownItems>> {
    let items = conflicts.items();
    let learned = |node: usize| -> KnownItems {
        let own = graph.nodes[node]
            .as_ref()
            .filter(|(_, part)| *part != Part::Package);
        let own = own.and_then(|(id, part)| {
            items
                .iter()
                .find(|item| item.package == id.name && item.part == *part)
        });
        let items_included = own.into_iter().flat_map(|own| {
            items
                .iter()
                .filter(move |item| *item == own || conflicts.between(own, item))
                .map(move |item| (item.clone(), item == own))
        });
        items_included.collect()
    };
    let mut paths = vec![Vec::new(); graph.nodes.len()];
    let mut pending = vec![(0, KnownItems::new())];
    while let Some((node, mut path)) = pending.pop() {
        path.extend(learned(node));
        if !paths[node].contains(&path) {
            pending.extend(graph.edges[node].keys().map(|&to| (to, path.clone())));
            paths[node].push(path);
        }
    }
    paths
}
