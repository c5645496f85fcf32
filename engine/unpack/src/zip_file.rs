//! Zip files that several threads read at once.

use std::fs::File;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;
use std::sync::Arc;

use pinwheel_base::{Error, Result, bail, error};
use zip::result::ZipError;
use zip::{CompressionMethod, ZipArchive};

use crate::MemberPath;
use crate::budget::Budget;
use crate::damage::{ANOTHER_DOWNLOAD, Reading};

/// What the central directory says of a member.
pub(crate) struct ZipMember {
    pub(crate) index: usize,
    pub(crate) path: MemberPath,
    pub(crate) size: u64,
    pub(crate) is_folder: bool,
    pub(crate) is_link: bool,
    pub(crate) executable: bool,
}

/// Opens a zip and checks all its names and sizes.
pub(crate) fn open(path: &Path) -> Result<(ZipArchive<SharedFile>, Vec<ZipMember>)> {
    let (file, _) = fs_err::File::open(path)?.into_parts();
    let size = file.metadata()?.len();
    let reader = SharedFile {
        file: Arc::new(file),
        size,
        position: 0,
        buffer: Vec::new(),
        start: 0,
    };
    let archive = read_directory(reader, "the zip file")?;
    let members = members(&archive)?;
    let mut budget = Budget::for_archive(path)?;
    members
        .iter()
        .try_for_each(|member| budget.spend(member.size))?;
    Ok((archive, members))
}

/// `subject` is what an error calls the file.
pub(crate) fn read_directory<R: Read + Seek>(reader: R, subject: &str) -> Result<ZipArchive<R>> {
    ZipArchive::new(reader).map_err(|error| match error {
        ZipError::UnsupportedArchive(cause) => Error::new(cause)
            .within(format!(
                "{subject} is packed in a way that is not supported"
            ))
            .hint(ANOTHER_DOWNLOAD),
        other => Error::from(other).within(format!("{subject} is truncated or damaged")),
    })
}

fn check_method(path: &MemberPath, method: CompressionMethod, is_encrypted: bool) -> Result<()> {
    if is_encrypted {
        let error =
            error!("`{path}` is encrypted, and zip files with a password are not supported");
        return Err(error.hint(ANOTHER_DOWNLOAD));
    }
    #[expect(
        deprecated,
        reason = "nothing else tells which methods the library cannot read"
    )]
    if let CompressionMethod::Unsupported(number) = method {
        let name = CompressionMethod::name_from_u16(number);
        let error = error!(
            "`{path}` has the zip compression method {number} ({name}), which is not supported"
        );
        return Err(error.hint(ANOTHER_DOWNLOAD));
    }
    Ok(())
}

pub(crate) fn members<R: Read + Seek>(archive: &ZipArchive<R>) -> Result<Vec<ZipMember>> {
    let member = |index| -> Result<ZipMember> {
        let entry = archive.by_index_data(index)?;
        // Many writers use UTF-8 without saying so, and some on Windows use backslashes.
        let name = match std::str::from_utf8(entry.name_raw()) {
            Ok(name) => name.replace('\\', "/"),
            Err(_) => entry.name()?.replace('\\', "/"),
        };
        let path = MemberPath::new(&name)?;
        if !name.ends_with('/') {
            check_method(&path, entry.compression(), entry.encrypted())?;
        }
        Ok(ZipMember {
            index,
            path,
            size: entry.size(),
            is_folder: name.ends_with('/'),
            is_link: entry.is_symlink(),
            executable: entry.unix_mode().is_some_and(|mode| mode & 0o111 != 0),
        })
    };
    (0..archive.len()).map(member).collect()
}

/// Reads a member that is small enough to hold in memory.
pub(crate) fn read_small<R: Read + Seek>(
    archive: &mut ZipArchive<R>,
    member: &ZipMember,
) -> Result<Vec<u8>> {
    const LIMIT: u64 = 64 << 20;
    if member.size > LIMIT {
        bail!(
            "`{}` is larger than the limit of {} MiB",
            member.path,
            LIMIT >> 20
        );
    }
    let mut bytes = Vec::with_capacity(member.size as usize);
    let read = archive
        .by_index(member.index)?
        .take(member.size + 1)
        .read_to_end(&mut bytes);
    read.reading(|| format!("`{}`", member.path))?;
    Ok(bytes)
}

/// A buffered reader whose clones each have a position of their own.
#[derive(Clone)]
pub(crate) struct SharedFile {
    file: Arc<File>,
    size: u64,
    position: u64,
    buffer: Vec<u8>,
    /// Where in the file `buffer` came from.
    start: u64,
}

impl Read for SharedFile {
    fn read(&mut self, output: &mut [u8]) -> io::Result<usize> {
        if !(self.start..self.start + self.buffer.len() as u64).contains(&self.position) {
            self.buffer.resize(64 << 10, 0);
            #[cfg(unix)]
            let read =
                std::os::unix::fs::FileExt::read_at(&*self.file, &mut self.buffer, self.position);
            #[cfg(windows)]
            let read = std::os::windows::fs::FileExt::seek_read(
                &*self.file,
                &mut self.buffer,
                self.position,
            );
            self.buffer.truncate(*read.as_ref().unwrap_or(&0));
            self.start = self.position;
            read?;
        }
        let length = (&self.buffer[(self.position - self.start) as usize..]).read(output)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for SharedFile {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position = pinwheel_base::files::seek_position(target, self.position, self.size)?;
        Ok(self.position)
    }
}
