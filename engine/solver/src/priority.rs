//! Which package to decide next. An earlier decision wins a conflict, so the order shapes the
//! solution. The tiers and the threshold are uv's.

use std::cmp::Reverse;

use pubgrub::Id;
use rustc_hash::FxHashMap;
use uv_normalize::PackageName;

use crate::package::PubGrubPackage;

/// After this many conflicts between two packages, they are decided in the other order.
const CONFLICT_THRESHOLD: usize = 5;

/// A later tier is decided first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) enum Tier {
    Unspecified,
    /// Its version kept ruling out another package's.
    ConflictLate,
    /// Its versions kept being ruled out.
    ConflictEarly,
    /// It is pinned with `==`.
    Singleton,
    /// It comes from a URL or a path, and so has only one version.
    DirectUrl,
    Root,
}

pub(crate) type Priority = (Tier, Reverse<usize>, Reverse<usize>);

/// Within one tier, whatever was seen first comes first.
#[derive(Debug, Clone, Default)]
pub(crate) struct Priorities {
    packages: FxHashMap<PackageName, (Tier, usize)>,
    virtual_packages: FxHashMap<PubGrubPackage, usize>,
    times_blocked: FxHashMap<Id<PubGrubPackage>, usize>,
    times_blocking: FxHashMap<Id<PubGrubPackage>, usize>,
    /// Those that have just reached the threshold.
    blocked: Vec<Id<PubGrubPackage>>,
    blockers: Vec<Id<PubGrubPackage>>,
}

impl Priorities {
    pub(crate) fn see(&mut self, package: &PubGrubPackage, tier: Tier) {
        let (names, virtual_packages) = (self.packages.len(), self.virtual_packages.len());
        self.virtual_packages
            .entry(package.clone())
            .or_insert(virtual_packages);
        if let Some(name) = package.name() {
            let entry = self.packages.entry(name.clone()).or_insert((tier, names));
            entry.0 = entry.0.max(tier);
        }
    }

    pub(crate) fn priority(&self, package: &PubGrubPackage) -> Priority {
        let Some(name) = package.name() else {
            return (Tier::Root, Reverse(0), Reverse(0));
        };
        let (tier, rank) = self
            .packages
            .get(name)
            .copied()
            .unwrap_or((Tier::Unspecified, usize::MAX));
        let tiebreaker = self
            .virtual_packages
            .get(package)
            .copied()
            .unwrap_or(usize::MAX);
        (tier, Reverse(rank), Reverse(tiebreaker))
    }

    pub(crate) fn note_conflict(
        &mut self,
        blocked: Id<PubGrubPackage>,
        blockers: Vec<Id<PubGrubPackage>>,
    ) {
        let reaches_threshold = |times: &mut usize| {
            *times += 1;
            *times == CONFLICT_THRESHOLD
        };
        if reaches_threshold(self.times_blocked.entry(blocked).or_default()) {
            self.blocked.push(blocked);
        }
        for blocker in blockers {
            if reaches_threshold(self.times_blocking.entry(blocker).or_default()) {
                self.blockers.push(blocker);
            }
        }
    }

    /// Moves the packages that reached the threshold, and gives those whose decisions must be
    /// undone.
    pub(crate) fn reconsider<'a>(
        &mut self,
        name_of: impl Fn(Id<PubGrubPackage>) -> Option<&'a PackageName>,
    ) -> Vec<Id<PubGrubPackage>> {
        for name in self.blocked.drain(..).filter_map(&name_of) {
            if let Some((tier, _)) = self.packages.get_mut(name) {
                *tier = Tier::ConflictEarly;
            }
        }
        let mut demoted = Vec::new();
        for blocker in self.blockers.drain(..) {
            if let Some((tier, _)) = name_of(blocker).and_then(|name| self.packages.get_mut(name))
                && !matches!(tier, Tier::ConflictEarly | Tier::ConflictLate)
            {
                *tier = Tier::ConflictLate;
                demoted.push(blocker);
            }
        }
        demoted
    }
}
