//! What installing a wheel would give, found without writing anything.

use std::collections::BTreeSet;
use std::io::{self, Read, Seek, SeekFrom};
use std::path::Path;

use pinwheel_base::Result;
use rayon::prelude::*;
use zip::ZipArchive;

use super::{Contents, InstalledFile, Options, WheelReader, install, native, patch};
use crate::MemberPath;
use crate::zip_file::{self, SharedFile, ZipMember};

/// The same paths and library searches as [`install`](super::install) gives, but no hashes. The
/// sizes are those in the wheel.
pub fn list(wheel: &Path, options: &Options) -> Result<Contents> {
    let (archive, members) = zip_file::open(wheel)?;
    let mut reader = WheelReader::from_parts(archive, members)?;
    let entry_points = reader.entry_points()?;
    let places = install::places(&reader, options)?;
    let site_packages = options.scheme.site_packages();

    let mut paths: BTreeSet<MemberPath> = places.keys().cloned().collect();
    for (name, _) in entry_points
        .iter()
        .flat_map(|script| script.files(options.scheme))
    {
        paths.insert(options.scheme.scripts().join(&name.parse()?));
    }
    for file in &options.patches {
        for (path, is_kept) in patch::paths(file, options.patch_strip)? {
            let path = site_packages.join(&path);
            if is_kept {
                paths.insert(path);
            } else {
                paths.remove(&path);
            }
        }
    }
    for name in ["INSTALLER", "RECORD"] {
        paths.insert(site_packages.join(&reader.dist_info).join(&name.parse()?));
    }

    let searches: BTreeSet<_> = places
        .par_iter()
        .filter(|(place, _)| native::is_library(place) && paths.contains(*place))
        .flat_map_iter(|(place, member)| {
            native::searches(SeekableMember::new(reader.archive.clone(), member), place)
        })
        .collect();
    let files = paths.into_iter().map(|path| InstalledFile {
        size: places.get(&path).map_or(0, |member| member.size),
        path,
        hash: String::new(),
    });
    Ok(Contents {
        name: reader.name.to_string(),
        files: files.collect(),
        searches: searches.into_iter().collect(),
    })
}

/// Random access to a compressed member, for a reader that looks at a few places only.
///
/// A read outside the window inflates the member again from its start. The window starts before
/// the place that was asked for, because an ELF file's strings usually lie near its dynamic table.
struct SeekableMember<'a> {
    archive: ZipArchive<SharedFile>,
    member: &'a ZipMember,
    position: u64,
    window_start: u64,
    window: Vec<u8>,
}

impl<'a> SeekableMember<'a> {
    /// Holds the headers of nearly every library.
    const FIRST_WINDOW: u64 = 32 << 10;
    const MARGIN: u64 = 4 << 20;

    fn new(archive: ZipArchive<SharedFile>, member: &'a ZipMember) -> Self {
        Self {
            archive,
            member,
            position: 0,
            window_start: 0,
            window: Vec::new(),
        }
    }

    fn move_window(&mut self) -> io::Result<()> {
        let (start, end) = match self.position {
            ..Self::FIRST_WINDOW => (0, Self::FIRST_WINDOW),
            position => (
                position.saturating_sub(Self::MARGIN),
                position + Self::MARGIN / 8,
            ),
        };
        let mut content = self.archive.by_index(self.member.index)?;
        io::copy(&mut content.by_ref().take(start), &mut io::sink())?;
        self.window.clear();
        self.window_start = start;
        content
            .take(end - start)
            .read_to_end(&mut self.window)
            .map(drop)
    }
}

impl Read for SeekableMember<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.position >= self.member.size {
            return Ok(0);
        }
        let window_end = self.window_start + self.window.len() as u64;
        if !(self.window_start..window_end).contains(&self.position) {
            self.move_window()?;
        }
        let offset = (self.position - self.window_start) as usize;
        let length = self.window.get(offset..).unwrap_or_default().read(buffer)?;
        self.position += length as u64;
        Ok(length)
    }
}

impl Seek for SeekableMember<'_> {
    fn seek(&mut self, target: SeekFrom) -> io::Result<u64> {
        self.position =
            pinwheel_base::files::seek_position(target, self.position, self.member.size)?;
        Ok(self.position)
    }
}
