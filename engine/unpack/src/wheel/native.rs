//! Where native libraries look for other libraries, relative to themselves.

use std::io::{Read, Seek};
use std::path::Path;

use object::read::elf::{Dyn, FileHeader, ProgramHeader};
use object::read::macho::{LoadCommandVariant, MachHeader, MachOFatFile32};
use object::{Endianness, FileKind, ReadCache, ReadRef, elf, macho};
use pinwheel_base::files;
use serde::{Deserialize, Serialize};

use crate::MemberPath;

/// A native library in the folder `from` looks for other libraries in the folder `to`.
#[derive(Debug, Clone, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub struct LibrarySearch {
    pub from: MemberPath,
    pub to: MemberPath,
}

/// The outermost macOS framework that `path` lies in.
fn framework(path: &MemberPath) -> Option<&str> {
    path.ancestors()
        .find(|folder| folder.ends_with(".framework"))
}

/// Whether the name is that of a shared library, or of the binary of a macOS framework.
pub fn is_library(path: &MemberPath) -> bool {
    let name = path.file_name();
    let is_framework_binary = framework(path)
        .and_then(|folder| folder.strip_suffix(".framework"))
        .is_some_and(|stem| stem.rsplit('/').next() == Some(name));
    name.ends_with(".so")
        || name.ends_with(".dylib")
        || name.contains(".so.")
        || is_framework_binary
}

/// The folders in which a search finds the library at `path`: its own, and its framework's.
pub(crate) fn library_folders(path: &MemberPath) -> impl Iterator<Item = &str> {
    let parent = |path| str::rsplit_once(path, '/').map_or("", |(parent, _)| parent);
    let places = is_library(path).then(|| [Some(path.as_str()), framework(path)]);
    places.into_iter().flatten().flatten().map(parent)
}

/// Reads only the headers of `library`, which is installed at `path`. One that cannot be parsed
/// searches nowhere.
pub(super) fn searches(library: impl Read + Seek, path: &MemberPath) -> Vec<LibrarySearch> {
    let from = path.parent();
    let search = |entry: &str| {
        let origins = ["$ORIGIN", "${ORIGIN}", "@loader_path"];
        let rest = origins
            .iter()
            .find_map(|origin| entry.strip_prefix(origin))?;
        let to = files::portable(&files::normalize(Path::new(&format!("{from}/{rest}"))));
        Some(LibrarySearch {
            from: from.clone(),
            to: MemberPath::new(&to).ok()?,
        })
    };
    let entries = entries(&ReadCache::new(library)).unwrap_or_default();
    entries
        .iter()
        .flat_map(|list| list.split(':'))
        .filter_map(search)
        .collect()
}

fn entries<'a>(data: impl ReadRef<'a>) -> Option<Vec<String>> {
    match FileKind::parse(data).ok()? {
        FileKind::Elf64 => elf_entries(data),
        FileKind::MachO64 => mach_entries(data, 0),
        FileKind::MachOFat32 => {
            use object::read::macho::FatArch;
            mach_entries(
                data,
                MachOFatFile32::parse(data)
                    .ok()?
                    .arches()
                    .first()?
                    .file_range()
                    .0,
            )
        }
        _ => None,
    }
}

fn text(bytes: &[u8]) -> String {
    String::from_utf8_lossy(bytes).into_owned()
}

/// Goes by segments, as the loader does: `patchelf` leaves section headers in any state.
fn elf_entries<'a>(data: impl ReadRef<'a>) -> Option<Vec<String>> {
    let header = elf::FileHeader64::<Endianness>::parse(data).ok()?;
    let endian = header.endian().ok()?;
    let segments = header.program_headers(endian, data).ok()?;
    let dynamic = segments
        .iter()
        .find_map(|segment| segment.dynamic(endian, data).ok()?)?;
    let strings = string_table(segments, dynamic, endian)?;
    let end = data.len().ok()?;
    let paths = dynamic
        .iter()
        .filter(|entry| [elf::DT_RPATH, elf::DT_RUNPATH].contains(&entry.d_tag(endian)));
    let read = |entry: &elf::Dyn64<_>| {
        data.read_bytes_at_until(strings.checked_add(entry.d_val(endian))?..end, 0)
            .ok()
    };
    Some(paths.filter_map(read).map(text).collect())
}

/// Where the strings of the dynamic segment start in the file.
pub(super) fn string_table(
    segments: &[elf::ProgramHeader64<Endianness>],
    dynamic: &[elf::Dyn64<Endianness>],
    endian: Endianness,
) -> Option<u64> {
    let address = dynamic
        .iter()
        .find(|entry| entry.d_tag(endian) == elf::DT_STRTAB)?
        .d_val(endian);
    segments
        .iter()
        .filter(|segment| segment.p_type(endian) == elf::PT_LOAD)
        .find_map(|segment| {
            let inside = address.checked_sub(segment.p_vaddr(endian))?;
            (inside < segment.p_filesz(endian))
                .then(|| inside.checked_add(segment.p_offset(endian)))?
        })
}

fn mach_entries<'a>(data: impl ReadRef<'a>, offset: u64) -> Option<Vec<String>> {
    let header = macho::MachHeader64::<Endianness>::parse(data, offset).ok()?;
    let endian = header.endian().ok()?;
    let (mut commands, mut entries) =
        (header.load_commands(endian, data, offset).ok()?, Vec::new());
    while let Some(command) = commands.next().ok()? {
        match command.variant().ok()? {
            LoadCommandVariant::Rpath(rpath) => {
                entries.push(text(command.string(endian, rpath.path).ok()?))
            }
            LoadCommandVariant::Dylib(library) => {
                let path = text(command.string(endian, library.dylib.name).ok()?);
                entries.extend(path.rsplit_once('/').map(|(folder, _)| folder.to_owned()));
            }
            _ => {}
        }
    }
    Some(entries)
}
