//! The JSON of `uv tree --format json`: the part of the metadata's graph that a tree shows.

use std::collections::{BTreeMap, BTreeSet, VecDeque};
use std::path::Path;
use std::rc::Rc;

use serde::Serialize;

use super::{Builder, MemberJson, Node, NodeReference};
use crate::graph::{Graph, NodeId};
use crate::tree::{Link, Tree};
use crate::{Part, marker};

#[derive(Serialize)]
struct TreeJson<'a> {
    schema: BTreeMap<&'static str, &'static str>,
    workspace_root: String,
    workspace: MemberJson<'a>,
    roots: BTreeSet<BTreeMap<&'static str, Rc<str>>>,
    inverted: bool,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    members: Vec<MemberJson<'a>>,
    resolution: BTreeMap<Rc<str>, Node<'a>>,
}

struct Subgraph<'a> {
    builder: Builder<'a>,
    tree: &'a Tree<'a>,
    workspace: Rc<str>,
    nodes: BTreeMap<Rc<str>, Node<'a>>,
}

impl Tree<'_> {
    /// The links within the tree's depth.
    fn shown_links(&self) -> Vec<&Link> {
        let mut pending: VecDeque<_> = self
            .tops()
            .into_iter()
            .map(|(top, link)| (top, link, 0))
            .collect();
        let (mut seen, mut shown) = (BTreeSet::new(), Vec::new());
        while let Some((visit, last, depth)) = pending.pop_front() {
            let is_by_group = last.is_some_and(|link: &Link| matches!(link.under, Part::Group(_)));
            if depth < self.depth() && seen.insert((visit.clone(), is_by_group)) {
                for (next, link) in self.next(&visit, last) {
                    shown.push(link);
                    pending.extend(next.map(|next| (next, Some(link), depth + 1)));
                }
            }
        }
        if self.is_whole() {
            shown.extend(self.links.iter().filter(|link| link.from.is_none()));
        }
        shown
    }

    pub fn to_json(&self, graph: &Graph<'_>, root: &Path) -> Vec<u8> {
        let builder = Builder::new(graph, root);
        let workspace = builder.workspace();
        let top = Node {
            path: Some(builder.path(".")),
            ..Node::default()
        };
        let nodes = BTreeMap::from([(workspace.id.clone(), top)]);
        let mut subgraph = Subgraph {
            builder,
            tree: self,
            workspace: workspace.id.clone(),
            nodes,
        };
        self.tops()
            .iter()
            .for_each(|(top, _)| subgraph.add(top.package));
        self.shown_links()
            .into_iter()
            .for_each(|link| subgraph.add_link(link));
        let roots = subgraph
            .roots()
            .map(|id| BTreeMap::from([("id", id)]))
            .collect();
        let Subgraph {
            builder, mut nodes, ..
        } = subgraph;
        for node in nodes.values_mut() {
            for list in [
                &mut node.dependencies,
                &mut node.optional_dependencies,
                &mut node.dependency_groups,
            ] {
                list.sort();
                list.dedup();
            }
        }
        let members = graph
            .lock
            .members()
            .filter(|&member| nodes.contains_key(&builder.ids[member]));
        let json = TreeJson {
            schema: BTreeMap::from([("version", "preview")]),
            workspace_root: builder.path("."),
            workspace,
            roots,
            inverted: self.options.invert,
            members: members.map(|member| builder.member(member)).collect(),
            resolution: nodes,
        };
        super::pretty(&json, 0)
    }
}

impl Subgraph<'_> {
    /// Adds a node, and for an extra or a group what it belongs to.
    fn add(&mut self, id: NodeId) {
        let (builder, key) = (&self.builder, self.builder.ids[id].clone());
        let node = &builder.graph.nodes[id];
        let latest_version = self.tree.options.latest.get(&id);
        self.nodes.entry(key).or_insert_with(|| Node {
            latest_version,
            optional_dependencies: Vec::new(),
            dependency_groups: Vec::new(),
            sdist: None,
            ..builder.node(id)
        });
        let (name, is_extra) = match &node.part {
            Part::Package => return,
            Part::Extra(extra) => (extra.as_str(), true),
            Part::Group(group) => (group.as_str(), false),
        };
        let reference = builder.link(Some(name), id);
        let owner = node.package.map_or(self.workspace.clone(), |package| {
            builder.ids[package].clone()
        });
        node.package
            .into_iter()
            .for_each(|package| self.add(package));
        if let Some(owner) = self.nodes.get_mut(&owner) {
            let list = if is_extra {
                &mut owner.optional_dependencies
            } else {
                &mut owner.dependency_groups
            };
            list.push(reference);
        }
        if let Some(package) = node.base_package() {
            self.connect(id, package, None);
        }
    }

    fn connect(&mut self, from: NodeId, to: NodeId, marker: Option<Rc<str>>) {
        let (from, to) = if self.tree.options.invert {
            (to, from)
        } else {
            (from, to)
        };
        let reference = NodeReference {
            marker,
            ..self.builder.link(None, to)
        };
        if let Some(node) = self.nodes.get_mut(&self.builder.ids[from]) {
            node.dependencies.push(reference);
        }
    }

    fn add_link(&mut self, link: &Link) {
        let graph = self.builder.graph;
        let Some(from) = graph.find(link.from, link.under.clone()) else {
            return;
        };
        let extras = link
            .extras
            .iter()
            .flatten()
            .map(|extra| Part::Extra(extra.clone()));
        let mut targets: Vec<_> = extras
            .filter_map(|part| graph.find(Some(link.to), part))
            .collect();
        if targets.is_empty() {
            targets.push(link.to);
        }
        self.add(from);
        for to in targets {
            self.add(to);
            self.connect(
                from,
                to,
                marker::print(link.marker.without_extras()).map(Rc::from),
            );
        }
    }

    /// The packages at the top. Unless inverted, their extras and groups count too.
    fn roots(&self) -> impl Iterator<Item = Rc<str>> {
        let (tree, graph) = (self.tree, self.builder.graph);
        let tops = tree
            .tops()
            .into_iter()
            .filter(|(_, link)| link.is_none_or(|link| link.under == Part::Package));
        let mut owners: Vec<_> = tops.map(|(top, _)| Some(top.package)).collect();
        owners.extend(tree.is_whole().then_some(None));
        let is_root = move |node: &crate::graph::Node| match &node.part {
            _ if !owners.contains(&node.package) => false,
            part if tree.options.invert => *part == Part::Package,
            Part::Group(_) => true,
            _ => !tree.options.only_groups,
        };
        let ids = graph
            .nodes
            .iter()
            .zip(&self.builder.ids)
            .filter(move |(node, _)| is_root(node));
        ids.map(|(_, id)| id.clone())
            .filter(|id| self.nodes.contains_key(id))
    }
}
