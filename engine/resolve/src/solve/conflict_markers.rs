//! Shortening the markers that say under which sides of conflicts an edge applies.

use std::collections::BTreeSet;

use itertools::Itertools;
use pinwheel_project::{Conflicts, Item, Part, marker};
use uv_normalize::ExtraName;
use uv_pep508::MarkerTree;

use super::join::Joined;

/// Holds where no two items of a conflict are taken together.
pub(super) fn possible(conflicts: &Conflicts) -> MarkerTree {
    let both = |(left, right): (&Item, &Item)| {
        marker::extra(&left.marker_extra()).and(marker::extra(&right.marker_extra()))
    };
    marker::any(conflicts.sets().iter().flat_map(|set| set.iter().tuple_combinations().map(both)))
        .negate()
}

/// `marker`, free to say anything of the choices that are not `possible`.
pub(super) fn loosened(marker: MarkerTree, possible: MarkerTree) -> MarkerTree {
    if possible.is_true() || (marker == marker.without_extras() && !marker.is_false()) {
        return marker;
    }
    let real = marker.and(possible);
    let plain = real.without_extras();
    if !plain.is_false() && real == plain.and(possible) { plain } else { possible.implies(marker) }
}

/// For each item whose state is known on a path: its extra, and whether it is taken.
type Knowledge = BTreeSet<(Item, bool)>;

fn assuming(marker: MarkerTree, knowledge: &Knowledge) -> MarkerTree {
    knowledge.iter().fold(marker, |marker, (item, is_taken)| {
        let extra = item.marker_extra();
        let is_it = |other: &ExtraName| *other == extra;
        if *is_taken {
            marker.simplify_extras_with(is_it)
        } else {
            marker.simplify_not_extras_with(is_it)
        }
    })
}

impl Joined {
    /// Drops from each edge what every path to its start has settled.
    pub(super) fn drop_settled_sides(&mut self, conflicts: &Conflicts) {
        if conflicts.sets().is_empty() {
            return;
        }
        let paths = self.knowledge(conflicts);
        for (from, paths) in paths.iter().enumerate().filter(|(_, paths)| !paths.is_empty()) {
            let name = |node: usize| self.nodes[node].as_ref().map(|(id, _)| &id.name);
            let counts = self.edges[from].keys().counts_by(|&to| name(to));
            // With several edges to one name, their markers are all that tells them apart.
            for (_, marker) in
                self.edges[from].iter_mut().filter(|(to, _)| counts[&name(**to)] == 1)
            {
                let taken = |path: &Knowledge| {
                    path.iter()
                        .filter(|(_, is_taken)| *is_taken)
                        .map(|(item, _)| item.marker_extra())
                        .collect_vec()
                };
                if paths.iter().all(|path| marker.evaluate_only_extras(&taken(path))) {
                    *marker = paths.iter().fold(*marker, assuming);
                } else if let Ok(same) =
                    paths.iter().map(|path| assuming(*marker, path)).all_equal_value()
                {
                    *marker = same;
                }
            }
        }
    }

    /// For each node, what the different paths to it know.
    fn knowledge(&self, conflicts: &Conflicts) -> Vec<Vec<Knowledge>> {
        let items = conflicts.items();
        let learned = |node: usize| -> Knowledge {
            let own = self.nodes[node].as_ref().filter(|(_, part)| *part != Part::Package);
            let own = own.and_then(|(id, part)| {
                items.iter().find(|item| item.package == id.name && item.part == *part)
            });
            let sides = own.into_iter().flat_map(|own| {
                items
                    .iter()
                    .filter(move |item| *item == own || conflicts.between(own, item))
                    .map(move |item| (item.clone(), item == own))
            });
            sides.collect()
        };
        let mut paths = vec![Vec::new(); self.nodes.len()];
        let mut pending = vec![(0, Knowledge::new())];
        while let Some((node, mut path)) = pending.pop() {
            path.extend(learned(node));
            if !paths[node].contains(&path) {
                pending.extend(self.edges[node].keys().map(|&to| (to, path.clone())));
                paths[node].push(path);
            }
        }
        paths
    }
}
