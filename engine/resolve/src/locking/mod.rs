//! Keeping a workspace's `uv.lock` up to date.

mod freshness;
mod locker;
mod record;
mod save;

pub use locker::Locker;
pub use save::{Mode, save_lock};
