//! The installer.

use std::collections::{BTreeMap, BTreeSet};
use std::io::{Read, Write};
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, bail};
use pinwheel_cache::{Algorithm, Digest};
use rayon::prelude::*;
use zip::ZipArchive;

use super::{Contents, InstalledFile, Scheme, WheelReader, native, patch, record, scripts};
use crate::MemberPath;
use crate::inflate::Inflater;
use crate::output::{self, Folders};
use crate::zip_file::{self, SharedFile, ZipMember};

#[derive(Debug, Clone, Default)]
pub struct Options {
    pub scheme: Scheme,
    /// Members to leave out, by their path in the wheel.
    pub exclude: Vec<glob::Pattern>,
    /// Unified diffs, with paths that start in site-packages.
    pub patches: Vec<PathBuf>,
    pub patch_strip: usize,
}

/// Installs `wheel` into the empty folder `root`. After an error the caller discards it.
pub fn install(wheel: &Path, options: &Options, root: &Path) -> Result<Contents> {
    let (archive, members) = zip_file::open(wheel)?;
    let mut reader = WheelReader::from_parts(archive, members)?;
    check_version(
        &reader
            .info("WHEEL")?
            .context(|| "the wheel has no `WHEEL` file")?,
    )?;
    let site_packages = options.scheme.site_packages();
    let dist_info = site_packages.join(&reader.dist_info);

    let mut tree = Tree {
        root,
        folders: Folders::new(root)?,
        files: BTreeMap::new(),
    };
    unpack(&mut reader, options, &mut tree)?;
    for entry_point in reader.entry_points()? {
        for (name, content) in entry_point.files(options.scheme) {
            tree.put(
                options.scheme.scripts().join(&name.parse()?),
                &content,
                true,
            )?;
        }
    }
    for patch in &options.patches {
        for (path, content) in patch::changes(
            patch,
            options.patch_strip,
            &site_packages.under(root),
            "site-packages",
        )? {
            tree.change(site_packages.join(&path), content)?;
        }
    }
    tree.put(dist_info.join(&"INSTALLER".parse()?), b"pinwheel\n", false)?;

    let record_path = dist_info.join(&"RECORD".parse()?);
    tree.change(record_path.clone(), None)?;
    tree.files.insert(record_path.clone(), (String::new(), 0));
    let files = tree
        .files
        .into_iter()
        .map(|(path, (hash, size))| InstalledFile { path, hash, size });
    let files: Vec<_> = files.collect();
    output::create(root, &record_path, false)?
        .write_all(&record::render(&files, &site_packages)?)?;

    let mut searches = BTreeSet::new();
    for file in files.iter().filter(|file| native::is_library(&file.path)) {
        searches.extend(native::searches(
            fs_err::File::open(file.path.under(root))?,
            &file.path,
        ));
    }
    Ok(Contents {
        name: reader.name.to_string(),
        files,
        searches: searches.into_iter().collect(),
    })
}

fn check_version(wheel_file: &str) -> Result<()> {
    let version = wheel_file
        .lines()
        .find_map(|line| line.strip_prefix("Wheel-Version:"));
    let version = version.unwrap_or_default().trim();
    match version.split_once('.').unwrap_or((version, "0")) {
        ("" | "0", _) | ("1", "0") => {}
        ("1", _) => pinwheel_base::report::warn(format_args!(
            "a wheel has format version {version}, and is installed as one of version 1.0"
        )),
        _ => bail!("the wheel has format version {version}, and Pinwheel installs version 1"),
    }
    Ok(())
}

/// The files written so far, with the hash and size of each.
struct Tree<'a> {
    root: &'a Path,
    folders: Folders<'a>,
    files: BTreeMap<MemberPath, (String, u64)>,
}

impl Tree<'_> {
    fn put(&mut self, path: MemberPath, content: &[u8], executable: bool) -> Result<()> {
        self.change(path.clone(), None)?;
        self.folders.make_parents(&path)?;
        output::create(self.root, &path, executable)?.write_all(content)?;
        self.files.insert(path, summary(content));
        Ok(())
    }

    /// Rewrites a file, keeping its mode, or deletes it.
    fn change(&mut self, path: MemberPath, content: Option<Vec<u8>>) -> Result<()> {
        match (self.files.remove(&path), content) {
            (None, None) => {}
            (Some(_), None) => fs_err::remove_file(path.under(self.root))?,
            (None, Some(content)) => self.put(path, &content, false)?,
            (Some(_), Some(content)) => {
                fs_err::write(path.under(self.root), &content)?;
                self.files.insert(path, summary(&content));
            }
        }
        Ok(())
    }
}

fn summary(content: &[u8]) -> (String, u64) {
    (
        Digest::of(Algorithm::Sha256, content).record(),
        content.len() as u64,
    )
}

/// The members that get installed, by their paths under the prefix.
pub(super) fn places<'a>(
    reader: &'a WheelReader<SharedFile>,
    options: &Options,
) -> Result<BTreeMap<MemberPath, &'a ZipMember>> {
    let mut places = BTreeMap::new();
    for member in &reader.members {
        let is_excluded = |pattern: &glob::Pattern| pattern.matches(member.path.as_str());
        let is_metadata = member.path.strip_prefix(&reader.dist_info).is_some();
        if options.exclude.iter().any(is_excluded) && !is_metadata {
            continue;
        }
        let place = reader.destination(&member.path, options.scheme)?;
        // As with pip, `.data` is installed after the rest and so wins.
        if !places.contains_key(&place) || reader.in_data(&member.path).is_some() {
            places.insert(place, member);
        }
    }
    Ok(places)
}

fn unpack(
    reader: &mut WheelReader<SharedFile>,
    options: &Options,
    tree: &mut Tree<'_>,
) -> Result<()> {
    let declared = record::declared_hashes(&reader.info("RECORD")?.unwrap_or_default());
    let places = places(reader, options)?;
    places
        .keys()
        .try_for_each(|place| tree.folders.make_parents(place))?;
    let (root, scripts) = (tree.root, options.scheme.scripts());
    let written = places.into_par_iter().map_init(
        || (reader.archive.clone(), Inflater::default()),
        |(archive, inflater), (place, member)| {
            let is_script = place.strip_prefix(&scripts).is_some();
            let mut file = output::create(root, &place, member.executable || is_script)?;
            if is_script && options.scheme == Scheme::Posix && wants_interpreter(archive, member)? {
                let script = scripts::with_header(&zip_file::read_small(archive, member)?);
                file.write_all(&script)?;
                return Ok((place, summary(&script)));
            }
            match inflater.inflate(archive, member) {
                Some(content) => file
                    .write_all(content)
                    .context(|| format!("cannot write `{}`", member.path))?,
                None => stream(archive, member, &mut file)?,
            }
            let hash = match declared.get(member.path.as_str()) {
                Some((hash, size)) if *size == member.size => hash.clone(),
                _ => Digest::of_file(Algorithm::Sha256, &place.under(root))?.record(),
            };
            Ok((place, (hash, member.size)))
        },
    );
    tree.files = written.collect::<Result<_>>()?;
    Ok(())
}

fn stream(
    archive: &mut ZipArchive<SharedFile>,
    member: &ZipMember,
    file: &mut dyn Write,
) -> Result<()> {
    let content = &mut archive
        .by_index(member.index)
        .context(|| format!("cannot read `{}`", member.path))?;
    let buffer = &mut vec![0; member.size.min(output::BUFFER_SIZE as u64 - 1) as usize + 1];
    output::copy_exactly(&member.path, content, member.size, file, buffer)
}

fn wants_interpreter(archive: &mut ZipArchive<SharedFile>, member: &ZipMember) -> Result<bool> {
    let mut start = Vec::new();
    archive
        .by_index(member.index)?
        .take(16)
        .read_to_end(&mut start)?;
    Ok(scripts::wants_interpreter(&start))
}
