//! What the search knows in one fork.

use std::convert::Infallible;
use std::rc::Rc;

use pinwheel_base::{Result, error};
use pinwheel_project::{Item, Part, Source};
use pubgrub::{Id, IncompId, Ranges, State, Term};
use rustc_hash::FxHashMap;
use uv_normalize::PackageName;
use uv_pep440::Version;
use uv_pep508::MarkerTree;

use super::catalog::Catalog;
use super::choose::Pin;
use super::fork::Fork;
use super::needs::{Need, Node};
use super::order::{Order, Priority};

/// Only names PubGrub's types. The loop that would call its methods is [`super::search`].
#[derive(Clone)]
pub(super) enum Types {}

impl pubgrub::DependencyProvider for Types {
    type P = Node;
    type V = Version;
    type VS = Ranges<Version>;
    type M = String;
    type Priority = Priority;
    type Err = Infallible;

    fn prioritize(
        &self,
        _: &Node,
        _: &Self::VS,
        _: &pubgrub::PackageResolutionStatistics,
    ) -> Priority {
        match *self {}
    }

    fn choose_version(&self, _: &Node, _: &Self::VS) -> Result<Option<Version>, Infallible> {
        match *self {}
    }

    fn get_dependencies(
        &self,
        _: &Node,
        _: &Version,
    ) -> Result<pubgrub::Dependencies<Node, Self::VS, String>, Infallible> {
        match *self {}
    }
}

/// The search in one fork.
#[derive(Clone)]
pub(super) struct Branch {
    pub(super) fork: Fork,
    pub(super) state: State<Types>,
    pub(super) order: Order,
    pub(super) locations: FxHashMap<PackageName, Source>,
    pub(super) indexes: FxHashMap<PackageName, String>,
    pub(super) pins: FxHashMap<(PackageName, Version), Pin>,
    /// What PubGrub has been told.
    pub(super) needs: FxHashMap<(Id<Node>, Version), Rc<[Need]>>,
}

impl Branch {
    pub(super) fn new(fork: Fork) -> Self {
        let state = State::init(Node::Root, Version::new([0]));
        Self {
            fork,
            state,
            order: Order::default(),
            locations: FxHashMap::default(),
            indexes: FxHashMap::default(),
            pins: FxHashMap::default(),
            needs: FxHashMap::default(),
        }
    }

    pub(super) fn id(&mut self, package: &PackageName) -> Id<Node> {
        self.state
            .package_store
            .alloc(Node::Item(Item { package: package.clone(), part: Part::Package }))
    }

    pub(super) fn range(&self, node: Id<Node>) -> Option<&Ranges<Version>> {
        match self.state.partial_solution.term_intersection_for_package(node)? {
            Term::Positive(range) => Some(range),
            Term::Negative(_) => None,
        }
    }

    pub(super) fn note_conflict(
        &mut self,
        current: Id<Node>,
        affected: Id<Node>,
        cause: IncompId<Node, Ranges<Version>, String>,
    ) {
        let name = |node: Id<Node>| self.state.package_store[node].name();
        let others: Vec<_> = self.state.incompatibility_store[cause]
            .iter()
            .map(|(node, _)| name(node))
            .filter(|other| *other != name(affected))
            .collect();
        if !others.is_empty() {
            self.order.note_conflict(name(current), others.into_iter().flatten());
        }
    }

    /// Where the needs that are known so far lead to the package.
    pub(super) fn where_needed(&self, name: &PackageName) -> MarkerTree {
        let (mut reach, mut is_changing) =
            (FxHashMap::from_iter([(Node::Root, MarkerTree::TRUE)]), true);
        while std::mem::take(&mut is_changing) {
            for ((node, _), needs) in &self.needs {
                let Some(&from) = reach.get(&self.state.package_store[*node]) else { continue };
                for need in needs.iter() {
                    let to =
                        reach.entry(Node::Item(need.item.clone())).or_insert(MarkerTree::FALSE);
                    let wider = to.or(from.and(need.marker));
                    is_changing |= std::mem::replace(to, wider) != wider;
                }
            }
        }
        pinwheel_project::marker::any(
            reach.iter().filter(|(node, _)| node.name() == Some(name)).map(|(_, marker)| *marker),
        )
    }

    /// Notes where the package of `need` comes from. A fork has one place for each package.
    pub(super) fn place(&mut self, catalog: &Catalog<'_>, need: &Need) -> Result<()> {
        let name = &need.item.package;
        let wished = catalog
            .first_party
            .within(name, &self.fork)
            .filter_map(|wish| wish.requirement.index.as_ref());
        for index in need.index.iter().chain(wished) {
            let known = self.indexes.entry(name.clone()).or_insert_with(|| index.clone());
            if known != index {
                return Err(error!("`{name}` is to come from two indexes: {known} and {index}")
                    .hint(
                        "give its sources disjoint markers, or declare their extras as conflicting",
                    )
                    .failed_check());
            }
        }
        let same = |left: &Source, right: &Source| -> Result<bool> {
            let resolved = |source| {
                catalog
                    .session
                    .direct(Some(name), source)
                    .map(|direct| place_of(&direct.source.anchored(&catalog.session.root)))
            };
            Ok(left == right || resolved(left)? == resolved(right)?)
        };
        let member = catalog.problem.members.get(name);
        for location in member.into_iter().chain(&need.location) {
            if let Some(known) = self.locations.get(name) {
                if !same(known, location)? {
                    return Err(error!(
                        "`{name}` is to come from two places: {known} and {location}"
                    )
                    .failed_check());
                }
            } else if member.is_none()
                && !catalog
                    .first_party
                    .locations(name)
                    .any(|wished| same(wished, location).unwrap_or(false))
            {
                return Err(error!("a package from an index may not ask for `{name}` from {location}").hint(format!("to allow it, depend on `{name}` from that place yourself, or add it as a constraint")).failed_check());
            } else if self.pins.keys().any(|(pinned, _)| pinned == name) {
                return Err(error!("`{name}` is to come both from an index and from {location}")
                    .hint(format!("give `{name}` that source in your own project"))
                    .failed_check());
            } else {
                self.locations.insert(name.clone(), location.clone());
            }
        }
        Ok(())
    }
}

/// The same for two sources that give the same files, however each is to be installed.
fn place_of(source: &Source) -> String {
    match source {
        Source::Git(git) => format!("{:?} {:?} {:?}", git.commit, git.subdirectory, git.path),
        source => source.tree().map_or_else(|| format!("{source:?}"), str::to_owned),
    }
}
