//! The forks' resolutions as one graph, with a marker on each edge.

use std::collections::BTreeMap;
use std::rc::Rc;

use indexmap::IndexSet;
use pinwheel_project::lock::PackageId;
use pinwheel_project::{Part, Source};
use rustc_hash::{FxBuildHasher, FxHashMap};
use uv_normalize::PackageName;
use uv_pep508::MarkerTree;

use crate::candidate::Pin;
use crate::fork::Fork;
use crate::package::{Dependency, PubGrubPackage};

/// The versions that solve one fork.
pub(crate) struct ForkResolution {
    pub(crate) fork: Fork,
    pub(crate) pins: FxHashMap<PackageName, Pin>,
    pub(crate) dependencies: Vec<(PubGrubPackage, Rc<[Dependency]>)>,
}

/// Node 0, which is `None`, is the root.
pub(crate) struct ResolutionGraph {
    pub(crate) nodes: IndexSet<Option<(PackageId, Part)>, FxBuildHasher>,
    /// For each node, the nodes that it depends on, each with the marker of the edge.
    pub(crate) edges: Vec<BTreeMap<usize, MarkerTree>>,
    pub(crate) pins: BTreeMap<PackageId, Pin>,
}

fn identify(name: &PackageName, pin: &Pin) -> PackageId {
    let (source, is_dynamic) = match pin {
        Pin::Registry(candidate) => (candidate.registry.clone(), false),
        Pin::Direct(direct) => (
            direct.source.clone(),
            direct.metadata.has_dynamic_version && direct.source.tree().is_some(),
        ),
        Pin::Installed(_) => (Source::Virtual("installed".to_owned()), false),
    };
    PackageId {
        name: name.clone(),
        version: (!is_dynamic).then(|| pin.version().clone()),
        source,
    }
}

impl ResolutionGraph {
    pub(crate) fn new(resolutions: &[ForkResolution]) -> Self {
        let mut graph = Self {
            nodes: IndexSet::from_iter([None]),
            edges: vec![BTreeMap::new()],
            pins: BTreeMap::new(),
        };
        for resolution in resolutions {
            graph.add(resolution);
        }
        graph
    }

    fn add(&mut self, resolution: &ForkResolution) {
        let within = resolution.fork.full_marker();
        let mut known = FxHashMap::default();
        for (node, dependencies) in &resolution.dependencies {
            let mut index = |name, part: &Part| {
                *known.entry((name, part.clone())).or_insert_with(|| {
                    let pin: &Pin = &resolution.pins[name];
                    let id = identify(name, pin);
                    self.pins.entry(id.clone()).or_insert_with(|| pin.clone());
                    self.nodes.insert_full(Some((id, part.clone()))).0
                })
            };
            let (from, is_group) = match node {
                PubGrubPackage::Root => (0, false),
                PubGrubPackage::Item(item, _) | PubGrubPackage::Proxy(item, _) => (
                    index(&item.package, &item.part),
                    matches!(item.part, Part::Group(_)),
                ),
            };
            let mut edges = Vec::new();
            for dependency in dependencies
                .iter()
                .filter(|dependency| is_group || node.name() != Some(&dependency.item.package))
            {
                edges.push((
                    index(&dependency.item.package, &dependency.item.part),
                    dependency.marker,
                ));
                edges.extend(matches!(dependency.item.part, Part::Extra(_)).then(|| {
                    (
                        index(&dependency.item.package, &Part::Package),
                        dependency.marker,
                    )
                }));
            }
            self.edges.resize(self.nodes.len(), BTreeMap::new());
            for (to, marker) in edges {
                let edge = self.edges[from].entry(to).or_insert(MarkerTree::FALSE);
                *edge = edge.or(marker.and(within));
            }
        }
    }

    /// For each node, the environments in which some path leads to it.
    pub(crate) fn reach(&self, start: MarkerTree) -> Vec<MarkerTree> {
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
