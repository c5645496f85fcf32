//! Remembering which cached environment a request led to, so that the next run resolves nothing.

use std::path::PathBuf;

use pinwheel_base::files;
use pinwheel_store::{Bucket, Cache, cache_key};

use crate::Environment;

pub struct EnvironmentPointer<'a> {
    cache: &'a Cache,
    file: PathBuf,
}

impl<'a> EnvironmentPointer<'a> {
    /// `request` is all that the choice of the environment depends on.
    pub fn new(cache: &'a Cache, request: impl IntoIterator<Item = impl AsRef<[u8]>>) -> Self {
        Self {
            cache,
            file: cache.path(Bucket::Environments, &format!("to-{}", cache_key(request))),
        }
    }

    /// The environment's root, if it and its interpreter are still there.
    pub fn follow(&self) -> Option<PathBuf> {
        let root = self.cache.path(
            Bucket::Environments,
            &std::fs::read_to_string(&self.file).ok()?,
        );
        Environment::python_in(&root).exists().then_some(root)
    }

    pub fn point_to(&self, root: PathBuf) -> PathBuf {
        // Without the shortcut, the next run only takes longer.
        drop(files::write_cached(
            &self.file,
            root.file_name().unwrap_or_default().as_encoded_bytes(),
        ));
        root
    }
}
