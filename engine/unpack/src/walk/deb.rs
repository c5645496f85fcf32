//! The files of a Debian package: an `ar` archive that holds them in a member `data.tar`. Its
//! install scripts lie in another member, and are ignored.

use std::io::{BufRead, BufReader, Read, Seek, SeekFrom};
use std::path::Path;

use object::ReadCache;
use object::read::archive::ArchiveFile;
use pinwheel_base::{Result, error};

use super::{Member, Visit, package_link, tar};
use crate::Compression;
use crate::budget::Budget;
use crate::damage::{ANOTHER_DOWNLOAD, damaged};
use crate::format::lzma_decoder;

const SUBJECT: &str = "the Debian package";

pub(super) fn walk(path: &Path, budget: &mut Budget, visit: &mut Visit<'_>) -> Result<()> {
    let mut file = fs_err::File::open(path)?;
    let (name, start, size) = find_data(&file)?;
    if start.saturating_add(size) > file.metadata()?.len() {
        return Err(damaged(SUBJECT, format!("the file ends within `{name}`")));
    }
    file.seek(SeekFrom::Start(start))?;
    let mut input = BufReader::with_capacity(256 << 10, file.take(size));
    let data = match (Compression::of(input.fill_buf()?), name.as_str()) {
        (Compression::None, "data.tar.lzma") => Box::new(lzma_decoder(input)?),
        (Compression::None, name) if name != "data.tar" => {
            let error = error!("{SUBJECT} has `{name}`, in a compression that is not supported");
            return Err(error.hint(ANOTHER_DOWNLOAD));
        }
        (compression, _) => compression.decoder(input)?,
    };
    tar::walk(data, budget, &mut |path, member| match member {
        Member::Symlink(target) => match package_link::relocated("/", &path, &target) {
            Some(target) => visit(path, Member::Symlink(target)),
            None => Ok(()),
        },
        other => visit(path, other),
    })
}

/// The name, the offset and the size of the member that holds the files.
fn find_data(file: &fs_err::File) -> Result<(String, u64, u64)> {
    let malformed = |error: object::Error| damaged(SUBJECT, error.to_string());
    let cache = ReadCache::new(file.file());
    for member in ArchiveFile::parse(&cache).map_err(malformed)?.members() {
        let member = member.map_err(malformed)?;
        if member.name().starts_with(b"data.tar") {
            let (start, size) = member.file_range();
            return Ok((member.name().escape_ascii().to_string(), start, size));
        }
    }
    Err(damaged(SUBJECT, "it has no member `data.tar`"))
}
