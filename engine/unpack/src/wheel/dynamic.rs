//! Changing where an ELF file looks for shared libraries, without moving any of its parts.

use std::ops::Range;

use object::read::elf::{Dyn, FileHeader, ProgramHeader};
use object::{Endianness, elf};

/// What the dynamic segment of a 64-bit, little-endian file says.
#[derive(Debug)]
pub struct Dynamic {
    /// Its `SONAME`, which the files that are linked with it look for.
    pub name: Option<String>,
    run_path: Option<RunPath>,
}

#[derive(Debug)]
struct RunPath {
    text: String,
    /// Where the text is in the file.
    bytes: Range<usize>,
    /// Where the lowest byte of each tag that leads to it is.
    tags: Vec<usize>,
}

/// `DT_RPATH`. Unlike `DT_RUNPATH`, it also serves the libraries that the file's libraries need.
const INHERITED: u8 = 15;

impl Dynamic {
    pub fn read(data: &[u8]) -> Option<Self> {
        let header = elf::FileHeader64::<Endianness>::parse(data).ok()?;
        let endian = header.endian().ok().filter(|_| header.is_little_endian())?;
        let segments = header.program_headers(endian, data).ok()?;
        let (start, entries) = segments.iter().find_map(|segment| {
            let start = usize::try_from(segment.p_offset(endian)).ok()?;
            Some((start, segment.dynamic(endian, data).ok()??))
        })?;
        let strings = super::native::string_table(segments, entries, endian)?;
        let string = |entry: &elf::Dyn64<_>| {
            let start = usize::try_from(strings.checked_add(entry.d_val(endian))?).ok()?;
            let length = data.get(start..)?.iter().position(|byte| *byte == 0)?;
            let text = str::from_utf8(&data[start..start + length]).ok()?;
            Some((text.to_owned(), start..start + length))
        };
        let name = entries
            .iter()
            .find(|entry| entry.d_tag(endian) == elf::DT_SONAME);
        let paths: Vec<_> = (0..entries.len())
            .filter(|&index| {
                [elf::DT_RPATH, elf::DT_RUNPATH].contains(&entries[index].d_tag(endian))
            })
            .collect();
        let run_path = paths.first().and_then(|&index| string(&entries[index]));
        let place = |index: &usize| start + index * size_of::<elf::Dyn64<Endianness>>();
        Some(Self {
            name: name.and_then(string).map(|(text, _)| text),
            run_path: run_path.map(|(text, bytes)| RunPath {
                text,
                bytes,
                tags: paths.iter().map(place).collect(),
            }),
        })
    }

    /// The folders that it searches, joined by colons.
    pub fn run_path(&self) -> Option<&str> {
        self.run_path.as_ref().map(|path| &*path.text)
    }

    /// Makes the file that was read also search where the file that loads it does.
    pub fn inherit_run_path(&self, data: &mut [u8]) {
        for tag in self.run_path.iter().flat_map(|path| &path.tags) {
            data[*tag] = INHERITED;
        }
    }

    /// Replaces the run path of the file that was read, and says whether there was room.
    ///
    /// A linker may store a symbol's name as the end of a longer string, so the old path must end
    /// as no name does.
    pub fn set_run_path(&self, data: &mut [u8], text: &str) -> bool {
        let fits = |old: &&RunPath| text.len() <= old.bytes.len();
        let Some(old) = self.run_path.as_ref().filter(fits) else {
            return false;
        };
        let room = &mut data[old.bytes.clone()];
        room.fill(0);
        room[..text.len()].copy_from_slice(text.as_bytes());
        self.inherit_run_path(data);
        true
    }
}
