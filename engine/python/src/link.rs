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
use pinwheel_unpack::wheel::{self, Contents, InstalledFile, Scheme};
use rayon::prelude::*;
use rustc_hash::{FxHashMap, FxHashSet};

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
        let is_there = |file: &InstalledFile| {
            file.path
                .under(&self.tree)
                .metadata()
                .is_ok_and(|found| file.hash.is_empty() || found.len() == file.size)
        };
        self.contents.files.iter().all(is_there)
    }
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

    fn link(&self, from: &Path, to: &Path) -> Result<()> {
        let mut attempt = self.failed.load(Ordering::Relaxed);
        loop {
            let outcome = match self.modes[attempt] {
                LinkMode::Clone => reflink_copy::reflink(from, to),
                LinkMode::Hardlink => std::fs::hard_link(from, to),
                #[cfg(unix)]
                LinkMode::Symlink => std::os::unix::fs::symlink(from, to),
                #[cfg(windows)]
                LinkMode::Symlink => std::os::windows::fs::symlink_file(from, to),
                // What is there may be a link into the cache, and must not be written through.
                LinkMode::Copy => files::remove(to)
                    .and_then(|()| std::fs::copy(from, to))
                    .map(drop),
            };
            match outcome {
                Err(error) if error.kind() == ErrorKind::AlreadyExists => fs_err::remove_file(to)?,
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
                outcome => return outcome.context(|| format!("cannot install {}", to.display())),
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
        let mut owners = FxHashMap::default();
        for (index, (wheel, _)) in wheels.iter().enumerate().rev() {
            owners.extend(
                wheel
                    .contents
                    .files
                    .iter()
                    .map(|file| (file.path.as_str(), index)),
            );
        }
        let linker = Linker::new(mode);
        wheels.par_iter().enumerate().with_max_len(1).try_for_each(
            |(index, (wheel, provenance))| {
                self.install_one(wheel, provenance, &linker, |file| {
                    owners[file.path.as_str()] == index
                })
                .context(|| format!("cannot install `{}`", wheel.contents.name))
            },
        )
    }

    fn install_one(
        &self,
        wheel: &UnpackedWheel,
        provenance: &Provenance,
        linker: &Linker,
        owns: impl Fn(&InstalledFile) -> bool,
    ) -> Result<()> {
        let (library, scripts) = (
            format!("{}/", SCHEME.site_packages()),
            format!("{}/", SCHEME.scripts()),
        );
        let headers = format!("{}/", SCHEME.headers());
        let mut record = csv::Writer::from_writer(Vec::new());
        let (mut links, mut texts, mut metadata) = (Vec::new(), Vec::new(), None);
        for file in &wheel.contents.files {
            let (from, path) = (file.path.under(&wheel.tree), file.path.as_str());
            let inside = path.strip_prefix(&library);
            let to = match (inside, path.strip_prefix(&scripts)) {
                (Some(inside), _) => self.site_packages.join(inside),
                (_, Some(script)) => self.scripts.join(script),
                _ => match path.strip_prefix(&headers) {
                    Some(header) => self.headers.join(header),
                    None => self.root.join(path),
                },
            };
            if inside.is_none() && self.is_own_file(&to) {
                bail!(
                    "it would replace the environment's own {}",
                    files::relative(&to, &self.root)
                );
            }
            match inside
                .and_then(|inside| inside.split_once('/'))
                .filter(|(folder, _)| folder.ends_with(".dist-info"))
            {
                Some((_, "RECORD" | DIRECT_URL | STAMP)) => continue,
                Some((_, "METADATA")) => metadata = Some((from, to.clone())),
                _ if !owns(file) => {}
                _ if inside.is_none()
                    && let Some(script) = self.with_shebang(&from, file.size) =>
                {
                    texts.push((to, script, 0o755));
                    continue;
                }
                _ => links.push((from, to.clone())),
            }
            let listed =
                inside.map_or_else(|| files::relative(&to, &self.site_packages), str::to_owned);
            record.write_record([&listed, &file.hash, &file.size.to_string()])?;
        }
        let metadata = metadata.context(|| "the wheel has no METADATA")?;
        let dist_info = metadata.1.with_file_name("");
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
        let mut made = FxHashSet::default();
        for folder in links
            .iter()
            .map(|(_, to)| to)
            .chain(texts.iter().map(|(to, ..)| to))
            .filter_map(|to| to.parent())
        {
            if made.insert(folder) {
                fs_err::create_dir_all(folder)?;
            }
        }
        links
            .par_iter()
            .with_min_len(512)
            .try_for_each(|(from, to)| linker.link(from, to))?;
        for (path, text, mode) in &texts {
            files::remove(path)?;
            fs_err::write(path, text)?;
            files::set_mode(path, *mode)?;
        }
        linker.link(&metadata.0, &metadata.1)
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
