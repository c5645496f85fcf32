//! Python projects: `pyproject.toml`, workspaces, `uv.lock`, and what to install from it.
//!
//! Nothing here uses the network or an interpreter.

mod conflict;
mod declared;
pub mod edit;
pub mod export;
mod git;
pub mod graph;
mod groups;
pub mod lock;
pub mod marker;
pub mod metadata;
pub mod pyproject;
mod requirement;
pub mod requirements_file;
pub mod scope;
pub mod selection;
pub mod settings;
mod source;
mod sources;
pub mod target;
pub mod tree;
mod typos;
pub mod wheels;
mod workspace;

pub use conflict::{Conflicts, Item, Part};
pub use declared::{Declared, Group, Inputs};
pub use git::{GitLocation, GitReference};
pub use lock::Lock;
pub use requirement::Requirement;
pub use source::{Source, is_url, public};
pub use workspace::{Member, Workspace};
