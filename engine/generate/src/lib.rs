//! From locks to build rules. The plan decides everything; a back end only writes it down.
//!
//! In: the manifests and the locks, and nothing else: no setting, clock or network. Out: build
//! files for Bazel or Buck2. The crate `actions` has what those files run. Start at [`plan::Plan`].

pub mod bazel;
pub mod buck2;
mod output;
pub mod plan;
mod syntax;

pub use output::Files;
