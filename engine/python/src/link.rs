//! Installing wheels that lie unpacked in the cache, by linking their files.

use crate::environment::SETTINGS;
use pinwheel_base::bail;
use pinwheel_base::launcher::{self, Subsystem};
use std::io::ErrorKind;
use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering};

use pinwheel_base::{Context, Result, files, quote, report};
use pinwheel_project::settings::LinkMode;
use pinwheel_store::{Algorithm, Digest};
use pinwheel_unpack::MemberPath;
use pinwheel_unpack::wheel::{self, Contents, InstalledFile, Scheme};
use rayon::prelude::*;
use rustc_hash::FxHashMap;

use crate::folder::Folder;
use crate::installed::{DIRECT_URL, STAMP};
use crate::{Environment, Provenance};

const SCHEME: Scheme = if cfg!(windows) {
    Scheme::Windows
} else {
    Scheme::Posix
};
/// Older kernels read no more of a `#!` line.
const SHEBANG_LIMIT: usize = 127;

/// A wheel, installed into a folder of its own.
#[derive(Debug)]
pub struct UnpackedWheel {
    pub tree: PathBuf,
    pub contents: Contents,
}

impl UnpackedWheel {
    /// Fills the empty `folder`. `is_posix` asks for the layout of Linux on Windows too.
    pub fn create(archive: &Path, folder: &Path, is_posix: bool) -> Result<()> {
        let contents = wheel::install(
            archive,
            &wheel::Options {
                scheme: if is_posix {
                    wheel::Scheme::Posix
                } else {
                    SCHEME
                },
                ..Default::default()
            },
            &folder.join("tree"),
        )?;
        Ok(fs_err::write(
            folder.join("contents.json"),
            serde_json::to_vec(&contents)?,
        )?)
    }

    pub fn open(folder: &Path) -> Result<Self> {
        let contents = serde_json::from_slice(&fs_err::read(folder.join("contents.json"))?)?;
        Ok(Self {
            tree: folder.join("tree"),
            contents,
        })
    }

    /// Whether every file is there with its size. An edit through a hard link shows here.
    pub fn is_valid(&self) -> bool {
        by_folder(&self.contents.files).iter().all(|files| {
            let Ok(folder) = Folder::open(files[0].path.parent().under(&self.tree)) else {
                return false;
            };
            files.iter().all(|file| {
                let size = folder.size_of(file.path.file_name());
                size.is_ok_and(|size| file.hash.is_empty() || size == file.size)
            })
        })
    }
}

/// For each folder, the files that lie directly in it. No list is empty.
fn by_folder<'a>(
    files: impl IntoIterator<Item = &'a InstalledFile>,
) -> Vec<Vec<&'a InstalledFile>> {
    let (mut lists, mut indexes) = (Vec::<Vec<_>>::new(), FxHashMap::default());
    for file in files {
        let (folder, _) = file.path.as_str().rsplit_once('/').unwrap_or_default();
        let index = *indexes.entry(folder).or_insert_with(|| {
            lists.push(Vec::new());
            lists.len() - 1
        });
        lists[index].push(file);
    }
    lists
}

/// Links files in the first of several modes that has not failed yet.
struct Linker {
    modes: Vec<LinkMode>,
    failed: AtomicUsize,
    was_asked_for: bool,
}

impl Linker {
    fn new(mode: Option<LinkMode>) -> Self {
        let usual = if cfg!(target_os = "macos") {
            LinkMode::Clone
        } else {
            LinkMode::Hardlink
        };
        let modes = match mode.unwrap_or(usual) {
            LinkMode::Clone => vec![LinkMode::Clone, LinkMode::Hardlink, LinkMode::Copy],
            LinkMode::Copy => vec![LinkMode::Copy],
            mode => vec![mode, LinkMode::Copy],
        };
        Self {
            modes,
            failed: AtomicUsize::new(0),
            was_asked_for: mode.is_some(),
        }
    }

    fn link(&self, source: &Folder, name: &str, target: &Folder) -> Result<()> {
        let (from, to) = (|| source.join(name), || target.join(name));
        let mut attempt = self.failed.load(Ordering::Relaxed);
        loop {
            let outcome = match self.modes[attempt] {
                LinkMode::Clone => reflink_copy::reflink(from(), to()),
                LinkMode::Hardlink => source.hard_link(name, target),
                #[cfg(unix)]
                LinkMode::Symlink => std::os::unix::fs::symlink(from(), to()),
                #[cfg(windows)]
                LinkMode::Symlink => std::os::windows::fs::symlink_file(from(), to()),
                // What is there may be a link into the cache, and must not be written through.
                LinkMode::Copy => files::remove(&to())
                    .and_then(|()| std::fs::copy(from(), to()))
                    .map(drop),
            };
            match outcome {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => {
                    fs_err::remove_file(to())?
                }
                Err(error)
                    if attempt + 1 < self.modes.len() && error.kind() != ErrorKind::NotFound =>
                {
                    attempt += 1;
                    if self.failed.fetch_max(attempt, Ordering::Relaxed) < attempt
                        && self.was_asked_for
                        && self.modes[attempt] == LinkMode::Copy
                    {
                        report::warn(format_args!(
                            "files are copied, since they cannot be linked: {error}"
                        ));
                    }
                }
                outcome => return outcome.context(|| format!("cannot install {}", to().display())),
            }
        }
    }
}

impl Environment {
    /// Installs `wheels`. Where two have a file of the same name, the earlier one's is taken.
    pub fn install(
        &self,
        wheels: &[(UnpackedWheel, Provenance)],
        mode: Option<LinkMode>,
    ) -> Result<()> {
        let count = wheels.iter().map(|(wheel, _)| wheel.contents.files.len());
        let mut owners = FxHashMap::with_capacity_and_hasher(count.sum(), Default::default());
        let mut shadowed = vec![Vec::new(); wheels.len()];
        for (index, (wheel, _)) in wheels.iter().enumerate() {
            for (number, file) in wheel.contents.files.iter().enumerate() {
                if *owners.entry(&file.path).or_insert(index) != index {
                    shadowed[index].push(number);
                }
            }
        }
        drop(owners);
        let linker = Linker::new(mode);
        let jobs = wheels.par_iter().zip(&shadowed).with_max_len(1);
        jobs.try_for_each(|((wheel, provenance), shadowed)| {
            self.install_one(wheel, provenance, &linker, shadowed)
                .context(|| format!("cannot install `{}`", wheel.contents.name))
        })
    }

    /// Where a file or a folder of an unpacked wheel goes.
    fn place(&self, path: &MemberPath) -> PathBuf {
        let parts = [
            (SCHEME.site_packages(), &self.site_packages),
            (SCHEME.scripts(), &self.scripts),
            (SCHEME.headers(), &self.headers),
        ];
        parts
            .iter()
            .find_map(|(part, folder)| Some(path.strip_prefix(part)?.under(folder)))
            .unwrap_or_else(|| path.under(&self.root))
    }

    /// Links `files`, which lie in one folder.
    fn link_all(
        &self,
        wheel: &UnpackedWheel,
        files: &[&InstalledFile],
        linker: &Linker,
    ) -> Result<()> {
        let folder = files[0].path.parent();
        let place = self.place(&folder);
        fs_err::create_dir_all(&place)?;
        let source = Folder::open(folder.under(&wheel.tree))?;
        let target = Folder::open(place)?;
        files
            .iter()
            .try_for_each(|file| linker.link(&source, file.path.file_name(), &target))
    }

    /// `shadowed` has the rising indexes of the files that another wheel provides.
    fn install_one(
        &self,
        wheel: &UnpackedWheel,
        provenance: &Provenance,
        linker: &Linker,
        shadowed: &[usize],
    ) -> Result<()> {
        let library = format!("{}/", SCHEME.site_packages());
        let mut record = csv::Writer::from_writer(Vec::new());
        let (mut links, mut texts, mut metadata) = (Vec::new(), Vec::new(), None);
        for (number, file) in wheel.contents.files.iter().enumerate() {
            let is_own = shadowed.binary_search(&number).is_err();
            let size = file.size.to_string();
            if let Some(inside) = file.path.as_str().strip_prefix(&library) {
                match inside
                    .split_once('/')
                    .filter(|(folder, _)| folder.ends_with(".dist-info"))
                {
                    Some((_, "RECORD" | DIRECT_URL | STAMP)) => continue,
                    Some((_, "METADATA")) => metadata = Some(file),
                    _ => links.extend(is_own.then_some(file)),
                }
                record.write_record([inside, &file.hash, &size])?;
                continue;
            }
            let to = self.place(&file.path);
            if self.is_own_file(&to) {
                bail!(
                    "it would replace the environment's own {}",
                    files::relative(&to, &self.root)
                );
            }
            if is_own {
                if let Some(script) = self.with_shebang(&file.path.under(&wheel.tree), file.size) {
                    texts.push((to, script, 0o755));
                    continue;
                }
                links.push(file);
            }
            let listed = files::relative(&to, &self.site_packages);
            record.write_record([&listed, &file.hash, &size])?;
        }
        let metadata = metadata.context(|| "the wheel has no METADATA")?;
        let dist_info = self.place(&metadata.path.parent());
        let notes = [
            (
                DIRECT_URL,
                provenance.direct_url.as_ref().map(ToString::to_string),
            ),
            (STAMP, provenance.stamp.clone()),
        ];
        texts.extend(
            notes
                .into_iter()
                .filter_map(|(name, text)| Some((dist_info.join(name), text?.into_bytes(), 0o644))),
        );
        for (path, text, _) in &texts {
            let hash = Digest::of(Algorithm::Sha256, text).record();
            record.write_record([
                files::relative(path, &self.site_packages),
                hash,
                text.len().to_string(),
            ])?;
        }
        record.write_record([
            &files::relative(&dist_info.join("RECORD"), &self.site_packages),
            "",
            "",
        ])?;

        fs_err::create_dir_all(&dist_info)?;
        fs_err::write(dist_info.join("RECORD"), record.into_inner()?)?;
        by_folder(links)
            .par_iter()
            .with_min_len(16)
            .try_for_each(|files| self.link_all(wheel, files, linker))?;
        for (path, text, mode) in &texts {
            if let Some(folder) = path.parent().filter(|folder| *folder != dist_info) {
                fs_err::create_dir_all(folder)?;
            }
            files::remove(path)?;
            fs_err::write(path, text)?;
            files::set_mode(path, *mode)?;
        }
        self.link_all(wheel, &[metadata], linker)
    }

    /// Whether `path` is the interpreter under one of its names, or the environment's settings.
    fn is_own_file(&self, path: &Path) -> bool {
        let name = path
            .file_name()
            .unwrap_or_default()
            .to_string_lossy()
            .to_lowercase();
        let stem = name.trim_end_matches(".exe").trim_end_matches(".cmd");
        let version = ["pythonw", "python", "pypy", "graalpy"]
            .iter()
            .find_map(|start| stem.strip_prefix(start));
        let is_version = |text: &str| {
            text.trim_end_matches('t')
                .chars()
                .all(|letter| letter.is_ascii_digit() || letter == '.')
        };
        (path.parent() == Some(&self.scripts) && version.is_some_and(is_version))
            || path == self.root.join(SETTINGS)
    }

    /// The launcher at `path` with this environment's interpreter, which may not lie beside it.
    fn with_interpreter(&self, path: &Path) -> Option<Vec<u8>> {
        let (mut launch, subsystem) = launcher::read(path)?;
        let windowed = Some(self.python.with_file_name("pythonw.exe"));
        let windowed = windowed.filter(|_| subsystem == Subsystem::Gui);
        launch.program = vec![launcher::fixed(windowed.as_ref().unwrap_or(&self.python))];
        Some(launcher::executable(&launch, subsystem))
    }

    /// The script at `path` with this environment's interpreter, so that it runs through a link
    /// too.
    fn with_shebang(&self, path: &Path, size: u64) -> Option<Vec<u8>> {
        if size >= 1 << 20 {
            return None;
        }
        if cfg!(windows) {
            return self.with_interpreter(path);
        }
        let text = std::fs::read(path).ok()?;
        let (body, python) = (
            text.strip_prefix(wheel::SCRIPT_HEADER.as_bytes())?,
            self.python.to_str()?,
        );
        let header =
            match python.len() + 2 <= SHEBANG_LIMIT && !python.contains(char::is_whitespace) {
                true => format!("#!{python}\n#"),
                false if python.contains(['\n', '\r']) => return None,
                false => {
                    format!(
                        "#!/bin/sh\n\x0c# 2>/dev/null; exec {} \"$0\" \"$@\"",
                        quote::sh(python)
                    )
                }
            };
        Some([header.as_bytes(), body].concat())
    }
}
