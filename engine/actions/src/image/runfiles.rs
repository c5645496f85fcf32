//! Putting a program's run-time files into a layer.

use std::collections::BTreeSet;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, files};
use pinwheel_unpack::wheel::{Contents, Scheme};

use super::Layer;
use super::tree::{Node, files_in};
use crate::environment::versioned;

#[derive(Default)]
pub struct Runfiles {
    /// Each path among the runfiles, with the file or folder. An empty file has none.
    pub files: Vec<(String, Option<PathBuf>)>,
    /// The pack of their bytecode.
    pub bytecode: Option<PathBuf>,
}

/// The target of a link that a rule declared, as the environment of a program in `data` has. Every
/// other link stands for its file: Bazel's own are absolute, and the user's are not outputs.
fn declared_link(location: &Path) -> Option<String> {
    let target = std::fs::read_link(location).ok()?;
    (target.is_relative() && location.starts_with("bazel-out")).then(|| files::portable(&target))
}

impl Layer {
    pub fn add_runfiles(&mut self, runfiles: &Runfiles) -> Result<()> {
        self.tree.links_copies = true;
        for (path, location) in &runfiles.files {
            let path = format!("runfiles/{path}");
            let Some(location) = location else {
                self.tree.put(path, "");
                continue;
            };
            if let Some(target) = declared_link(location) {
                self.tree.nodes.insert(path, Node::Link(target));
            } else if location.is_dir() {
                let inner = files_in(location).context(|| format!("cannot list `{path}`"))?;
                self.tree.nodes.extend(
                    inner
                        .into_iter()
                        .map(|name| (format!("{path}/{name}"), Node::File(location.join(name)))),
                );
            } else {
                self.tree.nodes.insert(path, Node::File(location.clone()));
            }
        }
        let Some(pack) = &runfiles.bytecode else {
            return Ok(());
        };
        self.tree
            .add_bytecode(pack, |path, _| Some(format!("runfiles/{path}")))
    }

    /// Python writes bytecode beside an interpreter as it runs, so what is there differs by machine.
    pub fn add_interpreter(&mut self, mut runfiles: Runfiles) -> Result<()> {
        let pack = runfiles.bytecode.take();
        self.add_runfiles(&runfiles)?;
        let nodes = &mut self.tree.nodes;
        nodes.retain(|path, _| !path.contains("/__pycache__/"));
        self.add_runfiles(&Runfiles {
            files: Vec::new(),
            bytecode: pack,
        })
    }

    /// Lets a program in `data` find a wheel at `tree` among the runfiles, with no second copy.
    pub fn link_wheel(&mut self, tree: &str, contents: &Contents) {
        let folders = [Scheme::Posix.site_packages(), Scheme::Posix.headers()];
        let mut places = BTreeSet::new();
        for file in &contents.files {
            let folder = folders
                .iter()
                .find(|folder| file.path.strip_prefix(folder).is_some());
            places.insert(folder.unwrap_or(&file.path).as_str());
        }
        for place in places {
            let installed = versioned(place, &self.python);
            self.tree
                .link(&format!("runfiles/{tree}/{place}"), &installed);
        }
    }
}
