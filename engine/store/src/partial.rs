//! A temporary file that is hashed while it grows.

use std::io::{Read, Seek, Write};
use std::path::Path;

use pinwheel_base::report::DownloadProgress;
use pinwheel_base::{Context, Result, error};
use tempfile::NamedTempFile;

use crate::{Algorithm, Digest, Expected, Hasher, RequestError};

const UNWRITABLE: &str = "cannot write the download to disk";

pub(crate) struct PartialFile {
    file: NamedTempFile,
    size: u64,
    size_limit: u64,
    algorithms: Vec<Algorithm>,
    hashers: Vec<Hasher>,
}

impl PartialFile {
    pub(crate) fn create(folder: &Path, expected: &Expected) -> Result<Self> {
        let file = NamedTempFile::new_in(folder)
            .context(|| format!("cannot create a file in {}", folder.display()))?;
        let others = expected
            .digests
            .iter()
            .map(Digest::algorithm)
            .filter(|&other| other != Algorithm::Sha256);
        let algorithms: Vec<_> = std::iter::once(Algorithm::Sha256).chain(others).collect();
        Ok(Self {
            file,
            size: 0,
            // Leave room to report the checksum of a changed file, but not to fill the disk.
            size_limit: expected.size.map_or(u64::MAX, |size| {
                size.saturating_mul(2).saturating_add(64 << 20)
            }),
            hashers: algorithms.iter().copied().map(Hasher::new).collect(),
            algorithms,
        })
    }

    pub(crate) fn size(&self) -> u64 {
        self.size
    }

    /// Those of the bytes so far: SHA-256 first, then whatever else is expected.
    pub(crate) fn digests(&self) -> Vec<Digest> {
        self.hashers.iter().cloned().map(Hasher::finish).collect()
    }

    pub(crate) fn into_file(self) -> NamedTempFile {
        self.file
    }

    pub(crate) fn clear(&mut self) -> Result<()> {
        self.size = 0;
        self.hashers = self.algorithms.iter().copied().map(Hasher::new).collect();
        let file = self.file.as_file_mut();
        file.set_len(0)
            .and_then(|()| file.rewind())
            .context(|| UNWRITABLE)
    }

    /// Adds all of `source`. If that breaks off, what came until then is kept.
    pub(crate) fn append(
        &mut self,
        mut source: impl Read,
        progress: Option<&DownloadProgress>,
    ) -> Result<(), RequestError> {
        let mut buffer = vec![0; 256 << 10];
        loop {
            let length = source.read(&mut buffer).map_err(RequestError::broken)?;
            if length == 0 {
                return Ok(());
            }
            self.size += length as u64;
            if self.size > self.size_limit {
                return Err(error!("the server sends far more bytes than the pinned size").into());
            }
            for hasher in &mut self.hashers {
                hasher.update(&buffer[..length]);
            }
            let written = self.file.as_file().write_all(&buffer[..length]);
            written.context(|| UNWRITABLE)?;
            progress.inspect(|progress| progress.advance(length));
        }
    }
}
