//! Pinned tools: their manifest, their lock, and getting them onto a machine.

mod build_inputs;
pub mod builds;
pub mod edit;
mod environment;
pub mod github;
pub mod hashes;
pub mod import;
mod installed;
pub mod lock;
pub mod locking;
pub mod manifest;
mod pinned;
pub mod project_pins;
mod python_tool;
pub mod update;
pub mod verify;
pub mod wrapper;

pub use installed::Program;
pub use lock::{Lock, LockedTool, Pin};
pub use manifest::{Manifest, Tool, ToolName};
pub use pinned::Pinned;
