//! Copying an action's input to its output.

use std::path::Path;

use pinwheel_base::{Result, files};

/// Follows links, and gives the copy a mode that depends only on whether the file can be run.
pub fn copy_file(source: &Path, destination: &Path) -> Result<()> {
    if let Some(folder) = destination.parent() {
        fs_err::create_dir_all(folder)?;
    }
    fs_err::copy(source, destination)?;
    #[cfg(unix)]
    let mode = std::os::unix::fs::MetadataExt::mode(&fs_err::metadata(destination)?);
    #[cfg(not(unix))]
    let mode = 0;
    Ok(files::set_mode(
        destination,
        if mode & 0o100 == 0 { 0o644 } else { 0o755 },
    )?)
}
