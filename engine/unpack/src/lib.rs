//! Turning archives and wheels into folders, the same way on every machine.
//!
//! In: a file that has been verified. Out: a folder, or a listing of what it would hold. Nothing
//! here runs Python or uses the network. Start at [`extract`] for a tool, and [`wheel::install`]
//! for a wheel.

mod budget;
mod content;
mod damage;
mod extract;
mod format;
mod inflate;
pub mod interpreter;
pub mod layout;
mod listing;
mod member;
mod output;
pub mod source;
mod walk;
pub mod wheel;
mod zip_file;

pub use content::Content;
pub use extract::{Extraction, extract, extract_some};
pub use format::{Compression, Format};
pub use listing::Listing;
pub use member::MemberPath;
