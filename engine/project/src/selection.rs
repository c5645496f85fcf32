//! Which packages an environment gets. Bazel, Buck2 and `sync` all ask here.

use std::collections::BTreeSet;

use itertools::Itertools;
use pinwheel_base::{Error, Result, error};
use rustc_hash::FxHashMap;
use uv_normalize::ExtraName;
use uv_pep508::{MarkerEnvironment, MarkerTree};

use crate::graph::{Edge, Graph, NodeId};
use crate::{Lock, Part, Workspace, marker};

/// The conflicting extras, groups and members that are active, as indexes into [`Graph::items`].
pub type Choice = BTreeSet<usize>;

#[derive(Debug, Clone)]
pub struct Selection {
    /// In the order in which they were reached.
    pub nodes: Vec<NodeId>,
    pub choice: Choice,
}

/// Evaluates a graph's markers for one environment.
pub struct Selector<'a> {
    pub graph: &'a Graph<'a>,
    environment: &'a MarkerEnvironment,
    choice: Choice,
    extras: Vec<ExtraName>,
    /// The answers so far, for `choice`.
    answers: FxHashMap<MarkerTree, bool>,
}

impl<'a> Selector<'a> {
    pub fn new(graph: &'a Graph<'a>, environment: &'a MarkerEnvironment) -> Self {
        Self {
            graph,
            environment,
            choice: Choice::new(),
            extras: Vec::new(),
            answers: FxHashMap::default(),
        }
    }

    fn choose(&mut self, choice: &Choice) {
        if self.choice != *choice {
            self.extras = choice
                .iter()
                .map(|&item| self.graph.item_extras[item].clone())
                .collect();
            self.choice.clone_from(choice);
            self.answers.clear();
        }
    }

    /// The conflict item that `node` is, unless it is active.
    pub fn inactive_item(&self, node: NodeId) -> Option<usize> {
        self.graph.nodes[node]
            .item
            .filter(|item| !self.choice.contains(item))
    }

    /// Whether `edge` applies, under the choice of the latest selection.
    pub fn applies(&mut self, edge: Edge) -> bool {
        match self.inactive_item(edge.to) {
            _ if edge.marker.is_true() => true,
            // A dependency on a conflicting extra activates it, and the marker may test for that.
            Some(item) if self.graph.nodes[edge.to].part != Part::Package => edge.marker.evaluate(
                self.environment,
                &[&self.extras[..], &self.graph.item_extras[item..=item]].concat(),
            ),
            _ => *self
                .answers
                .entry(edge.marker)
                .or_insert_with(|| edge.marker.evaluate(self.environment, &self.extras)),
        }
    }

    /// All that `roots` lead to, without going on from any node for which `stops` is true.
    pub fn walk(&mut self, roots: &[NodeId], stops: impl Fn(&Self, NodeId) -> bool) -> Vec<NodeId> {
        let mut seen = vec![false; self.graph.nodes.len()];
        let mut first_time = |node: NodeId| !std::mem::replace(&mut seen[node], true);
        let mut nodes: Vec<_> = roots
            .iter()
            .copied()
            .filter(|&root| first_time(root))
            .collect();
        let (graph, mut next) = (self.graph, 0);
        while let Some(&node) = nodes.get(next) {
            next += 1;
            if !stops(self, node) {
                nodes.extend(
                    graph
                        .needs(node)
                        .filter(|&edge| self.applies(edge) && first_time(edge.to))
                        .map(|edge| edge.to),
                );
            }
        }
        nodes
    }

    /// What must be installed for `roots`, or the conflict that makes it impossible.
    pub fn select(&mut self, roots: &[NodeId]) -> Result<Selection> {
        let graph = self.graph;
        let mut choice: Choice = roots
            .iter()
            .filter_map(|&root| graph.nodes[root].item)
            .collect();
        let activates = |selector: &Self, node: NodeId| {
            graph.nodes[node]
                .activated_item()
                .filter(|item| !selector.choice.contains(item))
        };
        loop {
            graph.check(&choice)?;
            self.choose(&choice);
            let nodes = self.walk(roots, |selector, node| activates(selector, node).is_some());
            // Activating an item changes what markers say, so the walk starts over after each.
            match nodes.iter().find_map(|&node| activates(self, node)) {
                Some(item) => drop(choice.insert(item)),
                None => return Ok(Selection { nodes, choice }),
            }
        }
    }
}

impl Graph<'_> {
    pub fn conflict(&self, left: usize, right: usize) -> bool {
        self.lock
            .conflicts
            .between(&self.items[left], &self.items[right])
    }

    /// Fails if `choice` has two items that conflict.
    pub(crate) fn check(&self, choice: &Choice) -> Result<()> {
        let clash = choice
            .iter()
            .tuple_combinations()
            .find(|&(&left, &right)| self.conflict(left, right));
        clash.map_or(Ok(()), |(&left, &right)| {
            let (left, right) = (&self.items[left], &self.items[right]);
            Err(error!(
                "`{left}` and `{right}` are declared to conflict, so they cannot be installed \
                 together"
            ))
        })
    }

    /// Fails if `roots` lead to two members that conflict. Unlike an extra, a member is not
    /// activated by a dependency on it, so a selection would only leave it out.
    pub fn check_members(&self, roots: &[NodeId], environment: &MarkerEnvironment) -> Result<()> {
        let is_member = |item: &usize| self.items[*item].part == Part::Package;
        if !(0..self.items.len()).any(|item| is_member(&item)) {
            return Ok(());
        }
        let (mut pending, mut seen) = (roots.to_vec(), BTreeSet::new());
        while let Some(node) = pending.pop() {
            if seen.insert(node) {
                let edges = self
                    .needs(node)
                    .filter(|edge| edge.marker.without_extras().evaluate(environment, &[]));
                pending.extend(edges.map(|edge| edge.to));
            }
        }
        self.check(
            &seen
                .iter()
                .filter_map(|&node| self.nodes[node].item)
                .filter(is_member)
                .collect(),
        )
    }

    /// What a plain `uv sync` asks for, in the folder where `workspace` was discovered.
    pub fn default_roots(&self, workspace: &Workspace) -> Vec<NodeId> {
        self.roots(workspace, &crate::scope::Scope::default())
            .unwrap_or_default()
    }
}

impl Lock {
    /// Why this lock has no answer for `environment`, if it has none.
    pub fn refusal(&self, environment: &MarkerEnvironment) -> Option<Error> {
        let python = &environment.python_full_version().version;
        if !self.requires_python.contains(python) {
            return Some(error!(
                "the project requires Python {}, which {python} is not",
                self.requires_python
            ));
        }
        let supported = marker::any(self.environments.iter().copied());
        (!self.environments.is_empty() && !supported.evaluate(environment, &[])).then(|| {
            error!(
                "the project is locked only where {}",
                marker::print(supported).unwrap_or_default()
            )
            .hint("widen `tool.uv.environments` and lock again")
        })
    }
}
