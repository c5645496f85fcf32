//! Turning archives and wheels into folders, the same way on every machine.

mod budget;
mod extract;
mod format;
pub mod layout;
mod listing;
mod member;
mod output;
pub mod source;
mod walk;
pub mod wheel;
mod zip_file;

pub use extract::{Extraction, extract};
pub use format::{Compression, Format};
pub use listing::Listing;
pub use member::MemberPath;
