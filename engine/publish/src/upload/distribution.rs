//! Finding the files to upload.

use std::collections::{BTreeMap, BTreeSet};
use std::fmt;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, error, files, quoted_list, report};
use uv_distribution_filename::{DistExtension, DistFilename};

pub(super) struct Distribution {
    pub(super) path: PathBuf,
    pub(super) name: DistFilename,
    size: u64,
    /// The files of PEP 740, named `DISTRIBUTION.KIND.attestation`.
    pub(super) attestations: Vec<PathBuf>,
}

impl Distribution {
    /// The name and the size.
    pub(super) fn label(&self) -> String {
        format!("{} ({})", self.name, report::bytes(self.size))
    }
}

impl fmt::Display for Distribution {
    fn fmt(&self, formatter: &mut fmt::Formatter<'_>) -> fmt::Result {
        formatter.write_str(&files::user_display(&self.path))
    }
}

/// The distributions among the files that `patterns` match. Wheels come first, so that nobody who
/// installs meanwhile has to build, and because PyPI shows the metadata of the first file.
pub(super) fn find(patterns: &[String], with_attestations: bool) -> Result<Vec<Distribution>> {
    let (mut paths, mut unmatched) = (BTreeSet::new(), Vec::new());
    for pattern in patterns {
        let found = expand(pattern)?;
        unmatched.extend(found.is_empty().then_some(pattern));
        paths.extend(found);
    }
    let mut by_name = BTreeMap::<String, Distribution>::new();
    for path in &paths {
        let Some(name) = distribution_name(path) else {
            continue;
        };
        let key = name.to_string();
        let attests = |other: &&PathBuf| with_attestations && attested(other) == Some(&key);
        let distribution = Distribution {
            size: fs_err::metadata(path)?.len(),
            attestations: paths.iter().filter(attests).cloned().collect(),
            path: path.clone(),
            name,
        };
        if let Some(earlier) = by_name.insert(key, distribution) {
            let later = files::user_display(path);
            return Err(error!("{earlier} and {later} have the same name").hint("name only one"));
        }
    }
    if by_name.is_empty() {
        let patterns = quoted_list(patterns);
        return Err(error!("no files to publish match {patterns}")
            .hint("run `pinwheel build`, or name wheels and source distributions: `FOLDER/*`"));
    }
    for pattern in unmatched {
        report::warn(format_args!("no file matches `{pattern}`"));
    }
    let mut found: Vec<_> = by_name.into_values().collect();
    found.sort_by_key(|one| matches!(one.name, DistFilename::SourceDistFilename(_)));
    Ok(found)
}

fn expand(pattern: &str) -> Result<Vec<PathBuf>> {
    // A path that the shell has expanded may have brackets in it.
    let paths = if Path::new(pattern).is_file() {
        vec![pattern.into()]
    } else {
        let matches = glob::glob(pattern).context(|| format!("`{pattern}` is not a pattern"))?;
        matches.collect::<Result<_, _>>()?
    };
    let paths = paths.iter().filter(|path| path.is_file());
    paths.map(|path| files::absolute(path)).collect()
}

/// `None` for a file that is not to be uploaded, with a warning if it looks as if it were.
fn distribution_name(path: &Path) -> Option<DistFilename> {
    let (written, shown) = (path.file_name()?.to_str()?, files::user_display(path));
    match DistFilename::try_from_normalized_filename(written) {
        Some(name) if name.to_string() == written => return Some(name),
        Some(name) => report::warn(format_args!(
            "skipping {shown}, whose name is not normalized; it should be {name}"
        )),
        None if DistExtension::from_path(path).is_ok() => report::warn(format_args!(
            "skipping {shown}, whose name is not valid for a distribution"
        )),
        None => {}
    }
    None
}

/// The name of the distribution that `path` is an attestation of.
fn attested(path: &Path) -> Option<&str> {
    let stem = path.file_name()?.to_str()?.strip_suffix(".attestation")?;
    Some(stem.rsplit_once('.')?.0)
}
