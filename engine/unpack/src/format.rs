//! Archive formats, told apart by content: a URL's ending is often wrong or absent.

use std::fmt;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;
use std::str::FromStr;

use pinwheel_base::{Error, Result, error, quoted_list};
use serde::{Deserialize, Serialize};

use crate::damage::{self, Reading};

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Compression {
    None,
    Gzip,
    Xz,
    Zstd,
    Bzip2,
}

#[derive(Debug, Clone, Copy, PartialEq, Eq, Serialize, Deserialize)]
#[serde(try_from = "String", into = "String")]
pub enum Format {
    /// The executable itself.
    Single(Compression),
    Tar(Compression),
    Zip,
    /// A Debian package, of which the files to install are unpacked.
    Deb,
    /// A macOS installer package, unpacked as by `pkgutil --expand-full`.
    Pkg,
    /// A zip that is installed as a Python wheel, not merely extracted.
    Wheel,
}

const NAMES: [(&str, Format); 14] = [
    ("binary", Format::Single(Compression::None)),
    ("gz", Format::Single(Compression::Gzip)),
    ("xz", Format::Single(Compression::Xz)),
    ("zst", Format::Single(Compression::Zstd)),
    ("bz2", Format::Single(Compression::Bzip2)),
    ("tar", Format::Tar(Compression::None)),
    ("tar.gz", Format::Tar(Compression::Gzip)),
    ("tar.xz", Format::Tar(Compression::Xz)),
    ("tar.zst", Format::Tar(Compression::Zstd)),
    ("tar.bz2", Format::Tar(Compression::Bzip2)),
    ("zip", Format::Zip),
    ("deb", Format::Deb),
    ("pkg", Format::Pkg),
    ("wheel", Format::Wheel),
];

const SIGNATURES: [(&[u8], Format); 5] = [
    (b"PK\x03\x04", Format::Zip),
    (b"PK\x05\x06", Format::Zip),
    // A zip that was to be split, and then fitted into one part.
    (b"PK00PK\x03\x04", Format::Zip),
    (b"!<arch>\ndebian-binary", Format::Deb),
    (b"xar!\0", Format::Pkg),
];

/// A decoder may use 1 GiB, the largest window that real releases are packed with.
const WINDOW_BITS: u32 = 30;

impl Compression {
    /// The compression of data that starts with `head`.
    pub(crate) fn of(head: &[u8]) -> Self {
        match head {
            [0x1F, 0x8B, ..] => Self::Gzip,
            [0xFD, b'7', b'z', b'X', b'Z', 0, ..] => Self::Xz,
            // The second form is a skippable frame, with which parallel zstd starts.
            [0x28, 0xB5, 0x2F, 0xFD, ..] | [0x50..=0x5F, 0x2A, 0x4D, 0x18, ..] => Self::Zstd,
            [b'B', b'Z', b'h', b'1'..=b'9', b'1' | 0x17, ..] => Self::Bzip2,
            _ => Self::None,
        }
    }

    pub(crate) fn open(self, path: &Path) -> Result<Box<dyn Read>> {
        self.decoder(BufReader::with_capacity(
            256 << 10,
            fs_err::File::open(path)?,
        ))
    }

    /// Reads a compressed file to its end, so that damage anywhere is found.
    pub fn check(self, path: &Path) -> Result<()> {
        let mut budget = crate::budget::Budget::for_archive(path)?;
        let mut content = self.open(path)?.take(budget.bytes_left() + 1);
        let size = std::io::copy(&mut content, &mut std::io::sink()).reading(|| "the file");
        let format = Format::Single(self);
        budget.spend(size.map_err(|error| damage::or_wrong_format(error, path, format))?)
    }

    pub(crate) fn decoder<'a>(self, input: impl BufRead + 'a) -> Result<Box<dyn Read + 'a>> {
        Ok(match self {
            Self::None => Box::new(input),
            Self::Gzip => Box::new(GzipMembers(Some(flate2::bufread::GzDecoder::new(input)))),
            Self::Bzip2 => Box::new(bzip2::bufread::MultiBzDecoder::new(input)),
            Self::Xz => {
                use liblzma::stream::{CONCATENATED, Stream};
                let stream = Stream::new_stream_decoder(2 << WINDOW_BITS, CONCATENATED)?;
                Box::new(liblzma::bufread::XzDecoder::new_stream(input, stream))
            }
            Self::Zstd => {
                let mut decoder = zstd::Decoder::with_buffer(input)?;
                decoder.window_log_max(WINDOW_BITS)?;
                Box::new(decoder)
            }
        })
    }
}

/// Reads the `.lzma` format that came before xz. Old packages have it inside.
pub(crate) fn lzma_decoder(input: impl BufRead) -> Result<impl Read> {
    let stream = liblzma::stream::Stream::new_lzma_decoder(2 << WINDOW_BITS)?;
    Ok(liblzma::bufread::XzDecoder::new_stream(input, stream))
}

/// Reads gzip members in turn and, as gzip does, ignores padding after the last. `bsdtar` pads.
struct GzipMembers<R>(Option<flate2::bufread::GzDecoder<R>>);

impl<R: BufRead> Read for GzipMembers<R> {
    fn read(&mut self, buffer: &mut [u8]) -> std::io::Result<usize> {
        while let Some(decoder) = &mut self.0 {
            let length = decoder.read(buffer)?;
            if length > 0 || buffer.is_empty() {
                return Ok(length);
            }
            let more = decoder.get_mut().fill_buf()?.first() == Some(&0x1F);
            let rest = if more {
                self.0.take().map(|decoder| decoder.into_inner())
            } else {
                None
            };
            self.0 = rest.map(flate2::bufread::GzDecoder::new);
        }
        Ok(0)
    }
}

impl Format {
    /// Whether the archive is made to be installed on a system, so that its links may lead to other
    /// files of that system.
    pub(crate) fn is_system_package(self) -> bool {
        matches!(self, Self::Deb | Self::Pkg)
    }

    pub fn detect(path: &Path) -> Result<Self> {
        let head = |compression: Compression| -> Result<Vec<u8>> {
            let mut head = Vec::new();
            let read = compression.open(path)?.take(512).read_to_end(&mut head);
            read.reading(|| "the file")?;
            Ok(head)
        };
        if crate::content::is_disk_image(path)? {
            return Ok(Self::Single(Compression::None));
        }
        let start = head(Compression::None)?;
        if let Some((_, format)) = SIGNATURES
            .iter()
            .find(|(bytes, _)| start.starts_with(bytes))
        {
            return Ok(*format);
        }
        let compression = Compression::of(&start);
        let head = head(compression)?;
        Ok(if is_tar_header(&head) {
            Self::Tar(compression)
        } else {
            Self::Single(compression)
        })
    }
}

/// Old tar has no magic number, but every header has a checksum.
pub(crate) fn is_tar_header(block: &[u8]) -> bool {
    block.len() == 512 && {
        let header = tar::Header::from_byte_slice(block);
        let mut recomputed = header.clone();
        recomputed.set_cksum();
        header
            .cksum()
            .is_ok_and(|sum| recomputed.cksum().is_ok_and(|right| sum == right))
    }
}

impl fmt::Display for Format {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        let named = NAMES.iter().find(|(_, format)| format == self);
        formatter.pad(named.expect("every format has a name").0)
    }
}

impl FromStr for Format {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        NAMES
            .iter()
            .find(|(name, _)| *name == text)
            .map(|(_, format)| *format)
            .ok_or_else(|| {
                let names = quoted_list(NAMES.map(|(name, _)| name));
                error!("unknown format `{text}`, expected one of {names}")
            })
    }
}

impl TryFrom<String> for Format {
    type Error = Error;

    fn try_from(text: String) -> Result<Self> {
        text.parse()
    }
}

impl From<Format> for String {
    fn from(format: Format) -> Self {
        format.to_string()
    }
}
