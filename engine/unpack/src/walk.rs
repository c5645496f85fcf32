//! One pass over the members of a tar or zip file.

use std::cell::Cell;
use std::io::{self, Read};
use std::path::Path;

use pinwheel_base::{Context, Result, bail, error};
use tar::EntryType;

use crate::budget::Budget;
use crate::{Compression, Format, MemberPath, zip_file};

/// What may lie between two members of a tar file: headers and long names, all held in memory.
const HEADER_LIMIT: u64 = 4 << 20;

pub(crate) enum Member<'a> {
    Folder,
    File {
        executable: bool,
        size: u64,
        content: &'a mut dyn Read,
    },
    Symlink(String),
    HardLink(MemberPath),
}

type Visit<'a> = dyn FnMut(MemberPath, Member<'_>) -> Result<()> + 'a;

pub(crate) fn walk(archive: &Path, format: Format, visit: &mut Visit<'_>) -> Result<()> {
    match format {
        Format::Tar(compression) => walk_tar(archive, compression, visit),
        Format::Zip | Format::Wheel => walk_zip(archive, visit),
        Format::Single(_) => bail!("a file in the format `{format}` has no members"),
    }
}

fn walk_zip(path: &Path, visit: &mut Visit<'_>) -> Result<()> {
    let (mut archive, members) = zip_file::open(path)?;
    for member in members {
        if member.is_folder {
            visit(member.path, Member::Folder)?;
        } else if member.is_link {
            let target = text(&zip_file::read_small(&mut archive, &member)?)?.to_owned();
            visit(member.path, Member::Symlink(target))?;
        } else {
            let content = archive.by_index(member.index);
            let content = &mut content.context(|| format!("cannot read `{}`", member.path))?;
            let (executable, size) = (member.executable, member.size);
            visit(
                member.path,
                Member::File {
                    executable,
                    size,
                    content,
                },
            )?;
        }
    }
    Ok(())
}

fn walk_tar(path: &Path, compression: Compression, visit: &mut Visit<'_>) -> Result<()> {
    let damaged = || "the tar file is truncated or damaged";
    let mut budget = Budget::for_archive(path)?;
    let allowance = Cell::new(HEADER_LIMIT);
    let input = io::BufReader::with_capacity(256 << 10, compression.open(path)?);
    let mut archive = tar::Archive::new(LimitedReader {
        input,
        allowance: &allowance,
    });
    for entry in archive.entries().context(damaged)? {
        let mut entry = entry.context(damaged)?;
        let (kind, size) = (entry.header().entry_type(), entry.size());
        budget.spend(size)?;
        allowance.set(size + HEADER_LIMIT);
        if kind == EntryType::XGlobalHeader {
            continue;
        }
        let name = text(&entry.path_bytes())?.to_owned();
        let path = MemberPath::new(&name)?;
        let target = entry.link_name_bytes().unwrap_or_default().into_owned();
        let executable = entry.header().mode().is_ok_and(|mode| mode & 0o111 != 0);
        let member = match kind {
            EntryType::Directory => Member::Folder,
            EntryType::Symlink => Member::Symlink(text(&target)?.to_owned()),
            EntryType::Link => Member::HardLink(
                MemberPath::new(text(&target)?)
                    .context(|| format!("the link `{path}` is refused"))?,
            ),
            // Old tar marks a folder by its name alone.
            EntryType::Regular if name.ends_with('/') => Member::Folder,
            EntryType::Regular | EntryType::Continuous | EntryType::GNUSparse => Member::File {
                executable,
                size,
                content: &mut entry,
            },
            _ => bail!("`{path}` is a device or a pipe, not a file"),
        };
        visit(path, member)?;
        io::copy(&mut entry, &mut io::sink()).context(damaged)?;
        allowance.set(HEADER_LIMIT);
    }
    // The compression's own checksum comes after the last member.
    allowance.set(budget.bytes_left());
    io::copy(&mut archive.into_inner(), &mut io::sink()).context(damaged)?;
    Ok(())
}

fn text(name: &[u8]) -> Result<&str> {
    std::str::from_utf8(name).map_err(|_| error!("the name `{}` is not UTF-8", name.escape_ascii()))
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
        self.allowance
            .set(left.ok_or_else(|| io::Error::other("a header is over the size limit"))?);
        Ok(length)
    }
}
