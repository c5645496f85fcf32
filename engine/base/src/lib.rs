//! What every other crate needs: errors, users' text files, paths, platforms and progress.
//!
//! Of the engine's crates it uses only `launcher`. Start at [`Error`], then [`Document`].

mod document;
mod error;
pub mod files;
pub mod launcher;
pub mod log;
mod memo;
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
pub use platform::{Cpu, Os, Platform};
pub use python::Python;
pub use suggest::{closest, did_you_mean, quoted_list};
pub use threads::{both, locked};

/// Leaves `value`'s memory for the system to reclaim, which is quicker than freeing thousands of
/// small blocks. It is for plain data that a command makes once.
pub fn keep_until_exit<T>(value: T) {
    std::mem::forget(value);
}
