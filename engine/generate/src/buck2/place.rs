//! The generated folders, and their labels.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};

use super::links::Links;
use crate::Files;

pub(super) const RULES: &str = "rules_pinwheel";
pub(super) const TOOLS: &str = "tools";
pub(super) const PYPI: &str = "pypi";
pub(super) const FOLDERS: [&str; 3] = [PYPI, TOOLS, RULES];

/// Where the output lies, as Buck2 sees it.
pub(super) struct Place {
    pub(super) out: PathBuf,
    /// The root of the Buck2 project.
    pub(super) project: PathBuf,
    /// The path of `out` in its cell, which is empty or ends with a slash.
    pub(super) prefix: String,
}

impl Place {
    pub(super) fn find(out: &Path, home: &Path) -> Result<Self> {
        let (out, home) = (files::absolute(out)?, files::absolute(home)?);
        let mut cells = Vec::new();
        for folder in out.ancestors() {
            cells.extend(folder.join(".buckconfig").is_file().then_some(folder));
            if folder.join(".buckroot").exists() {
                break;
            }
        }
        let cell = cells.first().copied().unwrap_or(&home);
        let is_plain = |letter: char| letter.is_ascii_alphanumeric() || "_-.+/".contains(letter);
        let prefix = match out.strip_prefix(cell).map(files::portable) {
            Ok(path) if matches!(path.as_str(), "" | ".") => String::new(),
            Ok(path) if path.chars().all(is_plain) => path + "/",
            Ok(path) => {
                return Err(error!("`{path}` cannot be part of a Buck2 label")
                    .hint("give `--out` a folder whose name has only letters, digits and `_-.+`"));
            }
            Err(_) => {
                return Err(
                    error!("{} is not in a Buck2 project", files::user_display(&out))
                        .hint("give `--out` a folder below the one that has .buckconfig"),
                );
            }
        };
        Ok(Self {
            project: cells.last().copied().unwrap_or(&home).to_owned(),
            out,
            prefix,
        })
    }

    /// The label of one of the generated packages.
    pub(super) fn package(&self, folder: &str) -> String {
        format!("//{}{folder}", self.prefix)
    }

    pub(super) fn rules(&self, file: &str) -> String {
        format!("{}:{file}", self.package(RULES))
    }

    pub(super) fn config(&self) -> String {
        self.package(&format!("{PYPI}/config"))
    }
}

/// One of the generated folders. Each is updated on its own, since the user's folders lie beside
/// them.
pub(super) struct Folder {
    pub(super) name: &'static str,
    pub(super) files: Files,
    pub(super) links: Links,
}
