//! A project's source files, on their way to a build.

use std::io::Read;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Error, Result, bail, error, files};

use crate::walk::{Member, walk};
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
    if !matches!(format, Format::Tar(_) | Format::Zip) {
        bail!("{} is not a source archive", archive.display());
    }
    let strip: MemberPath = Listing::read_names(archive, format)?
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

/// The `PKG-INFO` in the top folder of a source distribution.
pub fn package_info(archive: &Path) -> Result<Vec<u8>> {
    const LIMIT: u64 = 64 << 20;
    let mut found = None;
    walk(archive, Format::detect(archive)?, &mut |path, member| {
        if let (Member::File { size, content, .. }, "PKG-INFO") =
            (member, path.split_first().1.as_str())
        {
            if found.is_some() {
                bail!("the archive has several top folders with a `PKG-INFO`");
            } else if size > LIMIT {
                bail!("`{path}` is larger than the limit of {} MiB", LIMIT >> 20);
            }
            content.take(LIMIT).read_to_end(found.insert(Vec::new()))?;
        }
        Ok(())
    })?;
    found.context(|| "the archive has no `PKG-INFO` in its top folder")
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

/// Copies an sdist without its times, owners and order, which many back ends leave to chance.
pub fn repack_sdist(sdist: &Path, out: &Path) -> Result<()> {
    // Wheels are built from these files, and a zip file cannot hold an earlier time.
    const START_OF_1980: u64 = 315_532_800;
    let mut members = std::collections::BTreeMap::new();
    let mut archive = tar::Archive::new(flate2::read::GzDecoder::new(fs_err::File::open(sdist)?));
    for entry in archive.entries()? {
        let (mut entry, mut content) = (entry?, Vec::new());
        entry.read_to_end(&mut content)?;
        let kind = entry.header().entry_type();
        let is_executable = kind.is_dir() || entry.header().mode()? & 0o100 != 0;
        let mut header = tar::Header::new_gnu();
        header.set_entry_type(kind);
        header.set_mode(if is_executable { 0o755 } else { 0o644 });
        header.set_size(content.len() as u64);
        header.set_mtime(START_OF_1980);
        header.set_uid(0);
        header.set_gid(0);
        let target = entry.link_name()?.map(|target| target.into_owned());
        // A hard link must come after its file.
        let key = (kind.is_hard_link(), entry.path()?.into_owned());
        members.insert(key, (header, target, content));
    }
    let compressed = flate2::write::GzEncoder::new(fs_err::File::create(out)?, Default::default());
    let mut archive = tar::Builder::new(compressed);
    for ((_, path), (mut header, target, content)) in members {
        match target {
            Some(target) => archive.append_link(&mut header, path, target)?,
            None => archive.append_data(&mut header, path, &content[..])?,
        }
    }
    archive.into_inner()?.finish()?;
    Ok(())
}

/// The error for a back end, called `what` in it, that wrote `log` and did not build `package`.
pub fn build_failure(what: &str, package: &str, log: &[u8]) -> Error {
    const LINES_SHOWN: usize = 25;
    let log = String::from_utf8_lossy(log);
    let lines = itertools::Itertools::tail(log.lines(), LINES_SHOWN);
    let lines: String = lines.map(|line| format!("\n    {line}")).collect();
    let missing = log
        .rsplit_once("No module named '")
        .and_then(|(_, rest)| rest.split(['\'', '.']).next());
    error!("{what} failed:{lines}").hint(format!(
        "if it lacks a build dependency, put `{package} = [\"{}\"]` in \
         `[tool.uv.extra-build-dependencies]`, and run `pinwheel lock`",
        missing.unwrap_or("DEPENDENCY")
    ))
}
