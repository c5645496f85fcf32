//! Checksums, and the cache whose entries they name. Nothing here uses the network.
//!
//! Start at [`Digest`], then [`Cache::entry`].

mod cache;
mod digest;
mod lock;
mod prune;

pub use cache::{Bucket, Cache};
pub use digest::{Algorithm, Digest, Hasher, cache_key};
pub use lock::FileLock;
pub use prune::Removed;
