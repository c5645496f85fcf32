//! Getting bytes from the network, verifying them, and caching them.
//!
//! In: URLs, and the checksums that their bytes must have. Out: verified files, and cache entries
//! that appear whole or not at all. Start at [`Client::download`], then [`Cache::entry`].

mod cache;
mod connection;
mod credentials;
mod digest;
mod download;
mod exchange;
pub mod github;
mod http;
mod lock;
mod partial;
mod prune;
mod ranged;
mod transfer;
mod validators;

pub use cache::{Bucket, Cache};
pub use connection::NetworkSettings;
pub use credentials::{Credential, without_credentials};
pub use digest::{Algorithm, Digest, Hasher, cache_key};
pub use download::{Download, Expected, file_name, try_mirrors};
pub use exchange::{Payload, Reply, Upload};
pub use http::{Client, RequestError, read_body, with_body};
pub use lock::FileLock;
pub use prune::Removed;
pub use ranged::{RangedFile, seek_position};
pub use reqwest::blocking::Response;
pub use validators::Validators;
