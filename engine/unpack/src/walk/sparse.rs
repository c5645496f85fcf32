//! Files with holes in a pax archive, in GNU tar's formats 0.0, 0.1 and 1.0. The `tar` crate knows
//! only the older GNU format, and would give these a made-up name and the wrong bytes.

use std::io::{self, Read};
use std::ops::Range;

const BLOCK_SIZE: usize = 512;
/// The map is held in memory.
const REGION_LIMIT: u64 = 1 << 20;

pub(super) struct Sparse {
    name: Option<Vec<u8>>,
    size: u64,
    /// The parts of the file that are stored, in order. All else is zeros.
    regions: Vec<Range<u64>>,
}

impl Sparse {
    /// `None` for an ordinary member. What is then left to read of `entry` is the regions' bytes.
    pub(super) fn of(entry: &mut tar::Entry<'_, impl Read>) -> io::Result<Option<Self>> {
        let (mut name, mut size, mut major) = (None, None, 0);
        // Each region's offset, and then its length.
        let mut map = Vec::new();
        // The crate cannot parse a record with a line break, as an extended attribute may have.
        for record in entry.pax_extensions()?.into_iter().flatten().flatten() {
            let value = record.value_bytes();
            match record.key_bytes().strip_prefix(b"GNU.sparse.") {
                Some(b"name") => name = Some(value.to_vec()),
                Some(b"size" | b"realsize") => size = Some(number(value)?),
                Some(b"major") => major = number(value)?,
                Some(b"offset" | b"numbytes") => map.push(number(value)?),
                Some(b"map") if !value.is_empty() => {
                    let numbers = value.split(|&byte| byte == b',').map(number);
                    map = numbers.collect::<io::Result<_>>()?;
                }
                _ => {}
            }
        }
        let mut stored_size = entry.size();
        match major {
            0 if size.is_none() && map.is_empty() => return Ok(None),
            0 => {}
            1 => map = read_map(entry, &mut stored_size)?,
            _ => return Err(unsupported(format!("it has the sparse format {major}"))),
        }
        let size = size.ok_or_else(|| io::Error::other("the sparse file has no size"))?;
        let regions = regions(&map, size, stored_size)
            .ok_or_else(|| io::Error::other("the map of the sparse file does not fit its data"))?;
        Ok(Some(Self {
            name,
            size,
            regions,
        }))
    }

    /// The file's real name, if the tar header has another.
    pub(super) fn name(&self) -> Option<&[u8]> {
        self.name.as_deref()
    }

    /// The size with the holes.
    pub(super) fn size(&self) -> u64 {
        self.size
    }

    pub(super) fn expand<R: Read>(mut self, stored: R) -> Expanded<R> {
        self.regions.reverse();
        Expanded {
            stored,
            pending: self.regions,
            position: 0,
            size: self.size,
        }
    }
}

fn unsupported(message: String) -> io::Error {
    io::Error::new(io::ErrorKind::Unsupported, message)
}

fn number(digits: &[u8]) -> io::Result<u64> {
    let parsed = str::from_utf8(digits)
        .ok()
        .and_then(|text| text.parse().ok());
    parsed.ok_or_else(|| io::Error::other("the map of the sparse file has a malformed number"))
}

/// In format 1.0 the data starts with lines of numbers, padded to whole blocks: how many regions
/// there are, and then the map. Those blocks are taken off `stored_size`.
fn read_map(data: &mut impl Read, stored_size: &mut u64) -> io::Result<Vec<u64>> {
    let (mut unparsed, mut block) = (Vec::new(), [0; BLOCK_SIZE]);
    let mut next = || loop {
        if let Some(end) = unparsed.iter().position(|&byte| byte == b'\n') {
            return number(&unparsed.drain(..=end).as_slice()[..end]);
        } else if unparsed.len() > BLOCK_SIZE {
            return Err(io::Error::other("the sparse file has no map"));
        }
        data.read_exact(&mut block)?;
        *stored_size -= BLOCK_SIZE as u64;
        unparsed.extend(block);
    };
    let count = next()?;
    if count > REGION_LIMIT {
        let message = format!("the sparse file has more than the limit of {REGION_LIMIT} holes");
        return Err(unsupported(message));
    }
    (0..2 * count).map(|_| next()).collect()
}

/// `None` unless the regions are in order, lie within `size`, and add up to `stored_size`.
fn regions(map: &[u64], size: u64, stored_size: u64) -> Option<Vec<Range<u64>>> {
    let (pairs, []) = map.as_chunks() else {
        return None;
    };
    let (mut regions, mut end, mut total) = (Vec::new(), 0, 0);
    for &[offset, length] in pairs {
        if offset < end {
            return None;
        }
        end = offset.checked_add(length)?;
        total += length;
        regions.push(offset..end);
    }
    (end <= size && total == stored_size).then_some(regions)
}

/// The bytes of a sparse file, holes included.
pub(super) struct Expanded<R> {
    stored: R,
    /// The next region is the last.
    pending: Vec<Range<u64>>,
    position: u64,
    size: u64,
}

impl<R> Expanded<R> {
    pub(super) fn size(&self) -> u64 {
        self.size
    }
}

impl<R: Read> Read for Expanded<R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let position = self.position;
        let is_done = |region: &mut Range<u64>| region.end <= position;
        while self.pending.pop_if(is_done).is_some() {}
        let length = match self.pending.last() {
            Some(region) if region.start <= position => (&mut self.stored)
                .take(region.end - position)
                .read(buffer)?,
            next => {
                let hole_end = next.map_or(self.size, |region| region.start);
                io::repeat(0).take(hole_end - position).read(buffer)?
            }
        };
        self.position += length as u64;
        Ok(length)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_map_must_fit_the_data() {
        assert_eq!(regions(&[2, 3, 9, 0], 9, 3), Some(vec![2..5, 9..9]));
        for map in [
            &[2, 3, 4][..],
            &[2, 2, 3, 1],
            &[7, 3],
            &[2, 4],
            &[u64::MAX, 3],
        ] {
            assert_eq!(regions(map, 9, 3), None, "{map:?}");
        }
    }
}
