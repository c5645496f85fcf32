//! A project's files as an action gets them, wherever the build system has put each.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use percent_encoding::{AsciiSet, CONTROLS, percent_decode_str, utf8_percent_encode};
use pinwheel_base::{Context, Result, files};
use pinwheel_unpack::MemberPath;

use super::Selection;

/// What a Bazel label cannot hold, and the escape character itself. All but ASCII is escaped too,
/// since some builds of Bazel garble it.
const ESCAPED: &AsciiSet = &CONTROLS.add(b'%').add(b':').add(b'\\');

/// A path as a label can have it. A file named `BUILD` would start a package of its own.
pub(crate) fn escape(path: &str) -> String {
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
        let mut tree = Self { folder: path(lines.next().unwrap_or_default())?, ..Self::default() };
        for line in lines {
            let (escaped, location) =
                line.split_once(':').context(|| format!("{} is damaged", list.display()))?;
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
        entries.iter().try_for_each(|entry| selection.add(entry, &mut Vec::new()))?;
        for file in selection.files {
            self.files.insert(path.join(&files::relative(&file, location).parse()?), file);
        }
        Ok(())
    }

    /// Copies the files into `top`, where a back end may write beside them.
    pub fn copy_to(&self, top: &Path) -> Result<()> {
        self.files
            .iter()
            .try_for_each(|(path, location)| crate::actions::copy_file(location, &path.under(top)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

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
