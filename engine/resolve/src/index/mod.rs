//! Indexes that follow the [simple repository API], and flat lists of files.
//!
//! [simple repository API]: https://packaging.python.org/en/latest/specifications/simple-repository-api/

mod client;
mod http_cache;
mod page;
mod parse;
mod remote_wheel;

pub(crate) use client::{Indexes, introduce, introduce_one};
pub use page::{File, Page};
pub use remote_wheel::{RemoteWheel, open_wheel};
