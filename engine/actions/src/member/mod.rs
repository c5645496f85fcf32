//! A project that lies in the repository: a workspace member, or a path dependency.
//!
//! Its build back end is the only authority on what it installs. [`select`] finds the files that
//! the back end gets to see, an action builds a wheel of them, and [`install`] makes of that wheel
//! what an editable install would be.

mod gitignore;
mod install;
mod select;
mod source_map;
mod source_tree;

pub use install::Install;
pub(crate) use install::SOURCE_MAP;
pub use select::Selection;
pub use select::anchor_name;
pub use source_tree::SourceTree;
pub use source_tree::escape;
