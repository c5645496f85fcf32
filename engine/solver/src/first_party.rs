//! First-party requirements: the problem's own, and those of every package that these name by a
//! URL or a path. As in uv, only they may name a URL or an index, or opt in to yanked files.

use std::collections::{BTreeMap, VecDeque};
use std::sync::Arc;

use pinwheel_base::Result;
use pinwheel_project::{Item, Part, Requirement, Source};
use rustc_hash::{FxHashMap, FxHashSet};
use uv_normalize::{ExtraName, PackageName};
use uv_pep508::MarkerTree;

use crate::fork::Fork;
use crate::markers::marker_under;
use crate::{Metadata, Problem, Provider};

#[derive(Debug)]
pub(crate) struct FirstPartyRequirement {
    pub(crate) requirement: Requirement,
    /// If it applies only when this extra or group is installed.
    under: Option<Item>,
    /// Whether it is a direct dependency of the problem or of a local project, as `lowest-direct`
    /// means that.
    pub(crate) is_direct: bool,
}

#[derive(Default)]
pub(crate) struct FirstParty {
    pub(crate) members: BTreeMap<PackageName, Arc<Metadata>>,
    requirements: FxHashMap<PackageName, Vec<FirstPartyRequirement>>,
}

impl FirstParty {
    pub(crate) fn gather(provider: &dyn Provider, problem: &Problem) -> Result<Self> {
        let mut walk = Walk {
            problem,
            found: Self::default(),
            pending: VecDeque::new(),
        };
        for (name, source) in &problem.members {
            let metadata = Arc::clone(&provider.direct(name, source)?.metadata);
            walk.pending.push_back(Requirement {
                extras: metadata.extras.clone(),
                location: Some(source.clone()),
                ..Requirement::named(name.clone())
            });
            for (group, listed) in &metadata.groups {
                let item = Item {
                    package: name.clone(),
                    part: Part::Group(group.clone()),
                };
                walk.note(None, &listed.requirements, &[], Some(item), true);
            }
            walk.found.members.insert(name.clone(), metadata);
        }
        walk.note(None, &problem.requirements, &[], None, true);
        let scoped = problem
            .modifiers
            .scoped_overrides
            .iter()
            .flat_map(|entry| &entry.dependencies);
        for requirement in problem
            .constraints
            .iter()
            .chain(&problem.modifiers.overrides)
            .chain(scoped)
        {
            walk.found.add(FirstPartyRequirement {
                requirement: requirement.clone(),
                under: None,
                is_direct: false,
            });
        }
        let mut seen = FxHashSet::default();
        while let Some(requirement) = walk.pending.pop_front() {
            provider.note_first_party(&requirement);
            let Requirement {
                name,
                mut extras,
                location: Some(source),
                ..
            } = requirement
            else {
                continue;
            };
            let source = problem.members.get(&name).cloned().unwrap_or(source);
            if !problem.is_shallow && seen.insert((source.clone(), extras.clone())) {
                let metadata = &provider.direct(&name, &source)?.metadata;
                extras.sort();
                let dependent = Some((&metadata.name, &metadata.version));
                walk.note(
                    dependent,
                    &metadata.requirements,
                    &extras,
                    None,
                    source.tree().is_some(),
                );
                // One extra may include another of the same package.
                let is_active = |own: &&Requirement| {
                    extras
                        .iter()
                        .map(Some)
                        .chain([None])
                        .any(|extra| !marker_under(own.marker, extra).is_false())
                };
                let own = metadata
                    .requirements
                    .iter()
                    .filter(|own| own.name == name)
                    .filter(is_active);
                walk.pending.extend(own.map(|own| Requirement {
                    location: Some(source.clone()),
                    ..own.clone()
                }));
            }
        }
        for first_party in walk.found.requirements.values().flatten() {
            provider.note_first_party(&first_party.requirement);
        }
        Ok(walk.found)
    }

    fn add(&mut self, first_party: FirstPartyRequirement) {
        self.requirements
            .entry(first_party.requirement.name.clone())
            .or_default()
            .push(first_party);
    }

    pub(crate) fn all(
        &self,
        name: &PackageName,
    ) -> impl Iterator<Item = &FirstPartyRequirement> + use<'_> {
        self.requirements.get(name).into_iter().flatten()
    }

    pub(crate) fn within<'a>(
        &'a self,
        name: &PackageName,
        fork: &'a Fork,
    ) -> impl Iterator<Item = &'a FirstPartyRequirement> + use<'a> {
        self.all(name).filter(|first_party| {
            fork.meets(first_party.requirement.marker)
                && first_party
                    .under
                    .as_ref()
                    .is_none_or(|item| fork.allows(item))
        })
    }

    pub(crate) fn locations(&self, name: &PackageName) -> impl Iterator<Item = &Source> + use<'_> {
        self.all(name)
            .filter_map(|first_party| first_party.requirement.location.as_ref())
    }
}

struct Walk<'a> {
    problem: &'a Problem,
    found: FirstParty,
    /// Requirements with a URL or a path, whose own requirements are still to be read.
    pending: VecDeque<Requirement>,
}

impl Walk<'_> {
    fn note(
        &mut self,
        dependent: Option<(&PackageName, &uv_pep440::Version)>,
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
        for requirement in problem.modifiers.apply(dependent, declared) {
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
            let places = constraints
                .chain([&*requirement])
                .filter(|placed| placed.location.is_some());
            self.pending.extend(places.map(|placed| Requirement {
                extras: requirement.extras.clone(),
                ..placed.clone()
            }));
            let under = requirement.conflict.clone().or_else(|| group.clone());
            self.found.add(FirstPartyRequirement {
                requirement: Requirement {
                    marker,
                    ..requirement.into_owned()
                },
                under,
                is_direct,
            });
        }
    }
}
