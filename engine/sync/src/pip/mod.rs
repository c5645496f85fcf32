//! The pip commands, which take requirements from files and the command line rather than a lock.

mod compile;
mod install;
mod list;
mod sources;

pub use compile::{choose_interpreter, compile};
pub(crate) use install::plan;
pub use install::{PipInstall, environment, install, uninstall};
pub use list::{ListFormat, list};
pub(crate) use sources::fetch;
pub use sources::{RequirementsSources, RequirementsSpecification, build_constraints};

use pinwheel_project::settings::Pip;

use crate::target::TargetRequest;

pub fn target_of(options: &Pip) -> TargetRequest {
    TargetRequest {
        python_version: options.python_version.clone(),
        python_platform: options.python_platform.clone(),
    }
}
