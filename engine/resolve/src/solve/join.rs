//! Joining the forks' answers into one lock.

use std::collections::{BTreeMap, BTreeSet};
use std::path::Path;

use indexmap::IndexSet;
use itertools::Itertools;
use pinwheel_base::{Result, files, report};
use pinwheel_project::lock::{
    self, Artifact, Dependency, Manifest, Package, PackageId, PackageMetadata, Wheel,
};
use pinwheel_project::{Lock, Part, Requirement, Source, marker};
use uv_distribution_types::RequiresPython;
use uv_pep508::MarkerTree;

use super::catalog::Catalog;
use super::choose::Pin;
use super::conflict_markers::{loosened, possible};
use super::needs::Node;
use super::search::Answer;
use super::wheel_reach;
use crate::index::File;
use crate::install::ROOT_PACKAGE;

/// The answers as one graph. Node 0, which is `None`, is the root.
pub(super) struct Joined {
    pub(super) nodes: IndexSet<Option<(PackageId, Part)>>,
    /// For each node, the nodes that it needs and where.
    pub(super) edges: Vec<BTreeMap<usize, MarkerTree>>,
    pins: BTreeMap<PackageId, Pin>,
}

fn identify(name: &uv_normalize::PackageName, pin: &Pin) -> PackageId {
    let (source, is_dynamic) = match pin {
        Pin::Release(release) => (release.registry.clone(), false),
        Pin::Direct(direct) => (
            direct.source.clone(),
            direct.metadata.has_dynamic_version && direct.source.tree().is_some(),
        ),
        Pin::Installed(_) => (Source::Virtual("installed".to_owned()), false),
    };
    PackageId { name: name.clone(), version: (!is_dynamic).then(|| pin.version().clone()), source }
}

impl Joined {
    fn add(&mut self, answer: &Answer) {
        let within = answer.fork.full_marker();
        for (node, needs) in &answer.needs {
            let mut index = |name, part: &Part| {
                let (pin, id) = (&answer.pins[name], identify(name, &answer.pins[name]));
                self.pins.entry(id.clone()).or_insert_with(|| pin.clone());
                self.nodes.insert_full(Some((id, part.clone()))).0
            };
            let (from, is_group) = match node {
                Node::Root => (0, false),
                Node::Item(item) => {
                    (index(&item.package, &item.part), matches!(item.part, Part::Group(_)))
                }
            };
            let mut edges = Vec::new();
            for need in
                needs.iter().filter(|need| is_group || node.name() != Some(&need.item.package))
            {
                edges.push((index(&need.item.package, &need.item.part), need.marker));
                edges.extend(
                    matches!(need.item.part, Part::Extra(_))
                        .then(|| (index(&need.item.package, &Part::Package), need.marker)),
                );
            }
            self.edges.resize(self.nodes.len(), BTreeMap::new());
            for (to, marker) in edges {
                let edge = self.edges[from].entry(to).or_insert(MarkerTree::FALSE);
                *edge = edge.or(marker.and(within));
            }
        }
    }

    /// For each node, where some path leads to it.
    fn reach(&self, start: MarkerTree) -> Vec<MarkerTree> {
        let mut reach = vec![MarkerTree::FALSE; self.nodes.len()];
        reach[0] = start;
        let mut pending = std::collections::VecDeque::from([0]);
        let mut is_pending = vec![false; self.nodes.len()];
        while let Some(from) = pending.pop_front() {
            is_pending[from] = false;
            for (&to, marker) in &self.edges[from] {
                let wider = reach[to].or(reach[from].and(*marker));
                if std::mem::replace(&mut reach[to], wider) != wider
                    && !std::mem::replace(&mut is_pending[to], true)
                {
                    pending.push_back(to);
                }
            }
        }
        reach
    }
}

/// Forks as a lock lists them: without the sides of conflicts, unless only these tell them apart.
fn listed(forks: &[MarkerTree], python: &RequiresPython) -> Vec<MarkerTree> {
    let plain = forks
        .iter()
        .map(|fork| python.simplify_markers(fork.without_extras()))
        .unique()
        .collect_vec();
    let overlap = plain.iter().tuple_combinations().any(|(left, right)| !left.is_disjoint(*right));
    let listed = if overlap {
        forks.iter().map(|fork| python.simplify_markers(*fork)).collect()
    } else {
        plain
    };
    listed.into_iter().filter(|fork| !fork.is_true()).collect()
}

pub(super) fn join(catalog: &Catalog<'_>, answers: Vec<Answer>) -> Result<Lock> {
    let (problem, python) = (catalog.problem, &catalog.problem.python);
    let mut graph = Joined {
        nodes: IndexSet::from([None]),
        edges: vec![BTreeMap::new()],
        pins: BTreeMap::new(),
    };
    answers.iter().for_each(|answer| graph.add(answer));
    let forks = answers.iter().map(|answer| answer.fork.full_marker()).collect_vec();
    let possible = possible(&problem.conflicts);
    let reach = graph
        .reach(marker::any(forks.iter().copied()))
        .into_iter()
        .map(|marker| loosened(marker, possible))
        .collect_vec();
    graph
        .edges
        .iter_mut()
        .flat_map(BTreeMap::values_mut)
        .for_each(|marker| *marker = loosened(*marker, possible));
    graph.drop_settled_sides(&problem.conflicts);

    let root = PackageId {
        name: ROOT_PACKAGE.parse()?,
        version: None,
        source: Source::Virtual(".".to_owned()),
    };
    let is_reached = |node: usize| node == 0 || !marker::canonical(reach[node]).is_false();
    let reached = graph.nodes.iter().enumerate().filter(|(node, _)| is_reached(*node)).filter_map(
        |(node, key)| match key {
            None => problem.has_root_package.then_some((&root, node)),
            Some((id, part)) => (*part == Part::Package).then_some((id, node)),
        },
    );
    let (ids, nodes): (Vec<_>, Vec<_>) = reached.sorted().unzip();
    let place = |id: &PackageId| ids.binary_search(&id).ok();
    let namesakes = ids.iter().counts_by(|id| &id.name);
    let mut packages = Vec::new();
    for (&id, &node) in ids.iter().zip(&nodes) {
        let mut package = Package::new(id.clone());
        if namesakes[&id.name] > 1 {
            package.forks = listed(
                &forks.iter().copied().filter(|fork| !fork.is_disjoint(reach[node])).collect_vec(),
                python,
            );
        }
        let pin = graph.pins.get(id);
        pin.into_iter().for_each(|pin| describe(catalog, &mut package, pin, reach[node]));
        packages.push(package);
    }

    let everywhere =
        python.simplify_markers(marker::any(forks.iter().map(|fork| fork.without_extras())));
    for (from, key) in graph.nodes.iter().enumerate().filter(|(node, _)| is_reached(*node)) {
        let given = python.simplify_markers(reach[from].without_extras());
        let mut merged = BTreeMap::<_, BTreeSet<_>>::new();
        for (&to, edge) in graph.edges[from]
            .iter()
            .filter(|(to, edge)| is_reached(**to) && !marker::canonical(**edge).is_false())
        {
            let Some((package, part)) =
                graph.nodes[to].as_ref().and_then(|(id, part)| Some((place(id)?, part)))
            else {
                continue;
            };
            let marker = python
                .simplify_markers(python.simplify_markers(*edge).restrict(given))
                .and(everywhere);
            let extras = merged.entry((package, marker)).or_default();
            // An extra that adds nothing is not locked.
            if let Part::Extra(extra) = part
                && graph.edges[to].iter().any(|(&next, edge)| is_reached(next) && !edge.is_false())
            {
                extras.insert(extra.clone());
            }
        }
        let list = merged
            .into_iter()
            .map(|((package, marker), extras)| Dependency { package, extras, marker })
            .sorted();
        let list = list
            .map(|edge| Dependency { marker: edge.marker.restrict(everywhere), ..edge })
            .collect_vec();
        let (id, part) = key.as_ref().map_or((&root, &Part::Package), |(id, part)| (id, part));
        match (place(id).filter(|_| !list.is_empty()).map(|index| &mut packages[index]), part) {
            (None, _) => {}
            (Some(package), Part::Package) => package.dependencies = list,
            (Some(package), Part::Extra(extra)) => drop(package.extras.insert(extra.clone(), list)),
            (Some(package), Part::Group(group)) => drop(package.groups.insert(group.clone(), list)),
        }
        if let Part::Extra(extra) = part
            && !problem.is_shallow
            && let Some(pin) = place(id).and(graph.pins.get(id))
            && let Ok(Ok(metadata)) = catalog.metadata_of(pin)
            && !metadata.extras.contains(extra)
        {
            report::warn(format_args!("`{id}` has no extra `{extra}`"));
        }
    }
    Ok(Lock {
        revision: lock::REVISION,
        requires_python: python.clone(),
        forks: listed(&forks, python),
        environments: Vec::new(),
        required_environments: Vec::new(),
        conflicts: problem.conflicts.clone(),
        options: toml::Table::new(),
        manifest: Manifest::default(),
        packages,
    })
}

/// Gives `package` its files, and what it asks for if that could change.
fn describe(catalog: &Catalog<'_>, package: &mut Package, pin: &Pin, reach: MarkerTree) {
    match pin {
        Pin::Installed(_) => {}
        Pin::Release(release) => {
            let artifact = |file| artifact(file, &release.registry, &catalog.session.root);
            package.sdist = release.sdist.as_ref().map(artifact);
            package.wheels = release
                .wheels
                .iter()
                .map(|(filename, file, _)| Wheel {
                    filename: filename.clone(),
                    artifact: artifact(file),
                })
                .collect();
            if let Some(reason) = release.file().and_then(|file| file.yanked.as_ref()) {
                report::warn(format_args!(
                    "`{}` was yanked{}{reason}",
                    package.id,
                    if reason.is_empty() { "" } else { ": " }
                ));
            }
        }
        Pin::Direct(direct) => {
            (package.sdist, package.wheels) =
                (direct.sdist.clone(), Vec::from_iter(direct.wheel.clone()));
            let sorted = |list: &[Requirement]| list.iter().sorted().dedup().cloned().collect();
            package.metadata =
                (!matches!(direct.source, Source::Git(_))).then(|| PackageMetadata {
                    requires_dist: sorted(&direct.metadata.requirements),
                    provides_extras: direct.metadata.extras.clone(),
                    requires_dev: direct
                        .metadata
                        .groups
                        .iter()
                        .map(|(name, group)| (name.clone(), sorted(&group.requirements)))
                        .collect(),
                });
        }
    }
    if catalog.problem.target.is_none() {
        package.wheels.retain(|wheel| catalog.problem.python.matches_wheel_tag(&wheel.filename));
        wheel_reach::retain_within(&mut package.wheels, reach);
    }
}

fn artifact(file: &File, registry: &Source, root: &Path) -> Artifact {
    let local = file
        .url
        .starts_with("file:")
        .then(|| url::Url::parse(&file.url).ok()?.to_file_path().ok())
        .flatten();
    let path = match registry.anchored(root) {
        Source::Registry(folder) if !pinwheel_project::is_url(&folder) => {
            local.map(|path| files::relative(&path, folder.as_ref()))
        }
        _ => None,
    };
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
