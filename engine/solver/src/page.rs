//! The files that an index has for one package.
//!
//! A page is kept, in memory and in the cache, as lines of text grouped by version. A resolution
//! looks at few of a package's versions, so the files of the others are never parsed again.

use std::collections::BTreeMap;
use std::fmt::Write;
use std::ops::Range;

use uv_distribution_filename::DistFilename;
use uv_normalize::PackageName;
use uv_pep440::Version;

#[derive(Debug, Clone, Default, PartialEq, Eq)]
pub struct File {
    pub name: String,
    pub url: String,
    /// `algorithm:digits`.
    pub hash: Option<String>,
    pub size: Option<u64>,
    pub upload_time: Option<jiff::Timestamp>,
    pub requires_python: Option<String>,
    /// The reason, which may be empty.
    pub yanked: Option<String>,
    /// Set if the index serves the file's metadata beside it, as in PEP 658: its
    /// `algorithm:digits`, or empty if it has no checksum.
    pub metadata: Option<String>,
}

#[derive(Debug, Default)]
pub struct Page {
    text: String,
    /// Rising, each with the lines of its files.
    versions: Vec<(Version, Range<usize>)>,
}

impl File {
    /// The checksum, unless there is none or it is of a weak kind.
    pub fn digest(&self) -> pinwheel_base::Result<Option<pinwheel_store::Digest>> {
        Ok(self
            .hash
            .as_deref()
            .map(pinwheel_store::Digest::parse_prefixed)
            .transpose()?
            .flatten())
    }

    fn write(&self, text: &mut String) {
        let fields = [
            Some(self.name.clone()),
            Some(self.url.clone()),
            self.hash.clone(),
            self.size.map(|size| size.to_string()),
            self.upload_time
                .map(|time| time.as_microsecond().to_string()),
            self.requires_python.clone(),
            self.yanked.as_ref().map(|reason| format!("!{reason}")),
            self.metadata.as_ref().map(|hash| format!("m{hash}")),
        ];
        let fields = fields.map(|field| field.unwrap_or_default().replace(char::is_control, " "));
        text.push_str(&fields.join("\t"));
        text.push('\n');
    }

    fn read(line: &str) -> Option<Self> {
        let mut fields = line.split('\t');
        let mut next = || fields.next().filter(|field| !field.is_empty());
        Some(Self {
            name: next()?.to_owned(),
            url: next()?.to_owned(),
            hash: next().map(str::to_owned),
            size: next().and_then(|size| size.parse().ok()),
            upload_time: next()
                .and_then(|time| jiff::Timestamp::from_microsecond(time.parse().ok()?).ok()),
            requires_python: next().map(str::to_owned),
            yanked: next()
                .and_then(|reason| reason.strip_prefix('!'))
                .map(str::to_owned),
            metadata: next()
                .and_then(|hash| hash.strip_prefix('m'))
                .map(str::to_owned),
        })
    }
}

impl Page {
    /// The stored form of those of `files` that are wheels or source distributions of `package`.
    pub fn encode<'a>(package: &PackageName, files: impl IntoIterator<Item = &'a File>) -> String {
        let mut versions = BTreeMap::<Version, String>::new();
        for file in itertools::Itertools::sorted_by_key(files.into_iter(), |file| &file.name) {
            let parsed = DistFilename::try_from_filename(&file.name, package);
            if let Some(parsed) = parsed.filter(|parsed| parsed.name() == package) {
                file.write(versions.entry(parsed.into_version()).or_default());
            }
        }
        versions
            .into_iter()
            .fold(String::new(), |mut text, (version, lines)| {
                let _ = write!(text, "{version} {}\n{lines}", lines.len());
                text
            })
    }

    /// `None` if `text` was damaged in the cache.
    pub fn decode(text: String) -> Option<Self> {
        let (mut versions, mut offset) = (Vec::new(), 0);
        while offset < text.len() {
            let (heading, _) = text.get(offset..)?.split_once('\n')?;
            let (version, length) = heading.split_once(' ')?;
            let start = offset + heading.len() + 1;
            offset = start.checked_add(length.parse().ok()?)?;
            text.get(start..offset)?;
            versions.push((version.parse().ok()?, start..offset));
        }
        Some(Self { text, versions })
    }

    pub fn versions(&self) -> impl DoubleEndedIterator<Item = &Version> {
        self.versions.iter().map(|(version, _)| version)
    }

    /// `version` as the files spell it, which may have more zeros.
    pub(crate) fn spelling(&self, version: &Version) -> Option<&Version> {
        let index = self
            .versions
            .binary_search_by(|(other, _)| other.cmp(version))
            .ok()?;
        Some(&self.versions[index].0)
    }

    pub fn files(&self, version: &Version) -> Vec<File> {
        let found = self
            .versions
            .binary_search_by(|(other, _)| other.cmp(version));
        found
            .map_or("", |index| &self.text[self.versions[index].1.clone()])
            .lines()
            .filter_map(File::read)
            .collect()
    }
}
