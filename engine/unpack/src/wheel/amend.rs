//! Changing the files of a wheel that was just built.

use std::collections::BTreeMap;
use std::io::{BufReader, BufWriter, Read, Write};
use std::path::{Path, PathBuf};

use pinwheel_base::Result;
use pinwheel_cache::{Algorithm, Digest};
use zip::ZipWriter;
use zip::write::SimpleFileOptions;

use super::{Scheme, WheelReader};
use crate::MemberPath;

pub struct Amendment {
    path: PathBuf,
    reader: WheelReader<BufReader<fs_err::File>>,
    /// The new and the changed files, by their paths in the wheel.
    files: BTreeMap<MemberPath, Vec<u8>>,
}

impl Amendment {
    pub fn open(path: &Path) -> Result<Self> {
        Ok(Self {
            path: path.to_owned(),
            reader: WheelReader::open(path)?,
            files: BTreeMap::new(),
        })
    }

    /// Shows `change` each file, with the path under the prefix that it is installed at.
    pub fn change(
        &mut self,
        mut change: impl FnMut(&MemberPath, &mut Vec<u8>) -> Result<()>,
    ) -> Result<()> {
        for member in &self.reader.members {
            let place = self.reader.destination(&member.path, Scheme::Posix)?;
            let mut old = Vec::new();
            let mut file = self.reader.archive.by_index(member.index)?;
            file.read_to_end(&mut old)?;
            let mut new = old.clone();
            change(&place, &mut new)?;
            if new != old {
                self.files.insert(member.path.clone(), new);
            }
        }
        Ok(())
    }

    pub fn add(&mut self, path: MemberPath, content: Vec<u8>) {
        self.files.insert(path, content);
    }

    /// A wheel without changes keeps its bytes.
    pub fn move_to(mut self, out: &Path) -> Result<()> {
        if self.files.is_empty() {
            drop(self.reader);
            return Ok(fs_err::rename(&self.path, out)?);
        }
        let record_path = self.reader.dist_info.join(&"RECORD".parse()?);
        self.files.remove(&record_path);
        let record = self.record()?;
        let options = |is_executable: bool, content: &[u8]| {
            // Only a member that says it was made on Unix has a mode.
            SimpleFileOptions::DEFAULT
                .system(zip::System::Unix)
                .unix_permissions(if is_executable { 0o755 } else { 0o644 })
                .large_file(content.len() >= u32::MAX as usize)
        };
        let mut writer = ZipWriter::new(BufWriter::new(fs_err::File::create(out)?));
        for member in &self.reader.members {
            if let Some(content) = self.files.remove(&member.path) {
                writer.start_file(member.path.as_str(), options(member.executable, &content))?;
                writer.write_all(&content)?;
            } else if member.path != record_path {
                writer.raw_copy_file(self.reader.archive.by_index_raw(member.index)?)?;
            }
        }
        for (path, content) in self.files.into_iter().chain([(record_path, record)]) {
            writer.start_file(path.as_str(), options(false, &content))?;
            writer.write_all(&content)?;
        }
        Ok(writer.finish()?.flush()?)
    }

    /// The wheel's `RECORD`, with new rows for the new and the changed files.
    fn record(&mut self) -> Result<Vec<u8>> {
        let old = self.reader.info("RECORD")?.unwrap_or_default();
        let rows = csv::ReaderBuilder::new()
            .has_headers(false)
            .flexible(true)
            .from_reader(old.as_bytes());
        let mut writer = csv::WriterBuilder::new()
            .flexible(true)
            .from_writer(Vec::new());
        for row in rows.into_records().flatten() {
            let path = row.get(0).and_then(|path| MemberPath::new(path).ok());
            if !path.is_some_and(|path| self.files.contains_key(&path)) {
                writer.write_record(&row)?;
            }
        }
        for (path, content) in &self.files {
            let hash = Digest::of(Algorithm::Sha256, content).record();
            writer.write_record([path.as_str(), &hash, &content.len().to_string()])?;
        }
        Ok(writer.into_inner()?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_record_follows_the_files() {
        let folder = tempfile::tempdir().unwrap();
        let [old, new] = ["old", "new"].map(|name| folder.path().join(name));
        let mut writer = ZipWriter::new(fs_err::File::create(&old).unwrap());
        let record =
            "a-1.data/scripts/run,sha256=old,1\nkept,sha256=kept,1\na-1.dist-info/RECORD,,\n";
        for (path, text) in [
            ("a-1.data/scripts/run", "1"),
            ("kept", "2"),
            ("a-1.dist-info/METADATA", ""),
            ("a-1.dist-info/RECORD", record),
        ] {
            let options = SimpleFileOptions::DEFAULT
                .system(zip::System::Unix)
                .unix_permissions(0o755);
            writer.start_file(path, options).unwrap();
            writer.write_all(text.as_bytes()).unwrap();
        }
        writer.finish().unwrap();

        let mut amendment = Amendment::open(&old).unwrap();
        let change = |place: &MemberPath, content: &mut Vec<u8>| {
            content.extend((place.as_str() == "bin/run").then_some(b'!'));
            Ok(())
        };
        amendment.change(change).unwrap();
        amendment.add("a.libs/b.so".parse().unwrap(), b"new".to_vec());
        amendment.move_to(&new).unwrap();

        let mut reader = WheelReader::open(&new).unwrap();
        let [run, added] =
            ["1!", "new"].map(|text| Digest::of(Algorithm::Sha256, text.as_bytes()).record());
        let expected = format!(
            "kept,sha256=kept,1\na-1.dist-info/RECORD,,\n\
             a-1.data/scripts/run,{run},2\na.libs/b.so,{added},3\n"
        );
        assert_eq!(reader.info("RECORD").unwrap().unwrap(), expected);
        assert!(reader.members.len() == 5 && reader.members[0].executable);
    }
}
