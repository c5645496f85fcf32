//! From locks to build rules. The plan decides everything; a back end only writes it down.
//!
//! All of this is a pure function of the files in the repository.

pub mod actions;
pub mod bazel;
pub mod buck2;
pub mod member;
mod output;
pub mod plan;
mod syntax;

pub use output::Files;
