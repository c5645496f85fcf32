//! Linking a build with the libraries of `build_deps`.
//!
//! The wheel gets a copy of each shared one in `PACKAGE.libs`, as a wheel from an index has. So it
//! works wherever it goes: in a test, an image, a zipapp, and under the stock rules.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error};
use pinwheel_unpack::wheel::Dynamic;
use serde::Deserialize;

/// The length of the run path that is linked in. Its replacement must fit, and the length of the
/// build's own path must not show in the result.
const RUN_PATH_ROOM: usize = 1024;

/// One item of a link's command line.
#[derive(Debug, Deserialize)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Link {
    Flag(String),
    Shared(PathBuf),
    Static(PathBuf),
    /// A static library with `alwayslink`.
    Whole(PathBuf),
}

#[derive(Debug)]
pub(super) struct Libraries {
    /// Has each library under the name that `-l` looks for.
    pub(super) folder: PathBuf,
    /// What follows the back end's own arguments to a link.
    pub(super) flags: Vec<String>,
    /// The content of each shared library, by the name that the loader looks for.
    pub(super) shared: BTreeMap<String, Vec<u8>>,
}

impl Libraries {
    pub(super) fn place(links: &[Link], folder: PathBuf) -> Result<Self> {
        let mut libraries = Self {
            folder,
            flags: Vec::new(),
            shared: BTreeMap::new(),
        };
        for link in links {
            match link {
                Link::Flag(flag) => libraries.flags.push(flag.clone()),
                Link::Shared(path) => libraries.add_shared(path)?,
                Link::Static(path) => libraries.add_static(path, &[], &[])?,
                Link::Whole(path) if cfg!(target_os = "macos") => {
                    libraries.add_static(path, &["-force_load"], &[])?;
                }
                Link::Whole(path) => {
                    libraries.add_static(path, &["--whole-archive"], &["--no-whole-archive"])?;
                }
            }
        }
        if !libraries.shared.is_empty() {
            // Programs that the build runs find the libraries by this path, which the old kind of
            // tag passes on to those. A build ID would be a hash of it.
            let run_path = format!("{}/", libraries.folder.display());
            let run_path = format!("{run_path:/<RUN_PATH_ROOM$}");
            libraries.for_linker(&[
                "--disable-new-dtags",
                "-rpath",
                &run_path,
                "--build-id=none",
            ]);
        }
        Ok(libraries)
    }

    /// What goes before the back end's own arguments, so that its `-l` finds these libraries first.
    pub(super) fn search(&self) -> Vec<String> {
        let flag = format!("-L{}", self.folder.display());
        Vec::from_iter(self.folder.is_dir().then_some(flag))
    }

    fn for_linker(&mut self, words: &[&str]) {
        let flags = words.iter().flat_map(|word| ["-Xlinker", word]);
        self.flags.extend(flags.map(String::from));
    }

    /// Of two libraries with one name, the first keeps it.
    fn offer(&self, content: &[u8], name: &str) -> Result<()> {
        let place = self.folder.join(name);
        if place.exists() {
            return Ok(());
        }
        fs_err::create_dir_all(&self.folder)?;
        Ok(fs_err::write(place, content)?)
    }

    fn add_static(&mut self, path: &Path, before: &[&str], after: &[&str]) -> Result<()> {
        let stem = path.file_stem().unwrap_or_default().to_string_lossy();
        self.offer(
            &fs_err::read(path)?,
            &format!("{}.a", stem.trim_end_matches(".pic")),
        )?;
        let path = pinwheel_base::files::absolute(path)?;
        self.for_linker(&[before, &[&path.to_string_lossy()], after].concat());
        Ok(())
    }

    fn add_shared(&mut self, path: &Path) -> Result<()> {
        let (mut content, shown) = (fs_err::read(path)?, path.display());
        let Some(dynamic) = Dynamic::read(&content) else {
            return Err(error!(
                "`build_deps` has {shown}, which is no shared library of 64-bit Linux"
            )
            .hint("name the library itself and no linker script, or use a static library"));
        };
        let file_name = path.file_name().unwrap_or_default().to_string_lossy();
        let name = dynamic.name.clone().unwrap_or_else(|| file_name.into());
        if name.contains('/') || name.starts_with('.') || name.is_empty() {
            return Err(error!(
                "`build_deps` has {shown}, whose SONAME `{name}` is no file's name"
            )
            .hint("link it with a plain `-soname`"));
        }
        dynamic.inherit_run_path(&mut content);
        if self
            .shared
            .get(&name)
            .is_some_and(|other| *other != content)
        {
            return Err(
                error!("`build_deps` has two shared libraries named `{name}`")
                    .hint("a process can load only one, so remove the other"),
            );
        }
        self.offer(&content, &name)?;
        if let Some((stem, _)) = name.split_once(".so.") {
            self.offer(&content, &format!("{stem}.so"))?;
        }
        // By name: for a library that has no SONAME, the linker would record its path.
        let by_name = format!("-l:{name}");
        self.for_linker(&["--push-state", "--as-needed", &by_name, "--pop-state"]);
        self.shared.insert(name, content);
        Ok(())
    }
}
