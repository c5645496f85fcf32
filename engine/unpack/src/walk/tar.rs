//! The members of a tar file.

use std::cell::Cell;
use std::io::{self, Read};

use pinwheel_base::{Context, Result, bail};
use tar::EntryType;

use super::sparse::Sparse;
use super::{Member, Visit, text};
use crate::MemberPath;
use crate::budget::Budget;
use crate::damage::Reading;

/// What may lie between two members of a tar file: headers and long names, all held in memory.
const HEADER_LIMIT: u64 = 4 << 20;

pub(super) fn walk(input: impl Read, budget: &mut Budget, visit: &mut Visit<'_>) -> Result<()> {
    let subject = || "the tar file";
    let allowance = Cell::new(HEADER_LIMIT);
    let mut archive = tar::Archive::new(LimitedReader {
        input: io::BufReader::with_capacity(256 << 10, input),
        allowance: &allowance,
    });
    for entry in archive.entries().reading(subject)? {
        let mut entry = entry.reading(subject)?;
        let (kind, stored_size) = (entry.header().entry_type(), entry.size());
        budget.spend(stored_size)?;
        allowance.set(stored_size + HEADER_LIMIT);
        if kind == EntryType::XGlobalHeader {
            continue;
        }
        let sparse = Sparse::of(&mut entry);
        let sparse = sparse.reading(|| format!("`{}`", entry.path_bytes().escape_ascii()))?;
        let name = match sparse.as_ref().and_then(Sparse::name) {
            Some(name) => text(name)?.to_owned(),
            None => text(&entry.path_bytes())?.to_owned(),
        };
        let path = MemberPath::new(&name)?;
        let target = entry.link_name_bytes().unwrap_or_default().into_owned();
        let executable = entry.header().mode().is_ok_and(|mode| mode & 0o111 != 0);
        let mut expanded;
        let member = match kind {
            EntryType::Directory => Member::Folder,
            EntryType::Symlink => Member::Symlink(text(&target)?.to_owned()),
            EntryType::Link => Member::HardLink(
                MemberPath::new(text(&target)?)
                    .context(|| format!("the link `{path}` is refused"))?,
            ),
            // Old tar marks a folder by its name alone.
            EntryType::Regular if name.ends_with('/') => Member::Folder,
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => {
                let (size, content): (_, &mut dyn Read) = match sparse {
                    None => (stored_size, &mut entry),
                    Some(sparse) => {
                        budget.spend_bytes(sparse.size().saturating_sub(stored_size))?;
                        expanded = sparse.expand(&mut entry);
                        (expanded.size(), &mut expanded)
                    }
                };
                Member::File {
                    executable,
                    size,
                    content,
                }
            }
            EntryType::Char | EntryType::Block | EntryType::Fifo => {
                bail!("`{path}` is a device or a pipe, not a file")
            }
            other => bail!(
                "`{path}` is a tar member of the type `{}`, which is not supported",
                other.as_byte().escape_ascii()
            ),
        };
        visit(path, member)?;
        io::copy(&mut entry, &mut io::sink()).reading(subject)?;
        allowance.set(HEADER_LIMIT);
    }
    // The compression's own checksum comes after the last member.
    allowance.set(budget.bytes_left());
    io::copy(&mut archive.into_inner(), &mut io::sink()).reading(subject)?;
    Ok(())
}

/// A reader that fails once it has given as many bytes as it was allowed.
struct LimitedReader<'a, R> {
    input: R,
    allowance: &'a Cell<u64>,
}

impl<R: Read> Read for LimitedReader<'_, R> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let length = self.input.read(buffer)?;
        let left = self.allowance.get().checked_sub(length as u64);
        self.allowance.set(left.ok_or_else(|| {
            let message = "a header, or the padding at the end, is over the size limit";
            io::Error::new(io::ErrorKind::Unsupported, message)
        })?);
        Ok(length)
    }
}
