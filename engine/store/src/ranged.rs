//! A remote file that is read by range requests, to look into a wheel without downloading it.

use std::io::{self, Read, Seek, SeekFrom};

use pinwheel_base::Result;
use reqwest::StatusCode;
use url::Url;

use crate::{Client, RequestError, read_body};

/// Enough for the central directory and the metadata of most wheels, which lie at the end.
const FIRST_PIECE: u64 = 64 << 10;
const LARGEST_PIECE: u64 = 4 << 20;

pub struct RangedFile<'a> {
    client: &'a Client,
    url: Url,
    size: u64,
    position: u64,
    /// What has been fetched, with the offset of each piece.
    pieces: Vec<(u64, Vec<u8>)>,
}

impl<'a> RangedFile<'a> {
    /// Fetches the end of the file, or gives `None` if the server has no range requests.
    pub fn open(client: &'a Client, url: &Url) -> Result<Option<Self>> {
        let piece = fetch(client, url, &format!("bytes=-{FIRST_PIECE}"))?;
        Ok(piece.map(|(start, size, bytes)| Self {
            client,
            url: url.clone(),
            size,
            position: 0,
            pieces: vec![(start, bytes)],
        }))
    }

    pub fn size(&self) -> u64 {
        self.size
    }

    fn known(&self) -> Option<&[u8]> {
        self.pieces.iter().find_map(|(start, bytes)| {
            let offset = usize::try_from(self.position.checked_sub(*start)?).ok()?;
            bytes.get(offset..).filter(|rest| !rest.is_empty())
        })
    }
}

/// The offset of the piece, the size of the whole file, and the piece.
fn fetch(client: &Client, url: &Url, range: &str) -> Result<Option<(u64, u64, Vec<u8>)>> {
    // Some servers answer a range with 500 or 501, and do serve the whole file.
    let headers = [("range", range), ("accept-encoding", "identity")];
    client.get_expecting(
        url,
        &headers,
        |status| matches!(status, 500 | 501),
        |response| {
            if matches!(response.status().as_u16(), 401 | 404) {
                return Err(RequestError::status(&response));
            }
            let place = response.headers().get("content-range").and_then(|value| {
                let (range, size) = value
                    .to_str()
                    .ok()?
                    .strip_prefix("bytes ")?
                    .split_once('/')?;
                Some((range.split_once('-')?.0.parse().ok()?, size.parse().ok()?))
            });
            match (response.status(), place) {
                (StatusCode::PARTIAL_CONTENT, Some((start, size))) => {
                    Ok(Some((start, size, read_body(response, LARGEST_PIECE)?)))
                }
                _ => Ok(None),
            }
        },
    )
}

impl Read for RangedFile<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.size {
            return Ok(0);
        }
        if self.known().is_none() {
            let length = (FIRST_PIECE << self.pieces.len().min(8)).min(LARGEST_PIECE);
            let last = self.position.saturating_add(length).min(self.size) - 1;
            let piece = fetch(
                self.client,
                &self.url,
                &format!("bytes={}-{last}", self.position),
            );
            let piece = piece.map_err(|error| io::Error::other(error.summary()))?;
            self.pieces
                .extend(piece.map(|(start, _, bytes)| (start, bytes)));
        }
        let mut known = self
            .known()
            .ok_or_else(|| io::Error::other("the server ignored a range"))?;
        let length = known.read(buffer)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for RangedFile<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = pinwheel_base::files::seek_position(target, self.position, self.size)?;
        Ok(self.position)
    }
}
