//! From the graph of all forks to a lock.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use itertools::Itertools;
use pinwheel_base::{Result, files};
use pinwheel_project::lock::{
    self, Artifact, Dependency, Manifest, Package, PackageId, PackageMetadata, Wheel,
};
use pinwheel_project::{Lock, Part, Requirement, Source, marker};
use uv_distribution_types::RequiresPython;
use uv_pep508::MarkerTree;

use crate::candidate::Pin;
use crate::conflict_markers::{self, drop_settled_items};
use crate::graph::{ForkResolution, ResolutionGraph};
use crate::selector::CandidateSelector;
use crate::{File, MetadataResponse, wheel_filter};

/// The virtual package at the top of a lock that was made for no project.
pub const ROOT_PACKAGE: &str = "locked-environment";

#[derive(Debug)]
pub struct Solution {
    pub lock: Lock,
    /// Of yanked versions, and of extras that do not exist.
    pub warnings: Vec<String>,
}

pub(crate) fn to_lock(
    selector: &CandidateSelector<'_>,
    resolutions: &[ForkResolution],
) -> Result<Solution> {
    let (problem, python) = (selector.problem, &selector.problem.python);
    let forks = resolutions
        .iter()
        .map(|one| one.fork.full_marker())
        .collect_vec();
    let mut graph = ResolutionGraph::new(resolutions);
    let possible = conflict_markers::possible(&problem.conflicts);
    let mut reach = graph.reach(marker::any(forks.iter().copied()));
    let edges = graph.edges.iter_mut().flat_map(BTreeMap::values_mut);
    for marker in reach.iter_mut().chain(edges) {
        *marker = conflict_markers::simplify(*marker, possible);
    }
    drop_settled_items(&mut graph, &problem.conflicts);

    let root = PackageId {
        name: ROOT_PACKAGE.parse()?,
        version: None,
        source: Source::Virtual(".".to_owned()),
    };
    let mut builder = LockBuilder {
        selector,
        graph: &graph,
        forks: &forks,
        reach,
        root,
        packages: Vec::new(),
        warnings: Vec::new(),
    };
    builder.add_packages();
    builder.add_dependencies();
    let lock = Lock {
        revision: lock::REVISION,
        requires_python: python.clone(),
        forks: resolution_markers(&forks, python),
        environments: Vec::new(),
        required_environments: Vec::new(),
        conflicts: problem.conflicts.clone(),
        options: toml::Table::new(),
        manifest: Manifest::default(),
        packages: builder.packages,
    };
    Ok(Solution {
        lock,
        warnings: builder.warnings,
    })
}

struct LockBuilder<'a> {
    selector: &'a CandidateSelector<'a>,
    graph: &'a ResolutionGraph,
    forks: &'a [MarkerTree],
    /// For each node of the graph, the environments that install it.
    reach: Vec<MarkerTree>,
    root: PackageId,
    /// Sorted by their ids.
    packages: Vec<Package>,
    warnings: Vec<String>,
}

impl LockBuilder<'_> {
    fn is_reached(&self, node: usize) -> bool {
        node == 0 || !marker::canonical(self.reach[node]).is_false()
    }

    fn reached_nodes(&self) -> Vec<usize> {
        (0..self.graph.nodes.len())
            .filter(|&node| self.is_reached(node))
            .collect()
    }

    fn index_of(&self, id: &PackageId) -> Option<usize> {
        self.packages
            .binary_search_by(|package| package.id.cmp(id))
            .ok()
    }

    fn add_packages(&mut self) {
        let (graph, problem) = (self.graph, self.selector.problem);
        let package_of = |node: usize| match &graph.nodes[node] {
            None => problem.has_root_package.then(|| (self.root.clone(), node)),
            Some((id, part)) => (*part == Part::Package).then(|| (id.clone(), node)),
        };
        let reached = self
            .reached_nodes()
            .into_iter()
            .filter_map(package_of)
            .sorted()
            .collect_vec();
        let versions = reached.iter().counts_by(|(id, _)| &id.name);
        for (id, node) in &reached {
            let (mut package, reach) = (Package::new(id.clone()), self.reach[*node]);
            if versions[&id.name] > 1 {
                let forks = self.forks.iter().filter(|fork| !fork.is_disjoint(reach));
                package.forks = resolution_markers(&forks.copied().collect_vec(), &problem.python);
            }
            if let Some(pin) = graph.pins.get(id) {
                self.add_files(&mut package, pin);
            }
            if problem.target.is_none() && !problem.is_for_compile {
                package
                    .wheels
                    .retain(|wheel| problem.python.matches_wheel_tag(&wheel.filename));
                wheel_filter::retain_within(&mut package.wheels, reach);
            }
            self.packages.push(package);
        }
    }

    /// A package whose requirements can change also gets those, so that a lock can be checked.
    fn add_files(&mut self, package: &mut Package, pin: &Pin) {
        match pin {
            Pin::Installed(_) => {}
            Pin::Registry(candidate) => {
                let artifact =
                    |file| artifact(file, &candidate.registry, self.selector.options.root);
                package.sdist = candidate.sdist.as_ref().map(artifact);
                for wheel in &candidate.wheels {
                    let filename = wheel.filename.clone();
                    package.wheels.push(Wheel {
                        filename,
                        artifact: artifact(&wheel.file),
                    });
                }
                if let Some(reason) = candidate.file().and_then(|file| file.yanked.as_ref()) {
                    let colon = if reason.is_empty() { "" } else { ": " };
                    self.warnings
                        .push(format!("`{}` was yanked{colon}{reason}", package.id));
                }
            }
            Pin::Direct(direct) => {
                package.sdist = direct.sdist.clone();
                package.wheels = Vec::from_iter(direct.wheel.clone());
                let sorted = |list: &[Requirement]| list.iter().sorted().dedup().cloned().collect();
                let groups = direct.metadata.groups.iter();
                let groups =
                    groups.map(|(name, group)| (name.clone(), sorted(&group.requirements)));
                package.metadata =
                    (!matches!(direct.source, Source::Git(_))).then(|| PackageMetadata {
                        requires_dist: sorted(&direct.metadata.requirements),
                        provides_extras: direct.metadata.extras.clone(),
                        requires_dev: groups.collect(),
                    });
            }
        }
    }

    fn add_dependencies(&mut self) {
        let graph = self.graph;
        let all_forks = marker::any(self.forks.iter().map(|fork| fork.without_extras()));
        let everywhere = self.selector.problem.python.simplify_markers(all_forks);
        for node in self.reached_nodes() {
            let (id, part) = graph.nodes[node]
                .clone()
                .unwrap_or((self.root.clone(), Part::Package));
            let Some(index) = self.index_of(&id) else {
                continue;
            };
            self.check_extra(&id, &part);
            let list = self.dependencies_of(node, everywhere);
            if list.is_empty() && !self.selector.problem.is_for_compile {
                continue;
            }
            let package = &mut self.packages[index];
            match part {
                Part::Package => package.dependencies = list,
                Part::Extra(extra) => _ = package.extras.insert(extra, list),
                Part::Group(group) => _ = package.groups.insert(group, list),
            }
        }
    }

    /// A marker leaves out what holds `everywhere` in the lock, or wherever `from` is installed.
    fn dependencies_of(&self, from: usize, everywhere: MarkerTree) -> Vec<Dependency> {
        let (graph, python) = (self.graph, &self.selector.problem.python);
        let installed = python.simplify_markers(self.reach[from].without_extras());
        let mut merged = BTreeMap::<_, BTreeSet<_>>::new();
        for (&to, edge) in &graph.edges[from] {
            let Some((id, part)) = &graph.nodes[to] else {
                continue;
            };
            let Some(package) = self.index_of(id) else {
                continue;
            };
            if !self.is_reached(to) || marker::canonical(*edge).is_false() {
                continue;
            }
            let marker =
                python.simplify_markers(python.simplify_markers(*edge).restrict(installed));
            let extras = merged.entry((package, marker.and(everywhere))).or_default();
            // An extra that adds no dependency is not locked.
            if let Part::Extra(extra) = part
                && (self.selector.problem.is_for_compile
                    || graph.edges[to]
                        .iter()
                        .any(|(&next, edge)| self.is_reached(next) && !edge.is_false()))
            {
                extras.insert(extra.clone());
            }
        }
        merged
            .into_iter()
            .map(|((package, marker), extras)| Dependency {
                package,
                extras,
                marker,
            })
            .sorted()
            .map(|edge| Dependency {
                marker: edge.marker.restrict(everywhere),
                ..edge
            })
            .collect()
    }

    fn check_extra(&mut self, id: &PackageId, part: &Part) {
        if let Part::Extra(extra) = part
            && !self.selector.problem.is_shallow
            && let Some(pin) = self.graph.pins.get(id)
            && let Ok(MetadataResponse::Found(metadata)) = self.selector.metadata_of(pin)
            && !metadata.extras.contains(extra)
        {
            self.warnings.push(format!("`{id}` has no extra `{extra}`"));
        }
    }
}

/// Forks as a lock lists them: without the conflict items, unless only these tell them apart.
fn resolution_markers(forks: &[MarkerTree], python: &RequiresPython) -> Vec<MarkerTree> {
    let plain = forks
        .iter()
        .map(|fork| python.simplify_markers(fork.without_extras()))
        .unique()
        .collect_vec();
    let overlap = plain
        .iter()
        .tuple_combinations()
        .any(|(left, right)| !left.is_disjoint(*right));
    let listed = if overlap {
        forks
            .iter()
            .map(|fork| python.simplify_markers(*fork))
            .collect()
    } else {
        plain
    };
    listed.into_iter().filter(|fork| !fork.is_true()).collect()
}

/// A file of a local index is recorded by its path from the index.
fn artifact(file: &File, registry: &Source, root: &Path) -> Artifact {
    let local = file
        .url
        .starts_with("file:")
        .then(|| url::Url::parse(&file.url).ok()?.to_file_path().ok())
        .flatten();
    let path = local.and_then(|path| match registry.to_absolute(root) {
        Source::Registry(folder) if !pinwheel_project::is_url(&folder) => {
            Some(files::relative(&path, folder.as_ref()))
        }
        _ => None,
    });
    Artifact {
        url: path.is_none().then(|| file.url.clone()),
        path,
        hash: file.hash.as_ref().map(|hash| hash.to_lowercase()),
        size: file.size,
        upload_time: file
            .upload_time
            .and_then(|time| jiff::Timestamp::from_millisecond(time.as_millisecond()).ok()),
    }
}
