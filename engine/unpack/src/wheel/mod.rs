//! Installing a [wheel] into a folder of its own, with no Python interpreter.
//!
//! The folder is shaped like an environment's prefix, so that `RECORD` and the relative paths in
//! native libraries are right both there and in any environment that it is linked into.
//!
//! [wheel]: https://packaging.python.org/en/latest/specifications/binary-distribution-format/

mod amend;
mod contents;
mod dynamic;
mod install;
mod listing;
pub(crate) mod native;
pub(crate) mod patch;
mod reader;
mod record;
mod scheme;
mod scripts;

pub use amend::Amendment;
pub use contents::{Contents, InstalledFile};
pub use dynamic::Dynamic;
pub use install::{Options, install};
pub use listing::list;
pub use native::{LibrarySearch, is_library};
pub use reader::WheelReader;
pub use record::record_text;
pub use scheme::Scheme;
pub use scripts::{EntryPoint, HEADER as SCRIPT_HEADER};
