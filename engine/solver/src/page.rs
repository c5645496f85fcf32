//! The files that an index has for one package.
//!
//! A page is kept as text: a line that sums up a table of its versions, that table, and then a line
//! for each file. A resolution looks at few of a package's versions, so the files of the others are
//! never read. Each part has a checksum, which is tested when the part is read.

use std::borrow::Cow;
use std::collections::BTreeMap;
use std::fmt::Write;
use std::hash::Hasher;
use std::ops::Range;

use jiff::Timestamp;
use pinwheel_base::error;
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
    pub upload_time: Option<Timestamp>,
    pub requires_python: Option<String>,
    /// The reason, which may be empty.
    pub yanked: Option<String>,
    /// Set if the index serves the file's metadata beside it, as in PEP 658: its
    /// `algorithm:digits`, or empty if it has no checksum.
    pub metadata: Option<String>,
}

/// Where the text of a page is kept.
pub trait PageText: std::fmt::Debug + Send + Sync {
    fn length(&self) -> usize;

    /// `None` if it cannot be read.
    fn part(&self, range: Range<usize>) -> Option<Cow<'_, [u8]>>;

    /// Called when the text is found damaged, so that it is not used again.
    fn discard(&self) {}
}

impl PageText for String {
    fn length(&self) -> usize {
        self.len()
    }

    fn part(&self, range: Range<usize>) -> Option<Cow<'_, [u8]>> {
        self.as_bytes().get(range).map(Cow::Borrowed)
    }
}

#[derive(Debug)]
pub struct Page {
    text: Box<dyn PageText>,
    /// Rising, each with the lines of its files.
    versions: Vec<(Version, Section)>,
}

#[derive(Debug)]
struct Section {
    range: Range<usize>,
    checksum: u32,
}

/// The length of what [`Section::summary`] gives.
const SUMMARY: usize = 17;

fn checksum(bytes: &[u8]) -> u32 {
    let mut hasher = rustc_hash::FxHasher::default();
    hasher.write(bytes);
    hasher.finish() as u32
}

impl Section {
    /// The length and the checksum of `text`, and a line end.
    fn summary(text: &str) -> String {
        format!("{:08x}{:08x}\n", text.len(), checksum(text.as_bytes()))
    }

    /// The section that begins at `start`, from its summary.
    fn at(start: usize, summary: &[u8]) -> Option<Self> {
        let number = |digits: &[u8]| {
            let add = |sum: u32, digit: &u8| Some(sum << 4 | char::from(*digit).to_digit(16)?);
            digits.iter().try_fold(0, add)
        };
        Some(Self {
            range: start..start.checked_add(number(summary.get(..8)?)? as usize)?,
            checksum: number(summary.get(8..16)?)?,
        })
    }

    fn read<'a>(&self, text: &'a dyn PageText) -> Option<Cow<'a, [u8]>> {
        text.part(self.range.clone())
            .filter(|bytes| checksum(bytes) == self.checksum)
    }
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
        let push = |text: &mut String, parts: &[&str]| {
            for part in parts {
                // Without a short cut, the compiler tests many bytes at once.
                let is_plain = |all: bool, byte: u8| all & matches!(byte, b' '..=b'~');
                if part.bytes().fold(true, is_plain) {
                    text.push_str(part);
                } else {
                    text.push_str(&part.replace(char::is_control, " "));
                }
            }
        };
        let field = |text: &mut String, mark: &str, value: Option<&str>| {
            text.push('\t');
            value.inspect(|value| push(text, &[mark, value]));
        };
        push(text, &[&self.name]);
        field(text, "", Some(&self.url));
        field(text, "", self.hash.as_deref());
        text.push('\t');
        self.size.inspect(|size| _ = write!(text, "{size}"));
        text.push('\t');
        self.upload_time
            .inspect(|time| _ = write!(text, "{}", time.as_microsecond()));
        field(text, "", self.requires_python.as_deref());
        field(text, "!", self.yanked.as_deref());
        field(text, "m", self.metadata.as_deref());
        text.push('\n');
    }

    /// `None` if the file is not known to be older than `cutoff`.
    fn read(line: &str, cutoff: Option<Timestamp>) -> Option<Self> {
        let (mut tabs, mut start) = (memchr::memchr_iter(b'\t', line.as_bytes()), 0);
        let [name, url, hash, size, time, python, yanked, metadata] = [(); 8].map(|()| {
            let end = tabs.next().unwrap_or(line.len());
            let field = line.get(std::mem::replace(&mut start, end + 1)..end);
            field.filter(|field| !field.is_empty())
        });
        let upload_time =
            time.and_then(|time| Timestamp::from_microsecond(time.parse().ok()?).ok());
        if cutoff.is_some_and(|cutoff| upload_time.is_none_or(|time| time >= cutoff)) {
            return None;
        }
        let after = |mark: char, field: Option<&str>| Some(field?.strip_prefix(mark)?.to_owned());
        Some(Self {
            name: name?.to_owned(),
            url: url?.to_owned(),
            hash: hash.map(str::to_owned),
            size: size.and_then(|size| size.parse().ok()),
            upload_time,
            requires_python: python.map(str::to_owned),
            yanked: after('!', yanked),
            metadata: after('m', metadata),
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
        let mut table = String::new();
        for (version, lines) in &versions {
            let _ = write!(table, "{version} {}", Section::summary(lines));
        }
        let summary = Section::summary(&table);
        let parts = [&summary, &table].into_iter().chain(versions.values());
        parts.map(String::as_str).collect::<Vec<_>>().concat()
    }

    /// `None` if the table of versions was damaged in the cache.
    pub fn decode(text: Box<dyn PageText>) -> Option<Self> {
        let table = Section::at(SUMMARY, &text.part(0..SUMMARY)?)?;
        let (mut versions, mut offset) = (Vec::new(), table.range.end);
        for line in str::from_utf8(&table.read(&*text)?).ok()?.lines() {
            let (version, summary) = line.split_at_checked(line.len().checked_sub(SUMMARY)?)?;
            let files = Section::at(offset, &summary.as_bytes()[1..])?;
            offset = files.range.end;
            versions.push((version.parse().ok()?, files));
        }
        (offset == text.length()).then_some(Self { text, versions })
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

    /// The error is for a page that was damaged in the cache.
    pub fn files(&self, version: &Version) -> pinwheel_base::Result<Vec<File>> {
        self.files_before(version, None)
    }

    /// With a `cutoff`, only the files that are known to have been uploaded before it.
    pub(crate) fn files_before(
        &self,
        version: &Version,
        cutoff: Option<Timestamp>,
    ) -> pinwheel_base::Result<Vec<File>> {
        let found = self
            .versions
            .binary_search_by(|(other, _)| other.cmp(version));
        let Ok(index) = found else {
            return Ok(Vec::new());
        };
        let bytes = self.versions[index].1.read(&*self.text);
        let Some(Ok(lines)) = bytes.as_deref().map(str::from_utf8) else {
            self.text.discard();
            return Err(error!("a page of the index is damaged in the cache")
                .hint("run the command again; if that fails too, run `pinwheel cache clean`"));
        };
        let mut start = 0;
        let file = |end| File::read(&lines[std::mem::replace(&mut start, end + 1)..end], cutoff);
        Ok(memchr::memchr_iter(b'\n', lines.as_bytes())
            .filter_map(file)
            .collect())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_changed_byte_is_noticed_or_changes_nothing() {
        let file = |name: &str| File {
            name: name.to_owned(),
            url: format!("https://index.test/{name}"),
            size: Some(7),
            yanked: Some("é".to_owned()),
            ..File::default()
        };
        let files = ["a-1.tar.gz", "a-2-py3-none-any.whl", "a-2.tar.gz"].map(file);
        let text = Page::encode(&"a".parse().unwrap(), &files);
        let read = |text: String| {
            let page = Page::decode(Box::new(text))?;
            let each = page.versions().map(|version| page.files(version).ok());
            Some(each.collect::<Option<Vec<_>>>()?.concat())
        };
        assert_eq!(read(text.clone()).unwrap(), files);
        for (place, letter) in text.char_indices() {
            assert_eq!(read(text[..place].to_owned()), None);
            for other in ["0", "f", "\n", "\0"] {
                let mut changed = text.clone();
                changed.replace_range(place..place + letter.len_utf8(), other);
                assert!(read(changed).is_none_or(|found| found == files), "{place}");
            }
        }
    }
}
