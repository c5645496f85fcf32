//! Which package to decide next. An earlier decision wins a conflict, so the order shapes the
//! solution. The tiers and the threshold are uv's.

use std::cmp::Reverse;

use pinwheel_project::Item;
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
    items: FxHashMap<Item, usize>,
    times_blocked: FxHashMap<PackageName, usize>,
    times_blocking: FxHashMap<PackageName, usize>,
    blocked: Vec<PackageName>,
    blockers: Vec<PackageName>,
}

impl Priorities {
    pub(crate) fn see(&mut self, item: &Item, tier: Tier) {
        let (packages, items) = (self.packages.len(), self.items.len());
        self.items.entry(item.clone()).or_insert(items);
        let entry = self.packages.entry(item.package.clone()).or_insert((tier, packages));
        entry.0 = entry.0.max(tier);
    }

    pub(crate) fn priority(&self, node: &PubGrubPackage) -> Priority {
        let PubGrubPackage::Item(item) = node else { return (Tier::Root, Reverse(0), Reverse(0)) };
        let (tier, rank) =
            self.packages.get(&item.package).copied().unwrap_or((Tier::Unspecified, usize::MAX));
        (tier, Reverse(rank), Reverse(self.items.get(item).copied().unwrap_or(usize::MAX)))
    }

    pub(crate) fn note_conflict<'a>(
        &mut self,
        blocked: Option<&PackageName>,
        blockers: impl IntoIterator<Item = &'a PackageName>,
    ) {
        fn count(
            times: &mut FxHashMap<PackageName, usize>,
            name: &PackageName,
        ) -> Option<PackageName> {
            let times = times.entry(name.clone()).or_default();
            *times += 1;
            (*times == CONFLICT_THRESHOLD).then(|| name.clone())
        }
        self.blocked.extend(blocked.and_then(|name| count(&mut self.times_blocked, name)));
        self.blockers
            .extend(blockers.into_iter().filter_map(|name| count(&mut self.times_blocking, name)));
    }

    /// Moves the packages that reached the threshold, and gives those whose decisions must be undone.
    pub(crate) fn reconsider(&mut self) -> Vec<PackageName> {
        for name in self.blocked.drain(..) {
            self.packages.entry(name).and_modify(|entry| entry.0 = Tier::ConflictEarly);
        }
        let mut demote = |name: &PackageName| {
            let entry = self.packages.get_mut(name).filter(|entry| {
                !matches!(entry.0, Tier::ConflictEarly | Tier::ConflictLate | Tier::DirectUrl)
            });
            entry.map(|entry| entry.0 = Tier::ConflictLate).is_some()
        };
        self.blockers.drain(..).filter(|name| demote(name)).collect()
    }
}
