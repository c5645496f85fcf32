//! What the user has asked for in person: the problem's requirements, and those of every package
//! that these name by its place. Only such requirements may name a URL or an index, or opt in to
//! yanked files.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use pinwheel_base::Result;
use pinwheel_project::{Item, Part, Requirement, Source};
use rustc_hash::{FxHashMap, FxHashSet};
use uv_normalize::{ExtraName, PackageName};
use uv_pep508::MarkerTree;

use super::Problem;
use super::fork::Fork;
use super::needs::marker_under;
use crate::{Metadata, Session};

#[derive(Debug)]
pub(super) struct Wish {
    pub(super) requirement: Requirement,
    /// The extra or group under which alone it holds.
    under: Option<Item>,
    /// It stands in a project on this machine or in the problem, and is no constraint.
    pub(super) is_direct: bool,
}

#[derive(Default)]
pub(super) struct FirstParty {
    pub(super) members: BTreeMap<PackageName, Arc<Metadata>>,
    wishes: FxHashMap<PackageName, Vec<Wish>>,
}

impl FirstParty {
    pub(super) fn gather(session: &Session, problem: &Problem) -> Result<Self> {
        let mut walk = Walk { problem, found: Self::default(), pending: VecDeque::new() };
        for (name, source) in &problem.members {
            let metadata = Arc::clone(&session.direct(Some(name), source)?.metadata);
            walk.pending.push_back(Requirement {
                extras: metadata.extras.clone(),
                location: Some(source.clone()),
                ..Requirement::named(name.clone())
            });
            for (group, listed) in &metadata.groups {
                let item = Item { package: name.clone(), part: Part::Group(group.clone()) };
                walk.note(&listed.requirements, &[], Some(item), true);
            }
            walk.found.members.insert(name.clone(), metadata);
        }
        walk.note(&problem.requirements, &[], None, true);
        for requirement in problem.constraints.iter().chain(&problem.overrides) {
            walk.found.add(Wish {
                requirement: requirement.clone(),
                under: None,
                is_direct: false,
            });
        }
        let mut seen = FxHashSet::default();
        while let Some(Requirement { name, mut extras, location: Some(source), .. }) =
            walk.pending.pop_front()
        {
            let source = problem.members.get(&name).cloned().unwrap_or(source);
            if !problem.is_shallow && seen.insert((source.clone(), extras.clone())) {
                let metadata = &session.direct(Some(&name), &source)?.metadata;
                extras.sort();
                walk.note(&metadata.requirements, &extras, None, source.tree().is_some());
            }
        }
        walk.found
            .wishes
            .values()
            .flatten()
            .for_each(|wish| session.learn_credentials(&wish.requirement));
        Ok(walk.found)
    }

    fn add(&mut self, wish: Wish) {
        self.wishes.entry(wish.requirement.name.clone()).or_default().push(wish);
    }

    pub(super) fn all(&self, name: &PackageName) -> impl Iterator<Item = &Wish> + use<'_> {
        self.wishes.get(name).into_iter().flatten()
    }

    pub(super) fn within<'a>(
        &'a self,
        name: &PackageName,
        fork: &'a Fork,
    ) -> impl Iterator<Item = &'a Wish> + use<'a> {
        self.all(name).filter(|wish| {
            fork.meets(wish.requirement.marker)
                && wish.under.as_ref().is_none_or(|item| fork.allows(item))
        })
    }

    pub(super) fn locations(&self, name: &PackageName) -> impl Iterator<Item = &Source> + use<'_> {
        self.all(name).filter_map(|wish| wish.requirement.location.as_ref())
    }
}

struct Walk<'a> {
    problem: &'a Problem,
    found: FirstParty,
    /// Each has a location.
    pending: VecDeque<Requirement>,
}

impl Walk<'_> {
    fn note(
        &mut self,
        declared: &[Requirement],
        extras: &[ExtraName],
        group: Option<Item>,
        is_direct: bool,
    ) {
        let problem = self.problem;
        let can_hold = |marker: MarkerTree| match &problem.target {
            Some((environment, _)) => marker.evaluate(environment, &[]),
            None => !marker.is_disjoint(problem.python.to_marker_tree()),
        };
        for requirement in declared.iter().flat_map(|requirement| problem.modified(requirement)) {
            let contexts = extras.iter().map(Some).chain([None]);
            let marker = pinwheel_project::marker::any(
                contexts.map(|extra| marker_under(requirement.marker, extra)),
            );
            if !can_hold(marker) {
                continue;
            }
            let constraints = problem.constraints.iter().filter(|constraint| {
                constraint.name == requirement.name && can_hold(constraint.marker)
            });
            let places =
                constraints.chain([&*requirement]).filter(|placed| placed.location.is_some());
            self.pending.extend(places.map(|placed| Requirement {
                extras: requirement.extras.clone(),
                ..placed.clone()
            }));
            let under = requirement.conflict.clone().or_else(|| group.clone());
            self.found.add(Wish {
                requirement: Requirement { marker, ..requirement.into_owned() },
                under,
                is_direct,
            });
        }
    }
}
