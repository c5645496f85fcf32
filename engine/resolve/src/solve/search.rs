//! The search: PubGrub's loop, with a stack of the forks that are still to be solved.

use std::ops::Bound;
use std::rc::Rc;

use pinwheel_base::Result;
use pinwheel_project::settings::{ForkStrategy, Resolution};
use pinwheel_project::{Item, Part, Source};
use pubgrub::{Id, Incompatibility, Ranges, State, Term};
use rustc_hash::{FxHashMap, FxHashSet};
use uv_normalize::PackageName;
use uv_pep440::Version;

use super::Preference;
use super::branch::Branch;
use super::catalog::Catalog;
use super::choose::{Choice, Pin};
use super::fork::Fork;
use super::needs::{Need, Node};
use super::order::Urgency;
use super::prefetch::Prefetcher;
use super::split;

enum Step {
    /// Work out what follows from the news about a node, and pick the next one.
    Propagate(Id<Node>),
    Choose(Id<Node>),
    Use(Id<Node>, Pin),
    Add(Id<Node>, Version, Vec<Need>),
    /// The last is taken first.
    Split(Vec<(Fork, Step)>),
    Done,
}

/// One fork's answer.
pub(super) struct Answer {
    pub(super) fork: Fork,
    pub(super) pins: FxHashMap<PackageName, Pin>,
    pub(super) needs: Vec<(Node, Rc<[Need]>)>,
}

pub(super) struct Search<'a> {
    pub(super) catalog: &'a Catalog<'a>,
    pub(super) prefetcher: &'a Prefetcher,
    /// The choices of the forks that are solved, which the others follow where they can.
    pub(super) earlier: FxHashMap<PackageName, Vec<Preference>>,
    pub(super) tried: FxHashSet<(PackageName, Version)>,
    pub(super) tries: FxHashMap<PackageName, usize>,
}

impl<'a> Search<'a> {
    pub(super) fn new(catalog: &'a Catalog<'a>, prefetcher: &'a Prefetcher) -> Self {
        Self {
            catalog,
            prefetcher,
            earlier: FxHashMap::default(),
            tried: FxHashSet::default(),
            tries: FxHashMap::default(),
        }
    }

    pub(super) fn run(mut self) -> Result<Vec<Answer>> {
        let problem = self.catalog.problem;
        let first = Branch::new(Fork::whole(&problem.python));
        let (root, items) = (first.state.root_package, problem.conflicts.items());
        let mut forks: Vec<_> = problem
            .forks
            .iter()
            .rev()
            .filter_map(|marker| first.fork.restored(*marker, &items))
            .collect();
        forks.sort_by(|left, right| self.compare_pythons(left, right));
        let start =
            Step::Split(forks.into_iter().map(|fork| (fork, Step::Propagate(root))).collect());
        let start = if problem.forks.is_empty() { Step::Propagate(root) } else { start };
        let (mut pending, mut answers) =
            (vec![(first.fork.clone(), Rc::new(first), start)], Vec::new());
        while let Some((fork, shared, mut step)) = pending.pop() {
            let mut branch = Branch { fork, ..Rc::unwrap_or_clone(shared) };
            loop {
                step = match step {
                    Step::Propagate(node) => self.propagate(&mut branch, node)?,
                    Step::Choose(node) => self.decide(&mut branch, node)?,
                    Step::Use(node, pin) => self.examine(&mut branch, node, pin)?,
                    Step::Add(node, version, needs) => {
                        self.add(&mut branch, node, version, needs)?
                    }
                    Step::Split(parts) => {
                        let shared = Rc::new(branch);
                        break pending.extend(
                            parts.into_iter().map(|(fork, step)| (fork, Rc::clone(&shared), step)),
                        );
                    }
                    Step::Done => break answers.push(self.finish(branch)),
                }
            }
        }
        Ok(answers)
    }

    /// The greater is solved first. The newest Python gets the newest versions that way, unless the
    /// aim is as few versions as possible: then the others follow the oldest.
    fn compare_pythons(&self, left: &Fork, right: &Fork) -> std::cmp::Ordering {
        let order = left.lowest_python().cmp(&right.lowest_python());
        let oldest_first = self.catalog.session.settings.fork_strategy
            == Some(ForkStrategy::Fewest)
            || self.catalog.resolution() == Resolution::Lowest;
        if oldest_first { order.reverse() } else { order }
    }

    fn propagate(&self, branch: &mut Branch, node: Id<Node>) -> Result<Step> {
        let conflicts = branch
            .state
            .unit_propagation(node)
            .map_err(|proof| super::explain::failure(self.catalog, branch, &proof))?;
        for (affected, cause) in conflicts {
            branch.note_conflict(node, affected, cause);
        }
        for package in branch.order.reconsider() {
            let blocker = branch.id(&package);
            branch.state.backtrack_package(blocker);
        }
        let (State { partial_solution, package_store, .. }, order) =
            (&mut branch.state, &branch.order);
        let next = partial_solution
            .pick_highest_priority_pkg(|node, _| order.priority(&package_store[node]));
        Ok(next.map_or(Step::Done, |(node, _)| Step::Choose(node)))
    }

    fn decide(&mut self, branch: &mut Branch, node: Id<Node>) -> Result<Step> {
        let Node::Item(item) = branch.state.package_store[node].clone() else {
            return Ok(self.distribute(
                branch,
                node,
                Version::new([0]),
                self.catalog.root_needs(&branch.fork),
            ));
        };
        let range = branch.range(node).cloned().unwrap_or_else(Ranges::empty);
        let package = branch.id(&item.package);
        // An extra has its package's version, so any other is not worth trying while that one fits.
        let settled = branch
            .range(package)
            .and_then(Ranges::as_singleton)
            .filter(|version| node != package && range.contains(version));
        if let Some(pin) =
            settled.and_then(|version| branch.pins.get(&(item.package.clone(), version.clone())))
        {
            return Ok(Step::Use(node, pin.clone()));
        }
        let choice = self.choose(branch, &item, &range)?;
        self.follow(branch, node, choice, range)
    }

    fn follow(
        &self,
        branch: &mut Branch,
        node: Id<Node>,
        choice: Choice,
        range: Ranges<Version>,
    ) -> Result<Step> {
        let fact = match choice {
            Choice::Take(pin) => return Ok(Step::Use(node, pin)),
            Choice::Split(parts) => {
                let step =
                    |pin: Option<Pin>| pin.map_or(Step::Choose(node), |pin| Step::Use(node, pin));
                return Ok(Step::Split(
                    parts.into_iter().map(|(fork, pin)| (fork, step(pin))).collect(),
                ));
            }
            Choice::Nothing => Incompatibility::no_versions(node, Term::Positive(range)),
            Choice::TooNew(version, reason) => {
                branch.order.note_conflict(branch.state.package_store[node].name(), []);
                return self.follow(branch, node, Choice::Reject(version, reason), range);
            }
            Choice::Reject(version, reason) => Incompatibility::custom_term(
                node,
                Term::Positive(self.widened(branch, node, &version)?),
                reason,
            ),
        };
        branch.state.add_incompatibility(fact);
        Ok(Step::Propagate(node))
    }

    /// `version` with the gaps to its neighbours, so that what is learned of a run of versions merges.
    fn widened(
        &self,
        branch: &Branch,
        node: Id<Node>,
        version: &Version,
    ) -> Result<Ranges<Version>> {
        let only = Ranges::singleton(version.clone());
        if branch.state.package_store[node]
            .name()
            .is_some_and(|name| branch.locations.contains_key(name))
        {
            return Ok(Ranges::full());
        }
        let is_listed = |name: &&PackageName| !self.catalog.problem.installed.contains_key(name);
        let Some(name) = branch.state.package_store[node].name().filter(is_listed) else {
            return Ok(only);
        };
        Ok(only.widen_versions(
            &self.catalog.listing(name, branch.indexes.get(name).map(String::as_str))?.versions,
        ))
    }

    /// Finds out what the version needs, unless PubGrub knows already.
    fn examine(&self, branch: &mut Branch, node: Id<Node>, pin: Pin) -> Result<Step> {
        let (Node::Item(item), version) =
            (branch.state.package_store[node].clone(), pin.version().clone())
        else {
            unreachable!("the root has no pin")
        };
        branch.pins.insert((item.package.clone(), version.clone()), pin.clone());
        if branch.needs.contains_key(&(node, version.clone())) {
            branch.state.partial_solution.add_decision(node, version);
            return Ok(Step::Propagate(node));
        } else if self.catalog.problem.is_shallow {
            return Ok(Step::Add(node, version, Vec::new()));
        }
        let objection = match self.catalog.metadata_of(&pin)? {
            Err(flaw) => {
                Choice::Reject(version, format!("has unusable metadata ({})", flaw.summary()))
            }
            Ok(metadata) => {
                match self.judge_python(metadata.requires_python.as_ref(), &version, &branch.fork) {
                    Some(objection) => objection,
                    None => {
                        return Ok(self.distribute(
                            branch,
                            node,
                            version,
                            self.catalog.needs(&item, &metadata, &branch.fork),
                        ));
                    }
                }
            }
        };
        self.follow(branch, node, objection, Ranges::empty())
    }

    /// Shares `needs` out among as many forks as they call for.
    fn distribute(
        &self,
        branch: &Branch,
        node: Id<Node>,
        version: Version,
        needs: Vec<Need>,
    ) -> Step {
        let problem = self.catalog.problem;
        if problem.target.is_some() {
            return Step::Add(node, version, needs);
        }
        let is_package = matches!(&branch.state.package_store[node], Node::Item(item) if item.part == Part::Package);
        let mut shares = split::by_conflicts(
            split::by_markers(&branch.fork, needs),
            &problem.conflicts,
            is_package,
        );
        if shares.len() < 2 {
            return Step::Add(
                node,
                version,
                shares.pop().map(|(_, needs)| needs).unwrap_or_default(),
            );
        }
        // The fork with more upper bounds goes first: the others can often live with its versions.
        let ceilings = |needs: &[Need]| {
            needs
                .iter()
                .filter(|need| {
                    need.versions
                        .bounding_range()
                        .is_some_and(|(_, upper)| upper != Bound::Unbounded)
                })
                .count()
        };
        shares.sort_by(|left, right| {
            self.compare_pythons(&left.0, &right.0)
                .then_with(|| ceilings(&left.1).cmp(&ceilings(&right.1)))
        });
        shares
            .iter()
            .rev()
            .for_each(|(fork, needs)| self.prefetcher.expect(self.catalog, needs, fork));
        Step::Split(
            shares
                .into_iter()
                .map(|(fork, needs)| (fork, Step::Add(node, version.clone(), needs)))
                .collect(),
        )
    }

    fn add(
        &self,
        branch: &mut Branch,
        node: Id<Node>,
        version: Version,
        needs: Vec<Need>,
    ) -> Result<Step> {
        let own = branch.state.package_store[node].clone();
        let mut edges = Vec::new();
        for need in &needs {
            branch.place(self.catalog, need).map_err(|error| {
                error.within(format!("cannot follow a requirement of {own}{}", branch.fork))
            })?;
            let urgency = if need.is_exact { Urgency::Exact } else { Urgency::Ordinary };
            branch.order.see(
                &need.item,
                if branch.locations.contains_key(&need.item.package) {
                    Urgency::Placed
                } else {
                    urgency
                },
            );
            match Node::Item(need.item.clone()) {
                other if other != own && !need.versions.is_empty() => {
                    edges.push((other, need.versions.clone()))
                }
                _ if need.versions.contains(&version) => {}
                other if other == own => {
                    return self.follow(
                        branch,
                        node,
                        Choice::Reject(version, "depends on another version of itself".to_owned()),
                        Ranges::empty(),
                    );
                }
                other => {
                    return self.follow(
                        branch,
                        node,
                        Choice::Reject(
                            version,
                            format!("depends on {other} with a range that no version is in"),
                        ),
                        Ranges::empty(),
                    );
                }
            }
        }
        self.prefetcher.expect(self.catalog, &needs, &branch.fork);
        let mut versions = self.widened(branch, node, &version)?;
        if let Node::Item(Item { package, part: Part::Extra(_) }) = &own {
            if !branch.locations.contains_key(package) {
                versions = Ranges::singleton(version.clone());
            }
            edges.push((
                Node::Item(Item { package: package.clone(), part: Part::Package }),
                versions.clone(),
            ));
        }
        branch.needs.insert((node, version.clone()), needs.into());
        if let Some(cause) =
            branch.state.add_package_version_dependencies(node, version, versions, edges)
        {
            branch.note_conflict(node, node, cause);
        }
        Ok(Step::Propagate(node))
    }

    fn finish(&mut self, branch: Branch) -> Answer {
        let mut answer =
            Answer { fork: branch.fork, pins: FxHashMap::default(), needs: Vec::new() };
        for (id, version) in branch.state.partial_solution.extract_solution() {
            let node = &branch.state.package_store[id];
            answer.pins.extend(
                node.name().map(|name| {
                    (name.clone(), branch.pins[&(name.clone(), version.clone())].clone())
                }),
            );
            answer.needs.push((node.clone(), Rc::clone(&branch.needs[&(id, version)])));
        }
        // Under `lowest-direct` a package may be wanted low in one fork and high in the next.
        for (name, pin) in
            answer.pins.iter().filter(|_| self.catalog.resolution() != Resolution::LowestDirect)
        {
            let source = if let Pin::Release(release) = pin {
                release.registry.clone()
            } else {
                Source::Virtual(String::new())
            };
            let preference = Preference {
                name: name.clone(),
                version: pin.version().clone(),
                source: Some(source),
                marker: answer.fork.marker,
            };
            self.earlier.entry(name.clone()).or_default().push(preference);
        }
        answer
    }
}
