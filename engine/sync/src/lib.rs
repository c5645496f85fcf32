//! Environments without a build system: a project's, those of the pip commands, and a user's tools.
//!
//! In: a `Session`, and what a command's arguments ask for. Out: an environment that matches a lock
//! or a list of requirements. Start at [`project::sync`].

pub mod edit;
pub mod export;
pub mod init;
pub mod layers;
pub mod pip;
mod program;
pub mod project;
pub mod python;
pub mod report;
pub mod run;
pub mod shims;
pub mod target;
pub mod tool;
pub mod tree;
pub mod venv;

use pinwheel_base::Result;
use pinwheel_project::Requirement;
use pinwheel_project::requirements_file::Entry;
use pinwheel_resolve::Session;

/// The entry's requirement, with the name that its metadata gives if it had none.
pub fn named(entry: &Entry, session: &Session) -> Result<Requirement> {
    session.sources().learn(&entry.requirement);
    Ok(match &entry.requirement.location {
        Some(source) if !entry.is_named => Requirement {
            name: session.database().metadata_at(source)?.name.clone(),
            ..entry.requirement.clone()
        },
        _ => entry.requirement.clone(),
    })
}
