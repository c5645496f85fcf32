//! Parts of an installed wheel, under the names and in the folders that rules_python gives them.

use std::path::Path;
use std::str::FromStr;

use pinwheel_base::{Error, Result, bail, files};

use super::copy_file;

#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Part {
    /// Scripts, headers and data: all that lies outside site-packages.
    Data,
    DistInfo,
    ExtractedWhlFiles,
}

impl Part {
    pub const NAMES: [&str; 3] = ["data", "dist_info", "extracted_whl_files"];

    /// Where this part has the installed file `path`. `rules/private/parts.bzl` mirrors this.
    fn place(self, path: &str) -> Option<String> {
        let roots = ["lib/python3/site-packages/", "Lib/site-packages/"];
        if let Some(inside) = roots.iter().find_map(|root| path.strip_prefix(root)) {
            let is_metadata = inside.split('/').next()?.ends_with(".dist-info");
            let is_wanted =
                self == Self::ExtractedWhlFiles || (self == Self::DistInfo && is_metadata);
            return is_wanted.then(|| format!("site-packages/{inside}"));
        }
        if self == Self::DistInfo {
            return None;
        }
        Some(if path.starts_with("include/site/python3/") {
            format!("include/{}", path.splitn(5, '/').last()?)
        } else if let Some(name) = path.strip_prefix("bin/").or(path.strip_prefix("Scripts/")) {
            format!("bin/{name}")
        } else {
            format!("data/{path}")
        })
    }

    /// Copies this part of the wheel that is installed in `tree`.
    pub fn copy(self, tree: &Path, out: &Path) -> Result<()> {
        fs_err::create_dir_all(out)?;
        for entry in walkdir::WalkDir::new(tree).follow_links(true) {
            let entry = entry?;
            if entry.file_type().is_file()
                && let Some(place) = self.place(&files::relative(entry.path(), tree))
            {
                copy_file(entry.path(), &out.join(place))?;
            }
        }
        Ok(())
    }
}

impl FromStr for Part {
    type Err = Error;

    fn from_str(name: &str) -> Result<Self> {
        Ok(match name {
            "data" => Self::Data,
            "dist_info" => Self::DistInfo,
            "extracted_whl_files" => Self::ExtractedWhlFiles,
            _ => bail!("`{name}` is not a part of a wheel"),
        })
    }
}
