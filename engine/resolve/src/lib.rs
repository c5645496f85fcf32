//! From requirements to installed packages: indexes, the resolver, source builds and installing.
//!
//! These are one crate because each needs the next: a resolution may need a build, and a build
//! needs its own requirements resolved and installed.

mod build;
mod content;
mod direct;
mod git;
pub mod index;
pub mod install;
pub mod locking;
mod memo;
mod metadata;
mod session;
pub mod solve;
pub mod uv_backend;

pub use build::BuildNeeds;
pub use metadata::Metadata;
pub use session::{Refresh, Session};
