//! What every other crate needs: errors, users' text files, paths, platforms and progress.
//!
//! Of the engine's crates it uses only `launcher`. Start at [`Error`], then [`Document`].

mod document;
mod error;
pub mod files;
pub mod launcher;
pub mod log;
mod memo;
mod memory;
mod platform;
mod python;
pub mod quote;
pub mod report;
mod suggest;
mod threads;
pub mod variables;

pub use document::Document;
pub use error::{Context, Error, ErrorKind, Result, hide_secret, redact};
pub use memo::Memo;
pub use memory::{keep_until_exit, reserve_heap};
pub use platform::{Cpu, Os, Platform};
pub use python::Python;
pub use suggest::{closest, did_you_mean, quoted_list};
pub use threads::{both, locked};
