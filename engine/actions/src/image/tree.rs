//! The files of a layer, and their tar.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::{self, Read, Write};
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, error};
use pinwheel_cache::{Algorithm, Digest};
use tar::{Builder, EntryType, Header};

/// The start of 2000. Some programs take 0 for no time, and a zip file cannot hold one before 1980.
const MODIFIED: u64 = 946_684_800;
/// A smaller copy takes hardly more room than a link.
const WORTH_LINKING: u64 = 4096;

pub(super) enum Node {
    File(PathBuf),
    Bytes(Vec<u8>),
    Link(String),
}

/// Paths start at the environment's root.
#[derive(Default)]
pub(super) struct Tree {
    pub(super) nodes: BTreeMap<String, Node>,
    /// Whether a second copy of a file becomes a hard link. Bazel hands over links as copies.
    pub(super) links_copies: bool,
}

impl Tree {
    pub(super) fn put(&mut self, path: impl Into<String>, bytes: impl Into<Vec<u8>>) {
        self.nodes.insert(path.into(), Node::Bytes(bytes.into()));
    }

    /// Makes a relative link. Both paths start at the root.
    pub(super) fn link(&mut self, path: &str, target: &str) {
        let folder = Path::new(path).parent().unwrap_or("".as_ref());
        let target = pinwheel_base::files::relative(target.as_ref(), folder);
        self.nodes.insert(path.to_owned(), Node::Link(target));
    }

    /// Adds the bytecode in `pack`, which `runtime/bytecode.py` wrote. `place` is given the path of
    /// each file and of its source, and says where the file goes, if it is wanted.
    pub(super) fn add_bytecode(
        &mut self,
        pack: &Path,
        place: impl Fn(&str, &str) -> Option<String>,
    ) -> Result<()> {
        let mut archive = tar::Archive::new(io::BufReader::new(fs_err::File::open(pack)?));
        for entry in archive.entries()? {
            let mut entry = entry?;
            let path = String::from_utf8(entry.path_bytes().into_owned())?;
            let source = path.rsplit_once("__pycache__/").and_then(|(folder, name)| {
                let (module, _tag) = name.strip_suffix(".pyc")?.rsplit_once('.')?;
                Some(format!("{folder}{module}.py"))
            });
            if let Some(path) = source.and_then(|source| place(&path, &source)) {
                let mut bytes = Vec::new();
                entry.read_to_end(&mut bytes)?;
                self.put(path, bytes);
            }
        }
        Ok(())
    }

    /// The folders above `top` get no entries, so they keep the modes that the base image gave them.
    pub(super) fn write_tar<W: Write>(&self, top: &str, out: W) -> Result<W> {
        let folders: BTreeSet<&str> = self
            .nodes
            .keys()
            .flat_map(|path| path.match_indices('/').map(|(end, _)| &path[..end]))
            .collect();
        // As in an installed environment, a folder wins over a file of its name.
        let mut entries: BTreeMap<&str, Option<&Node>> = self
            .nodes
            .iter()
            .map(|(path, node)| (path.as_str(), Some(node)))
            .collect();
        entries.extend(folders.into_iter().map(|folder| (folder, None)));
        entries.extend((!top.is_empty()).then_some(("", None)));

        let mut writer = Writer {
            archive: Builder::new(out),
            originals: self.links_copies.then(HashMap::new),
        };
        for (path, node) in entries {
            let name = format!("{top}/{path}").trim_matches('/').to_owned();
            if !top.is_empty() && name.split('/').any(|part| part.starts_with(".wh.")) {
                return Err(error!(
                    "a layer cannot hold `{name}`: in an image, `.wh.` marks a deleted file"
                )
                .hint("rename the file, or leave it out"));
            }
            writer
                .append(&name, node, path.starts_with("bin/"))
                .context(|| format!("cannot add `{name}`"))?;
        }
        Ok(writer.archive.into_inner()?)
    }
}

struct Writer<W: Write> {
    archive: Builder<W>,
    /// The first path of each content.
    originals: Option<HashMap<(String, bool), String>>,
}

fn header(kind: EntryType, mode: u32, size: u64) -> Header {
    let mut header = Header::new_gnu();
    header.set_entry_type(kind);
    header.set_mode(mode);
    header.set_size(size);
    header.set_mtime(MODIFIED);
    header.set_uid(0);
    header.set_gid(0);
    header
}

/// A file's own mode is no guide: Bazel makes every output executable, and Windows has no modes.
fn is_program(start: &[u8]) -> bool {
    let mach_o: [&[u8]; 2] = [b"\xcf\xfa\xed\xfe", b"\xca\xfe\xba\xbe"];
    start.starts_with(b"#!") || start == b"\x7fELF" || mach_o.contains(&start)
}

impl<W: Write> Writer<W> {
    fn append(&mut self, name: &str, node: Option<&Node>, is_script: bool) -> Result<()> {
        let (mut content, size): (Box<dyn Read>, u64) = match node {
            None => {
                let (mut header, name) =
                    (header(EntryType::Directory, 0o755, 0), format!("{name}/"));
                return Ok(self.archive.append_data(&mut header, name, io::empty())?);
            }
            Some(Node::Link(target)) => {
                let mut header = header(EntryType::Symlink, 0o777, 0);
                return Ok(self.archive.append_link(&mut header, name, target)?);
            }
            Some(Node::Bytes(bytes)) => (Box::new(&bytes[..]), bytes.len() as u64),
            Some(Node::File(path)) => {
                let file = fs_err::File::open(path)?;
                let size = file.metadata()?.len();
                (Box::new(file), size)
            }
        };
        let mut start = Vec::new();
        content.by_ref().take(4).read_to_end(&mut start)?;
        let is_executable = is_script || is_program(&start);
        let mode = if is_executable { 0o755 } else { 0o644 };

        if let (Some(originals), Some(Node::File(path))) = (&mut self.originals, node)
            && size >= WORTH_LINKING
        {
            let digest = Digest::of_file(Algorithm::Sha256, path)?.to_string();
            let original = originals
                .entry((digest, is_executable))
                .or_insert_with(|| name.to_owned());
            if original != name {
                let mut header = header(EntryType::Link, mode, 0);
                return Ok(self.archive.append_link(&mut header, name, &*original)?);
            }
        }
        let mut header = header(EntryType::Regular, mode, size);
        let content = start.as_slice().chain(content).take(size);
        Ok(self.archive.append_data(&mut header, name, content)?)
    }
}

/// The files in `folder`, by their paths from it. Links are followed.
pub(super) fn files_in(folder: &Path) -> Result<Vec<String>> {
    let mut paths = Vec::new();
    for entry in walkdir::WalkDir::new(folder).follow_links(true) {
        let entry = entry?;
        if entry.file_type().is_file() {
            paths.push(pinwheel_base::files::portable(
                entry.path().strip_prefix(folder)?,
            ));
        }
    }
    Ok(paths)
}
