//! [`RECORD`], the list of installed files.
//!
//! It is written from what was really installed. The wheel's own only saves hashing, so no entry
//! in it can name a file that is not there.
//!
//! [`RECORD`]: https://packaging.python.org/en/latest/specifications/recording-installed-packages/

use std::collections::HashMap;

use pinwheel_base::Result;

use super::InstalledFile;
use crate::MemberPath;

/// The hash and size that the wheel gives for each of its paths.
pub(super) fn declared_hashes(record: &str) -> HashMap<String, (String, u64)> {
    let reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .flexible(true)
        .from_reader(record.as_bytes());
    let entry = |row: csv::StringRecord| {
        let hash = row
            .get(1)
            .filter(|hash| hash.starts_with("sha256=") && hash.len() == 50)?;
        Some((
            row.get(0)?.to_owned(),
            (hash.to_owned(), row.get(2)?.parse().ok()?),
        ))
    };
    reader.into_records().flatten().filter_map(entry).collect()
}

pub(super) fn render(files: &[InstalledFile], site_packages: &MemberPath) -> Result<Vec<u8>> {
    let to_prefix = "../".repeat(site_packages.ancestors().count() + 1);
    let mut writer = csv::Writer::from_writer(Vec::new());
    for InstalledFile { path, hash, size } in files {
        let path = path
            .strip_prefix(site_packages)
            .map_or_else(|| format!("{to_prefix}{path}"), String::from);
        let size = if hash.is_empty() {
            String::new()
        } else {
            size.to_string()
        };
        writer.write_record([&path, hash, &size])?;
    }
    Ok(writer.into_inner()?)
}
