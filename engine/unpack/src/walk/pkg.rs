//! The files of a macOS package, laid out as `pkgutil --expand-full` does it.
//!
//! A component package is a xar archive with the files `PackageInfo`, `Payload` and perhaps
//! `Scripts`. The last two are cpio archives, and become folders. A product archive has a folder
//! `NAME.pkg` of that kind for each of its components.

use std::io::{self, BufRead, BufReader, Read};
use std::path::Path;

use pinwheel_base::{Context, Result, error};

use super::pbzx::Pbzx;
use super::xar::{Entry, Xar};
use super::{Member, Visit, cpio, package_link};
use crate::budget::Budget;
use crate::damage::{ANOTHER_DOWNLOAD, Reading};
use crate::{Compression, Content, MemberPath};

/// How an AppleDouble file starts. It is called `._NAME`, and holds the attributes of `NAME`.
const APPLE_DOUBLE: [u8; 4] = [0, 5, 0x16, 7];

pub(super) fn walk(archive: &Path, budget: &mut Budget, visit: &mut Visit<'_>) -> Result<()> {
    let xar = Xar::open(archive, budget)?;
    for (path, entry) in &xar.entries {
        let parent = path.parent();
        let is_in_component = parent.is_root() || parent.as_str().ends_with(".pkg");
        match entry {
            Entry::Folder => visit(path.clone(), Member::Folder)?,
            Entry::Symlink(target) => visit(path.clone(), Member::Symlink(target.clone()))?,
            Entry::File { data, .. }
                if is_in_component && matches!(path.file_name(), "Payload" | "Scripts") =>
            {
                let location = install_location(&xar, &parent)?;
                visit(path.clone(), Member::Folder)?;
                if data.size > 0 {
                    let stored = xar.read(path, data)?.take(data.size);
                    expand(stored, path, &location, budget, visit)
                        .context(|| format!("cannot unpack `{path}`"))?;
                }
            }
            Entry::File { executable, data } => {
                let member = Member::File {
                    executable: *executable,
                    size: data.size,
                    content: &mut xar.read(path, data)?,
                };
                visit(path.clone(), member)?;
            }
        }
    }
    Ok(())
}

/// The folder into which macOS would install the payload of `component`.
fn install_location(xar: &Xar, component: &MemberPath) -> Result<String> {
    const LIMIT: u64 = 16 << 20;
    let wanted = component.join(&MemberPath::new("PackageInfo")?);
    let mut text = Vec::new();
    if let Some((path, Entry::File { data, .. })) =
        xar.entries.iter().find(|(path, _)| *path == wanted)
    {
        let read = xar.read(path, data)?.take(LIMIT).read_to_end(&mut text);
        read.reading(|| format!("`{path}`"))?;
    }
    let text = String::from_utf8_lossy(&text);
    let info = roxmltree::Document::parse(&text).ok();
    let location =
        (info.as_ref()).and_then(|info| info.root_element().attribute("install-location"));
    Ok(location.unwrap_or("/").to_owned())
}

/// Visits the members of a `Payload` or of `Scripts`, under `folder`.
fn expand(
    stored: impl Read,
    folder: &MemberPath,
    location: &str,
    budget: &mut Budget,
    visit: &mut Visit<'_>,
) -> Result<()> {
    // Install scripts are never run, and must not be taken for the tool.
    let has_programs = folder.file_name() == "Payload";
    cpio::walk(cpio_in(stored)?, budget, &mut |path, member| {
        let placed = folder.join(&path);
        match member {
            Member::Folder => visit(placed, Member::Folder),
            Member::HardLink(target) => visit(placed, Member::HardLink(folder.join(&target))),
            Member::Symlink(target) => match package_link::relocated(location, &path, &target) {
                Some(target) => visit(placed, Member::Symlink(target)),
                None => Ok(()),
            },
            Member::File {
                executable,
                size,
                content,
            } => {
                let (head, mut content) = peek(content, 4).reading(|| format!("`{path}`"))?;
                if path.file_name().starts_with("._") && head == APPLE_DOUBLE {
                    return Ok(());
                }
                let member = Member::File {
                    executable: executable && has_programs,
                    size,
                    content: &mut content,
                };
                visit(placed, member)
            }
        }
    })
}

/// Undoes whatever compression a payload has.
fn cpio_in<'a>(stored: impl Read + 'a) -> Result<impl BufRead + 'a> {
    let (head, stored) = peek(stored, 8).reading(|| "it")?;
    let stored = BufReader::with_capacity(256 << 10, stored);
    let inflated = if head.starts_with(b"pbzx") {
        Box::new(Pbzx::new(stored).reading(|| "it")?)
    } else {
        Compression::of(&head).decoder(stored)?
    };
    let (head, inflated) = peek(inflated, 512).reading(|| "it")?;
    if !head.is_empty() && !cpio::MAGICS.iter().any(|magic| head.starts_with(magic)) {
        let kind = match Content::of_head(&head) {
            Content::Other(kind) => kind,
            _ => "of an unknown kind",
        };
        let error = error!("it seems to be {kind}, and only cpio in ASCII is supported there");
        return Err(error.hint(ANOTHER_DOWNLOAD));
    }
    Ok(BufReader::with_capacity(256 << 10, inflated))
}

/// Up to `length` bytes from the start of `input`, and a reader that still gives all of it.
fn peek<R: Read>(mut input: R, length: u64) -> io::Result<(Vec<u8>, impl Read + use<R>)> {
    let mut head = Vec::new();
    (&mut input).take(length).read_to_end(&mut head)?;
    Ok((head.clone(), io::Cursor::new(head).chain(input)))
}
