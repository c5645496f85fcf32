//! The packages to export, each with the marker under which it is needed.

use std::collections::VecDeque;
use std::collections::{BTreeMap, BTreeSet};
use uv_normalize::PackageName;

use pinwheel_base::Result;
use uv_normalize::ExtraName;
use uv_pep508::MarkerTree;

use crate::Part;
use crate::graph::{Graph, Node, NodeId};
use crate::lock::Package;
use crate::selection::Choice;

/// A package, and where it is needed.
#[derive(Debug, Clone)]
pub struct ExportedPackage {
    pub package: Package,
    pub marker: MarkerTree,
    /// Where each extra is needed.
    pub extras: BTreeMap<ExtraName, MarkerTree>,
    /// Its URL or path as it is to be printed, if not as the lock has it.
    pub written: Option<String>,
    /// If there are any, they are printed in place of the files' own.
    pub hashes: Vec<String>,
    /// The files that ask for it.
    pub origins: BTreeSet<String>,
    /// The packages that need it.
    pub via: BTreeSet<String>,
}

impl Graph<'_> {
    /// All that `roots` lead to in any environment, in the lock's order. The walk does not enter
    /// the packages in `prune`.
    pub fn lines(&self, roots: &[NodeId], prune: &[PackageName]) -> Result<Vec<ExportedPackage>> {
        let mut choice: Choice = roots
            .iter()
            .filter_map(|&root| self.nodes[root].item)
            .collect();
        let (reach, via) = loop {
            self.check(&choice)?;
            let (reach, via) = self.reach_from(roots, &choice, prune);
            let is_active =
                |&node: &NodeId| !reach[node].is_false() && self.nodes[node].part != Part::Package;
            match (0..reach.len())
                .filter(is_active)
                .find_map(|node| self.nodes[node].item.filter(|item| !choice.contains(item)))
            {
                Some(item) => drop(choice.insert(item)),
                None => break (reach, via),
            }
        };
        let mut lines = BTreeMap::new();
        for (node, marker) in reach
            .into_iter()
            .enumerate()
            .filter(|(_, marker)| !marker.is_false())
        {
            let Node {
                package: Some(index),
                part: Part::Package | Part::Extra(_),
                ..
            } = self.nodes[node]
            else {
                continue;
            };
            let line = lines.entry(index).or_insert_with(|| ExportedPackage {
                package: self.lock.packages[index].clone(),
                marker,
                extras: BTreeMap::new(),
                written: None,
                hashes: Vec::new(),
                origins: BTreeSet::new(),
                via: BTreeSet::new(),
            });
            line.via.extend(
                via[node]
                    .iter()
                    .filter(|name| **name != line.package.id.name.as_str())
                    .map(|&name| name.to_owned()),
            );
            if let Part::Extra(extra) = &self.nodes[node].part {
                line.extras.insert(extra.clone(), marker);
            }
        }
        Ok(lines.into_values().collect())
    }

    /// For each node, where `roots` lead to it under `choice`, and from which packages.
    fn reach_from(
        &self,
        roots: &[NodeId],
        choice: &Choice,
        prune: &[PackageName],
    ) -> (Vec<MarkerTree>, Vec<BTreeSet<&str>>) {
        let (mut reach, mut via) = (
            vec![MarkerTree::FALSE; self.nodes.len()],
            vec![BTreeSet::new(); self.nodes.len()],
        );
        let is_kept = |node: NodeId| {
            self.package(node)
                .is_none_or(|package| !prune.contains(&package.id.name))
        };
        let mut pending: VecDeque<_> = roots
            .iter()
            .copied()
            .filter(|&root| is_kept(root))
            .collect();
        pending
            .iter()
            .for_each(|&root| reach[root] = MarkerTree::TRUE);
        while let Some(node) = pending.pop_front() {
            for edge in self.needs(node).filter(|edge| is_kept(edge.to)) {
                // A dependency on a conflicting extra activates it.
                let own = self.nodes[edge.to].activated_item();
                let is_active = |extra: &ExtraName| {
                    choice
                        .iter()
                        .chain(&own)
                        .any(|&item| self.item_extras[item] == *extra)
                };
                let marker = reach[node].and(
                    edge.marker
                        .simplify_extras_with(is_active)
                        .simplify_not_extras_with(|_| true),
                );
                if !marker.is_false() && !matches!(self.nodes[node].part, Part::Group(_)) {
                    via[edge.to].extend(self.package(node).map(|package| package.id.name.as_str()));
                }
                let wider = reach[edge.to].or(marker);
                if std::mem::replace(&mut reach[edge.to], wider) != wider {
                    pending.push_back(edge.to);
                }
            }
        }
        (reach, via)
    }
}
