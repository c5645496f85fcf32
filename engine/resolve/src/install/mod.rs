//! Bringing a virtual environment in line with a lock.

mod dist;
mod hashes;
mod installer;
mod plan;
mod prepare;

pub use dist::ResolvedDist;
pub(crate) use hashes::Hashes;
pub use hashes::{listed_hashes, retain_listed_files, unhashed};
pub use installer::{Installer, TargetEnvironment};
pub use plan::InstallPlan;
