//! A fast way through the packages of a lock that are in exactly the form that uv and Pinwheel
//! write. The rest of the file goes to the TOML parser. After any error the caller parses the whole
//! file instead, so that the message has the right line.

use std::collections::BTreeMap;
use std::str::FromStr;

use memchr::{memchr, memchr3, memmem, memrchr};
use rustc_hash::FxHashMap;
use serde::Deserialize;
use toml::Spanned;

use super::filenames::FilenameParser;
use super::read::{ArtifactWire, DependencyWire, PackageWire};
use super::{Artifact, PackageId, PackageMetadata, Wheel, normalized_hash};
use crate::Source;

const HEADING: &str = "\n[[package]]\n";

/// A lock's text, taken apart.
pub(super) struct Parts<'a> {
    /// The start of the file, and the packages in any other form.
    pub(super) rest: String,
    /// How many packages `rest` should have.
    pub(super) unusual: usize,
    /// Without their wheels.
    pub(super) packages: Vec<PackageWire>,
    /// The lines that list the wheels of those, for [`wheels`].
    pub(super) wheel_lists: Vec<(PackageId, &'a str)>,
}

pub(super) fn take_apart(text: &str) -> Option<Parts<'_>> {
    // The first package stays, so that the parser checks that a package may come there.
    let mut starts = memmem::find_iter(text.as_bytes(), HEADING)
        .skip(1)
        .peekable();
    let mut parts = Parts {
        rest: text[..*starts.peek()?].to_owned(),
        unusual: 1,
        packages: Vec::new(),
        wheel_lists: Vec::new(),
    };
    let mut sources = Sources::default();
    while let Some(start) = starts.next() {
        let section = &text[start..starts.peek().copied().unwrap_or(text.len())];
        match package(&section[HEADING.len()..], &mut sources) {
            Some((package, wheels)) => {
                parts.wheel_lists.push((package.id(), wheels));
                parts.packages.push(package);
            }
            None => {
                parts.rest.push_str(section);
                parts.unusual += 1;
            }
        }
    }
    // Inside a string of several lines, a package would be mere text.
    (!has_long_string(&parts.rest)).then_some(parts)
}

fn has_long_string(text: &str) -> bool {
    text.contains("\"\"\"") || text.contains("'''")
}

/// The sources that have been parsed, by their text. Most packages have the same one.
type Sources<'a> = FxHashMap<&'a str, Source>;

/// The package that `text` describes, and the lines of its wheels.
fn package<'a>(text: &'a str, sources: &mut Sources<'a>) -> Option<(PackageWire, &'a str)> {
    // Without a short cut, the compiler tests many bytes at once.
    let needs_care = |found: u8, byte: u8| {
        found | u8::from((byte == b'\\') | (byte == 0x7F) | ((byte < b' ') & (byte != b'\n')))
    };
    if text.bytes().fold(0, needs_care) != 0 {
        return None;
    }
    let mut text = Cursor(text);
    let name = unplaced(text.field("name = ")??.parse().ok()?);
    let version = text.parsed("\nversion = ")?;
    let source = text.source("\nsource = ", sources)??;
    let mut resolution_markers = Vec::new();
    if text.skip("\nresolution-markers = [") {
        while let Some(marker) = text.field("\n    ")? {
            resolution_markers.push(unplaced(marker.to_owned()));
            text.expect(",")?;
        }
        text.expect("\n]")?;
    }
    let dependencies = match text.skip("\ndependencies = ") {
        true => text.dependencies(sources)?,
        false => Vec::new(),
    };
    let sdist = match text.skip("\nsdist = ") {
        true => Some(text.artifact()?.1),
        false => None,
    };
    let mut wheels = "";
    if text.skip("\nwheels = [") {
        // A bracket inside a URL ends the list too soon, and then the line is not complete.
        wheels = text.until(memchr(b']', text.0.as_bytes())?);
        text.expect("]")?;
        let is_usual = |line: &str| line.starts_with("\n    { url = ");
        wheels = wheels.strip_suffix('\n').filter(|lines| is_usual(lines))?;
    }
    let optional_dependencies = text.lists("\n\n[package.optional-dependencies]", sources)?;
    let dev_dependencies = text.lists("\n\n[package.dev-dependencies]", sources)?;
    let package = PackageWire {
        name,
        version,
        source,
        resolution_markers,
        dependencies,
        optional_dependencies,
        dev_dependencies,
        default_groups: None,
        group_requires_python: BTreeMap::new(),
        sdist: sdist.map(|sdist| ArtifactWire {
            url: sdist.url,
            path: None,
            filename: None,
            hash: sdist.hash.map(unplaced),
            size: sdist.size,
            upload_time: sdist.upload_time,
        }),
        wheels: Vec::new(),
        metadata: match text.0 {
            "\n" => None,
            tables => Some(metadata(tables)?),
        },
    };
    Some((package, wheels))
}

/// `tables` must be `[package.metadata]` and those under it, and no others.
fn metadata(tables: &str) -> Option<PackageMetadata> {
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct File {
        package: Package,
    }
    #[derive(Deserialize)]
    #[serde(deny_unknown_fields)]
    struct Package {
        metadata: PackageMetadata,
    }
    let is_usual = tables.starts_with("\n\n[package.metadata]\n")
        && !has_long_string(tables)
        && tables.lines().all(|line| {
            !line.trim_start().starts_with('[') || line.starts_with("[package.metadata")
        });
    let file: File = toml::from_str(is_usual.then_some(tables)?).ok()?;
    Some(file.package.metadata)
}

pub(super) fn wheels<'a>(lines: &'a str, filenames: &mut FilenameParser<'a>) -> Option<Vec<Wheel>> {
    let mut wheels = Vec::with_capacity(memchr::memchr_iter(b'\n', lines.as_bytes()).count());
    let mut text = Cursor(lines);
    while !text.0.is_empty() {
        text.expect("\n    ")?;
        let (url, artifact) = text.artifact()?;
        text.expect(",")?;
        let filename = match memchr3(b'?', b'#', b'%', url.as_bytes()) {
            Some(_) => pinwheel_store::file_name(url).parse().ok()?,
            None => filenames.parse(&url[memrchr(b'/', url.as_bytes())? + 1..])?,
        };
        wheels.push(Wheel { filename, artifact });
    }
    Some(wheels)
}

/// No message shows the place of such a value.
fn unplaced<T>(value: T) -> Spanned<T> {
    Spanned::new(0..0, value)
}

/// The text that is still to be read, which has no escapes. A method gives `None` if the text is
/// unusual, and `Some(None)` if it does not go on with the `key` that is asked for.
struct Cursor<'a>(&'a str);

impl<'a> Cursor<'a> {
    #[inline]
    fn skip(&mut self, start: &str) -> bool {
        self.expect(start).is_some()
    }

    #[inline]
    fn expect(&mut self, start: &str) -> Option<()> {
        self.0 = self.0.strip_prefix(start)?;
        Some(())
    }

    fn until(&mut self, end: usize) -> &'a str {
        let taken;
        (taken, self.0) = self.0.split_at(end);
        taken
    }

    fn string(&mut self) -> Option<&'a str> {
        self.expect("\"")?;
        let value = self.until(memchr::memchr2(b'"', b'\n', self.0.as_bytes())?);
        self.expect("\"").map(|()| value)
    }

    #[inline]
    fn field(&mut self, key: &str) -> Option<Option<&'a str>> {
        match self.skip(key) {
            true => self.string().map(Some),
            false => Some(None),
        }
    }

    #[inline]
    fn parsed<T: FromStr>(&mut self, key: &str) -> Option<Option<T>> {
        self.field(key)?.map(str::parse).transpose().ok()
    }

    fn source(&mut self, key: &str, known: &mut Sources<'a>) -> Option<Option<Source>> {
        if !self.skip(key) {
            return Some(None);
        }
        let table = self.until(memchr(b'}', self.0.as_bytes())? + 1);
        if !known.contains_key(table) {
            let value = toml::de::ValueDeserializer::parse(table).ok()?;
            known.insert(table, Source::deserialize(value).ok()?);
        }
        Some(known.get(table).cloned())
    }

    /// A file, and its URL as a part of the text.
    fn artifact(&mut self) -> Option<(&'a str, Artifact)> {
        let url = self.field("{ url = ")??;
        let hash = self.field(", hash = ")?;
        let mut size = None;
        if self.skip(", size = ") {
            let digits = self.until(self.0.bytes().position(|byte| !byte.is_ascii_digit())?);
            let is_usual = !digits.starts_with('0') && digits.len() < 19;
            size = Some(digits.parse().ok().filter(|_| is_usual)?);
        }
        let upload_time = match self.parsed(", upload-time = ")? {
            None => self.parsed(", upload_time = ")?,
            time => time,
        };
        self.expect(" }")?;
        let artifact = Artifact {
            url: Some(url.to_owned()),
            path: None,
            hash: hash.map(normalized_hash).transpose().ok()?,
            size,
            upload_time,
        };
        Some((url, artifact))
    }

    fn dependencies(&mut self, sources: &mut Sources<'a>) -> Option<Vec<DependencyWire>> {
        let mut list = Vec::new();
        self.expect("[")?;
        while let Some(name) = self.parsed("\n    { name = ")? {
            let version = self.parsed(", version = ")?;
            let source = self.source(", source = ", sources)?;
            let mut extra = std::collections::BTreeSet::new();
            if let Some(first) = self.parsed(", extra = [")? {
                extra.insert(first);
                while let Some(next) = self.parsed(", ")? {
                    extra.insert(next);
                }
                self.expect("]")?;
            }
            let marker = self.field(", marker = ")?;
            self.expect(" },")?;
            list.push(DependencyWire {
                name: unplaced(name),
                version,
                source,
                extra,
                marker: marker.map(|marker| unplaced(marker.to_owned())),
            });
        }
        self.expect(if list.is_empty() { "]" } else { "\n]" })?;
        Some(list)
    }

    /// The table under `heading`, if there is one: dependencies by the name of an extra or a group.
    fn lists<T: FromStr + Ord>(
        &mut self,
        heading: &str,
        sources: &mut Sources<'a>,
    ) -> Option<BTreeMap<T, Vec<DependencyWire>>> {
        let mut lists = BTreeMap::new();
        if !self.skip(heading) {
            return Some(lists);
        }
        while self.0 != "\n" && !self.0.starts_with("\n\n") {
            self.expect("\n")?;
            let is_bare = |byte: u8| byte.is_ascii_alphanumeric() || byte == b'-';
            let name = self.until(self.0.bytes().position(|byte| !is_bare(byte))?);
            self.expect(" = ")?;
            let earlier = lists.insert(name.parse().ok()?, self.dependencies(sources)?);
            earlier.is_none().then_some(())?;
        }
        Some(lists)
    }
}

#[cfg(test)]
mod tests {
    use pinwheel_base::Document;

    use crate::Lock;

    const LOCK: &str = r#"version = 1
revision = 3
requires-python = ">=3.11"

[[package]]
name = "a"
version = "1"
source = { registry = "https://index.test/simple" }

[[package]]
name = "b"
version = "1.0+cpu"
source = { registry = "https://index.test/simple" }
resolution-markers = [
    "os_name == 'nt'",
]
dependencies = [
    { name = "a" },
    { name = "c", version = "2", source = { editable = "." }, extra = ["x", "y"], marker = "os_name == 'nt'" },
]
sdist = { url = "https://index.test/b-1.0.tar.gz", hash = "md5:00", size = 10, upload-time = "2020-01-02T03:04:05.678Z" }
wheels = [
    { url = "https://index.test/b-1.0%2Bcpu-py3-none-any.whl", upload_time = "2020-01-02T03:04:05Z" },
    { url = "https://index.test/b-1.0-py2-none-any.whl", hash = "sha256:0123456789abcdef0123456789abcdef0123456789abcdef0123456789abcdef", size = 70 },
]

[[package]]
name = "c"
version = "2"
source = { editable = "." }

[package.optional-dependencies]
x = [
    { name = "a" },
]
y = []

[package.dev-dependencies]
dev = [
    { name = "b" },
]

[package.metadata]
requires-dist = [{ name = "a", marker = "extra == 'x'" }]

[package.metadata.requires-dev]
dev = [{ name = "b" }]
"#;

    /// Whether the fast way took `text`. If so, it must agree with the TOML parser.
    fn is_taken(text: &str) -> bool {
        let document = Document::new("uv.lock", text);
        let Some(fast) = Lock::parse_usual(&document) else {
            return false;
        };
        let slow = Lock::parse_toml(&document).map_err(|error| error.to_string());
        let slow = slow.map(|lock| format!("{lock:?}"));
        assert_eq!(Ok(format!("{fast:?}")), slow, "{text}");
        true
    }

    #[test]
    fn every_usual_part_is_taken() {
        assert_eq!(super::take_apart(LOCK).unwrap().unusual, 1);
        assert!(is_taken(LOCK));
    }

    #[test]
    fn no_change_of_a_letter_makes_the_two_readers_differ() {
        for (place, _) in LOCK.char_indices() {
            let (before, after) = LOCK.split_at(place);
            is_taken(&format!("{before}{}", &after[1..]));
            is_taken(before);
            for letter in "\"\n\\#0A.]}é\u{7f}".chars() {
                is_taken(&format!("{before}{letter}{after}"));
                is_taken(&format!("{before}{letter}{}", &after[1..]));
            }
        }
    }

    #[test]
    fn no_added_line_makes_the_two_readers_differ() {
        let others = [
            "package = []",
            "[package]",
            "[manifest]",
            "[[distribution]]",
            "[[ package ]]",
            "text = '''",
        ];
        for (place, _) in LOCK.match_indices('\n') {
            let (before, after) = LOCK.split_at(place);
            for line in LOCK.lines().chain(others) {
                is_taken(&format!("{before}\n{line}{after}"));
            }
            is_taken(&format!("{before}\ntext = '''{after}'''\n"));
        }
    }
}
