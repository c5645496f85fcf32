//! The error message for a problem with no solution: PubGrub's derivation tree, in sentences.

use std::ops::Bound;

use itertools::Itertools;
use pinwheel_base::{Error, error};
use pinwheel_project::Part;
use pinwheel_project::settings::Prerelease;
use pubgrub::{DerivationTree, Derived, External, Ranges, Term};
use rustc_hash::FxHashSet;
use uv_normalize::PackageName;
use uv_pep440::{Version, strip_local_version_sentinels};

use crate::fork_state::ForkState;
use crate::package::PubGrubPackage;
use crate::selector::CandidateSelector;
use crate::version_map::PackageVersions;

type Derivation = DerivationTree<PubGrubPackage, Ranges<Version>, String>;
type Step = Derived<PubGrubPackage, Ranges<Version>, String>;

/// Of a longer derivation, only the start and the end are shown.
const SENTENCE_LIMIT: usize = 40;

pub(crate) fn no_solution(
    selector: &CandidateSelector<'_>,
    state: &ForkState,
    derivation: &Derivation,
) -> Error {
    let mut reporter = Reporter {
        selector,
        state,
        sentences: Vec::new(),
        hints: Vec::new(),
    };
    reporter.explain(derivation);
    let Reporter {
        mut sentences,
        hints,
        ..
    } = reporter;
    if sentences.len() > SENTENCE_LIMIT {
        let skipped = SENTENCE_LIMIT / 2..sentences.len() - SENTENCE_LIMIT / 2;
        sentences.splice(skipped.clone(), [format!("({} more steps)", skipped.len())]);
    }
    let error = error!(
        "no solution was found{}:\n  {}",
        state.fork,
        sentences.join("\n  ")
    );
    let narrow = (!state.fork.marker.is_true()).then(|| {
        "if these environments do not matter, narrow `requires-python` or set \
         `tool.uv.environments`"
            .to_owned()
    });
    hints
        .into_iter()
        .chain(narrow)
        .unique()
        .take(5)
        .fold(error, Error::hint)
        .failed_check()
}

struct Reporter<'a> {
    selector: &'a CandidateSelector<'a>,
    state: &'a ForkState,
    sentences: Vec<String>,
    hints: Vec<String>,
}

impl Reporter<'_> {
    /// Causes come before what follows from them. A derivation can be thousands of steps deep.
    fn explain(&mut self, derivation: &Derivation) {
        let (mut pending, mut told) = (
            vec![(without_proxies(derivation), false)],
            FxHashSet::default(),
        );
        let mut latest: Option<&Step> = None;
        while let Some((derivation, has_causes_told)) = pending.pop() {
            let step = match derivation {
                DerivationTree::Derived(step) => step,
                DerivationTree::External(fact) => {
                    let sentence = format!("There is no answer, since {}.", self.fact(fact));
                    return self.sentences.push(sentence);
                }
            };
            let causes = causes(step);
            if !has_causes_told {
                if step.shared_id.is_none_or(|id| told.insert(id)) {
                    pending.push((derivation, true));
                    for cause in causes.into_iter().rev() {
                        if let DerivationTree::Derived(step) = cause
                            && rejections(step).is_none()
                        {
                            pending.push((cause, false));
                        }
                    }
                }
                continue;
            }
            let was_just_said = |cause: &&Derivation| match (cause, latest) {
                (DerivationTree::Derived(cause), Some(latest)) => std::ptr::eq(cause, latest),
                _ => false,
            };
            let opening = if causes.iter().any(was_just_said) {
                "And because"
            } else {
                "Because"
            };
            let reasons = causes
                .into_iter()
                .filter(|cause| !was_just_said(cause))
                .map(|cause| match cause {
                    DerivationTree::External(fact) => self.fact(fact),
                    DerivationTree::Derived(step) => match rejections(step) {
                        Some((node, range, rejections)) => {
                            format!(
                                "{} {}",
                                self.describe_versions(node, range),
                                rejections.join(", or ")
                            )
                        }
                        None => self.conclusion(step),
                    },
                });
            let reasons = reasons.collect_vec().join(" and ");
            self.sentences
                .push(format!("{opening} {reasons}, {}.", self.conclusion(step)));
            latest = Some(step);
        }
    }

    fn available(&self, name: &PackageName) -> Option<std::sync::Arc<PackageVersions>> {
        let index = self.state.indexes.get(name).map(String::as_str);
        if self.state.locations.contains_key(name) {
            None
        } else {
            self.selector.available(name, index).ok()
        }
    }

    /// A node with those of its versions that exist within `range`.
    fn describe_versions(&self, node: &PubGrubPackage, range: &Ranges<Version>) -> String {
        let Some(available) = node.name().and_then(|name| self.available(name)) else {
            return node.to_string();
        };
        match available
            .versions
            .iter()
            .filter(|version| range.contains(version))
            .collect_vec()[..]
        {
            [] => describe_range(node, range),
            [only] => format!("{node}=={only}"),
            ref all if all.len() == available.versions.len() => format!("every version of {node}"),
            _ => describe_range(node, &range.narrow_versions(&available.versions)),
        }
    }

    fn owner(&self) -> &'static str {
        if self.selector.problem.members.is_empty() {
            "you require"
        } else {
            "the workspace needs"
        }
    }

    fn fact(&mut self, fact: &External<PubGrubPackage, Ranges<Version>, String>) -> String {
        match fact {
            External::NotRoot(..) => "the requirements must be met".to_owned(),
            External::FromDependencyOf(PubGrubPackage::Root, _, needed, range) => {
                format!("{} {}", self.owner(), describe_range(needed, range))
            }
            External::FromDependencyOf(node, own, needed, range) => {
                format!(
                    "{} depends on {}",
                    self.describe_versions(node, own),
                    describe_range(needed, range)
                )
            }
            External::Custom(PubGrubPackage::Root, _, reason) => {
                format!("your list of requirements {reason}")
            }
            External::Custom(node, range, reason) => {
                format!("{} {reason}", self.describe_versions(node, range))
            }
            External::NoVersions(node, range) => self.no_versions(node, range),
        }
    }

    fn no_versions(&mut self, node: &PubGrubPackage, range: &Ranges<Version>) -> String {
        let Some(name) = node.name() else {
            return "there are no requirements".to_owned();
        };
        let settings = self.selector.options.settings;
        let Some(available) = self.available(name) else {
            let direct = self
                .state
                .locations
                .get(name)
                .and_then(|location| self.selector.provider.direct(name, location).ok());
            return direct.map_or_else(String::new, |direct| {
                format!(
                    "{name} at {} has version {}",
                    direct.source, direct.metadata.version
                )
            });
        };
        let mut within = available
            .versions
            .iter()
            .rev()
            .filter(|version| range.contains(version));
        if available.maps.is_empty() {
            self.hints.extend(
                (settings.no_index == Some(true))
                    .then(|| "`no-index` is set, so only `find-links` was searched".to_owned()),
            );
            return format!("no index has a package {name}");
        } else if let Some(version) = within.next() {
            if self.selector.find(&available, version).is_none() && available.has_exclude_newer() {
                self.hints.push(format!(
                    "{name} {version} is left out by `exclude-newer`, as too new or undated"
                ));
            } else if self.selector.prereleases(name, &self.state.fork) == Prerelease::Disallow {
                self.hints.push(format!(
                    "{name} {version} is a pre-release: `--prerelease=allow` would admit it"
                ));
            }
            return format!("no allowed version matches {}", describe_range(node, range));
        } else if settings.locations().indexes().count() > 1
            && settings.index_strategy.is_none()
            && !self.state.indexes.contains_key(name)
        {
            self.hints.push(format!(
                "only the first index that has {name} was searched: see `--index-strategy`"
            ));
        }
        let newest = available
            .versions
            .last()
            .map(|newest| format!(" (the newest is {newest})"))
            .unwrap_or_default();
        format!("no version matches {}{newest}", describe_range(node, range))
    }

    fn conclusion(&self, step: &Step) -> String {
        let terms = step
            .terms
            .iter()
            .filter(|(node, _)| **node != PubGrubPackage::Root)
            .sorted_by_key(|(node, _)| node.to_string());
        let (present, needed): (Vec<_>, Vec<_>) = terms.partition_map(|(node, term)| match term {
            Term::Positive(range) => itertools::Either::Left(self.describe_versions(node, range)),
            Term::Negative(range) => itertools::Either::Right(describe_range(node, range)),
        });
        match (&present[..], needed.join(" or ")) {
            ([], needed) if needed.is_empty() => "the requirements cannot be met".to_owned(),
            ([], needed) => format!("{} {needed}", self.owner()),
            ([only], needed) if needed.is_empty() => match only.strip_prefix("every version of ") {
                Some(node) => format!("no version of {node} can be used"),
                None => format!("{only} cannot be used"),
            },
            (several, needed) if needed.is_empty() => {
                format!("{} cannot be used together", several.join(" and "))
            }
            (present, needed) => format!(
                "{} {} {needed}",
                present.join(" and "),
                if present.len() == 1 { "needs" } else { "need" }
            ),
        }
    }
}

fn causes(step: &Step) -> [&Derivation; 2] {
    [&*step.cause1, &*step.cause2].map(without_proxies)
}

/// Skips the steps that only go from a proxy to its package, which have the same name to a reader.
fn without_proxies(mut derivation: &Derivation) -> &Derivation {
    let is_from_proxy = |cause: &Derivation| {
        matches!(
            cause,
            DerivationTree::External(External::FromDependencyOf(PubGrubPackage::Proxy(..), ..))
        )
    };
    while let DerivationTree::Derived(step) = derivation {
        derivation = match [&*step.cause1, &*step.cause2] {
            [proxy, other] | [other, proxy] if is_from_proxy(proxy) => other,
            _ => break,
        };
    }
    derivation
}

/// If `step` only joins the rejections of one package's versions: the package, the range, and the
/// reasons.
fn rejections(step: &Step) -> Option<(&PubGrubPackage, &Ranges<Version>, Vec<&str>)> {
    let Ok((node, Term::Positive(range))) = step.terms.iter().exactly_one() else {
        return None;
    };
    let (mut pending, mut rejections) = (causes(step).to_vec(), Vec::new());
    while let Some(cause) = pending.pop() {
        match cause {
            DerivationTree::Derived(step) => pending.extend(causes(step)),
            DerivationTree::External(External::Custom(_, _, rejection)) => {
                rejections.push(rejection.as_str())
            }
            DerivationTree::External(_) => return None,
        }
    }
    Some((node, range, rejections.into_iter().unique().collect()))
}

/// A node with a range, as a requirement would spell it.
fn describe_range(node: &PubGrubPackage, range: &Ranges<Version>) -> String {
    let stretch = |(low, high): (Bound<&Version>, Bound<&Version>)| {
        let bound = |bound: Bound<&Version>, sign: &str| match bound {
            Bound::Included(version) => Some(format!("{sign}={version}")),
            Bound::Excluded(version) => Some(format!("{sign}{version}")),
            Bound::Unbounded => None,
        };
        match (low, high) {
            (Bound::Included(low), Bound::Included(high)) if low == high => format!("=={low}"),
            _ => bound(low, ">")
                .into_iter()
                .chain(bound(high, "<"))
                .join(","),
        }
    };
    let versions = match node {
        PubGrubPackage::Item(item, _) | PubGrubPackage::Proxy(item, _)
            if !matches!(item.part, Part::Group(_)) =>
        {
            strip_local_version_sentinels(range)
                .iter()
                .map(stretch)
                .collect()
        }
        _ => Vec::new(),
    };
    if versions.len() > 1 {
        format!("{node} ({})", versions.join(" or "))
    } else {
        format!("{node}{}", versions.join(""))
    }
}
