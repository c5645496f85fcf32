//! Breaking dependency cycles, which Python packages may have and build targets may not.
//!
//! Each unit of a cycle is split in two. `NAME.own` has its files and its edges out of the cycle.
//! `NAME` depends on the `.own` of everything that it reaches in the cycle. That is worked out for
//! each configuration, since a marker may open the cycle on some platforms.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::configuration::{ConfiguredUnit, UnitVariants};
use super::{PackageFiles, UnitId, UnitKey};

pub(super) fn open(keys: &mut Vec<UnitKey>, columns: &mut Vec<UnitVariants>) {
    let mut graph = DiGraph::<(), ()>::new();
    (0..columns.len()).for_each(|_| _ = graph.add_node(()));
    for (unit, column) in columns.iter().enumerate() {
        for &other in column
            .variants
            .iter()
            .flat_map(|configured| &configured.requires)
        {
            graph.add_edge(NodeIndex::new(unit), NodeIndex::new(other), ());
        }
    }
    // Kosaraju's, because petgraph's Tarjan recurses as deep as the graph is.
    for cycle in petgraph::algo::kosaraju_scc(&graph)
        .into_iter()
        .filter(|cycle| cycle.len() > 1)
    {
        let cycle: Vec<UnitId> = cycle.into_iter().map(NodeIndex::index).collect();
        let own: FxHashMap<UnitId, UnitId> = cycle.iter().copied().zip(columns.len()..).collect();
        let facades: Vec<_> = cycle
            .iter()
            .map(|&unit| facade(unit, columns, &own))
            .collect();
        for (&unit, facade) in cycle.iter().zip(facades) {
            let mut share = std::mem::replace(&mut columns[unit], facade);
            share.variants.iter_mut().for_each(|configured| {
                configured.requires.retain(|other| !own.contains_key(other))
            });
            columns.push(share);
            keys.push(UnitKey::Own(Box::new(keys[unit].clone())));
        }
    }
}

/// The column of `unit` once it is split. `own` has the `.own` unit of each member of the cycle.
fn facade(unit: UnitId, columns: &[UnitVariants], own: &FxHashMap<UnitId, UnitId>) -> UnitVariants {
    let mut column = UnitVariants::default();
    for configuration in 0..columns[unit].by_configuration.len() {
        let (mut reached, mut pending) =
            (std::collections::BTreeSet::from([own[&unit]]), vec![unit]);
        while let Some(next) = pending.pop() {
            let inside = columns[next]
                .at(configuration)
                .requires
                .iter()
                .filter(|other| own.get(other).is_some_and(|share| reached.insert(*share)));
            pending.extend(inside);
        }
        column.push(&ConfiguredUnit {
            files: PackageFiles::Nothing,
            requires: reached.into_iter().collect(),
        });
    }
    column
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Takes each unit's dependencies in each configuration, and gives the same after `open`.
    fn opened(units: &[&[&[UnitId]]]) -> Vec<Vec<Vec<UnitId>>> {
        let column = |unit: &&[&[UnitId]]| {
            let mut column = UnitVariants::default();
            for requires in *unit {
                column.push(&ConfiguredUnit {
                    files: PackageFiles::Nothing,
                    requires: requires.to_vec(),
                });
            }
            column
        };
        let mut columns: Vec<_> = units.iter().map(column).collect();
        open(&mut vec![UnitKey::Default; units.len()], &mut columns);
        let requires = |column: &UnitVariants| {
            (0..units[0].len())
                .map(|index| column.at(index).requires.clone())
                .collect()
        };
        columns.iter().map(requires).collect()
    }

    #[test]
    fn a_graph_without_cycles_is_unchanged() {
        assert_eq!(opened(&[&[&[1]], &[&[]]]), [vec![vec![1]], vec![vec![]]]);
    }

    #[test]
    fn each_member_of_a_cycle_gets_all_its_files_and_its_way_out() {
        let units = opened(&[&[&[1]], &[&[0, 2]], &[&[]]]);
        assert_eq!(units[..2], [[[3, 4]], [[3, 4]]]);
        let ways_out: Vec<_> = units[3..].iter().flatten().flatten().collect();
        assert_eq!(ways_out, [&2]);
    }

    #[test]
    fn a_marker_can_open_a_cycle_in_one_configuration() {
        let units = opened(&[&[&[1], &[1]], &[&[0], &[]]]);
        assert_eq!(units[0].iter().map(Vec::len).collect::<Vec<_>>(), [2, 2]);
        assert_eq!(units[1].iter().map(Vec::len).collect::<Vec<_>>(), [2, 1]);
    }
}
