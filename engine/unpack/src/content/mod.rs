//! Telling a program from an error page, an installer or other data.

mod native;
mod text;

use std::io::{Read, Seek, SeekFrom};
use std::path::Path;

use pinwheel_base::{Cpu, Os, Result};

use crate::Compression;
use crate::damage::Reading;
use crate::format::is_tar_header;

/// How much of an archive's member is looked at. It has room for the headers of any real program.
pub(crate) const HEAD_SIZE: u64 = 4096;

/// An ISO 9660 image has its signature at this offset.
const ISO_SIGNATURE: usize = 0x8001;

/// What a file is, going by its first bytes.
#[derive(Debug, Clone, PartialEq, Eq)]
pub enum Content {
    /// ELF, PE or Mach-O, which may be fat.
    Native {
        /// `None` for another system, such as FreeBSD.
        os: Option<Os>,
        /// Only those that Pinwheel knows, so it is empty for i386, armv7 and so on.
        cpus: Vec<Cpu>,
        is_x86_32: bool,
    },
    /// Starts with `#!`, or is otherwise known to run anywhere (an Actually Portable Executable).
    Script,
    /// Text that is nothing more specific, such as a batch file or a shell script with no `#!`.
    Text,
    /// Recognized and no program. The text completes "it seems to be …".
    Other(&'static str),
    /// Binary data of no known kind.
    Unknown,
}

const SCRIPT_STARTS: [&[u8]; 4] = [b"#!", b"MZqFpD='", b"jartsr='", b"APEDBG='"];

/// The first that matches counts.
const SIGNATURES: &[(&[u8], &str)] = &[
    (b"7z\xBC\xAF\x27\x1C", "a 7z archive"),
    (b"Rar!\x1A\x07", "a RAR archive"),
    (b"PK\x03\x04", "a zip archive"),
    (b"PK\x05\x06", "a zip archive"),
    (b"PK\x07\x08", "one part of a split zip archive"),
    (b"MSCF\0", "a Windows cabinet archive"),
    (b"\xD0\xCF\x11\xE0\xA1\xB1\x1A\xE1", "a Windows installer"),
    (b"\xED\xAB\xEE\xDB", "an RPM package"),
    (b"!<arch>\ndebian-binary", "a Debian package"),
    (b"!<arch>\n", "an ar archive or a static library"),
    (b"xar!\0", "a macOS package or another xar archive"),
    (b"070701", "a cpio archive"),
    (b"070702", "a cpio archive"),
    (b"070707", "a cpio archive"),
    (b"\xC7\x71", "a cpio archive"),
    (b"AA01", "an Apple Archive"),
    (b"YAA1", "an Apple Archive"),
    (b"pbzx\0", "data in Apple's pbzx compression"),
    (b"hsqs", "a SquashFS image, such as a snap"),
    (b"encrcdsa", "an encrypted disk image"),
    (b"\x04\x22\x4D\x18", "data compressed with LZ4"),
    (b"LZIP\x01", "data compressed with lzip"),
    (b"\x89LZO\0", "data compressed with lzop"),
    (b"\x5D\0\0", "data in the old `.lzma` compression"),
    (b"\x1F\x9D", "data in the old `.Z` compression"),
    (b"\xFF\x06\0\0sNaPpY", "data compressed with Snappy"),
    // A fat Mach-O file starts in the same way, and is looked for earlier.
    (b"\xCA\xFE\xBA\xBE", "a Java class file"),
    (b"\0asm", "a WebAssembly module"),
    (b"%PDF-", "a PDF document"),
    (b"\x89PNG", "an image"),
    (b"\xFF\xD8\xFF", "an image"),
    (b"GIF8", "an image"),
];

impl Content {
    pub const EMPTY: Self = Self::Other("an empty file");

    /// What the file holds once `compression` is undone.
    pub fn of_file(path: &Path, compression: Compression) -> Result<Self> {
        if is_disk_image(path)? {
            return Ok(Self::Other("a disk image"));
        }
        let mut head = Vec::new();
        let read = compression
            .open(path)?
            .take(64 << 10)
            .read_to_end(&mut head);
        read.reading(|| "the file")?;
        Ok(Self::of_head(&head))
    }

    pub(crate) fn of_head(head: &[u8]) -> Self {
        if head.is_empty() {
            return Self::EMPTY;
        }
        if SCRIPT_STARTS.iter().any(|start| head.starts_with(start)) {
            return Self::Script;
        }
        if let Some(native) = native::recognize(head) {
            return native;
        }
        let known = SIGNATURES.iter().find(|(start, _)| head.starts_with(start));
        let has_iso_signature = |rest: &[u8]| rest.starts_with(b"CD001");
        if let Some((_, name)) = known {
            Self::Other(name)
        } else if Compression::of(head) != Compression::None {
            Self::Other("compressed data")
        } else if head.get(..512).is_some_and(is_tar_header) {
            Self::Other("a tar archive")
        } else if head.get(ISO_SIGNATURE..).is_some_and(has_iso_signature) {
            Self::Other("a disk image")
        } else {
            text::recognize(head).unwrap_or(Self::Unknown)
        }
    }
}

/// A macOS `.dmg` starts with its first chunk of data, in any compression, and ends with a trailer
/// of 512 bytes.
pub(crate) fn is_disk_image(path: &Path) -> Result<bool> {
    let mut file = fs_err::File::open(path)?;
    let Some(start) = file.metadata()?.len().checked_sub(512) else {
        return Ok(false);
    };
    let mut signature = [0; 4];
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(&mut signature)?;
    Ok(signature == *b"koly")
}
