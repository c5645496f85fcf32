//! Where a project's manifest and its lock are.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};

pub const TOML_NAME: &str = "pinwheel.toml";
pub const STAR_NAME: &str = "pinwheel.star";
/// It lies beside the manifest.
pub const LOCK_NAME: &str = "pinwheel.lock";

/// The manifest in `folder`, in either language.
pub fn manifest_in(folder: &Path) -> Result<Option<PathBuf>> {
    match [TOML_NAME, STAR_NAME].map(|name| Some(folder.join(name)).filter(|path| path.is_file())) {
        [Some(_), Some(_)] => {
            let folder = folder.display();
            Err(error!("{folder} has both {TOML_NAME} and {STAR_NAME}").hint("keep one of them"))
        }
        [toml, star] => Ok(toml.or(star)),
    }
}

/// The nearest manifest in `start` or above.
pub fn nearest_manifest(start: &Path) -> Result<Option<PathBuf>> {
    files::absolute(start)?
        .ancestors()
        .find_map(|folder| manifest_in(folder).transpose())
        .transpose()
}
