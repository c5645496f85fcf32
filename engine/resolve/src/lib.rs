//! Package indexes, and locking Python projects.

pub mod index;
pub mod uv_backend;
