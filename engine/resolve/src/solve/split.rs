//! Splitting a fork, when one package's needs cannot all be met by one answer.

use itertools::Itertools;
use pinwheel_project::{Conflicts, Item, Part};

use super::fork::{Fork, python_range};
use super::needs::Need;

/// A fork, and the needs that apply in it.
pub(super) type Share = (Fork, Vec<Need>);

/// Splits where a package is needed under several markers, or only on a newer Python.
pub(super) fn by_markers(fork: &Fork, mut needs: Vec<Need>) -> Vec<Share> {
    needs.sort_by(|left, right| left.item.package.cmp(&right.item.package));
    let raises_python = |need: &Need| {
        python_range(need.marker).is_some_and(|range| range.lower() > fork.python.range().lower())
    };
    let (python, mut forks) = (fork.python.to_marker_tree(), vec![fork.clone()]);
    for namesakes in needs.chunk_by(|left, right| left.item.package == right.item.package) {
        if namesakes.iter().map(|need| need.marker).all_equal() && !raises_python(&namesakes[0]) {
            continue;
        }
        for marker in namesakes.iter().map(|need| need.marker).filter(|marker| !marker.is_true()) {
            let halves = |fork: Fork| {
                fork.split(marker).map_or(vec![fork], |[with, without]| vec![without, with])
            };
            forks = forks.into_iter().flat_map(halves).filter(|fork| fork.meets(python)).collect();
        }
    }
    let share = |fork: Fork| {
        let own = needs.iter().filter(|need| fork.meets(need.marker)).cloned().collect();
        (fork, own)
    };
    forks.into_iter().map(share).collect()
}

/// Splits, for each conflict that a need takes part in, into none of its sides and each alone. With
/// `keeps_packages`, a need for a refused package stays: the needer cannot do without it.
pub(super) fn by_conflicts(
    mut shares: Vec<Share>,
    conflicts: &Conflicts,
    keeps_packages: bool,
) -> Vec<Share> {
    let narrowed = |(fork, needs): &Share, sides: Vec<(&Item, bool)>| {
        let fork = fork.with_sides(sides)?;
        let stays = |need: &&Need| {
            fork.allows(&need.item) || (keeps_packages && need.item.part == Part::Package)
        };
        let needs = needs.iter().filter(stays).cloned().collect();
        Some((fork, needs))
    };
    for (index, set) in conflicts.sets().iter().enumerate() {
        let split = |share: Share| -> Vec<Share> {
            let (fork, needs) = &share;
            if !needs.iter().any(|need| set.contains(&need.item)) {
                return vec![share];
            }
            let (open, closed): (Vec<_>, Vec<_>) = set.iter().partition(|item| fork.allows(item));
            let has_rival = |item: &&Item| {
                let mut others = conflicts
                    .sets()
                    .iter()
                    .enumerate()
                    .filter(|(other, set)| *other != index && set.contains(item));
                others.any(|(_, set)| set.iter().any(|rival| rival != *item && fork.allows(rival)))
            };
            if open.len() < 2 && !open.iter().any(has_rival) {
                return Vec::from_iter(narrowed(
                    &share,
                    closed.into_iter().map(|item| (item, false)).collect(),
                ));
            }
            let choices = std::iter::once(None).chain(set.iter().map(Some));
            choices
                .filter_map(|choice| {
                    narrowed(&share, set.iter().map(|item| (item, Some(item) == choice)).collect())
                })
                .collect()
        };
        shares = shares.into_iter().flat_map(split).collect();
    }
    shares
}
