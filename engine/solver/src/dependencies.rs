//! From the requirements that a package declares to its dependencies in one fork.

use std::borrow::Cow;
use std::collections::VecDeque;

use pinwheel_project::{Item, Part, Requirement};
use pubgrub::Ranges;
use rustc_hash::FxHashSet;
use uv_normalize::ExtraName;
use uv_pep508::MarkerTree;

use crate::Metadata;
use crate::fork::Fork;
use crate::markers::{marker_under, with_only};
use crate::package::{Dependency, pinned};
use crate::selector::CandidateSelector;

impl CandidateSelector<'_> {
    pub(crate) fn root_dependencies(&self, fork: &Fork) -> Vec<Dependency> {
        let mut dependencies = Vec::new();
        for (name, member) in &self.first_party.members {
            let extras = member.extras.iter().cloned().map(Part::Extra);
            let parts = [Part::Package]
                .into_iter()
                .chain(extras)
                .chain(member.groups.keys().cloned().map(Part::Group));
            dependencies.extend(parts.map(|part| Dependency::any_version(name, part)));
        }
        dependencies.extend(
            self.to_dependencies(
                self.applicable(
                    &self
                        .problem
                        .modifiers
                        .apply(None, &self.problem.requirements),
                    None,
                    fork,
                ),
                true,
            ),
        );
        dependencies
    }

    pub(crate) fn dependencies(
        &self,
        item: &Item,
        metadata: &Metadata,
        fork: &Fork,
    ) -> Vec<Dependency> {
        let extra = match &item.part {
            Part::Package => None,
            Part::Extra(extra) => Some(extra),
            Part::Group(group) => {
                let listed = metadata
                    .groups
                    .get(group)
                    .map_or(&[][..], |group| &group.requirements);
                let listed = self.problem.modifiers.apply(None, listed);
                return self.to_dependencies(self.applicable(&listed, None, fork), true);
            }
        };
        let declared = self.problem.modifiers.apply(
            Some((&metadata.name, &metadata.version)),
            &metadata.requirements,
        );
        // A requirement on the package's own extras is replaced by the requirements of those.
        let mut pending = VecDeque::from(self.applicable(&declared, extra, fork));
        let (mut flat, mut seen) = (Vec::new(), FxHashSet::default());
        while let Some(mut requirement) = pending.pop_front() {
            let is_own_extra = requirement.name == item.package && !requirement.extras.is_empty();
            if is_own_extra {
                for extra in std::mem::take(&mut requirement.extras) {
                    if !seen.insert((extra.clone(), requirement.marker)) {
                        continue;
                    }
                    let inner = self.applicable(&declared, Some(&extra), fork).into_iter();
                    let inner = inner.map(|inner| Requirement {
                        marker: inner.marker.and(requirement.marker),
                        ..inner
                    });
                    pending.extend(inner.filter(|inner| self.applies(inner.marker, fork)));
                }
            }
            if !is_own_extra || !requirement.specifier.is_empty() {
                flat.push(requirement);
            }
        }
        self.to_dependencies(flat, false)
    }

    fn applies(&self, marker: MarkerTree, fork: &Fork) -> bool {
        match &self.problem.target {
            _ if marker.is_true() || marker.is_false() => marker.is_true(),
            Some((environment, _)) => marker.evaluate(environment, &[]),
            None => fork.meets(marker) && !fork.python_marker.is_disjoint(marker),
        }
    }

    /// Those of `declared` that apply under `extra` in `fork`, each followed by the
    /// constraints on its package.
    fn applicable(
        &self,
        declared: &[Cow<'_, Requirement>],
        extra: Option<&ExtraName>,
        fork: &Fork,
    ) -> Vec<Requirement> {
        let mut result = Vec::new();
        for requirement in declared {
            let marker = marker_under(requirement.marker, extra);
            if !self.applies(marker, fork) {
                continue;
            }
            let constraints = self
                .constraints
                .get(&requirement.name)
                .into_iter()
                .flatten()
                .map(|constraint| {
                    let own = extra.map_or(marker_under(constraint.marker, None), |extra| {
                        with_only(constraint.marker, extra)
                    });
                    Requirement {
                        marker: own.and(marker),
                        extras: Vec::new(),
                        ..constraint.clone()
                    }
                });
            result.push(Requirement {
                marker,
                ..Requirement::clone(requirement)
            });
            result.extend(constraints.filter(|constraint| self.applies(constraint.marker, fork)));
        }
        result
    }

    /// `keeps_index` is for the root and for groups. An index that a package or an extra names
    /// holds for the whole fork instead: see [`crate::first_party`].
    fn to_dependencies(
        &self,
        requirements: Vec<Requirement>,
        keeps_index: bool,
    ) -> Vec<Dependency> {
        let mut dependencies = Vec::new();
        for requirement in requirements {
            let dependency = Dependency {
                versions: Ranges::from(requirement.specifier.clone()),
                marker: requirement.marker,
                is_exact: pinned(&requirement).is_some(),
                location: requirement.location,
                index: if keeps_index { requirement.index } else { None },
                ..Dependency::any_version(&requirement.name, Part::Package)
            };
            let extra = |extra| Dependency {
                item: Item {
                    package: requirement.name.clone(),
                    part: Part::Extra(extra),
                },
                ..dependency.clone()
            };
            // A fork may leave a conflicting extra out, and must then keep the package.
            let is_conflicting = |name: &ExtraName| {
                let item = extra(name.clone()).item;
                self.problem
                    .conflicts
                    .sets()
                    .iter()
                    .any(|set| set.contains(&item))
            };
            let is_implied =
                !requirement.extras.is_empty() && !requirement.extras.iter().any(is_conflicting);
            dependencies.push(Dependency {
                is_implied,
                ..dependency.clone()
            });
            dependencies.extend(requirement.extras.into_iter().map(extra));
        }
        dependencies
    }
}
