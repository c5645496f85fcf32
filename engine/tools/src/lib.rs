//! Pinned tools: their manifest, their lock, and getting them onto a machine.
//!
//! In: `pinwheel.toml`. Out: `pinwheel.lock`, which also has the build requirements and checksums
//! that `uv.lock` lacks, and executables in the cache. Start at [`Manifest`], then `locking.rs`.

pub mod add;
mod aqua;
mod asset_name;
mod build_inputs;
pub mod builds;
mod checksum_file;
mod choice;
mod cutoff;
mod downloads;
pub mod edit;
mod environment;
pub mod github;
pub mod hashes;
pub mod import;
mod inspect;
mod installed;
pub mod interpreters;
mod kept;
pub mod listing;
pub mod lock;
pub mod locking;
pub mod maintain;
pub mod manifest;
pub mod mirrors;
mod name;
mod pinned;
mod program;
pub mod project_pins;
mod python_tool;
mod release_url;
mod sources;
mod spelling;
pub mod update;
pub mod verify;
pub mod wrapper;
mod yaml;

#[cfg(test)]
mod fuzzing;

use cutoff::cutoff;
pub use lock::{Lock, LockedTool, Pin};
pub use manifest::{Manifest, Tool};
pub use name::ToolName;
pub use pinned::PinnedTools;
