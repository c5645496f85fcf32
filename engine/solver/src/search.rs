//! The search: PubGrub's loop, with a stack of the forks that are still to be solved.

use std::ops::Bound;
use std::rc::Rc;

use pinwheel_base::Result;
use pinwheel_project::settings::{ForkStrategy, Resolution};
use pinwheel_project::{Item, Part, Source};
use pubgrub::{Id, Incompatibility, Ranges, State, Term};
use rustc_hash::FxHashMap;
use uv_pep440::Version;

use crate::candidate::Pin;
use crate::choose::{Choice, VersionChooser};
use crate::fork::Fork;
use crate::fork_state::ForkState;
use crate::graph::ForkResolution;
use crate::package::{Dependency, PubGrubPackage};
use crate::prefetch::Prefetcher;
use crate::priority::Tier;
use crate::selector::CandidateSelector;
use crate::{MetadataResponse, Preference, report, split};

/// What a fork does next.
enum Step {
    /// Run unit propagation for a package that has changed, and pick the next one to decide.
    Propagate(Id<PubGrubPackage>),
    Choose(Id<PubGrubPackage>),
    /// Get the dependencies of the chosen version.
    Use(Id<PubGrubPackage>, Pin),
    /// Give those to PubGrub.
    Add(Id<PubGrubPackage>, Version, Vec<Dependency>),
    /// Continue as several forks. The last is solved first.
    Split(Vec<(Fork, Step)>),
    Done,
}

pub(crate) struct Search<'a> {
    selector: &'a CandidateSelector<'a>,
    prefetcher: &'a Prefetcher,
    chooser: VersionChooser<'a>,
}

impl<'a> Search<'a> {
    pub(crate) fn new(selector: &'a CandidateSelector<'a>, prefetcher: &'a Prefetcher) -> Self {
        Self {
            selector,
            prefetcher,
            chooser: VersionChooser::new(selector, prefetcher),
        }
    }

    pub(crate) fn run(mut self) -> Result<Vec<ForkResolution>> {
        let problem = self.selector.problem;
        let first = ForkState::new(Fork::whole(&problem.python));
        let (root, items) = (first.pubgrub.root_package, problem.conflicts.items());
        let mut forks: Vec<_> = problem
            .forks
            .iter()
            .rev()
            .filter_map(|marker| first.fork.restored(*marker, &items))
            .collect();
        forks.sort_by(|left, right| self.compare_pythons(left, right));
        let start = Step::Split(
            forks
                .into_iter()
                .map(|fork| (fork, Step::Propagate(root)))
                .collect(),
        );
        let start = if problem.forks.is_empty() {
            Step::Propagate(root)
        } else {
            start
        };
        let (mut pending, mut resolutions) = (
            vec![(first.fork.clone(), Rc::new(first), start)],
            Vec::new(),
        );
        while let Some((fork, shared, mut step)) = pending.pop() {
            tracing::debug!(
                "solving the fork: {}",
                pinwheel_project::marker::print(fork.full_marker())
                    .as_deref()
                    .unwrap_or("everywhere")
            );
            let mut state = ForkState {
                fork,
                ..Rc::unwrap_or_clone(shared)
            };
            loop {
                step = match step {
                    Step::Propagate(node) => self.propagate(&mut state, node)?,
                    Step::Choose(node) => self.decide(&mut state, node)?,
                    Step::Use(node, pin) => self.read_dependencies(&mut state, node, pin)?,
                    Step::Add(node, version, dependencies) => {
                        self.add(&mut state, node, version, dependencies)?
                    }
                    Step::Split(parts) => {
                        let shared = Rc::new(state);
                        break pending.extend(
                            parts
                                .into_iter()
                                .map(|(fork, step)| (fork, Rc::clone(&shared), step)),
                        );
                    }
                    Step::Done => break resolutions.push(self.finish(state)),
                }
            }
        }
        Ok(resolutions)
    }

    /// The greater fork is solved first, and later ones prefer its versions. Normally that is the
    /// newest Python, which so gets the newest versions. For the fewest versions it is the oldest.
    fn compare_pythons(&self, left: &Fork, right: &Fork) -> std::cmp::Ordering {
        let order = left.lowest_python().cmp(&right.lowest_python());
        let oldest_first = self.selector.options.settings.fork_strategy
            == Some(ForkStrategy::Fewest)
            || self.selector.resolution() == Resolution::Lowest;
        if oldest_first { order.reverse() } else { order }
    }

    fn propagate(&self, state: &mut ForkState, node: Id<PubGrubPackage>) -> Result<Step> {
        let conflicts = state
            .pubgrub
            .unit_propagation(node)
            .map_err(|derivation| report::no_solution(self.selector, state, &derivation))?;
        for (affected, cause) in conflicts {
            state.note_conflict(node, affected, cause);
        }
        let packages = &state.pubgrub.package_store;
        for blocker in state.priorities.reconsider(|node| packages[node].name()) {
            state.pubgrub.backtrack_package(blocker);
        }
        let (
            State {
                partial_solution,
                package_store,
                ..
            },
            order,
        ) = (&mut state.pubgrub, &state.priorities);
        let next = partial_solution
            .pick_highest_priority_pkg(|node, _| order.priority(&package_store[node]));
        Ok(next.map_or(Step::Done, |(node, _)| Step::Choose(node)))
    }

    fn decide(&mut self, state: &mut ForkState, node: Id<PubGrubPackage>) -> Result<Step> {
        let Some(item) = state.pubgrub.package_store[node].item().cloned() else {
            return Ok(self.fork_on_dependencies(
                state,
                node,
                Version::new([0]),
                self.selector.root_dependencies(&state.fork),
            ));
        };
        let range = state.range(node).cloned().unwrap_or_else(Ranges::empty);
        let choice = self.chooser.choose(state, &item, &range)?;
        self.apply_choice(state, node, choice, range)
    }

    fn apply_choice(
        &self,
        state: &mut ForkState,
        node: Id<PubGrubPackage>,
        choice: Choice,
        range: Ranges<Version>,
    ) -> Result<Step> {
        let fact = match choice {
            Choice::Take(pin) => {
                let name = state.pubgrub.package_store[node].name();
                tracing::trace!(
                    "trying {} {}",
                    name.map_or("", |name| name.as_str()),
                    pin.version()
                );
                return Ok(Step::Use(node, pin));
            }
            Choice::Split(parts) => {
                let step =
                    |pin: Option<Pin>| pin.map_or(Step::Choose(node), |pin| Step::Use(node, pin));
                return Ok(Step::Split(
                    parts
                        .into_iter()
                        .map(|(fork, pin)| (fork, step(pin)))
                        .collect(),
                ));
            }
            Choice::Nothing => Incompatibility::no_versions(node, Term::Positive(range)),
            Choice::TooNew(version, reason) => {
                state.priorities.note_conflict(node, Vec::new());
                return self.apply_choice(state, node, Choice::Reject(version, reason), range);
            }
            Choice::Reject(version, reason) => Incompatibility::custom_term(
                node,
                Term::Positive(self.widened(state, node, &version)?),
                reason,
            ),
        };
        state.pubgrub.add_incompatibility(fact);
        Ok(Step::Propagate(node))
    }

    /// `version` with the gaps to its neighbours, so that PubGrub can merge the incompatibilities
    /// of consecutive versions.
    fn widened(
        &self,
        state: &ForkState,
        node: Id<PubGrubPackage>,
        version: &Version,
    ) -> Result<Ranges<Version>> {
        let only = Ranges::singleton(version.clone());
        if state.pubgrub.package_store[node]
            .name()
            .is_some_and(|name| state.locations.contains_key(name))
        {
            return Ok(Ranges::full());
        }
        let is_listed =
            |name: &&uv_normalize::PackageName| !self.selector.problem.installed.contains_key(name);
        let Some(name) = state.pubgrub.package_store[node].name().filter(is_listed) else {
            return Ok(only);
        };
        Ok(only.widen_versions(
            &self
                .selector
                .available(name, state.indexes.get(name).map(String::as_str))?
                .versions,
        ))
    }

    /// Gets the version's dependencies, unless PubGrub has them already.
    fn read_dependencies(
        &self,
        state: &mut ForkState,
        node: Id<PubGrubPackage>,
        pin: Pin,
    ) -> Result<Step> {
        let (package, version) = (
            state.pubgrub.package_store[node].clone(),
            pin.version().clone(),
        );
        let item = package.item().expect("the root has no pin");
        state
            .pins
            .insert((item.package.clone(), version.clone()), pin.clone());
        if state.dependencies.contains_key(&(node, version.clone())) {
            state.pubgrub.partial_solution.add_decision(node, version);
            return Ok(Step::Propagate(node));
        } else if self.selector.problem.is_shallow || matches!(package, PubGrubPackage::Proxy(..)) {
            return Ok(Step::Add(node, version, Vec::new()));
        }
        let metadata = match self.selector.metadata_of(&pin)? {
            MetadataResponse::Found(metadata) => metadata,
            MetadataResponse::Unusable(error) => {
                let reason = format!("has unusable metadata ({})", error.summary());
                return self.reject(state, node, version, reason);
            }
        };
        let python = metadata.requires_python.as_ref();
        if let Some(choice) = self.chooser.check_python(python, &version, &state.fork) {
            return self.apply_choice(state, node, choice, Ranges::empty());
        }
        let dependencies = self.selector.dependencies(item, &metadata, &state.fork);
        Ok(self.fork_on_dependencies(state, node, version, dependencies))
    }

    fn reject(
        &self,
        state: &mut ForkState,
        node: Id<PubGrubPackage>,
        version: Version,
        reason: String,
    ) -> Result<Step> {
        self.apply_choice(
            state,
            node,
            Choice::Reject(version, reason),
            Ranges::empty(),
        )
    }

    /// Splits the fork if the markers or the conflicts of `dependencies` call for it.
    fn fork_on_dependencies(
        &self,
        state: &ForkState,
        node: Id<PubGrubPackage>,
        version: Version,
        dependencies: Vec<Dependency>,
    ) -> Step {
        let problem = self.selector.problem;
        if problem.target.is_some() {
            return Step::Add(node, version, dependencies);
        }
        let is_package = match &state.pubgrub.package_store[node] {
            PubGrubPackage::Item(item, _) => item.part == Part::Package,
            _ => false,
        };
        let mut forks = split::by_conflicts(
            split::by_markers(&state.fork, dependencies),
            &problem.conflicts,
            is_package,
        );
        if forks.len() < 2 {
            return Step::Add(
                node,
                version,
                forks
                    .pop()
                    .map(|(_, dependencies)| dependencies)
                    .unwrap_or_default(),
            );
        }
        // The fork with more upper bounds goes first: the others can often live with its versions.
        let upper_bounds = |dependencies: &[Dependency]| {
            dependencies
                .iter()
                .filter(|dependency| {
                    dependency
                        .versions
                        .bounding_range()
                        .is_some_and(|(_, upper)| upper != Bound::Unbounded)
                })
                .count()
        };
        forks.sort_by(|left, right| {
            self.compare_pythons(&left.0, &right.0)
                .then_with(|| upper_bounds(&left.1).cmp(&upper_bounds(&right.1)))
        });
        forks.iter().rev().for_each(|(fork, dependencies)| {
            self.prefetcher.expect(self.selector, dependencies, fork)
        });
        Step::Split(
            forks
                .into_iter()
                .map(|(fork, dependencies)| (fork, Step::Add(node, version.clone(), dependencies)))
                .collect(),
        )
    }

    fn add(
        &self,
        state: &mut ForkState,
        node: Id<PubGrubPackage>,
        version: Version,
        dependencies: Vec<Dependency>,
    ) -> Result<Step> {
        let own = state.pubgrub.package_store[node].clone();
        let (mut edges, mut proxies) = (Vec::new(), Vec::new());
        for tied in own.proxied() {
            state.priorities.see(&tied, Tier::Singleton);
            edges.push((tied, Ranges::singleton(version.clone())));
        }
        for dependency in dependencies
            .iter()
            .filter(|dependency| !dependency.is_implied)
        {
            state
                .record_source(self.selector, dependency)
                .map_err(|error| {
                    error.within(format!(
                        "cannot follow a requirement of {own}{}",
                        state.fork
                    ))
                })?;
            let tier = if state.locations.contains_key(&dependency.item.package) {
                Tier::DirectUrl
            } else if dependency.is_exact {
                Tier::Singleton
            } else {
                Tier::Unspecified
            };
            let package = dependency.package();
            state.priorities.see(&package, tier);
            if let PubGrubPackage::Proxy(
                Item {
                    package: name,
                    part: Part::Package | Part::Extra(_),
                },
                _,
            ) = &package
                && !dependency.versions.is_empty()
            {
                state.priorities.see(&PubGrubPackage::base(name), tier);
                proxies.push((
                    package.clone(),
                    PubGrubPackage::base(name),
                    dependency.versions.clone(),
                ));
            }
            match package {
                other if other != own && !dependency.versions.is_empty() => {
                    edges.push((other, dependency.versions.clone()))
                }
                _ if dependency.versions.contains(&version) => {}
                other if other == own => {
                    let reason = "depends on another version of itself".to_owned();
                    return self.reject(state, node, version, reason);
                }
                other => {
                    let reason = format!("depends on {other} with a range that no version is in");
                    return self.reject(state, node, version, reason);
                }
            }
        }
        self.prefetcher
            .expect(self.selector, &dependencies, &state.fork);
        // PubGrub so learns at once that a proxy's range holds for its package too.
        for (proxy, base, versions) in proxies {
            let [proxy, base] =
                [proxy, base].map(|package| state.pubgrub.package_store.alloc(package));
            state
                .pubgrub
                .add_proxy_package_incompatibility(proxy, base, versions);
        }
        let versions = self.widened(state, node, &version)?;
        state
            .dependencies
            .insert((node, version.clone()), dependencies.into());
        if let Some(cause) = state
            .pubgrub
            .add_package_version_dependencies(node, version, versions, edges)
        {
            state.note_conflict(node, node, cause);
        }
        Ok(Step::Propagate(node))
    }

    fn finish(&mut self, state: ForkState) -> ForkResolution {
        let mut resolution = ForkResolution {
            fork: state.fork,
            pins: FxHashMap::default(),
            dependencies: Vec::new(),
        };
        for (id, version) in state.pubgrub.partial_solution.extract_solution() {
            let node = &state.pubgrub.package_store[id];
            resolution.pins.extend(node.name().map(|name| {
                (
                    name.clone(),
                    state.pins[&(name.clone(), version.clone())].clone(),
                )
            }));
            if node.is_real() {
                resolution
                    .dependencies
                    .push((node.clone(), Rc::clone(&state.dependencies[&(id, version)])));
            }
        }
        // Under `lowest-direct` a package may be wanted low in one fork and high in the next.
        if self.selector.resolution() == Resolution::LowestDirect {
            return resolution;
        }
        for (name, pin) in &resolution.pins {
            let source = if let Pin::Registry(candidate) = pin {
                candidate.registry.clone()
            } else {
                Source::Virtual(String::new())
            };
            let preference = Preference {
                name: name.clone(),
                version: pin.version().clone(),
                source: Some(source),
                marker: resolution.fork.marker,
            };
            self.chooser.solved_forks.insert(preference);
        }
        resolution
    }
}
