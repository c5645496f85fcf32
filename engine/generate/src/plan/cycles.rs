//! Packages may need each other; targets may not.
//!
//! Each unit of a cycle is split in two. Its own share has its files and its edges out of the
//! cycle. The unit itself then needs the own share of everything that it reaches in the cycle,
//! which is worked out for each cell, since a marker may open the cycle on some platforms.

use petgraph::graph::{DiGraph, NodeIndex};
use rustc_hash::FxHashMap;

use super::{Column, Files, Key, Meaning, UnitId};

pub(super) fn open(keys: &mut Vec<Key>, columns: &mut Vec<Column>) {
    let mut graph = DiGraph::<(), ()>::new();
    (0..columns.len()).for_each(|_| _ = graph.add_node(()));
    for (unit, column) in columns.iter().enumerate() {
        for &other in column.meanings.iter().flat_map(|meaning| &meaning.requires) {
            graph.add_edge(NodeIndex::new(unit), NodeIndex::new(other), ());
        }
    }
    // Kosaraju's, because petgraph's Tarjan recurses as deep as the graph is.
    for cycle in petgraph::algo::kosaraju_scc(&graph).into_iter().filter(|cycle| cycle.len() > 1) {
        let cycle: Vec<UnitId> = cycle.into_iter().map(NodeIndex::index).collect();
        let own: FxHashMap<UnitId, UnitId> = cycle.iter().copied().zip(columns.len()..).collect();
        let fronts: Vec<_> = cycle.iter().map(|&unit| front(unit, columns, &own)).collect();
        for (&unit, front) in cycle.iter().zip(fronts) {
            let mut share = std::mem::replace(&mut columns[unit], front);
            share
                .meanings
                .iter_mut()
                .for_each(|meaning| meaning.requires.retain(|other| !own.contains_key(other)));
            columns.push(share);
            keys.push(Key::Own(Box::new(keys[unit].clone())));
        }
    }
}

fn front(unit: UnitId, columns: &[Column], own: &FxHashMap<UnitId, UnitId>) -> Column {
    let mut column = Column::default();
    for cell in 0..columns[unit].by_cell.len() {
        let (mut reached, mut pending) =
            (std::collections::BTreeSet::from([own[&unit]]), vec![unit]);
        while let Some(next) = pending.pop() {
            let inside = columns[next]
                .at(cell)
                .requires
                .iter()
                .filter(|other| own.get(other).is_some_and(|share| reached.insert(*share)));
            pending.extend(inside);
        }
        column.push(Meaning { files: Files::Nothing, requires: reached.into_iter().collect() });
    }
    column
}
