//! Starting a pinned tool that is in the cache.
//!
//! In: an [`Executable`] that the engine found, or the [`Record`] of one. Out: the process becomes
//! that program. Start at [`recorded_command`].

mod executable;
pub mod programs;
pub mod project_files;
mod record;
pub mod shim;
mod shim_call;
mod shortcut;
pub mod siblings;

pub use executable::{Executable, expand_env};
pub use record::{Record, Wanted};
pub use shim_call::ShimCall;
pub use shortcut::{recorded_command, verifies_instead};
