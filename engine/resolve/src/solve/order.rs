//! Which package to decide next. An earlier decision gets its way, so the order shapes the answer.

use std::cmp::Reverse;

use pinwheel_project::Item;
use rustc_hash::FxHashMap;
use uv_normalize::PackageName;

use super::needs::Node;

/// After so many conflicts, the order of the two sides is taken to be the trouble.
const PATIENCE: usize = 5;

#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub(super) enum Urgency {
    Ordinary,
    /// Its version kept ruling out another package's.
    Blocker,
    /// Its versions kept being ruled out.
    Blocked,
    Exact,
    /// It comes from a place, and so has but one version.
    Placed,
    Root,
}

pub(super) type Priority = (Urgency, Reverse<usize>, Reverse<usize>);

/// Within one urgency, whatever was seen first comes first.
#[derive(Debug, Clone, Default)]
pub(super) struct Order {
    packages: FxHashMap<PackageName, (Urgency, usize)>,
    items: FxHashMap<Item, usize>,
    times_blocked: FxHashMap<PackageName, usize>,
    times_blocking: FxHashMap<PackageName, usize>,
    blocked: Vec<PackageName>,
    blockers: Vec<PackageName>,
}

impl Order {
    pub(super) fn see(&mut self, item: &Item, urgency: Urgency) {
        let (packages, items) = (self.packages.len(), self.items.len());
        self.items.entry(item.clone()).or_insert(items);
        let entry = self.packages.entry(item.package.clone()).or_insert((urgency, packages));
        entry.0 = entry.0.max(urgency);
    }

    pub(super) fn priority(&self, node: &Node) -> Priority {
        let Node::Item(item) = node else { return (Urgency::Root, Reverse(0), Reverse(0)) };
        let (urgency, rank) =
            self.packages.get(&item.package).copied().unwrap_or((Urgency::Ordinary, usize::MAX));
        (urgency, Reverse(rank), Reverse(self.items.get(item).copied().unwrap_or(usize::MAX)))
    }

    pub(super) fn note_conflict<'a>(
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
            (*times == PATIENCE).then(|| name.clone())
        }
        self.blocked.extend(blocked.and_then(|name| count(&mut self.times_blocked, name)));
        self.blockers
            .extend(blockers.into_iter().filter_map(|name| count(&mut self.times_blocking, name)));
    }

    /// Puts the blocked before their blockers, and gives the packages whose decisions must be undone.
    pub(super) fn reconsider(&mut self) -> Vec<PackageName> {
        for name in self.blocked.drain(..) {
            self.packages.entry(name).and_modify(|entry| entry.0 = Urgency::Blocked);
        }
        let mut demote = |name: &PackageName| {
            let entry = self.packages.get_mut(name).filter(|entry| {
                !matches!(entry.0, Urgency::Blocked | Urgency::Blocker | Urgency::Placed)
            });
            entry.map(|entry| entry.0 = Urgency::Blocker).is_some()
        };
        self.blockers.drain(..).filter(|name| demote(name)).collect()
    }
}
