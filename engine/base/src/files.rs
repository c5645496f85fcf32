//! Paths, and writes that either happen whole or not at all.

use std::io::{self, Write};
use std::path::{Component, Path, PathBuf};

use crate::{Context, Result};

/// Replaces `path` so that a reader, or a crash, sees either the old bytes or the new.
pub fn write_atomically(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, &[bytes], 0o666, true)
}

/// As [`write_atomically`], for a file that can be run.
pub fn write_executable(path: &Path, bytes: &[u8]) -> Result<()> {
    write(path, &[bytes], 0o777, true)
}

/// Copies a program under a temporary name, and renames it. It does not wait for the disk.
pub fn copy_executable(from: &Path, to: &Path) -> Result<()> {
    let (mut source, _) = fs_err::File::open(from)?.into_parts();
    replace(to, 0o777, false, |file| {
        io::copy(&mut source, file).map(drop)
    })
}

/// As [`write_atomically`], without waiting for the disk: for files that can be made again.
pub fn write_cached(path: &Path, bytes: &[u8]) -> Result<()> {
    write_cached_parts(path, &[bytes])
}

/// As [`write_cached`], for bytes that are too many to join first.
pub fn write_cached_parts(path: &Path, parts: &[&[u8]]) -> Result<()> {
    write(path, parts, 0o666, false)
}

/// Tells backup programs to skip `folder`: https://bford.info/cachedir/
pub fn tag_as_cache(folder: &Path) -> Result<()> {
    let tag = folder.join("CACHEDIR.TAG");
    if !tag.exists() {
        write_cached(&tag, b"Signature: 8a477f597d28d172789f06886806bc55")?;
    }
    Ok(())
}

/// Whether `path` is a device or a pipe, such as /dev/null. Such a file is written to in place,
/// since a rename would put an ordinary file where it was.
fn is_special(path: &Path) -> bool {
    std::fs::metadata(path).is_ok_and(|found| !found.is_file() && !found.is_dir())
}

fn write(path: &Path, parts: &[&[u8]], mode: u32, durable: bool) -> Result<()> {
    replace(path, mode, durable, |file| {
        parts.iter().try_for_each(|part| file.write_all(part))
    })
}

fn replace(
    path: &Path,
    mode: u32,
    durable: bool,
    fill: impl FnOnce(&mut std::fs::File) -> io::Result<()>,
) -> Result<()> {
    let attempt = || -> io::Result<()> {
        if is_special(path) {
            return fill(&mut std::fs::OpenOptions::new().append(true).open(path)?);
        }
        // A link stays a link: the file behind it is what gets replaced.
        let path = dunce::canonicalize(path).or_else(|_| std::path::absolute(path))?;
        let folder = path.parent().unwrap_or(&path);
        std::fs::create_dir_all(folder)?;
        let mut builder = tempfile::Builder::new();
        builder.prefix(".pinwheel-");
        #[cfg(unix)]
        builder.permissions(std::os::unix::fs::PermissionsExt::from_mode(mode));
        let mut file = builder.tempfile_in(folder)?;
        if let Ok(old) = std::fs::metadata(&path)
            && mode & 0o100 == 0
        {
            file.as_file().set_permissions(old.permissions())?;
        }
        fill(file.as_file_mut())?;
        if durable {
            file.as_file().sync_data()?;
        }
        file.persist(&path).map(drop).map_err(|error| error.error)
    };
    attempt().context(|| format!("cannot write {}", user_display(path)))
}

/// Gives a file or folder exactly this mode, whatever the umask. Windows has no modes.
pub fn set_mode(path: &Path, mode: u32) -> io::Result<()> {
    #[cfg(unix)]
    return fs_err::set_permissions(path, std::os::unix::fs::PermissionsExt::from_mode(mode));
    #[cfg(not(unix))]
    {
        let _ = (path, mode);
        Ok(())
    }
}

/// Removes a file, link or folder, if there is one.
pub fn remove(path: &Path) -> io::Result<()> {
    let removed = match std::fs::symlink_metadata(path) {
        Ok(metadata) if metadata.is_dir() => fs_err::remove_dir_all(path),
        _ => fs_err::remove_file(path),
    };
    match removed {
        Err(error) if error.kind() == io::ErrorKind::NotFound => Ok(()),
        other => other,
    }
}

/// Resolves `.` and `..` without looking at the disk.
pub fn normalize(path: &Path) -> PathBuf {
    let mut result = PathBuf::new();
    for component in path.components() {
        match (component, result.components().next_back()) {
            (Component::CurDir, _) | (Component::ParentDir, Some(Component::RootDir)) => {}
            (Component::ParentDir, Some(Component::Normal(_))) => drop(result.pop()),
            _ => result.push(component),
        }
    }
    result
}

pub fn absolute(path: &Path) -> Result<PathBuf> {
    let path = if path.as_os_str().is_empty() {
        Path::new(".")
    } else {
        path
    };
    let absolute = std::path::absolute(path).context(|| "cannot find the current directory")?;
    Ok(normalize(dunce::simplified(&absolute)))
}

/// The absolute folder of `file`, with any `..` still in it. uv searches the ancestors of this path
/// for a script's project and settings, so for `../job.py` it ends up in the current folder.
pub fn folder_as_typed(file: &Path) -> Result<PathBuf> {
    let absolute = std::path::absolute(file).context(|| "cannot find the current directory")?;
    Ok(absolute.parent().unwrap_or(&absolute).to_owned())
}

/// The path with forward slashes on every system; the empty path is `.`.
pub fn portable(path: &Path) -> String {
    let text = path.to_string_lossy();
    match text.as_ref() {
        "" => ".".to_owned(),
        text if cfg!(windows) => text.replace('\\', "/"),
        text => text.to_owned(),
    }
}

/// The portable way from the folder `base` to `path`. Both are absolute, or both relative.
pub fn relative(path: &Path, base: &Path) -> String {
    portable(&pathdiff::diff_paths(path, base).unwrap_or_else(|| path.to_owned()))
}

/// A path for a message: relative when it lies under the current directory.
pub fn user_display(path: &Path) -> String {
    let current = std::env::current_dir()
        .ok()
        .filter(|current| current.parent().is_some());
    portable(
        current
            .and_then(|current| path.strip_prefix(current).ok())
            .unwrap_or(path),
    )
}

/// Where a seek from `position` ends in a file of `size` bytes.
pub fn seek_position(target: io::SeekFrom, position: u64, size: u64) -> io::Result<u64> {
    let position = match target {
        io::SeekFrom::Start(offset) => Some(offset),
        io::SeekFrom::End(offset) => size.checked_add_signed(offset),
        io::SeekFrom::Current(offset) => position.checked_add_signed(offset),
    };
    Ok(position.ok_or(io::ErrorKind::InvalidInput)?)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn normalizing_keeps_leading_parents() {
        for (path, normal) in [
            ("a/./b/../c/", "a/c"),
            ("../../a", "../../a"),
            ("a/..", "."),
        ] {
            assert_eq!(portable(&normalize(Path::new(path))), normal);
        }
    }

    #[cfg(unix)]
    #[test]
    fn a_write_keeps_links_and_modes() {
        use std::os::unix::fs::PermissionsExt;
        let folder = tempfile::tempdir().unwrap();
        let (real, link) = (folder.path().join("real"), folder.path().join("link"));
        std::fs::write(&real, "old").unwrap();
        set_mode(&real, 0o640).unwrap();
        std::os::unix::fs::symlink(&real, &link).unwrap();
        write_atomically(&link, b"new").unwrap();
        assert!(link.is_symlink());
        assert_eq!(std::fs::read(&real).unwrap(), b"new");
        assert_eq!(real.metadata().unwrap().permissions().mode() & 0o777, 0o640);
    }
}
