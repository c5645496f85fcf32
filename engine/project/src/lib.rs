//! Python projects: `pyproject.toml`, workspaces, `uv.lock`, and what to install from it.
//!
//! In: a project's files. Out: its requirements, its settings, its lock as a graph, and exports of
//! that. Nothing here uses the network or an interpreter. Start at [`Workspace`], then [`Lock`].

mod conflict;
mod declared;
pub mod edit;
pub mod export;
mod git;
pub mod graph;
mod groups;
pub mod lock;
mod lowering;
pub mod marker;
pub mod metadata;
pub mod modifiers;
pub mod pylock;
pub mod pyproject;
mod requirement;
pub mod requirements_file;
pub mod scope;
pub mod script;
pub mod selection;
pub mod settings;
mod source;
mod source_table;
pub mod target;
pub mod tree;
mod typos;
pub mod wheels;
mod workspace;
mod written;

pub use conflict::{Conflicts, Item, Part};
pub use declared::{DeclaredRequirements, Group, WorkspaceInputs};
pub use git::{GitLocation, GitReference};
pub use lock::Lock;
pub use requirement::Requirement;
pub use source::{Source, is_url, public};
pub use workspace::{Member, Workspace};
pub use written::{Written, without_literal_credentials};
