//! Splitting a fork when one set of versions cannot serve all of a package's dependencies.
//!
//! Both functions follow the forking of dependencies in uv's resolver step by step: the order of
//! the forks decides which versions are locked.

use itertools::Itertools;
use pinwheel_project::{Conflicts, Item, Part};

use crate::fork::Fork;
use crate::markers::python_range;
use crate::package::Dependency;

/// A fork, and the dependencies that apply in it.
pub(crate) type ForkDependencies = (Fork, Vec<Dependency>);

/// Splits where a package is needed under several markers, or only on a newer Python.
pub(crate) fn by_markers(fork: &Fork, mut dependencies: Vec<Dependency>) -> Vec<ForkDependencies> {
    dependencies.sort_by(|left, right| left.item.package.cmp(&right.item.package));
    let raises_python = |dependency: &Dependency| {
        python_range(dependency.marker)
            .is_some_and(|range| range.lower() > fork.python.range().lower())
    };
    let (python, mut forks) = (fork.python_marker, vec![fork.clone()]);
    for same_package in dependencies.chunk_by(|left, right| left.item.package == right.item.package)
    {
        if same_package
            .iter()
            .map(|dependency| dependency.marker)
            .all_equal()
            && !raises_python(&same_package[0])
        {
            continue;
        }
        for marker in same_package
            .iter()
            .map(|dependency| dependency.marker)
            .filter(|marker| !marker.is_true())
        {
            let halves = |fork: Fork| {
                fork.split(marker)
                    .map_or(vec![fork], |[with, without]| vec![without, with])
            };
            forks = forks
                .into_iter()
                .flat_map(halves)
                .filter(|fork| fork.meets(python))
                .collect();
        }
    }
    let share = |fork: Fork| {
        let own = dependencies
            .iter()
            .filter(|dependency| fork.meets(dependency.marker))
            .cloned()
            .collect();
        (fork, own)
    };
    forks.into_iter().map(share).collect()
}

/// For each conflict set that a dependency is in, makes a fork with none of its items and one with
/// each alone. With `keeps_packages`, a dependency on an excluded package stays, since the
/// dependent cannot work without it.
pub(crate) fn by_conflicts(
    mut forks: Vec<ForkDependencies>,
    conflicts: &Conflicts,
    keeps_packages: bool,
) -> Vec<ForkDependencies> {
    let narrowed = |(fork, dependencies): &ForkDependencies, items_included: Vec<(&Item, bool)>| {
        let fork = fork.with_conflict_items(items_included)?;
        let stays = |dependency: &&Dependency| {
            fork.allows(&dependency.item)
                || (keeps_packages && dependency.item.part == Part::Package)
        };
        let dependencies = dependencies.iter().filter(stays).cloned().collect();
        Some((fork, dependencies))
    };
    for (index, set) in conflicts.sets().iter().enumerate() {
        let split = |share: ForkDependencies| -> Vec<ForkDependencies> {
            let (fork, dependencies) = &share;
            if !dependencies
                .iter()
                .any(|dependency| set.contains(&dependency.item))
            {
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
                    narrowed(
                        &share,
                        set.iter()
                            .map(|item| (item, Some(item) == choice))
                            .collect(),
                    )
                })
                .collect()
        };
        forks = forks.into_iter().flat_map(split).collect();
    }
    forks
}
