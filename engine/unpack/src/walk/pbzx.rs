//! Apple's pbzx compression, which `pkgbuild --compression latest` uses.
//!
//! After `pbzx` and the greatest size of a chunk come the chunks, each with its inflated size and
//! its stored size. All three numbers have 64 bits. A chunk is an xz stream, or is stored as it is
//! if that would be no smaller.

use std::io::{self, BufRead, Read};

use crate::Compression;

/// A chunk is held in memory. Apple's have 16 MiB.
const CHUNK_LIMIT: u64 = 256 << 20;

pub(super) struct Pbzx<R> {
    input: R,
    chunk: io::Cursor<Vec<u8>>,
}

impl<R: BufRead> Pbzx<R> {
    pub(super) fn new(mut input: R) -> io::Result<Self> {
        input.read_exact(&mut [0; 12])?;
        let chunk = io::Cursor::default();
        Ok(Self { input, chunk })
    }

    fn number(&mut self) -> io::Result<u64> {
        let mut bytes = [0; 8];
        self.input.read_exact(&mut bytes)?;
        Ok(u64::from_be_bytes(bytes))
    }

    fn read_chunk(&mut self) -> io::Result<()> {
        let (size, stored_size) = (self.number()?, self.number()?);
        if size > CHUNK_LIMIT {
            let limit = CHUNK_LIMIT >> 20;
            let message = format!("a pbzx chunk is larger than the limit of {limit} MiB");
            return Err(io::Error::new(io::ErrorKind::Unsupported, message));
        }
        let compression = if stored_size == size {
            Compression::None
        } else {
            Compression::Xz
        };
        let decoder = compression.decoder((&mut self.input).take(stored_size));
        let decoder = decoder.map_err(|error| io::Error::other(error.summary()))?;
        self.chunk.set_position(0);
        self.chunk.get_mut().clear();
        if decoder.take(size + 1).read_to_end(self.chunk.get_mut())? as u64 != size {
            return Err(io::Error::other(
                "a pbzx chunk does not have the size that it declares",
            ));
        }
        Ok(())
    }
}

impl<R: BufRead> Read for Pbzx<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.fill_buf()?.is_empty() && !self.input.fill_buf()?.is_empty() {
            self.read_chunk()?;
        }
        self.chunk.read(buffer)
    }
}
