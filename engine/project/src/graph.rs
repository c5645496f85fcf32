//! A lock as a graph, with a node for each package, each extra and each group.

use std::collections::BTreeSet;

use rustc_hash::FxHashMap;
use uv_normalize::ExtraName;
use uv_pep508::MarkerTree;

use crate::lock::{self, Dependency, Lock, Package};
use crate::{Item, Part, Requirement};

/// An index into [`Graph::nodes`].
pub type NodeId = usize;

#[derive(Debug, Clone, Copy)]
pub struct Edge {
    pub to: NodeId,
    /// It leaves out the conditions under which the edge's start is reached.
    pub marker: MarkerTree,
}

#[derive(Debug)]
pub struct Node {
    /// An index into the lock's packages; `None` for a script, or a group of a root that is no
    /// project.
    pub package: Option<usize>,
    pub part: Part,
    /// An extra also needs its package, which is not listed here.
    pub edges: Vec<Edge>,
    /// An index into [`Graph::items`], if the node is part of a conflict.
    pub item: Option<usize>,
}

impl Node {
    /// The conflicting extra or group that a dependency on this node activates.
    pub fn activated_item(&self) -> Option<usize> {
        if self.part == Part::Package {
            None
        } else {
            self.item
        }
    }

    /// For an extra, the package that it belongs to.
    pub fn base_package(&self) -> Option<NodeId> {
        if matches!(self.part, Part::Extra(_)) {
            self.package
        } else {
            None
        }
    }
}

#[derive(Debug)]
pub struct Graph<'a> {
    pub lock: &'a Lock,
    /// The packages come first, so a package's index is its node's too.
    pub nodes: Vec<Node>,
    pub items: Vec<Item>,
    /// For each item, the extra by which markers test for it.
    pub(crate) item_extras: Vec<ExtraName>,
    parts: FxHashMap<(Option<usize>, Part), NodeId>,
}

impl<'a> Graph<'a> {
    pub fn new(lock: &'a Lock) -> Self {
        let items = lock.conflicts.items();
        let item_extras = items.iter().map(Item::marker_extra).collect();
        let mut graph = Self {
            lock,
            nodes: Vec::new(),
            items,
            item_extras,
            parts: FxHashMap::default(),
        };
        let mut lists = Vec::new();
        for (index, package) in lock.packages.iter().enumerate() {
            lists.push((graph.add(Some(index), Part::Package), &package.dependencies));
        }
        for (index, package) in lock.packages.iter().enumerate() {
            let extras = package
                .extras
                .iter()
                .map(|(name, list)| (Part::Extra(name.clone()), list));
            let groups = package
                .groups
                .iter()
                .map(|(name, list)| (Part::Group(name.clone()), list));
            lists.extend(
                extras
                    .chain(groups)
                    .map(|(part, list)| (graph.add(Some(index), part), list)),
            );
            // An extra or group with nothing in it is locked only by name, but can still be asked
            // for.
            let (Some(metadata), true) = (&package.metadata, lock.is_member(package)) else {
                continue;
            };
            let groups = metadata.requires_dev.keys().cloned().map(Part::Group);
            for part in metadata
                .provides_extras
                .iter()
                .cloned()
                .map(Part::Extra)
                .chain(groups)
            {
                graph.add(Some(index), part);
            }
        }
        for (node, list) in lists {
            graph.nodes[node].edges = list
                .iter()
                .flat_map(|dependency| graph.edges(dependency))
                .collect();
        }
        lock.members()
            .for_each(|member| graph.add_marked_edges(member));
        let groups = lock
            .manifest
            .dependency_groups
            .iter()
            .map(|(name, list)| (Part::Group(name.clone()), list));
        let script =
            Some((Part::Package, &lock.manifest.requirements)).filter(|(_, list)| !list.is_empty());
        for (part, requirements) in groups.chain(script) {
            let node = graph.add(None, part);
            let dependencies = requirements
                .iter()
                .flat_map(|requirement| matches(lock, requirement));
            graph.nodes[node].edges = dependencies
                .flat_map(|dependency| graph.edges(&dependency))
                .collect();
        }
        graph
    }

    /// An older uv left `extra == 'name'` on a member's dependency that was written so. This gives
    /// the edge to that extra.
    fn add_marked_edges(&mut self, member: usize) {
        let Some(metadata) = &self.lock.packages[member].metadata else {
            return;
        };
        for extra in &metadata.provides_extras {
            let Some(node) = self.find(Some(member), Part::Extra(extra.clone())) else {
                continue;
            };
            for Edge { to, marker } in self.nodes[member].edges.clone() {
                let with_extra = marker.simplify_extras(std::slice::from_ref(extra));
                if with_extra != marker {
                    self.nodes[node].edges.push(Edge {
                        to,
                        marker: with_extra,
                    });
                }
            }
        }
    }

    fn add(&mut self, package: Option<usize>, part: Part) -> NodeId {
        *self
            .parts
            .entry((package, part.clone()))
            .or_insert_with(|| {
                let name = package.map(|index| &self.lock.packages[index].id.name);
                let item = self
                    .items
                    .iter()
                    .position(|item| Some(&item.package) == name && item.part == part);
                self.nodes.push(Node {
                    package,
                    part,
                    edges: Vec::new(),
                    item,
                });
                self.nodes.len() - 1
            })
    }

    fn edges(&self, dependency: &Dependency) -> Vec<Edge> {
        let extras = dependency
            .extras
            .iter()
            .filter_map(|extra| self.find(Some(dependency.package), Part::Extra(extra.clone())));
        let plain = dependency.extras.is_empty().then_some(dependency.package);
        extras
            .chain(plain)
            .map(|to| Edge {
                to,
                marker: dependency.marker,
            })
            .collect()
    }

    pub fn find(&self, package: Option<usize>, part: Part) -> Option<NodeId> {
        self.parts.get(&(package, part)).copied()
    }

    pub fn package(&self, node: NodeId) -> Option<&'a Package> {
        self.nodes[node]
            .package
            .map(|index| &self.lock.packages[index])
    }

    /// The node's edges, and for an extra the one to its package.
    pub fn needs(&self, node: NodeId) -> impl Iterator<Item = Edge> {
        let node = &self.nodes[node];
        let base = node.base_package().map(|to| Edge {
            to,
            marker: MarkerTree::TRUE,
        });
        base.into_iter().chain(node.edges.iter().copied())
    }

    /// What a user can ask for: the members, their extras, and every group of the workspace.
    pub fn entry_points(&self) -> impl Iterator<Item = NodeId> {
        (0..self.nodes.len()).filter(|&node| {
            self.package(node)
                .is_none_or(|package| self.lock.is_member(package))
        })
    }

    /// For each node, where some entry point leads to it. Edges count only where `within` holds.
    pub fn reach(&self, within: MarkerTree) -> Vec<MarkerTree> {
        let mut reach = vec![MarkerTree::FALSE; self.nodes.len()];
        let mut pending: std::collections::VecDeque<_> = self.entry_points().collect();
        pending
            .iter()
            .for_each(|&node| reach[node] = MarkerTree::TRUE);
        let mut is_pending: Vec<_> = reach.iter().map(|marker| marker.is_true()).collect();
        while let Some(node) = pending.pop_front() {
            is_pending[node] = false;
            let from = if self.nodes[node].package.is_some() {
                reach[node].and(within)
            } else {
                reach[node]
            };
            for edge in self.needs(node) {
                let wider = reach[edge.to].or(from.and(edge.marker));
                if std::mem::replace(&mut reach[edge.to], wider) != wider
                    && !std::mem::replace(&mut is_pending[edge.to], true)
                {
                    pending.push_back(edge.to);
                }
            }
        }
        reach
    }

    /// Such as `flask`, `httpx[http2]` or `app:dev`.
    pub fn name(&self, node: NodeId) -> String {
        let package = self.package(node).map(|package| package.id.name.as_str());
        format!("{}{}", package.unwrap_or_default(), self.nodes[node].part)
    }
}

/// The groups of a root that is not a project are locked as requirements, not as edges. This
/// matches one to the packages of its name, each under the forks that chose it.
pub(crate) fn matches(lock: &Lock, requirement: &Requirement) -> Vec<Dependency> {
    let dependency = |index: usize| {
        let package = &lock.packages[index];
        let marker = lock
            .requires_python
            .simplify_markers(requirement.marker.and(lock::union_of_forks(&package.forks)));
        let extras: BTreeSet<_> = requirement
            .extras
            .iter()
            .filter(|extra| package.extras.contains_key(*extra))
            .cloned()
            .collect();
        (!marker.is_false()).then_some(Dependency {
            package: index,
            extras,
            marker,
        })
    };
    lock.named(&requirement.name)
        .filter_map(dependency)
        .collect()
}
