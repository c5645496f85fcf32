//! What the build system hands a build beside Python packages: a compiler, tools and files.

use std::collections::BTreeMap;
use std::ffi::OsString;
use std::path::{Path, PathBuf};

use pinwheel_base::quote::{fill, sh};
use pinwheel_base::{Context, Result, error, files};
use serde::Deserialize;

use super::compiler::Compiler;
use super::variables::Piece;

/// `rules/private/supplies.bzl` writes this. Paths are absolute, or start in the current folder.
#[derive(Debug, Default, Deserialize)]
pub struct Supplies {
    pub(super) compiler: Option<Compiler>,
    /// An override's `build_tools`, and then its `build_deps`.
    targets: Vec<Target>,
}

#[derive(Debug, Deserialize)]
struct Target {
    label: String,
    files: Vec<PathBuf>,
    /// Only a tool has one.
    program: Option<PathBuf>,
}

impl Supplies {
    /// Puts the tools into the new folder `bin`, and gives the folders for PATH.
    pub(super) fn place_tools(&self, bin: &Path) -> Result<Vec<PathBuf>> {
        let (mut folders, mut owners) = (Vec::new(), BTreeMap::new());
        for Target { label, program, .. } in &self.targets {
            let Some(program) = program else { continue };
            let program = files::absolute(program)?;
            let name = program.file_name().unwrap_or_default();
            if let Some(other) = owners.insert(name.to_owned(), label) {
                return Err(error!(
                    "`build_tools` has two programs named `{}`: {other} and {label}",
                    name.display()
                )
                .hint("PATH can give only one, so remove the other"));
            }
            if cfg!(windows) {
                folders.extend(program.parent().map(Path::to_owned));
            } else {
                let quoted = sh(&program.to_string_lossy());
                let script = fill(runtime!("build_tool.sh"), &[("program", &quoted)]);
                fs_err::create_dir_all(bin)?;
                files::write_executable(&bin.join(name), script.as_bytes())?;
                folders = vec![bin.to_owned()];
            }
        }
        Ok(folders)
    }

    /// The value of a variable. Its paths are absolute, since a back end runs in another folder.
    pub(super) fn expand(&self, pieces: &[Piece], bin: &Path) -> Result<OsString> {
        let target = |index: &usize| self.targets.get(*index).context(|| "the recipe is damaged");
        let mut value = OsString::new();
        for piece in pieces {
            match piece {
                Piece::Text(text) => value.push(text),
                Piece::Location(index) => value.push(target(index)?.location(bin)?),
                Piece::Folder(index) => value.push(target(index)?.folder()?),
            }
        }
        Ok(value)
    }
}

impl Target {
    fn location(&self, bin: &Path) -> Result<PathBuf> {
        match (&self.program, &self.files[..]) {
            (Some(program), _) if !cfg!(windows) => {
                Ok(bin.join(program.file_name().unwrap_or_default()))
            }
            (Some(file), _) | (None, [file]) => files::absolute(file),
            (None, all) => Err(error!(
                "`$(location)` needs one file, and {} has {}",
                self.label,
                all.len()
            )
            .hint("name one file, or use `$(folder)` for the folder that holds them")),
        }
    }

    fn folder(&self) -> Result<PathBuf> {
        let holds_all = |folder: &&Path| self.files.iter().all(|file| file.starts_with(folder));
        let first = self.files.first();
        let first = first.context(|| format!("`$(folder)`: {} has no files", self.label))?;
        let mut folders = first.ancestors().filter(|path| !path.is_file());
        files::absolute(&Path::new(".").join(folders.find(holds_all).unwrap_or("".as_ref())))
    }
}
