//! A project's source files, on their way to a build.

use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, bail, files};

use crate::wheel::{Scheme, patch};
use crate::{Extraction, Format, Listing, MemberPath, extract};

/// Deeper than any real project, so that a circle of links ends.
const DEEPEST: usize = 40;

/// Writes a tar of these files and folders of `folder`, under one top folder. Links are followed.
/// It holds no times or owners, so the same files give the same bytes.
pub fn pack(folder: &Path, names: &[String], out: &Path) -> Result<()> {
    let mut archive = tar::Builder::new(std::io::BufWriter::new(fs_err::File::create(out)?));
    let mut pending: Vec<_> = names.iter().map(PathBuf::from).collect();
    let mut found = std::collections::BTreeSet::new();
    while let Some(name) = pending.pop() {
        let path = folder.join(&name);
        if path.is_file() {
            found.insert(name);
        } else if path.is_dir() && name.components().count() < DEEPEST {
            for entry in fs_err::read_dir(path)? {
                pending.push(name.join(entry?.file_name()));
            }
        }
    }
    for name in found {
        let file = fs_err::File::open(folder.join(&name))?;
        let mut header = tar::Header::new_gnu();
        header.set_metadata_in_mode(&file.metadata()?, tar::HeaderMode::Deterministic);
        archive.append_data(&mut header, Path::new("source").join(name), file)?;
    }
    Ok(std::io::Write::flush(&mut archive.into_inner()?)?)
}

/// Extracts a source archive into the empty folder `root`, without its top folder.
pub fn unpack(archive: &Path, root: &Path) -> Result<()> {
    let format = Format::detect(archive)?;
    if matches!(format, Format::Single(_) | Format::Wheel) {
        bail!("{} is not a source archive", archive.display());
    }
    let strip: MemberPath = Listing::read(archive, format)?
        .top_folder()
        .unwrap_or_default();
    let extraction = Extraction {
        format,
        strip: &strip,
        executables: &[],
        scheme: Scheme::Posix,
    };
    extract(archive, &extraction, root).context(|| format!("cannot unpack {}", archive.display()))
}

/// Applies unified diffs whose paths start at `root`.
pub fn apply_patches(patches: &[PathBuf], patch_strip: usize, root: &Path) -> Result<()> {
    for patch in patches {
        for (path, content) in patch::changes(patch, patch_strip, root, "the source's top folder")?
        {
            let path = path.under(root);
            fs_err::create_dir_all(path.parent().unwrap_or(root))?;
            match content {
                Some(content) => fs_err::write(path, content)?,
                None => files::remove(&path)?,
            }
        }
    }
    Ok(())
}
