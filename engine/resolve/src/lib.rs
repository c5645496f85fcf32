//! The I/O around the solver: indexes, git, source builds, `uv.lock` and installing.
//!
//! In: settings, a cache, and a workspace or a list of requirements. Out: locks, and virtual
//! environments with those packages.
//!
//! Start at [`Session`]. It owns what one command shares, and hands each part what it needs:
//!
//! ```text
//! Locker ─► Resolver ─► DistributionDatabase ─► IndexClient, SourceFetcher, Builder
//!           Installer ─► SourceFetcher, Builder
//! ```
//!
//! A build must resolve and install its own requirements. `Builder` asks for that through the trait
//! `BuildContext`, which `Session` implements, so no part depends on one to its left.

mod build;
mod database;
mod git;
pub mod index;
pub mod install;
pub mod locking;
mod resolver;
mod session;
mod source_tree;
mod sources;
mod torch;
mod upgrade;
pub mod uv_backend;

pub use build::{BuildRequirements, DistributionKind, Frontend};
pub use database::DistributionDatabase;
pub use resolver::{Resolver, problem_for};
pub use session::Session;
pub use sources::SourceFetcher;
pub use upgrade::{Refresh, Upgrade};
