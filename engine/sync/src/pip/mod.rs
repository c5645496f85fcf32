//! The pip commands, which take requirements from files and the command line rather than a lock.

mod compile;
mod install;
mod sources;

pub use compile::compile;
pub use install::{PipInstall, environment, install};
pub use sources::{RequirementsSources, RequirementsSpecification};
