//! [`RECORD`], the list of installed files.
//!
//! It is written from what was really installed. The wheel's own only saves hashing, so no entry
//! in it can name a file that is not there.
//!
//! [`RECORD`]: https://packaging.python.org/en/latest/specifications/recording-installed-packages/

use std::collections::HashMap;
use std::path::Path;

use pinwheel_base::Result;

use super::{InstalledFile, Scheme};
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

/// The text of the installed `RECORD` at `path`, after `change` has seen each of its files.
pub fn record_text(
    path: &Path,
    scheme: Scheme,
    mut change: impl FnMut(&mut InstalledFile) -> Result<()>,
) -> Result<Vec<u8>> {
    let (site_packages, mut files) = (scheme.site_packages(), Vec::new());
    let mut reader = csv::ReaderBuilder::new()
        .has_headers(false)
        .from_reader(fs_err::File::open(path)?);
    for row in reader.deserialize() {
        let (name, hash, size): (String, String, Option<u64>) = row?;
        let path = match name.trim_start_matches("../") {
            inside if inside == name => site_packages.join(&inside.parse()?),
            from_prefix => from_prefix.parse()?,
        };
        let size = size.unwrap_or_default();
        let mut file = InstalledFile { path, hash, size };
        change(&mut file)?;
        files.push(file);
    }
    render(&files, &site_packages)
}
