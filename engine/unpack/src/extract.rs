//! Extracting a tool's archive.

use std::path::Path;

use pinwheel_base::{Context, Result, bail, files};

use crate::budget::Budget;
use crate::listing::{Kind, inside};
use crate::output::{self, Folders};
use crate::walk::{Member, walk};
use crate::{Compression, Format, Listing, MemberPath, damage, wheel};

pub struct Extraction<'a> {
    pub format: Format,
    /// Only the inside of this folder is extracted.
    pub strip: &'a MemberPath,
    /// These must be there, and get their run bit. A single file is given the first one's name.
    pub executables: &'a [MemberPath],
    /// Where a wheel's files go.
    pub scheme: wheel::Scheme,
}

/// Fills the empty folder `root`. After an error the caller discards it.
pub fn extract(archive: &Path, extraction: &Extraction<'_>, root: &Path) -> Result<()> {
    let listing = match extraction.format {
        Format::Single(compression) => {
            let [name] = extraction.executables else {
                bail!("the download is a single file, so it is exactly one executable");
            };
            extract_single(archive, compression, name, root)
                .map_err(|error| damage::or_wrong_format(error, archive, extraction.format))?
        }
        Format::Wheel => {
            let mut listing = Listing::default();
            let options = wheel::Options {
                scheme: extraction.scheme,
                ..wheel::Options::default()
            };
            for file in wheel::install(archive, &options, root)?.files {
                listing.add(file.path, Kind::File { executable: false })?;
            }
            listing
        }
        format => extract_members(archive, format, extraction.strip, |_| true, root)?,
    };
    for executable in extraction.executables {
        if !listing.has_file(executable) {
            return Err(listing.missing(executable));
        }
        // Zips made on Windows have no modes.
        files::set_mode(&executable.under(root), output::mode(true))?;
    }
    Ok(())
}

/// As [`extract`], for the members of an archive whose path `is_wanted`.
pub fn extract_some(
    archive: &Path,
    is_wanted: impl Fn(&MemberPath) -> bool,
    root: &Path,
) -> Result<()> {
    match Format::detect(archive)? {
        Format::Single(_) | Format::Wheel => bail!("the download is not an archive"),
        format => {
            extract_members(archive, format, &MemberPath::default(), is_wanted, root).map(drop)
        }
    }
}

fn extract_single(
    archive: &Path,
    compression: Compression,
    name: &MemberPath,
    root: &Path,
) -> Result<Listing> {
    let mut listing = Listing::default();
    listing.add(name.clone(), Kind::File { executable: true })?;
    Folders::new(root)?.make_parents(name)?;
    let (mut budget, mut buffer) = (Budget::for_archive(archive)?, vec![0; output::BUFFER_SIZE]);
    let (mut content, mut file) = (
        compression.open(archive)?,
        output::create(root, name, true)?,
    );
    budget.spend(output::copy(
        name,
        &mut content,
        budget.bytes_left(),
        &mut file,
        &mut buffer,
    )?)?;
    Ok(listing)
}

fn extract_members(
    archive: &Path,
    format: Format,
    strip: &MemberPath,
    is_wanted: impl Fn(&MemberPath) -> bool,
    root: &Path,
) -> Result<Listing> {
    let (mut listing, mut folders) = (Listing::new(format), Folders::new(root)?);
    let mut buffer = vec![0; output::BUFFER_SIZE];
    walk(archive, format, &mut |path, member| {
        let Some(path) = path.strip_prefix(strip).filter(&is_wanted) else {
            return Ok(());
        };
        let kind = match &member {
            Member::Folder => Kind::Folder,
            Member::File { executable, .. } => Kind::File {
                executable: *executable,
            },
            Member::Symlink(target) => Kind::Symlink(target.clone()),
            Member::HardLink(target) => match inside(&path, target, strip)? {
                // How tar records a file that was named twice.
                target if target == path => return Ok(()),
                target => Kind::HardLink(target),
            },
        };
        if let Some(Kind::File { .. } | Kind::HardLink(_)) =
            listing.add(path.clone(), kind.clone())?
        {
            fs_err::remove_file(path.under(root))?;
        }
        folders.make_parents(&path)?;
        match (member, kind) {
            (
                Member::File {
                    executable,
                    size,
                    content,
                },
                _,
            ) => {
                let mut file = output::create(root, &path, executable)?;
                output::copy_exactly(&path, content, size, &mut file, &mut buffer)
            }
            (_, Kind::HardLink(target)) => link_or_copy(&target.under(root), &path.under(root)),
            (_, Kind::Folder) => folders.make(path.as_str()),
            _ => Ok(()),
        }
    })?;
    // Symlinks come last, so nothing is ever written through one.
    listing.check_links()?;
    for (path, target) in listing.symlinks() {
        // Build systems reject a tree with a link that dangles or that leads round in a circle.
        let Some((end, kind)) = listing.resolve(path) else {
            continue;
        };
        if path.strip_prefix(&end).is_none() {
            let made = symlink(
                target,
                &path.under(root),
                &end.under(root),
                *kind == Kind::Folder,
            );
            made.context(|| format!("cannot create the link `{path}`"))?;
        }
    }
    Ok(listing)
}

fn link_or_copy(original: &Path, link: &Path) -> Result<()> {
    match fs_err::hard_link(original, link) {
        Err(error) if error.kind() != std::io::ErrorKind::AlreadyExists => {
            _ = fs_err::copy(original, link)?
        }
        linked => linked?,
    }
    Ok(())
}

#[cfg(unix)]
fn symlink(target: &str, link: &Path, _end: &Path, _is_folder: bool) -> Result<()> {
    Ok(std::os::unix::fs::symlink(target, link)?)
}

/// Symlinks need a privilege on Windows; a file can do with a hard link.
#[cfg(windows)]
fn symlink(target: &str, link: &Path, end: &Path, is_folder: bool) -> Result<()> {
    if is_folder {
        return Ok(std::os::windows::fs::symlink_dir(
            target.replace('/', "\\"),
            link,
        )?);
    }
    link_or_copy(end, link)
}
