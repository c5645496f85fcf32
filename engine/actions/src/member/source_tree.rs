//! A project's files as an action gets them, wherever the build system has put each.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::time::{Duration, SystemTime};

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use pinwheel_base::{Context, Result, files};
use pinwheel_unpack::MemberPath;

use super::Selection;

/// What a Bazel label cannot hold, and the escape character itself. All but ASCII is escaped too,
/// since some builds of Bazel garble it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b':').add(b'\\');

/// A path as a label can have it. A file named `BUILD` would start a package of its own.
pub fn escape(path: &str) -> String {
    let escaped = utf8_percent_encode(path, ESCAPED).to_string();
    let (folder, name) = escaped.split_at(escaped.rfind('/').map_or(0, |slash| slash + 1));
    // Not every file system tells `build` from `BUILD`.
    if name.eq_ignore_ascii_case("BUILD") || name.eq_ignore_ascii_case("BUILD.bazel") {
        return format!("{folder}%{:02X}{}", name.as_bytes()[0], &name[1..]);
    }
    escaped
}

#[derive(Debug, Default)]
pub struct SourceTree {
    /// The project's own folder, from the top of the repository.
    pub folder: MemberPath,
    /// Where each file is now, by its path from the top of the repository.
    pub files: BTreeMap<MemberPath, PathBuf>,
}

impl SourceTree {
    /// Reads a list. Its first line is the project's folder. Each other is `PATH:LOCATION`, for a
    /// file or a whole folder, where `PATH` is [escaped](escape).
    pub fn read(list: &Path) -> Result<Self> {
        let text = fs_err::read_to_string(list)?;
        let path = |escaped| MemberPath::new(&percent_decode_str(escaped).decode_utf8()?);
        let mut lines = text.lines();
        let mut tree = Self {
            folder: path(lines.next().unwrap_or_default())?,
            ..Self::default()
        };
        for line in lines {
            let (escaped, location) = line
                .split_once(':')
                .context(|| format!("{} is damaged", list.display()))?;
            tree.add(&path(escaped)?, location.as_ref())?;
        }
        Ok(tree)
    }

    fn add(&mut self, path: &MemberPath, location: &Path) -> Result<()> {
        if !location.is_dir() {
            self.files.insert(path.clone(), location.to_owned());
            return Ok(());
        }
        let mut selection = Selection::default();
        let entries = if *path == self.folder {
            selection.top_entries(location, location)?
        } else {
            selection.entries(location)?
        };
        entries
            .iter()
            .try_for_each(|entry| selection.add(entry, &mut Vec::new()))?;
        for file in selection.files {
            self.files
                .insert(path.join(&files::relative(&file, location).parse()?), file);
        }
        Ok(())
    }

    /// Copies the files into `top`, where a back end may write beside them.
    pub fn copy_to(&self, top: &Path) -> Result<()> {
        for (path, location) in &self.files {
            let copy = path.under(top);
            crate::copy_file(location, &copy)?;
            // Back ends go by modification times, and must not take an old output for up to date.
            if self.is_build_output(path) {
                let long_ago = SystemTime::UNIX_EPOCH + Duration::from_secs(10 * 366 * 24 * 3600);
                std::fs::File::options()
                    .write(true)
                    .open(copy)?
                    .set_modified(long_ago)?;
            }
        }
        Ok(())
    }

    /// Whether the file is compiled code, or C that Cython wrote, as `uv sync` leaves in a project.
    fn is_build_output(&self, path: &MemberPath) -> bool {
        let has =
            |path: String| MemberPath::new(&path).is_ok_and(|path| self.files.contains_key(&path));
        match path.as_str().rsplit_once('.') {
            Some((_, "a" | "dll" | "dylib" | "o" | "pyd" | "so")) => true,
            Some((stem, "c" | "cpp")) => has(format!("{stem}.pyx")) || has(format!("{stem}.py")),
            _ => false,
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn compiled_files_are_older_than_every_source() {
        let folder = tempfile::tempdir().unwrap();
        let original = folder.path().join("original");
        std::fs::write(&original, "").unwrap();
        let names = ["a.c", "a.so", "fast.c", "fast.pyx"];
        let files = names
            .map(|name| (name.parse().unwrap(), original.clone()))
            .into();
        SourceTree {
            files,
            ..SourceTree::default()
        }
        .copy_to(folder.path())
        .unwrap();
        let age = |name| {
            folder
                .path()
                .join(name)
                .metadata()
                .unwrap()
                .modified()
                .unwrap()
                .elapsed()
        };
        let is_old = |name| age(name).is_ok_and(|age| age > Duration::from_secs(3600));
        assert_eq!(names.map(is_old), [false, true, true, false]);
    }

    #[test]
    fn an_escaped_path_is_a_label_and_reads_back() {
        for (path, escaped) in [
            ("src/é b.py", "src/%C3%A9 b.py"),
            ("a:b\\c%3A", "a%3Ab%5Cc%253A"),
            ("BUILD/BUILD.bazel", "BUILD/%42UILD.bazel"),
            ("build", "%62uild"),
        ] {
            assert_eq!(escape(path), escaped);
            assert_eq!(percent_decode_str(escaped).decode_utf8().unwrap(), path);
        }
    }
}
