//! The state of the search in one fork. A split clones it.

use std::convert::Infallible;
use std::rc::Rc;

use pinwheel_base::{Result, error};
use pinwheel_project::Source;
use pubgrub::{Id, IncompId, Ranges, State, Term};
use rustc_hash::FxHashMap;
use uv_normalize::PackageName;
use uv_pep440::Version;
use uv_pep508::MarkerTree;

use crate::candidate::Pin;
use crate::fork::Fork;
use crate::package::{Dependency, PubGrubPackage};
use crate::priority::{Priorities, Priority};
use crate::selector::CandidateSelector;

/// PubGrub's `State` takes its types from a provider. No method of this one is ever called, since
/// [`crate::search`] has its own loop.
#[derive(Clone)]
pub(crate) enum PubGrubTypes {}

impl pubgrub::DependencyProvider for PubGrubTypes {
    type P = PubGrubPackage;
    type V = Version;
    type VS = Ranges<Version>;
    type M = String;
    type Priority = Priority;
    type Err = Infallible;

    fn prioritize(
        &self,
        _: &PubGrubPackage,
        _: &Self::VS,
        _: &pubgrub::PackageResolutionStatistics,
    ) -> Priority {
        match *self {}
    }

    fn choose_version(
        &self,
        _: &PubGrubPackage,
        _: &Self::VS,
    ) -> Result<Option<Version>, Infallible> {
        match *self {}
    }

    fn get_dependencies(
        &self,
        _: &PubGrubPackage,
        _: &Version,
    ) -> Result<pubgrub::Dependencies<PubGrubPackage, Self::VS, String>, Infallible> {
        match *self {}
    }
}

#[derive(Clone)]
pub(crate) struct ForkState {
    pub(crate) fork: Fork,
    pub(crate) pubgrub: State<PubGrubTypes>,
    pub(crate) priorities: Priorities,
    /// The packages that come from a URL or a path, and those that must come from one index.
    pub(crate) locations: FxHashMap<PackageName, Source>,
    pub(crate) indexes: FxHashMap<PackageName, String>,
    pub(crate) pins: FxHashMap<(PackageName, Version), Pin>,
    /// The dependencies that PubGrub has been given.
    pub(crate) dependencies: FxHashMap<(Id<PubGrubPackage>, Version), Rc<[Dependency]>>,
}

impl ForkState {
    pub(crate) fn new(fork: Fork) -> Self {
        let pubgrub = State::init(PubGrubPackage::Root, Version::new([0]));
        Self {
            fork,
            pubgrub,
            priorities: Priorities::default(),
            locations: FxHashMap::default(),
            indexes: FxHashMap::default(),
            pins: FxHashMap::default(),
            dependencies: FxHashMap::default(),
        }
    }

    pub(crate) fn range(&self, node: Id<PubGrubPackage>) -> Option<&Ranges<Version>> {
        match self
            .pubgrub
            .partial_solution
            .term_intersection_for_package(node)?
        {
            Term::Positive(range) => Some(range),
            Term::Negative(_) => None,
        }
    }

    pub(crate) fn note_conflict(
        &mut self,
        current: Id<PubGrubPackage>,
        affected: Id<PubGrubPackage>,
        cause: IncompId<PubGrubPackage, Ranges<Version>, String>,
    ) {
        let name = |node: Id<PubGrubPackage>| self.pubgrub.package_store[node].name();
        let others: Vec<_> = self.pubgrub.incompatibility_store[cause]
            .iter()
            .map(|(node, _)| node)
            .filter(|other| name(*other) != name(affected))
            .collect();
        if !others.is_empty() {
            self.priorities.note_conflict(current, others);
        }
    }

    /// The environments in which the dependencies that are known so far require the package.
    pub(crate) fn required_where(&self, name: &PackageName) -> MarkerTree {
        let (mut reach, mut is_changing) = (
            FxHashMap::from_iter([(PubGrubPackage::Root, MarkerTree::TRUE)]),
            true,
        );
        while std::mem::take(&mut is_changing) {
            for ((node, _), dependencies) in &self.dependencies {
                let Some(&from) = reach.get(&self.pubgrub.package_store[*node]) else {
                    continue;
                };
                for dependency in dependencies.iter() {
                    let to = reach
                        .entry(PubGrubPackage::Item(
                            dependency.item.clone(),
                            MarkerTree::TRUE,
                        ))
                        .or_insert(MarkerTree::FALSE);
                    let wider = to.or(from.and(dependency.marker));
                    is_changing |= std::mem::replace(to, wider) != wider;
                }
            }
        }
        pinwheel_project::marker::any(
            reach
                .iter()
                .filter(|(node, _)| node.name() == Some(name))
                .map(|(_, marker)| *marker),
        )
    }

    /// Records the index or the URL that `dependency` names. A fork has one source for each
    /// package.
    pub(crate) fn record_source(
        &mut self,
        selector: &CandidateSelector<'_>,
        dependency: &Dependency,
    ) -> Result<()> {
        self.record_index(selector, dependency)?;
        let name = &dependency.item.package;
        for location in selector
            .problem
            .members
            .get(name)
            .into_iter()
            .chain(&dependency.location)
        {
            self.record_location(selector, name, location)?;
        }
        Ok(())
    }

    fn record_index(
        &mut self,
        selector: &CandidateSelector<'_>,
        dependency: &Dependency,
    ) -> Result<()> {
        let name = &dependency.item.package;
        let first_party = selector.first_party.within(name, &self.fork);
        let named = first_party.filter_map(|one| one.requirement.index.as_ref());
        for index in dependency.index.iter().chain(named) {
            let known = self
                .indexes
                .entry(name.clone())
                .or_insert_with(|| index.clone());
            if known != index {
                return Err(error!("`{name}` is to come from two indexes: {known} and {index}")
                    .hint(
                        "give its sources disjoint markers, or declare their extras as conflicting",
                    )
                    .failed_check());
            }
        }
        Ok(())
    }

    fn record_location(
        &mut self,
        selector: &CandidateSelector<'_>,
        name: &PackageName,
        location: &Source,
    ) -> Result<()> {
        let identity = |source| -> Result<String> {
            let direct = selector.provider.direct(name, source)?;
            Ok(identity_of(
                &direct.source.to_absolute(selector.options.root),
            ))
        };
        let is_same = |other| -> Result<bool> {
            Ok(other == location || identity(other)? == identity(location)?)
        };
        if let Some(known) = self.locations.get(name) {
            if is_same(known)? {
                return Ok(());
            }
            let error = error!("`{name}` is to come from two places: {known} and {location}");
            return Err(error.failed_check());
        }
        let is_first_party = selector.problem.members.contains_key(name)
            || selector
                .first_party
                .locations(name)
                .any(|own| is_same(own).unwrap_or(false));
        if !is_first_party {
            let hint = format!(
                "to allow it, depend on `{name}` from that place yourself, or add it as a \
                 constraint"
            );
            let error = error!("a package from an index may not ask for `{name}` from {location}");
            return Err(error.hint(hint).failed_check());
        }
        if self.pins.keys().any(|(pinned, _)| pinned == name) {
            return Err(
                error!("`{name}` is to come both from an index and from {location}")
                    .hint(format!("give `{name}` that source in your own project"))
                    .failed_check(),
            );
        }
        self.locations.insert(name.clone(), location.clone());
        Ok(())
    }
}

/// The same for two sources that give the same files, however each is to be installed.
fn identity_of(source: &Source) -> String {
    match source {
        Source::Git(git) => format!("{:?} {:?} {:?}", git.commit, git.subdirectory, git.path),
        source => source
            .tree()
            .map_or_else(|| format!("{source:?}"), str::to_owned),
    }
}
