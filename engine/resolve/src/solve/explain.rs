//! PubGrub's proof that there is no answer, in sentences.

use std::ops::Bound;

use itertools::Itertools;
use pinwheel_base::{Error, error};
use pinwheel_project::Part;
use pinwheel_project::settings::Prerelease;
use pubgrub::{DerivationTree, Derived, External, Ranges, Term};
use rustc_hash::FxHashSet;
use uv_normalize::PackageName;
use uv_pep440::{Version, strip_local_version_sentinels};

use super::branch::Branch;
use super::catalog::{Catalog, Listing};
use super::needs::Node;

type Proof = DerivationTree<Node, Ranges<Version>, String>;
type Step = Derived<Node, Ranges<Version>, String>;

/// Of a longer proof, the start and the end are shown.
const SENTENCE_LIMIT: usize = 40;

pub(super) fn failure(catalog: &Catalog<'_>, branch: &Branch, proof: &Proof) -> Error {
    let mut teller = Teller { catalog, branch, sentences: Vec::new(), hints: Vec::new() };
    teller.tell(proof);
    let Teller { mut sentences, hints, .. } = teller;
    if sentences.len() > SENTENCE_LIMIT {
        let skipped = SENTENCE_LIMIT / 2..sentences.len() - SENTENCE_LIMIT / 2;
        sentences.splice(skipped.clone(), [format!("({} more steps)", skipped.len())]);
    }
    let error = error!("no solution was found{}:\n  {}", branch.fork, sentences.join("\n  "));
    let narrow = (!branch.fork.marker.is_true()).then(|| "if these environments do not matter, narrow `requires-python` or set `tool.uv.environments`".to_owned());
    hints.into_iter().chain(narrow).unique().take(5).fold(error, Error::hint).failed_check()
}

struct Teller<'a> {
    catalog: &'a Catalog<'a>,
    branch: &'a Branch,
    sentences: Vec<String>,
    hints: Vec<String>,
}

impl Teller<'_> {
    /// Causes come before what follows from them. A proof can be thousands of steps deep.
    fn tell(&mut self, proof: &Proof) {
        let (mut pending, mut told) = (vec![(proof, false)], FxHashSet::default());
        let mut latest: Option<&Step> = None;
        while let Some((proof, has_causes_told)) = pending.pop() {
            let step = match proof {
                DerivationTree::Derived(step) => step,
                DerivationTree::External(fact) => {
                    let sentence = format!("There is no answer, since {}.", self.fact(fact));
                    return self.sentences.push(sentence);
                }
            };
            let causes = [&*step.cause1, &*step.cause2];
            if !has_causes_told {
                if step.shared_id.is_none_or(|id| told.insert(id)) {
                    pending.push((proof, true));
                    pending.extend(
                        causes
                            .into_iter()
                            .rev()
                            .filter(|cause| matches!(cause, DerivationTree::Derived(step) if flaws(step).is_none()))
                            .map(|cause| (cause, false)),
                    );
                }
                continue;
            }
            let was_just_said = |cause: &&Proof| matches!((cause, latest), (DerivationTree::Derived(cause), Some(latest)) if std::ptr::eq(cause, latest));
            let opening = if causes.iter().any(was_just_said) { "And because" } else { "Because" };
            let reasons =
                causes.into_iter().filter(|cause| !was_just_said(cause)).map(|cause| match cause {
                    DerivationTree::External(fact) => self.fact(fact),
                    DerivationTree::Derived(step) => match flaws(step) {
                        Some((node, range, flaws)) => {
                            format!("{} {}", self.subject(node, range), flaws.join(", or "))
                        }
                        None => self.conclusion(step),
                    },
                });
            let reasons = reasons.collect_vec().join(" and ");
            self.sentences.push(format!("{opening} {reasons}, {}.", self.conclusion(step)));
            latest = Some(step);
        }
    }

    fn listing(&self, name: &PackageName) -> Option<std::sync::Arc<Listing>> {
        let index = self.branch.indexes.get(name).map(String::as_str);
        if self.branch.locations.contains_key(name) {
            None
        } else {
            self.catalog.listing(name, index).ok()
        }
    }

    /// A node with those of its versions that exist within `range`.
    fn subject(&self, node: &Node, range: &Ranges<Version>) -> String {
        let Some(listing) = node.name().and_then(|name| self.listing(name)) else {
            return node.to_string();
        };
        match listing.versions.iter().filter(|version| range.contains(version)).collect_vec()[..] {
            [] => asked(node, range),
            [only] => format!("{node}=={only}"),
            ref all if all.len() == listing.versions.len() => format!("every version of {node}"),
            _ => asked(node, &range.narrow_versions(&listing.versions)),
        }
    }

    fn owner(&self) -> &'static str {
        if self.catalog.problem.members.is_empty() { "you require" } else { "the workspace needs" }
    }

    fn fact(&mut self, fact: &External<Node, Ranges<Version>, String>) -> String {
        match fact {
            External::NotRoot(..) => "the requirements must be met".to_owned(),
            External::FromDependencyOf(Node::Root, _, needed, range) => {
                format!("{} {}", self.owner(), asked(needed, range))
            }
            External::FromDependencyOf(node, own, needed, range) => {
                format!("{} depends on {}", self.subject(node, own), asked(needed, range))
            }
            External::Custom(Node::Root, _, reason) => {
                format!("your list of requirements {reason}")
            }
            External::Custom(node, range, reason) => {
                format!("{} {reason}", self.subject(node, range))
            }
            External::NoVersions(node, range) => self.absence(node, range),
        }
    }

    fn absence(&mut self, node: &Node, range: &Ranges<Version>) -> String {
        let Some(name) = node.name() else { return "there are no requirements".to_owned() };
        let session = self.catalog.session;
        let Some(listing) = self.listing(name) else {
            let direct = self
                .branch
                .locations
                .get(name)
                .and_then(|location| session.direct(Some(name), location).ok());
            return direct.map_or_else(String::new, |direct| {
                format!("{name} at {} has version {}", direct.source, direct.metadata.version)
            });
        };
        let mut within = listing.versions.iter().rev().filter(|version| range.contains(version));
        if listing.is_absent() {
            self.hints.extend(
                (session.settings.no_index == Some(true))
                    .then(|| "`no-index` is set, so only `find-links` was searched".to_owned()),
            );
            return format!("no index has a package {name}");
        } else if let Some(version) = within.next() {
            if self.catalog.find(&listing, version).is_none() && listing.has_cutoff() {
                self.hints.push(format!(
                    "{name} {version} is left out by `exclude-newer`, as too new or undated"
                ));
            } else if self.catalog.prereleases(name, &self.branch.fork) == Prerelease::Disallow {
                self.hints.push(format!(
                    "{name} {version} is a pre-release: `--prerelease=allow` would admit it"
                ));
            }
            return format!("no allowed version matches {}", asked(node, range));
        } else if session.locations.indexes().count() > 1
            && session.settings.index_strategy.is_none()
            && !self.branch.indexes.contains_key(name)
        {
            self.hints.push(format!(
                "only the first index that has {name} was searched: see `--index-strategy`"
            ));
        }
        let newest = listing
            .versions
            .last()
            .map(|newest| format!(" (the newest is {newest})"))
            .unwrap_or_default();
        format!("no version matches {}{newest}", asked(node, range))
    }

    fn conclusion(&self, step: &Step) -> String {
        let terms = step
            .terms
            .iter()
            .filter(|(node, _)| **node != Node::Root)
            .sorted_by_key(|(node, _)| node.to_string());
        let (present, needed): (Vec<_>, Vec<_>) = terms.partition_map(|(node, term)| match term {
            Term::Positive(range) => itertools::Either::Left(self.subject(node, range)),
            Term::Negative(range) => itertools::Either::Right(asked(node, range)),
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

/// If `step` only adds up the flaws of a run of one package's versions: the run, and those flaws.
fn flaws(step: &Step) -> Option<(&Node, &Ranges<Version>, Vec<&str>)> {
    let Ok((node, Term::Positive(range))) = step.terms.iter().exactly_one() else { return None };
    let (mut pending, mut flaws) = (vec![&*step.cause1, &*step.cause2], Vec::new());
    while let Some(cause) = pending.pop() {
        match cause {
            DerivationTree::Derived(step) => pending.extend([&*step.cause1, &*step.cause2]),
            DerivationTree::External(External::Custom(_, _, flaw)) => flaws.push(flaw.as_str()),
            DerivationTree::External(_) => return None,
        }
    }
    Some((node, range, flaws.into_iter().unique().collect()))
}

/// A node with a range, as a requirement would spell it.
fn asked(node: &Node, range: &Ranges<Version>) -> String {
    let stretch = |(low, high): (Bound<&Version>, Bound<&Version>)| {
        let bound = |bound: Bound<&Version>, sign: &str| match bound {
            Bound::Included(version) => Some(format!("{sign}={version}")),
            Bound::Excluded(version) => Some(format!("{sign}{version}")),
            Bound::Unbounded => None,
        };
        match (low, high) {
            (Bound::Included(low), Bound::Included(high)) if low == high => format!("=={low}"),
            _ => bound(low, ">").into_iter().chain(bound(high, "<")).join(","),
        }
    };
    let versions = match node {
        Node::Item(item) if !matches!(item.part, Part::Group(_)) => {
            strip_local_version_sentinels(range).iter().map(stretch).collect()
        }
        _ => Vec::new(),
    };
    if versions.len() > 1 {
        format!("{node} ({})", versions.join(" or "))
    } else {
        format!("{node}{}", versions.join(""))
    }
}
