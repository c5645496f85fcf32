//! Putting installed wheels into a layer.

use std::collections::{BTreeMap, BTreeSet, HashMap};
use std::io::Read;
use std::path::{Path, PathBuf};

use itertools::Itertools;
use pinwheel_base::{Context, Result};
use pinwheel_cache::{Algorithm, Digest};
use pinwheel_unpack::MemberPath;
use pinwheel_unpack::wheel::{Contents, InstalledFile, SCRIPT_HEADER, Scheme, record_text};

use super::Layer;
use super::tree::{Node, files_in};
use crate::environment::versioned;
use crate::member::SOURCE_MAP;

/// An installed wheel.
pub struct Package {
    pub contents: Contents,
    pub location: PathBuf,
    /// The pack of its bytecode.
    pub bytecode: Option<PathBuf>,
}

impl Package {
    /// A member's install has more files than its wheel, and no list of them all.
    pub fn of_member(name: String, location: PathBuf, bytecode: Option<PathBuf>) -> Result<Self> {
        let mut files = Vec::new();
        for path in files_in(&location)? {
            if path != SOURCE_MAP {
                files.push(InstalledFile {
                    path: path.parse()?,
                    hash: String::new(),
                    size: 0,
                });
            }
        }
        files.sort_by(|left, right| left.path.cmp(&right.path));
        let contents = Contents {
            name,
            files,
            searches: Vec::new(),
        };
        Ok(Self {
            contents,
            location,
            bytecode,
        })
    }

    /// Whether its `WHEEL` file ties it to a platform.
    pub(super) fn is_native(&self) -> Result<bool> {
        let Some(info) = self.contents.dist_info() else {
            return Ok(false);
        };
        let text = fs_err::read_to_string(info.under(&self.location).join("WHEEL"))?;
        let mut tags = text.lines().filter_map(|line| line.strip_prefix("Tag:"));
        Ok(!tags.any(|tag| tag.trim().ends_with("-any")))
    }
}

/// Whether the environment itself has something at `path`.
fn is_reserved(path: &str, python: &str) -> bool {
    let first = path.split('/').next().unwrap_or_default();
    let version = path.strip_prefix("bin/python");
    ["_pinwheel", "lib64", "pyvenv.cfg", "runfiles"].contains(&first)
        || version.is_some_and(|version| ["", "3", python].contains(&version))
}

impl Layer {
    /// Of two wheels that ship one path, the last name wins, whichever layer it is in. So `rivals`
    /// are the wheels of the other layers.
    pub fn add_packages(&mut self, packages: &[Package], rivals: &[&Contents]) -> Result<()> {
        let all = packages.iter().map(|package| &package.contents);
        let all = all.chain(rivals.iter().copied());
        let mut owners = HashMap::new();
        for contents in all.sorted_by_key(|contents| &contents.name) {
            owners.extend(
                contents
                    .files
                    .iter()
                    .map(|file| (&file.path, &contents.name)),
            );
        }
        for package in packages {
            let Contents { name, files, .. } = &package.contents;
            let paths = files.iter().map(|file| &file.path);
            let own = paths
                .filter(|path| owners[path] == name && !is_reserved(path.as_str(), &self.python))
                .collect_vec();
            self.add_package(package, &own)
                .context(|| format!("cannot add `{name}`"))?;
        }
        Ok(())
    }

    fn add_package(&mut self, package: &Package, paths: &[&MemberPath]) -> Result<()> {
        let python = self.python.clone();
        let mut scripts = BTreeMap::new();
        for path in paths {
            let location = path.under(&package.location);
            let node = match self.script(path, &location)? {
                Some(script) => {
                    let hash = Digest::of(Algorithm::Sha256, &script).record();
                    scripts.insert(path.to_string(), (hash, script.len() as u64));
                    Node::Bytes(script)
                }
                None => Node::File(location),
            };
            self.tree
                .nodes
                .insert(versioned(path.as_str(), &python), node);
        }
        if let Some(pack) = &package.bytecode {
            let sources: BTreeSet<_> = paths.iter().map(|path| path.as_str()).collect();
            self.tree.add_bytecode(pack, |path, source| {
                let is_module = sources.contains(source) && source.starts_with("lib/");
                is_module.then(|| versioned(path, &python))
            })?;
        }
        if let Some(info) = package.contents.dist_info() {
            let path = info.join(&"RECORD".parse()?);
            let record = record_text(&path.under(&package.location), Scheme::Posix, |file| {
                if let Some((hash, size)) = scripts.remove(file.path.as_str()) {
                    (file.hash, file.size) = (hash, size);
                }
                if file.path.strip_prefix(&Scheme::Posix.headers()).is_some() {
                    file.path = versioned(file.path.as_str(), &python).parse()?;
                }
                Ok(())
            })?;
            self.tree.put(versioned(path.as_str(), &python), record);
        }
        Ok(())
    }

    /// An installed script finds its `python` by way of a shell, which an image may not have.
    fn script(&self, path: &MemberPath, location: &Path) -> Result<Option<Vec<u8>>> {
        let (Some(root), true) = (&self.root, path.as_str().starts_with("bin/")) else {
            return Ok(None);
        };
        let (mut file, mut start) = (fs_err::File::open(location)?, Vec::new());
        let header = SCRIPT_HEADER.as_bytes();
        (&mut file)
            .take(header.len() as u64 + 1)
            .read_to_end(&mut start)?;
        if !start.starts_with(header) {
            return Ok(None);
        }
        let mut script = format!("#!{root}/bin/python\n").into_bytes();
        file.read_to_end(&mut script)?;
        Ok(Some(script))
    }
}
