//! Getting bytes from the network, verifying them, and caching them.
//!
//! In: URLs, and the checksums that their bytes must have. Out: verified files, and cache entries
//! that appear whole or not at all. Start at [`Client::download`], then [`Cache::entry`].

mod connection;
mod credentials;
mod download;
mod exchange;
pub mod github;
mod http;
mod partial;
mod ranged;
mod transfer;
mod validators;

pub use connection::NetworkSettings;
pub use credentials::{Credential, without_credentials};
pub use download::{Download, Expected, file_name, try_mirrors};
pub use exchange::{Payload, Reply, Upload};
pub use http::{Client, RequestError, read_body, with_body};
pub use pinwheel_cache::{Algorithm, Bucket, Cache, Digest, FileLock, Hasher, Removed, cache_key};
pub use ranged::RangedFile;
pub use reqwest::blocking::Response;
pub use validators::Validators;
