//! Getting bytes from the network, verifying them, and keeping them.

mod cache;
mod credentials;
mod digest;
mod download;
mod http;
mod lock;
mod ranged;
mod tidy;

pub use cache::{Bucket, Cache};
pub use credentials::{Credential, Policy, without_credentials};
pub use digest::{Algorithm, Digest, Hasher, cache_key};
pub use download::{Download, Expected, file_name};
pub use http::{Client, Failure, Network, read_body, with_body};
pub use lock::FileLock;
pub use ranged::{RangedFile, seek_position};
pub use reqwest::blocking::Response;
pub use tidy::Removed;
