//! Writing files whose modes depend neither on the archive's other bits nor on the umask.

use std::collections::HashSet;
use std::io::{self, Read, Write};
use std::path::Path;

use pinwheel_base::{Context, Result, bail, files};

use crate::MemberPath;
use crate::damage::Reading;
use crate::member::check_writable;

pub(crate) const BUFFER_SIZE: usize = 256 << 10;

/// Creates folders under a root, each once.
pub(crate) struct Folders<'a> {
    root: &'a Path,
    made: HashSet<String>,
}

impl<'a> Folders<'a> {
    pub(crate) fn new(root: &'a Path) -> Result<Self> {
        fs_err::create_dir_all(root)?;
        Ok(Self {
            root,
            made: HashSet::new(),
        })
    }

    pub(crate) fn make_parents(&mut self, path: &MemberPath) -> Result<()> {
        check_writable(path.as_str())?;
        path.ancestors().try_for_each(|folder| self.make(folder))
    }

    pub(crate) fn make(&mut self, folder: &str) -> Result<()> {
        if !folder.is_empty() && !self.made.contains(folder) {
            check_writable(folder)?;
            let path = self.root.join(folder);
            match fs_err::create_dir(&path) {
                // The same folder in another case.
                Err(_) if path.symlink_metadata().is_ok_and(|found| found.is_dir()) => {}
                created => created?,
            }
            files::set_mode(&path, 0o755)?;
            self.made.insert(folder.to_owned());
        }
        Ok(())
    }
}

/// Creates a file that must not exist yet, so that no link and no other member is written through.
pub(crate) fn create(root: &Path, path: &MemberPath, executable: bool) -> Result<std::fs::File> {
    let file = match std::fs::File::create_new(path.under(root)) {
        Err(error) if error.kind() == io::ErrorKind::AlreadyExists => {
            bail!("`{path}` collides with another member, perhaps one that differs only in case")
        }
        file => file.context(|| format!("cannot create `{path}`"))?,
    };
    #[cfg(unix)]
    file.set_permissions(std::os::unix::fs::PermissionsExt::from_mode(mode(
        executable,
    )))?;
    #[cfg(not(unix))]
    let _ = executable;
    Ok(file)
}

pub(crate) fn mode(executable: bool) -> u32 {
    if executable { 0o755 } else { 0o644 }
}

/// Copies up to `limit` bytes, and one more if there is one. Gives the number copied.
pub(crate) fn copy(
    path: &MemberPath,
    content: &mut dyn Read,
    limit: u64,
    output: &mut dyn Write,
    buffer: &mut [u8],
) -> Result<u64> {
    let (mut content, mut copied) = (content.take(limit.saturating_add(1)), 0);
    loop {
        match content.read(buffer).reading(|| format!("`{path}`"))? {
            0 => return Ok(copied),
            length => {
                output
                    .write_all(&buffer[..length])
                    .context(|| format!("cannot write `{path}`"))?;
                copied += length as u64;
            }
        }
    }
}

/// Copies a member that must have the size that its header gives.
pub(crate) fn copy_exactly(
    path: &MemberPath,
    content: &mut dyn Read,
    size: u64,
    output: &mut dyn Write,
    buffer: &mut [u8],
) -> Result<()> {
    if copy(path, content, size, output, buffer)? != size {
        bail!(
            "`{path}` is truncated or damaged: it does not have the {size} bytes that it declares"
        );
    }
    Ok(())
}
