//! Bringing a virtual environment in line with a lock.

mod dist;
mod installer;
mod plan;
mod prepare;

pub use dist::ResolvedDist;
pub use installer::{Installer, TargetEnvironment};
pub use plan::InstallPlan;
