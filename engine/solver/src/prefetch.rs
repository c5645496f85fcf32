//! Fetching what the search is likely to ask for, while it runs.
//!
//! A prefetched version leads to prefetching its dependencies, so a whole graph arrives in as many
//! round trips as it is deep. This only fills the selector's caches: it changes no result, runs no
//! build, and an error in it is reported only if the search asks for the same thing.

use std::collections::VecDeque;
use std::sync::{Condvar, Mutex, PoisonError};
use std::time::Duration;

use pinwheel_base::locked;
use pinwheel_project::Item;
use pubgrub::Ranges;
use rustc_hash::FxHashSet;
use uv_pep440::Version;

use crate::MetadataResponse;
use crate::fork::Fork;
use crate::package::Dependency;
use crate::selector::CandidateSelector;

struct Request {
    item: Item,
    versions: Ranges<Version>,
    index: Option<String>,
    fork: Fork,
    includes_dependencies: bool,
}

#[derive(Default)]
struct Queue {
    requests: VecDeque<Request>,
    seen: FxHashSet<(Item, Ranges<Version>, uv_pep508::MarkerTree)>,
    is_closed: bool,
}

#[derive(Default)]
pub(crate) struct Prefetcher {
    queue: Mutex<Queue>,
    changed: Condvar,
    closed: Condvar,
}

/// Closes the queue even if the search panics, since its threads are waited for.
struct Closer<'a>(&'a Prefetcher);

impl Drop for Closer<'_> {
    fn drop(&mut self) {
        locked(&self.0.queue).is_closed = true;
        self.0.changed.notify_all();
        self.0.closed.notify_all();
    }
}

/// Runs `search` while other threads serve the prefetcher.
pub(crate) fn alongside<T>(
    selector: &CandidateSelector<'_>,
    search: impl FnOnce(&Prefetcher) -> T,
) -> T {
    let prefetcher = &Prefetcher::default();
    std::thread::scope(|scope| {
        let _closer = Closer(prefetcher);
        let work = move || {
            while let Some(request) = prefetcher.next() {
                prefetcher.fetch(selector, &request);
            }
        };
        // If the system refuses a thread, the search fetches for itself.
        let start = move |count| {
            for _ in 0..count {
                _ = std::thread::Builder::new().spawn_scoped(scope, work);
            }
        };
        // While every answer is in a cache, more threads than cores only get in each other's way.
        let all = selector.options.prefetch_threads;
        let cores = std::thread::available_parallelism().map_or(1, usize::from);
        let first = (cores - 1).clamp(1, 4).min(all);
        start(first);
        if first < all {
            _ = std::thread::Builder::new().spawn_scoped(scope, move || {
                while !selector.provider.uses_network() {
                    if prefetcher.closes_within(Duration::from_millis(2)) {
                        return;
                    }
                }
                start(all - first);
            });
        }
        search(prefetcher)
    })
}

impl Prefetcher {
    pub(crate) fn expect(
        &self,
        selector: &CandidateSelector<'_>,
        dependencies: &[Dependency],
        fork: &Fork,
    ) {
        for dependency in dependencies {
            let name = &dependency.item.package;
            // The name of a private package must not go to an index that it does not come from.
            let is_direct = selector.problem.members.contains_key(name)
                || dependency.location.is_some()
                || selector.first_party.locations(name).next().is_some();
            let named = || {
                selector
                    .first_party
                    .within(name, fork)
                    .find_map(|first_party| first_party.requirement.index.clone())
            };
            if !is_direct && !selector.problem.installed.contains_key(name) {
                let index = dependency.index.clone().or_else(named);
                self.push(Request {
                    item: dependency.item.clone(),
                    versions: dependency.versions.clone(),
                    index,
                    fork: fork.clone(),
                    includes_dependencies: true,
                });
            }
        }
    }

    /// For a package whose versions are being tried one after another.
    pub(crate) fn expect_version(
        &self,
        item: &Item,
        version: &Version,
        index: Option<&str>,
        fork: &Fork,
    ) {
        self.push(Request {
            item: item.clone(),
            versions: Ranges::singleton(version.clone()),
            index: index.map(str::to_owned),
            fork: fork.clone(),
            includes_dependencies: false,
        });
    }

    fn push(&self, request: Request) {
        let mut queue = locked(&self.queue);
        let python = request.fork.python_marker;
        if queue
            .seen
            .insert((request.item.clone(), request.versions.clone(), python))
        {
            queue.requests.push_back(request);
            self.changed.notify_one();
        }
    }

    fn closes_within(&self, time: Duration) -> bool {
        let (queue, _) = self
            .closed
            .wait_timeout_while(locked(&self.queue), time, |queue| !queue.is_closed)
            .unwrap_or_else(PoisonError::into_inner);
        queue.is_closed
    }

    fn next(&self) -> Option<Request> {
        let idle = |queue: &mut Queue| queue.requests.is_empty() && !queue.is_closed;
        let mut queue = self
            .changed
            .wait_while(locked(&self.queue), idle)
            .unwrap_or_else(PoisonError::into_inner);
        if queue.is_closed {
            None
        } else {
            queue.requests.pop_front()
        }
    }

    fn fetch(&self, selector: &CandidateSelector<'_>, request: &Request) -> Option<()> {
        let Request {
            item,
            versions,
            index,
            fork,
            includes_dependencies,
        } = request;
        let available = selector.available(&item.package, index.as_deref()).ok()?;
        let preferences = selector.preferences.get(&item.package).iter().rev();
        let preferred = preferences.map(|preference| &preference.version);
        let preferred = preferred
            .filter(|version| versions.contains(version))
            .filter_map(|version| selector.find(&available, version));
        let suits = |python: &uv_pep440::VersionSpecifiers| {
            fork.python.is_contained_by(python) || !fork.split_python(python).is_empty()
        };
        let candidate = preferred
            .chain(selector.candidates(&available, versions, fork))
            .find(|candidate| {
                candidate.rejection.is_none() && candidate.requires_python().is_none_or(suits)
            })?;
        // Without a wheel, the metadata would take a build.
        if candidate.metadata_wheel().is_none()
            || selector.problem.is_shallow
            || locked(&self.queue).is_closed
        {
            return None;
        }
        if let MetadataResponse::Found(metadata) = selector.metadata(&candidate).ok()?
            && *includes_dependencies
        {
            self.expect(
                selector,
                &selector.dependencies(item, &metadata, fork),
                fork,
            );
        }
        Some(())
    }
}
