//! Inflating a zip member in one piece, which takes a third less time than streaming it.

use std::io::{Read, Seek};

use libdeflater::Decompressor;
use zip::{CompressionMethod, ZipArchive};

use crate::zip_file::ZipMember;

/// For a larger member, the page faults of the buffer cost about as much as is saved.
const SIZE_LIMIT: u64 = 2 << 20;

/// One thread's state.
#[derive(Default)]
pub(crate) struct Inflater {
    decompressor: Option<Decompressor>,
    buffer: Vec<u8>,
}

impl Inflater {
    /// The content of `member`, with its size and CRC checked.
    ///
    /// With `None`, the caller must stream the member. It may be too large, or use another method.
    /// Or it is damaged, and streaming it says how.
    pub(crate) fn inflate(
        &mut self,
        archive: &mut ZipArchive<impl Read + Seek>,
        member: &ZipMember,
    ) -> Option<&[u8]> {
        let mut entry = archive.by_index_raw(member.index).ok()?;
        let largest = member.size.max(entry.compressed_size());
        if entry.compression() != CompressionMethod::Deflated || largest > SIZE_LIMIT {
            return None;
        }
        let buffer = &mut self.buffer;
        let (size, compressed_size) = (member.size as usize, entry.compressed_size() as usize);
        buffer.resize(buffer.len().max(size + compressed_size), 0);
        let (content, compressed) = buffer[..size + compressed_size].split_at_mut(size);
        entry.read_exact(compressed).ok()?;
        let decompressor = self.decompressor.get_or_insert_with(Decompressor::new);
        let length = decompressor.deflate_decompress(compressed, content).ok()?;
        (length == size && libdeflater::crc32(content) == entry.crc32()).then_some(content)
    }
}

#[cfg(test)]
mod tests {
    use std::io::{Cursor, Write};

    use zip::write::SimpleFileOptions;

    use super::*;

    fn zip_of(content: &[u8], method: CompressionMethod) -> Vec<u8> {
        let mut writer = zip::ZipWriter::new(Cursor::new(Vec::new()));
        let options = SimpleFileOptions::default().compression_method(method);
        writer.start_file("a", options).unwrap();
        writer.write_all(content).unwrap();
        writer.finish().unwrap().into_inner()
    }

    fn inflated(inflater: &mut Inflater, zip: &[u8]) -> Option<Vec<u8>> {
        let mut archive = ZipArchive::new(Cursor::new(zip)).ok()?;
        let member = crate::zip_file::members(&archive).ok()?.pop()?;
        inflater.inflate(&mut archive, &member).map(<[u8]>::to_vec)
    }

    #[test]
    fn only_deflated_members_within_the_limit_are_taken() {
        let mut inflater = Inflater::default();
        for size in [100, SIZE_LIMIT, 1, 0] {
            let content: Vec<_> = (0..size).map(|place| (place % 251) as u8).collect();
            let zip = zip_of(&content, CompressionMethod::Deflated);
            assert!(inflated(&mut inflater, &zip) == Some(content), "{size}");
        }
        let too_large = vec![0; SIZE_LIMIT as usize + 1];
        for zip in [
            zip_of(&too_large, CompressionMethod::Deflated),
            zip_of(b"stored", CompressionMethod::Stored),
        ] {
            assert!(inflated(&mut inflater, &zip).is_none());
        }
    }

    #[test]
    fn no_damaged_bit_gives_other_content() {
        let content = b"the same words, and the same words again".repeat(3);
        let (zip, mut inflater) = (
            zip_of(&content, CompressionMethod::Deflated),
            Inflater::default(),
        );
        for bit in 0..zip.len() * 8 {
            let mut damaged = zip.clone();
            damaged[bit / 8] ^= 1 << (bit % 8);
            let found = inflated(&mut inflater, &damaged);
            assert!(found.is_none_or(|found| found == content), "bit {bit}");
        }
    }
}
