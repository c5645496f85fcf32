//! A folder whose files are reached by name. On Unix it is held open, which spares the kernel a
//! walk along the whole path for each file.

use std::io;
use std::path::PathBuf;

pub(crate) struct Folder {
    path: PathBuf,
    #[cfg(unix)]
    handle: std::fs::File,
}

impl Folder {
    pub(crate) fn open(path: PathBuf) -> io::Result<Self> {
        Ok(Self {
            #[cfg(unix)]
            handle: fs_err::File::open(&path)?.into_parts().0,
            path,
        })
    }

    pub(crate) fn join(&self, name: &str) -> PathBuf {
        // Windows would take a pushed `c:name` for a drive, and forget the folder.
        let mut path = self.path.join("");
        path.as_mut_os_string().push(name);
        path
    }

    pub(crate) fn size_of(&self, name: &str) -> io::Result<u64> {
        #[cfg(unix)]
        {
            let found = rustix::fs::statat(&self.handle, name, rustix::fs::AtFlags::empty())?;
            u64::try_from(found.st_size).map_err(io::Error::other)
        }
        #[cfg(not(unix))]
        Ok(self.join(name).metadata()?.len())
    }

    pub(crate) fn read_text(&self, name: &str) -> io::Result<String> {
        #[cfg(unix)]
        {
            use rustix::fs::{Mode, OFlags, openat};
            let flags = OFlags::RDONLY | OFlags::CLOEXEC;
            let file = openat(&self.handle, name, flags, Mode::empty())?;
            io::read_to_string(std::fs::File::from(file))
        }
        #[cfg(not(unix))]
        std::fs::read_to_string(self.join(name))
    }

    /// Gives the file `name` the same name in `other`.
    pub(crate) fn hard_link(&self, name: &str, other: &Self) -> io::Result<()> {
        #[cfg(unix)]
        {
            use rustix::fs::{AtFlags, linkat};
            linkat(&self.handle, name, &other.handle, name, AtFlags::empty()).map_err(Into::into)
        }
        #[cfg(not(unix))]
        std::fs::hard_link(self.join(name), other.join(name))
    }
}
