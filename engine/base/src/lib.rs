//! What every other crate needs: errors, users' text files, platforms and messages.

mod document;
mod error;
pub mod files;
mod platform;
pub mod quote;
pub mod report;
mod suggest;
pub mod variables;

pub use document::Document;
pub use error::{Context, Error, Result, redact};
pub use platform::{Cpu, Os, Platform};
pub use suggest::{closest, did_you_mean, quoted_list};

/// Takes `mutex`, even after another thread's panic, which is then the only one reported.
pub fn locked<T>(mutex: &std::sync::Mutex<T>) -> std::sync::MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(std::sync::PoisonError::into_inner)
}
