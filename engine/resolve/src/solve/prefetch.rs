//! Fetching what the search is likely to ask for, while it works.
//!
//! A guess that turns out right leads to guesses at its dependencies, so a whole graph arrives in as
//! many round trips as it is deep. Guesses only warm the catalog: they change no result, run no
//! build, and an error in one is reported only if the search asks for the same thing.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};

use pinwheel_base::locked;
use pinwheel_project::Item;
use pubgrub::Ranges;
use rustc_hash::FxHashSet;
use uv_pep440::Version;

use super::catalog::Catalog;
use super::fork::Fork;
use super::needs::Need;

struct Guess {
    item: Item,
    versions: Ranges<Version>,
    index: Option<String>,
    fork: Fork,
    /// Whether to go on to its dependencies.
    is_likely: bool,
}

#[derive(Default)]
struct Queue {
    guesses: VecDeque<Guess>,
    seen: FxHashSet<(Item, Ranges<Version>, uv_pep508::MarkerTree)>,
    is_closed: bool,
}

#[derive(Default)]
pub(super) struct Prefetcher {
    queue: Mutex<Queue>,
    changed: Condvar,
}

/// Closes the queue even if the search panics, since its threads are waited for.
struct Closer<'a>(&'a Prefetcher);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        locked(&self.0.queue).is_closed = true;
        self.0.changed.notify_all();
    }
}

pub(super) fn alongside<T>(catalog: &Catalog<'_>, search: impl FnOnce(&Prefetcher) -> T) -> T {
    let prefetcher = Prefetcher::default();
    let threads =
        if catalog.session.client.is_offline() { 2 } else { catalog.session.concurrency() - 1 };
    std::thread::scope(|scope| {
        let _closer = Closer(&prefetcher);
        for _ in 0..threads {
            drop(std::thread::Builder::new().spawn_scoped(scope, || {
                std::iter::from_fn(|| prefetcher.next())
                    .for_each(|guess| _ = prefetcher.follow(catalog, &guess))
            }));
        }
        search(&prefetcher)
    })
}

impl Prefetcher {
    pub(super) fn expect(&self, catalog: &Catalog<'_>, needs: &[Need], fork: &Fork) {
        for need in needs {
            let name = &need.item.package;
            // The name of a private package must not go to an index that it does not come from.
            let is_placed = catalog.problem.members.contains_key(name)
                || need.location.is_some()
                || catalog.first_party.locations(name).next().is_some();
            let named = || {
                catalog
                    .first_party
                    .within(name, fork)
                    .find_map(|wish| wish.requirement.index.clone())
            };
            if !is_placed && !catalog.problem.installed.contains_key(name) {
                let index = need.index.clone().or_else(named);
                self.push(Guess {
                    item: need.item.clone(),
                    versions: need.versions.clone(),
                    index,
                    fork: fork.clone(),
                    is_likely: true,
                });
            }
        }
    }

    /// For a package whose versions are being tried one after another.
    pub(super) fn expect_version(
        &self,
        item: &Item,
        version: &Version,
        index: Option<&str>,
        fork: &Fork,
    ) {
        self.push(Guess {
            item: item.clone(),
            versions: Ranges::singleton(version.clone()),
            index: index.map(str::to_owned),
            fork: fork.clone(),
            is_likely: false,
        });
    }

    fn push(&self, guess: Guess) {
        let mut queue = locked(&self.queue);
        let python = guess.fork.python.to_marker_tree();
        if queue.seen.insert((guess.item.clone(), guess.versions.clone(), python)) {
            queue.guesses.push_back(guess);
            self.changed.notify_one();
        }
    }

    fn next(&self) -> Option<Guess> {
        let idle = |queue: &mut Queue| queue.guesses.is_empty() && !queue.is_closed;
        let mut queue = self
            .changed
            .wait_while(locked(&self.queue), idle)
            .unwrap_or_else(PoisonError::into_inner);
        if queue.is_closed { None } else { queue.guesses.pop_front() }
    }

    fn follow(&self, catalog: &Catalog<'_>, guess: &Guess) -> Option<()> {
        let Guess { item, versions, index, fork, is_likely } = guess;
        let listing = catalog.listing(&item.package, index.as_deref()).ok()?;
        let preferred = catalog
            .preferences
            .get(&item.package)
            .into_iter()
            .flatten()
            .rev()
            .map(|preference| &preference.version);
        let preferred = preferred
            .filter(|version| versions.contains(version))
            .filter_map(|version| catalog.find(&listing, version));
        let suits = |python: uv_pep440::VersionSpecifiers| {
            fork.python.is_contained_by(&python) || !fork.split_python(&python).is_empty()
        };
        let release =
            preferred.chain(catalog.candidates(&listing, versions, fork)).find(|release| {
                release.flaw.is_none() && release.requires_python().is_none_or(suits)
            })?;
        release
            .informant()
            .filter(|_| !catalog.problem.is_shallow && !locked(&self.queue).is_closed)?;
        let metadata = catalog.metadata(&release).ok()?.ok()?;
        is_likely.then(|| self.expect(catalog, &catalog.needs(item, &metadata, fork), fork))
    }
}
