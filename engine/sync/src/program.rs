//! What the first word of `run`'s command is.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use pinwheel_base::{Document, Result, files};
use pinwheel_project::Workspace;
use pinwheel_resolve::Session;

#[derive(Debug, Clone)]
pub enum Program {
    Executable,
    Module,
    /// Something else that Python runs by its path: bytecode, a zipapp, or a folder with a
    /// `__main__.py`.
    Application,
    Script {
        /// As it was typed.
        path: PathBuf,
        file: Document,
    },
    /// A script that was read from stdin or from a URL.
    Code(Document),
}

impl Program {
    /// `is_script` says that `word` is a Python file, whatever its name.
    pub fn of(word: &OsStr, is_module: bool, is_script: bool) -> Result<Self> {
        let path = Path::new(word);
        let is_file_of = |endings: &[&str]| {
            let ending = path.extension().unwrap_or_default();
            endings.iter().any(|one| ending.eq_ignore_ascii_case(one)) && path.is_file()
        };
        if is_module {
            Ok(Self::Module)
        } else if word == "-" {
            let mut bytes = Vec::new();
            std::io::Read::read_to_end(&mut std::io::stdin(), &mut bytes)?;
            Ok(Self::Code(Document::decode(
                &files::absolute(path)?,
                bytes,
            )?))
        } else if is_script || is_file_of(&["py", "pyw"]) {
            // A source file need not be UTF-8. Its metadata must be.
            let text = String::from_utf8_lossy(&fs_err::read(path)?).replace("\r\n", "\n");
            Ok(Self::Script {
                path: path.to_owned(),
                file: Document::new(files::absolute(path)?, text.trim_start_matches('\u{FEFF}')),
            })
        } else if is_file_of(&["pyc", "pyz", "zip"]) || path.join("__main__.py").is_file() {
            Ok(Self::Application)
        } else {
            Ok(Self::Executable)
        }
    }

    pub fn is_url(word: &str) -> bool {
        word.starts_with("http://") || word.starts_with("https://")
    }

    /// The script at `url`. Like one from stdin, it counts as lying in the current folder.
    pub fn fetch(session: &Session, url: &str) -> Result<Self> {
        let text = crate::pip::fetch(session, url)?;
        Ok(Self::Code(Document::new(
            files::absolute(Path::new("-"))?,
            text.text(),
        )))
    }

    /// The script as a workspace, if it has inline metadata.
    pub fn workspace(&self) -> Result<Option<Workspace>> {
        match self {
            Self::Script { path, file } => Workspace::of_script_optional(file, path),
            Self::Code(file) => Workspace::of_script_optional(file, file.path()),
            _ => Ok(None),
        }
    }
}
