//! The xar archive around a macOS package: a header, a table of contents in compressed XML, and
//! then a heap with the data of each file.

use std::collections::HashMap;
use std::io::{BufReader, Read, Seek, SeekFrom};
use std::path::{Path, PathBuf};

use base64::Engine;
use flate2::bufread::ZlibDecoder;
use pinwheel_base::{Result, bail, error};
use roxmltree::Node;

use crate::budget::Budget;
use crate::damage::{ANOTHER_DOWNLOAD, Reading, damaged};
use crate::format::lzma_decoder;
use crate::{Compression, MemberPath};

const SUBJECT: &str = "the macOS package";
/// The table is held in memory. A package's real files are in its payloads, so its table is short.
const TABLE_LIMIT: u64 = 16 << 20;

pub(super) struct Xar {
    path: PathBuf,
    heap_start: u64,
    /// A folder comes before what it holds.
    pub(super) entries: Vec<(MemberPath, Entry)>,
}

pub(super) enum Entry {
    Folder,
    Symlink(String),
    File { executable: bool, data: Data },
}

/// Where a file lies in the heap. The default is that of an empty file.
#[derive(Default)]
pub(super) struct Data {
    offset: u64,
    stored_size: u64,
    pub(super) size: u64,
    /// A media type.
    encoding: Option<String>,
}

impl Xar {
    /// Reads the table of contents, and charges every entry to `budget`.
    pub(super) fn open(path: &Path, budget: &mut Budget) -> Result<Self> {
        let (table, heap_start) = read_table(path)?;
        let table = roxmltree::Document::parse(&table)
            .map_err(|error| damaged(SUBJECT, format!("in its table of contents, {error}")))?;
        let top = child(table.root_element(), "toc")
            .ok_or_else(|| damaged(SUBJECT, "it has no table of contents"))?;
        let files = || top.descendants().filter(|node| node.has_tag_name("file"));
        let by_id = files()
            .filter_map(|file| Some((file.attribute("id")?, file)))
            .collect();
        let heap_size = fs_err::metadata(path)?.len().saturating_sub(heap_start);
        let (mut entries, mut paths) = (Vec::new(), HashMap::from([(top.id(), String::new())]));
        for file in files() {
            // A signature's elements may have any name.
            let Some(folder) = file.parent().and_then(|parent| paths.get(&parent.id())) else {
                continue;
            };
            let path = MemberPath::new(&format!("{folder}{}", name(file)?))?;
            let entry = entry(file, &path, &by_id)?;
            match &entry {
                Entry::File { data, .. } => {
                    if data.offset.saturating_add(data.stored_size) > heap_size {
                        return Err(damaged(SUBJECT, format!("the file ends within `{path}`")));
                    }
                    budget.spend(data.size)?;
                }
                _ => budget.spend(0)?,
            }
            paths.insert(file.id(), format!("./{path}/"));
            entries.push((path, entry));
        }
        Ok(Self {
            path: path.to_owned(),
            heap_start,
            entries,
        })
    }

    /// The bytes of the file at `path`.
    pub(super) fn read(&self, path: &MemberPath, data: &Data) -> Result<Box<dyn Read>> {
        let mut file = fs_err::File::open(&self.path)?;
        file.seek(SeekFrom::Start(self.heap_start + data.offset))?;
        let stored = BufReader::with_capacity(256 << 10, file.take(data.stored_size));
        match data.encoding.as_deref() {
            None | Some("application/octet-stream") => Ok(Box::new(stored)),
            // Despite the name, there is no gzip header.
            Some("application/x-gzip" | "application/zlib") => {
                Ok(Box::new(ZlibDecoder::new(stored)))
            }
            Some("application/x-bzip2") => Compression::Bzip2.decoder(stored),
            Some("application/x-xz") => Compression::Xz.decoder(stored),
            Some("application/x-lzma") => Ok(Box::new(lzma_decoder(stored)?)),
            Some(other) => Err(error!(
                "`{path}` has the encoding `{}`, which is not supported",
                other.escape_debug()
            )
            .hint(ANOTHER_DOWNLOAD)),
        }
    }
}

/// The table of contents, and the offset at which it ends.
fn read_table(path: &Path) -> Result<(String, u64)> {
    let mut file = fs_err::File::open(path)?;
    let (mut start, mut stored_size) = ([0; 8], [0; 8]);
    let read = file.read_exact(&mut start);
    read.and_then(|()| file.read_exact(&mut stored_size))
        .reading(|| SUBJECT)?;
    let [b'x', b'a', b'r', b'!', high, low, ..] = start else {
        return Err(damaged(SUBJECT, "it does not start with `xar!`"));
    };
    let header_size = u64::from(u16::from_be_bytes([high, low]));
    let stored_size = u64::from_be_bytes(stored_size);
    file.seek(SeekFrom::Start(header_size))?;
    let mut table = Vec::new();
    let inflated = ZlibDecoder::new(BufReader::new((&mut file).take(stored_size)));
    inflated
        .take(TABLE_LIMIT + 1)
        .read_to_end(&mut table)
        .reading(|| SUBJECT)?;
    if table.len() as u64 > TABLE_LIMIT {
        let limit = TABLE_LIMIT >> 20;
        bail!("the table of contents of {SUBJECT} is larger than the limit of {limit} MiB");
    }
    let heap_start = header_size.saturating_add(stored_size);
    if heap_start > file.metadata()?.len() {
        return Err(damaged(SUBJECT, "it ends within its table of contents"));
    }
    Ok((String::from_utf8_lossy(&table).into_owned(), heap_start))
}

fn child<'a, 'text>(node: Node<'a, 'text>, tag: &str) -> Option<Node<'a, 'text>> {
    node.children().find(|child| child.has_tag_name(tag))
}

fn child_text<'a>(node: Node<'a, '_>, tag: &str) -> Option<&'a str> {
    child(node, tag)?.text()
}

fn name(file: Node<'_, '_>) -> Result<String> {
    let decoded = child(file, "name").and_then(|name| match name.attribute("enctype") {
        Some("base64") => {
            let letters: String = name.text()?.split_whitespace().collect();
            String::from_utf8(base64::prelude::BASE64_STANDARD.decode(letters).ok()?).ok()
        }
        _ => name.text().map(str::to_owned),
    });
    decoded.ok_or_else(|| damaged(SUBJECT, "a file has no name that can be read"))
}

fn entry(
    file: Node<'_, '_>,
    path: &MemberPath,
    by_id: &HashMap<&str, Node<'_, '_>>,
) -> Result<Entry> {
    let lacks = |what: &str| damaged(SUBJECT, format!("`{path}` has no valid `{what}`"));
    let kind = child(file, "type").ok_or_else(|| lacks("type"))?;
    let original = match (kind.text().unwrap_or_default(), kind.attribute("link")) {
        ("directory", _) => return Ok(Entry::Folder),
        ("symlink", _) => {
            let target = child_text(file, "link").ok_or_else(|| lacks("link"))?;
            return Ok(Entry::Symlink(target.to_owned()));
        }
        ("file", _) | ("hardlink", Some("original")) => file,
        ("hardlink", id) => *id
            .and_then(|id| by_id.get(id))
            .ok_or_else(|| lacks("link"))?,
        _ => bail!("`{path}` is a device or a pipe, not a file"),
    };
    let mode = child_text(file, "mode").and_then(|mode| u32::from_str_radix(mode.trim(), 8).ok());
    let data = match child(original, "data") {
        None => Data::default(),
        Some(data) => {
            let number = |tag| {
                let parsed = child_text(data, tag).and_then(|text| text.trim().parse().ok());
                parsed.ok_or_else(|| lacks(tag))
            };
            let encoding = child(data, "encoding").and_then(|node| node.attribute("style"));
            Data {
                offset: number("offset")?,
                stored_size: number("length")?,
                size: number("size")?,
                encoding: encoding.map(str::to_owned),
            }
        }
    };
    let executable = mode.is_some_and(|mode| mode & 0o111 != 0);
    Ok(Entry::File { executable, data })
}
