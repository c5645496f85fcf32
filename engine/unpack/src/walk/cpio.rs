//! The members of a cpio archive, in the formats odc and newc.
//!
//! `cpio_archive` parses the headers. Its readers are not used, since they take the end of the
//! input for the end of the archive, and leave the compression's checksum unread.

use std::collections::BTreeMap;
use std::io::{self, Read};

use cpio_archive::{CpioHeader, NewcHeader, OdcHeader};
use pinwheel_base::{Result, bail};

use super::{Member, Visit, text};
use crate::MemberPath;
use crate::budget::Budget;
use crate::damage::Reading;

const ODC: &[u8; 6] = b"070707";
/// The second is newc with a sum of each file's bytes.
pub(super) const MAGICS: [&[u8]; 3] = [b"070701", b"070702", ODC];

const SUBJECT: &str = "the cpio archive";
const LINK_TARGET_LIMIT: u64 = 4096;

const TYPE_BITS: u32 = 0o170_000;
const FOLDER: u32 = 0o040_000;
const FILE: u32 = 0o100_000;
const SYMLINK: u32 = 0o120_000;

/// The names of a newc file with hard links, which has its bytes under only one of them. In odc
/// every name has the bytes, and is unpacked as a file of its own.
#[derive(Default)]
struct LinkedFile {
    executable: bool,
    /// The name that came with the bytes.
    original: Option<MemberPath>,
    others: Vec<MemberPath>,
}

pub(super) fn walk(mut input: impl Read, budget: &mut Budget, visit: &mut Visit<'_>) -> Result<()> {
    let mut linked = BTreeMap::<_, LinkedFile>::new();
    loop {
        let (header, newc_device) = read_header(&mut input).reading(|| SUBJECT)?;
        if header.name() == "TRAILER!!!" {
            break;
        }
        let (path, size) = (MemberPath::new(header.name())?, header.file_size());
        budget.spend(size)?;
        let executable = header.mode() & 0o111 != 0;
        let content = &mut (&mut input).take(size);
        match header.mode() & TYPE_BITS {
            FOLDER => visit(path, Member::Folder)?,
            SYMLINK if size > LINK_TARGET_LIMIT => {
                bail!("the link `{path}` is longer than the limit of {LINK_TARGET_LIMIT} bytes")
            }
            SYMLINK => {
                let mut target = vec![0; size as usize];
                content.read_exact(&mut target).reading(|| SUBJECT)?;
                visit(path, Member::Symlink(text(&target)?.to_owned()))?;
            }
            FILE => match newc_device.filter(|_| header.nlink() > 1) {
                None => visit(
                    path,
                    Member::File {
                        executable,
                        size,
                        content,
                    },
                )?,
                Some(device) => {
                    let file = linked.entry((device, header.inode())).or_default();
                    file.executable = executable;
                    if size == 0 {
                        file.others.push(path);
                    } else {
                        file.original = Some(path.clone());
                        visit(
                            path,
                            Member::File {
                                executable,
                                size,
                                content,
                            },
                        )?;
                    }
                }
            },
            _ => bail!("`{path}` is a device or a pipe, not a file"),
        }
        io::copy(content, &mut io::sink()).reading(|| SUBJECT)?;
        if newc_device.is_some() {
            let padding = &mut [0; 3][..(size.wrapping_neg() % 4) as usize];
            input.read_exact(padding).reading(|| SUBJECT)?;
        }
    }
    linked
        .into_values()
        .try_for_each(|file| file.visit_others(visit))?;
    // The compression's own checksum comes after the trailer.
    let rest = io::copy(&mut input.take(budget.bytes_left() + 1), &mut io::sink());
    budget.spend_bytes(rest.reading(|| SUBJECT)?)
}

impl LinkedFile {
    fn visit_others(self, visit: &mut Visit<'_>) -> Result<()> {
        for path in self.others {
            let empty = Member::File {
                executable: self.executable,
                size: 0,
                content: &mut io::empty(),
            };
            visit(path, self.original.clone().map_or(empty, Member::HardLink))?;
        }
        Ok(())
    }
}

/// The major and the minor number.
type Device = (u32, u32);

/// The next header and, if its format is newc, the device that its inode number belongs to.
fn read_header(input: &mut impl Read) -> io::Result<(Box<dyn CpioHeader>, Option<Device>)> {
    let malformed = |error| match error {
        cpio_archive::Error::Io(error) => error,
        other => io::Error::other(other),
    };
    let mut magic = [0; 6];
    input.read_exact(&mut magic)?;
    if magic == *ODC {
        return Ok((
            Box::new(OdcHeader::from_reader(input).map_err(malformed)?),
            None,
        ));
    }
    // Thirteen numbers of eight hexadecimal digits. The library allocates as many bytes for the
    // name as the twelfth says, so that is checked first.
    let mut numbers = [0; 13 * 8];
    input.read_exact(&mut numbers)?;
    if !MAGICS.contains(&&magic[..]) || !numbers[11 * 8..].starts_with(b"0000") {
        return Err(io::Error::other("a header is malformed"));
    }
    let header = NewcHeader::from_reader(&mut numbers.chain(input)).map_err(malformed)?;
    let device = (header.dev_major, header.dev_minor);
    Ok((Box::new(header), Some(device)))
}
