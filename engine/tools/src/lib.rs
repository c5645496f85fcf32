//! Pinned tools: their manifest, their lock, and getting them onto a machine.
//!
//! In: `pinwheel.toml`. Out: `pinwheel.lock`, which also has the build requirements and checksums
//! that `uv.lock` lacks, and executables in the cache. Start at [`Manifest`], then `locking.rs`.

mod build_inputs;
pub mod builds;
mod downloads;
pub mod edit;
mod environment;
pub mod github;
pub mod hashes;
pub mod import;
mod installed;
mod kept;
pub mod listing;
pub mod lock;
pub mod locking;
pub mod maintain;
pub mod manifest;
pub mod mirrors;
mod name;
mod pinned;
pub mod project_pins;
mod python_tool;
mod release_url;
pub mod siblings;
pub mod update;
pub mod verify;
pub mod wrapper;

pub use installed::Executable;
pub use lock::{Lock, LockedTool, Pin};
pub use manifest::{Manifest, Tool};
pub use name::ToolName;
pub use pinned::PinnedTools;
