//! A lock's dependencies, drawn as a tree.

use std::collections::{BTreeMap, BTreeSet};

use itertools::Itertools;
use uv_normalize::{ExtraName, PackageName};
use uv_pep508::MarkerEnvironment;

use crate::Part;
use crate::graph::{Graph, NodeId};

#[derive(Debug, Clone, Default)]
pub struct Options {
    /// Show who needs each package, rather than what it needs.
    pub invert: bool,
    pub depth: Option<usize>,
    pub prune: Vec<PackageName>,
    /// Start at these, rather than at the members.
    pub packages: Vec<PackageName>,
    /// Draw a package's branch each time that it occurs.
    pub repeat: bool,
    /// Leave out what does not apply here.
    pub environment: Option<MarkerEnvironment>,
}

/// A dependency. `None` is a workspace root that is not a project.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
struct Branch {
    /// The dependent's extra or group that lists it. `None` sorts first.
    under: Option<Part>,
    to: Option<usize>,
    extras: BTreeSet<ExtraName>,
}

struct TreeDisplay<'a> {
    graph: &'a Graph<'a>,
    options: &'a Options,
    branches: BTreeMap<Option<usize>, BTreeSet<Branch>>,
    drawn: BTreeSet<Option<usize>>,
    text: String,
}

impl Graph<'_> {
    pub fn tree(&self, roots: &[NodeId], options: &Options) -> String {
        let mut merged = BTreeMap::<_, BTreeSet<_>>::new();
        let (mut pending, mut seen) = (roots.to_vec(), BTreeSet::from_iter(roots.iter().copied()));
        let is_pruned = |node: NodeId| {
            self.package(node).is_some_and(|package| options.prune.contains(&package.id.name))
        };
        while let Some(node) = pending.pop() {
            let applies = |marker: uv_pep508::MarkerTree| {
                options
                    .environment
                    .as_ref()
                    .is_none_or(|environment| marker.without_extras().evaluate(environment, &[]))
            };
            for edge in self.needs(node).filter(|edge| applies(edge.marker) && !is_pruned(edge.to))
            {
                pending.extend(seen.insert(edge.to).then_some(edge.to));
                let (from, to) = (&self.nodes[node], &self.nodes[edge.to]);
                if from.package != to.package {
                    let extras = merged
                        .entry((
                            from.package,
                            Some(from.part.clone()).filter(|part| *part != Part::Package),
                            to.package,
                        ))
                        .or_default();
                    extras.extend(if let Part::Extra(extra) = &to.part {
                        Some(extra.clone())
                    } else {
                        None
                    });
                }
            }
        }
        let mut drawing = TreeDisplay {
            graph: self,
            options,
            branches: BTreeMap::new(),
            drawn: BTreeSet::new(),
            text: String::new(),
        };
        for ((from, under, to), extras) in merged {
            let (from, to) = if options.invert { (to, from) } else { (from, to) };
            drawing.branches.entry(from).or_default().insert(Branch { under, to, extras });
        }
        let is_child = |package: &Option<usize>| {
            drawing.branches.values().flatten().any(|branch| branch.to == *package)
        };
        let packages = seen.iter().map(|&node| self.nodes[node].package).sorted().dedup();
        let tops = match (&options.packages[..], options.invert) {
            ([], false) => roots
                .iter()
                .filter(|&&root| !is_pruned(root))
                .map(|&root| self.nodes[root].package)
                .sorted()
                .dedup()
                .collect_vec(),
            ([], true) => packages.filter(|package| !is_child(package)).collect(),
            (named, _) => packages
                .filter(|package| {
                    package.is_some_and(|index| named.contains(&self.lock.packages[index].id.name))
                })
                .collect(),
        };
        for to in tops {
            drawing.draw(
                &Branch { under: None, to, extras: BTreeSet::new() },
                "",
                "",
                &mut Vec::new(),
            );
        }
        let footnote = if options.repeat {
            "(*) Already shown on this branch\n"
        } else {
            "(*) Already shown above\n"
        };
        if drawing.text.contains("(*)") { drawing.text + footnote } else { drawing.text }
    }
}

impl TreeDisplay<'_> {
    fn draw(&mut self, branch: &Branch, first: &str, below: &str, path: &mut Vec<Option<usize>>) {
        let extras = if branch.extras.is_empty() {
            String::new()
        } else {
            format!("[{}]", branch.extras.iter().format(", "))
        };
        let id = branch.to.map(|index| &self.graph.lock.packages[index].id);
        let version = id
            .and_then(|id| id.version.as_ref())
            .map(|version| format!(" v{version}"))
            .unwrap_or_default();
        let under = match &branch.under {
            Some(Part::Extra(extra)) => format!(" (extra: {extra})"),
            Some(Part::Group(group)) => format!(" (group: {group})"),
            _ => String::new(),
        };
        self.text += &format!(
            "{first}{}{extras}{version}{under}",
            id.map_or("(workspace)", |id| id.name.as_str())
        );
        let is_deep_enough = self.options.depth.unwrap_or(255) <= path.len();
        let children = match self.branches.get(&branch.to) {
            Some(branches) if !is_deep_enough => branches.iter().cloned().collect_vec(),
            _ => Vec::new(),
        };
        if !children.is_empty()
            && (path.contains(&branch.to) || !(self.drawn.insert(branch.to) || self.options.repeat))
        {
            return self.text += " (*)\n";
        }
        self.text.push('\n');
        path.push(branch.to);
        for (index, child) in children.iter().enumerate() {
            let (first, rest) = if index + 1 == children.len() {
                ("└── ", "    ")
            } else {
                ("├── ", "│   ")
            };
            self.draw(child, &format!("{below}{first}"), &format!("{below}{rest}"), path);
        }
        path.pop();
    }
}
