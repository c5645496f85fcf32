//! A program as one plain virtual environment, to be shipped as image layers or as a zipapp.
//!
//! ```text
//! ROOT/pyvenv.cfg
//! ROOT/bin/                          python, the packages' scripts, and the entry point
//! ROOT/lib/python3.N/site-packages/  the packages and the members
//! ROOT/_pinwheel/                    the start-up code, from runtime/
//! ROOT/runfiles/                     the program's own files, and an interpreter that Bazel provides
//! ```
//!
//! The bytes depend on the files' content alone: not on their modes, owners, times or places.

mod export;
mod packages;
mod runfiles;
mod startup;
mod tree;
mod zipapp;

use std::fmt;
use std::io::BufWriter;
use std::path::Path;
use std::str::FromStr;

use pinwheel_base::{Error, Result, error};

pub use export::Export;
pub use packages::Package;
pub use runfiles::Runfiles;
pub use startup::{BaseInterpreter, Program};
use tree::Tree;

/// The absolute path of the environment in an image.
#[derive(Debug, Clone)]
pub struct Root(String);

impl FromStr for Root {
    type Err = Error;

    fn from_str(text: &str) -> Result<Self> {
        // The path starts each script's `#!` line, which has no quoting, and a limited length.
        const LONGEST: usize = 100;
        let path = text.trim_end_matches('/');
        let is_plain = |name: &str| {
            !matches!(name, "" | "." | "..")
                && !name.contains(|letter: char| letter.is_whitespace() || letter.is_control())
        };
        match path.strip_prefix('/') {
            Some(rest) if rest.split('/').all(is_plain) && path.len() <= LONGEST => {
                Ok(Self(path.to_owned()))
            }
            _ => Err(
                error!("`{}` cannot be the root", text.escape_debug()).hint(format!(
                    "name a folder below `/`, such as `/app`, with no spaces, no `..`, and at \
                     most {LONGEST} bytes"
                )),
            ),
        }
    }
}

impl fmt::Display for Root {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&self.0)
    }
}

/// Some or all of the environment's files.
pub struct Layer {
    /// Without one, the environment works wherever it is unpacked.
    root: Option<Root>,
    /// Such as `3.12` or `3.13t`; empty for any, if there are no packages.
    python: String,
    tree: Tree,
}

impl Layer {
    pub fn new(root: Option<Root>, python: &str) -> Self {
        Self {
            root,
            python: python.to_owned(),
            tree: Tree::default(),
        }
    }

    pub fn write_tar(&self, out: &Path) -> Result<()> {
        let folder = self.root.as_ref().map_or("", |root| &root.0[1..]);
        let file = BufWriter::new(fs_err::File::create(out)?);
        self.tree.write_tar(folder, file)?.into_inner()?;
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use super::Root;

    #[test]
    fn a_root_must_fit_a_shebang_line() {
        assert_eq!("/opt/a/".parse::<Root>().unwrap().to_string(), "/opt/a");
        let long = "/a".repeat(51);
        for bad in ["", "/", "app", "/a b", "/a/../b", "//a", "/a\n", &long] {
            assert!(bad.parse::<Root>().is_err(), "{bad:?}");
        }
    }
}
