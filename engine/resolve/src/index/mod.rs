//! Indexes that follow the [simple repository API], and flat lists of files.
//!
//! [simple repository API]: https://packaging.python.org/en/latest/specifications/simple-repository-api/

mod client;
mod credentials;
mod http_cache;
mod parse;
mod remote_wheel;
mod stored;

pub(crate) use client::Pages;
pub use client::{IndexClient, registry};
pub(crate) use credentials::{register_index, register_indexes};
pub use remote_wheel::{RemoteWheel, open_wheel};
