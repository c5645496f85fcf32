//! A lock's dependencies as a tree, in the layout of `uv tree`.

mod text;

use std::collections::{BTreeMap, BTreeSet, VecDeque};

use itertools::Itertools;
use petgraph::graph::{DiGraph, NodeIndex};
use uv_normalize::{ExtraName, GroupName, PackageName};
use uv_pep440::Version;
use uv_pep508::{MarkerEnvironment, MarkerTree};

use crate::lock::Dependency;
use crate::{Lock, Part, Requirement, graph, marker};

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
    pub groups: BTreeSet<GroupName>,
    /// Leave out what only the members themselves need.
    pub only_groups: bool,
    pub show_sizes: bool,
    /// The newer versions, by the package's index in the lock.
    pub latest: BTreeMap<usize, Version>,
}

/// One dependency. Packages are indexes into the lock's.
#[derive(Debug)]
pub(crate) struct Link {
    /// `None` is the workspace or the script.
    pub(crate) from: Option<usize>,
    /// The list of `from` that has it.
    pub(crate) under: Part,
    pub(crate) to: usize,
    /// `None` for the link from the workspace to a member, which has all its extras.
    pub(crate) extras: Option<BTreeSet<ExtraName>>,
    pub(crate) marker: MarkerTree,
}

/// A package as a walk reaches it. Two that are equal have the same branch.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct Visit {
    pub(crate) package: usize,
    /// The extras whose dependencies are shown. When inverted, the one that dependents must ask
    /// for.
    extras: BTreeSet<ExtraName>,
    /// When inverted, where the whole path applies.
    marker: MarkerTree,
}

pub struct Tree<'a> {
    lock: &'a Lock,
    pub(crate) options: &'a Options,
    pub(crate) links: Vec<Link>,
}

impl<'a> Tree<'a> {
    pub fn new(lock: &'a Lock, options: &'a Options) -> Self {
        let mut tree = Self {
            lock,
            options,
            links: Vec::new(),
        };
        let mut pending = VecDeque::new();
        for member in lock
            .members()
            .filter(|&member| !options.prune.contains(&lock.packages[member].id.name))
        {
            let package = &lock.packages[member];
            tree.links.push(Link {
                from: None,
                under: Part::Package,
                to: member,
                extras: None,
                marker: MarkerTree::TRUE,
            });
            if !options.only_groups {
                let extras = package.extras.keys().cloned().map(Part::Extra);
                pending.extend(
                    [Part::Package]
                        .into_iter()
                        .chain(extras)
                        .map(|part| (member, part)),
                );
            }
            for (group, listed) in package
                .groups
                .iter()
                .filter(|(group, _)| options.groups.contains(group))
            {
                pending.extend(tree.add(Some(member), &Part::Group(group.clone()), listed));
            }
        }
        let locked = |listed: &[Requirement]| {
            listed
                .iter()
                .flat_map(|one| graph::matches(lock, one))
                .collect_vec()
        };
        pending.extend(tree.add(None, &Part::Package, &locked(&lock.manifest.requirements)));
        for (group, listed) in lock
            .manifest
            .dependency_groups
            .iter()
            .filter(|(group, _)| options.groups.contains(group))
        {
            pending.extend(tree.add(None, &Part::Group(group.clone()), &locked(listed)));
        }
        let mut seen = BTreeSet::new();
        while let Some((index, part)) = pending.pop_front() {
            let listed = match &part {
                Part::Extra(extra) => lock.packages[index].extras.get(extra),
                _ => Some(&lock.packages[index].dependencies),
            };
            if let (Some(listed), true) = (listed, seen.insert((index, part.clone()))) {
                pending.extend(tree.add(Some(index), &part, listed));
            }
        }
        tree
    }

    /// Links the dependencies that apply, and gives the lists that they lead to.
    fn add(
        &mut self,
        from: Option<usize>,
        under: &Part,
        listed: &[Dependency],
    ) -> Vec<(usize, Part)> {
        let mut reached = Vec::new();
        for Dependency {
            package,
            extras,
            marker,
        } in listed
        {
            let environment = self.options.environment.as_ref();
            if self
                .options
                .prune
                .contains(&self.lock.packages[*package].id.name)
                || environment
                    .is_some_and(|environment| !marker.without_extras().evaluate(environment, &[]))
            {
                continue;
            }
            self.links.push(Link {
                from,
                under: under.clone(),
                to: *package,
                extras: Some(extras.clone()),
                marker: *marker,
            });
            let parts = [Part::Package]
                .into_iter()
                .chain(extras.iter().cloned().map(Part::Extra));
            reached.extend(parts.map(|part| (*package, part)));
        }
        reached
    }

    /// Whether the tree starts at the workspace, and not at some packages.
    pub(crate) fn is_whole(&self) -> bool {
        !self.options.invert && self.options.packages.is_empty()
    }

    /// Where the tree starts, each with the link that leads there from the workspace.
    pub(crate) fn tops(&self) -> Vec<(Visit, Option<&Link>)> {
        if self.is_whole() {
            let links = self.links.iter().rev().filter(|link| link.from.is_none());
            return links
                .map(|link| (self.visit(link.to, link.extras.as_ref()), Some(link)))
                .collect();
        }
        let packages = if self.options.packages.is_empty() {
            self.leaves()
        } else {
            let is_named = |index: &usize| {
                self.options
                    .packages
                    .contains(&self.lock.packages[*index].id.name)
            };
            self.links
                .iter()
                .map(|link| link.to)
                .filter(is_named)
                .collect()
        };
        let top = |package| match self.options.invert {
            true => Visit {
                package,
                extras: BTreeSet::new(),
                marker: self.without_conflicts(),
            },
            false => self.visit(package, None),
        };
        packages
            .into_iter()
            .map(|package| (top(package), None))
            .collect()
    }

    fn without_conflicts(&self) -> MarkerTree {
        let pairs = self
            .lock
            .conflicts
            .sets()
            .iter()
            .flat_map(|set| set.iter().tuple_combinations());
        let both = |(left, right): (&crate::Item, &crate::Item)| {
            marker::extra(&left.marker_extra()).and(marker::extra(&right.marker_extra()))
        };
        marker::any(pairs.map(both)).negate()
    }

    /// The packages that need nothing, and the first of each cycle that needs nothing outside it.
    fn leaves(&self) -> BTreeSet<usize> {
        let mut graph = DiGraph::<(), ()>::new();
        self.lock
            .packages
            .iter()
            .for_each(|_| _ = graph.add_node(()));
        graph.extend_with_edges(
            self.links
                .iter()
                .filter_map(|link| Some((NodeIndex::new(link.from?), NodeIndex::new(link.to)))),
        );
        let is_closed = |cycle: &Vec<NodeIndex>| {
            cycle
                .iter()
                .flat_map(|&node| graph.neighbors(node))
                .all(|next| cycle.contains(&next))
        };
        let cycles = petgraph::algo::tarjan_scc(&graph)
            .into_iter()
            .filter(is_closed);
        let firsts = cycles.filter_map(|cycle| Some(cycle.into_iter().min()?.index()));
        firsts
            .filter(|&package| self.links.iter().any(|link| link.to == package))
            .collect()
    }

    fn visit(&self, package: usize, asked: Option<&BTreeSet<ExtraName>>) -> Visit {
        let extras = self.lock.packages[package].extras.keys();
        let extras = extras.filter(|extra| asked.is_none_or(|asked| asked.contains(extra)));
        Visit {
            package,
            extras: extras.cloned().collect(),
            marker: MarkerTree::TRUE,
        }
    }

    /// The links that lead on from `at`, which was reached by `last`. The workspace is `None`.
    pub(crate) fn next(&self, at: &Visit, last: Option<&Link>) -> Vec<(Option<Visit>, &Link)> {
        let links = self.links.iter().rev();
        if !self.options.invert {
            let is_active = |link: &&Link| match &link.under {
                Part::Extra(extra) => at.extras.contains(extra),
                _ => true,
            };
            let links = links
                .filter(|link| link.from == Some(at.package))
                .filter(is_active);
            return links
                .map(|link| (Some(self.visit(link.to, link.extras.as_ref())), link))
                .collect();
        }
        // Whoever depends on a member does not get its groups.
        if last.is_some_and(|link| matches!(link.under, Part::Group(_))) {
            return Vec::new();
        }
        let asks_for_extra = |link: &&Link| {
            at.extras
                .iter()
                .all(|extra| link.extras.iter().any(|asked| asked.contains(extra)))
        };
        let step = |link: &Link| {
            let Link {
                from,
                under,
                marker,
                ..
            } = link;
            let (marker, mut extras) = (at.marker.and(*marker), BTreeSet::new());
            if let Part::Extra(extra) = under {
                extras.insert(extra.clone());
            }
            (!marker.is_false()).then(|| {
                from.map(|package| Visit {
                    package,
                    extras,
                    marker,
                })
            })
        };
        let links = links
            .filter(|link| link.to == at.package)
            .filter(asks_for_extra);
        links
            .filter_map(|link: &Link| Some((step(link)?, link)))
            .collect()
    }

    pub(crate) fn depth(&self) -> usize {
        self.options.depth.unwrap_or(255)
    }
}
