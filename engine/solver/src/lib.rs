//! The dependency solver: [PubGrub], run once for each fork of the environments.
//!
//! In: a [`Problem`], the user's settings, and a [`Provider`] that knows versions and metadata.
//! Out: a [`Solution`], which is a lock that holds for every environment. This crate does no I/O.
//!
//! A search begins with one fork that covers every environment. Where one set of versions cannot
//! serve all of a fork, it is split, and each part continues alone. The forks' resolutions are then
//! joined into one graph. This is uv's algorithm, and where several solutions are valid the choice
//! is uv's too, so that either program can update the other's lock.
//!
//! Start at [`solve`], then read `search.rs`.
//!
//! [PubGrub]: https://github.com/dart-lang/pub/blob/master/doc/solver.md

mod candidate;
mod choose;
mod conflict_markers;
mod dependencies;
mod first_party;
mod fork;
mod fork_state;
mod graph;
mod markers;
pub mod metadata;
mod output;
mod package;
mod page;
mod preferences;
mod prefetch;
mod priority;
mod problem;
mod provider;
mod report;
mod search;
mod selector;
mod split;
#[cfg(test)]
mod tests;
mod version_map;
mod wheel_filter;

use pinwheel_base::Result;

pub use metadata::Metadata;
pub use output::{ROOT_PACKAGE, Solution};
pub use page::{File, Page, PageText};
pub use preferences::Preference;
pub use problem::{Options, Problem};
pub use provider::{DirectDist, IndexPage, MetadataResponse, Provider, RegistryDist};

/// The error is a failed check if there is no solution. Any other comes from the provider.
pub fn solve(
    problem: &Problem,
    options: &Options<'_>,
    provider: &dyn Provider,
) -> Result<Solution> {
    let selector = selector::CandidateSelector::new(problem, options, provider)?;
    let resolutions = prefetch::alongside(&selector, |prefetcher| {
        search::Search::new(&selector, prefetcher).run()
    });
    // Whatever the search found, it has not seen the files of a damaged page.
    if let Some(error) = selector.damage.get() {
        return Err(error.clone());
    }
    output::to_lock(&selector, &resolutions?)
}
