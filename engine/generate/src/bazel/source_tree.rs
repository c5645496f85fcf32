//! The repository that mirrors a project's source files, so that its build can have them as inputs.
//!
//! The files cannot be named where they lie: they may belong to many packages, or be private.

use std::collections::BTreeMap;
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, files};
use serde::{Deserialize, Serialize};

use super::originals::Originals;
use super::targets::rule;
use crate::syntax::{Source, Value, list, text};
use pinwheel_actions::member::{Selection, anchor_name, escape};

/// All paths start at the folder of the hub's input.
#[derive(Debug, Serialize, Deserialize)]
pub struct SourceTreeRequest {
    pub(super) folder: String,
    /// The root of the repository that holds the project, else the project's own folder.
    pub(super) top: String,
    /// The canonical name of that repository.
    pub(super) repository: Option<String>,
    /// The other projects in `folder`.
    pub(super) skipped: Vec<String>,
    /// The `build_paths` of an override.
    pub(super) extra: Vec<String>,
}

/// What the repository rule is to do.
#[derive(Default, Serialize)]
struct Answer {
    /// The folders and the files to watch. A relative path is a link to the real one.
    listed: Vec<PathBuf>,
    read: Vec<PathBuf>,
    /// The links that the engine could not make. On Windows, Bazel knows what to do instead.
    links: BTreeMap<String, PathBuf>,
}

impl Answer {
    /// Some builds of Bazel garble a path with an accent that they read from a file, and not one
    /// that they find by following a link.
    fn reachable(&self, path: PathBuf, out: &Path) -> Result<PathBuf> {
        if cfg!(windows) || path.as_os_str().is_ascii() {
            return Ok(path);
        }
        let name = PathBuf::from(format!("watched/{}", self.listed.len() + self.read.len()));
        link(&path, &out.join(&name))?;
        Ok(name)
    }
}

#[cfg(unix)]
fn link(target: &Path, path: &Path) -> std::io::Result<()> {
    fs_err::create_dir_all(path.parent().unwrap_or(path))?;
    fs_err::os::unix::fs::symlink(target, path)
}

#[cfg(not(unix))]
fn link(_: &Path, _: &Path) -> std::io::Result<()> {
    Err(std::io::ErrorKind::Unsupported.into())
}

impl SourceTreeRequest {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(serde_json::from_slice(&fs_err::read(path)?)?)
    }

    /// Writes the links, `BUILD.bazel` and `answer.json` into `out`.
    pub fn answer(&self, start: &Path, out: &Path) -> Result<()> {
        let absolute = |path: &String| files::normalize(&start.join(path));
        let all = |paths: &[String]| paths.iter().map(absolute).collect::<Vec<_>>();
        let (top, folder) = (absolute(&self.top), absolute(&self.folder));
        let Selection {
            files,
            mut listed,
            mut read,
            ..
        } = Selection::of_project(&top, &folder, &all(&self.skipped), &all(&self.extra))?;
        let mirrored = |path: &Path| format!("files/{}", escape(&files::relative(path, &top)));
        let anchor = anchor_name(&folder)
            .context(|| format!("{} has no pyproject.toml and no setup.py", folder.display()))?;

        let mut labels = Vec::new();
        if let Some(repository) = &self.repository {
            let mut originals = Originals::new(repository, &top);
            labels.extend(files.iter().filter_map(|file| originals.label(file)));
            read.extend(originals.build_files(&listed));
        }
        let own_path = if folder == top {
            String::new()
        } else {
            files::relative(&folder, &top)
        };
        let mut source = Source::default();
        rule(
            &mut source,
            "pinwheel_source_tree",
            [
                ("name", text("sources")),
                ("anchor", text(mirrored(&folder.join(anchor)))),
                ("folder", text(escape(&own_path))),
                (
                    "is_in_workspace",
                    Value::Bool(self.repository.as_deref() == Some("@@")),
                ),
                ("originals", list(labels)),
            ],
        );
        fs_err::write(out.join("BUILD.bazel"), source.finish())?;

        let mut answer = Answer::default();
        for file in files {
            if cfg!(windows) {
                answer.links.insert(mirrored(&file), file);
            } else {
                link(&file, &out.join(mirrored(&file)))?;
            }
        }
        for path in read {
            if path.exists() || path.as_os_str().is_ascii() {
                answer.read.push(answer.reachable(path, out)?);
            } else {
                listed.extend(
                    path.ancestors()
                        .find(|folder| folder.is_dir())
                        .map(Path::to_owned),
                );
            }
        }
        for folder in listed {
            answer.listed.push(answer.reachable(folder, out)?);
        }
        Ok(fs_err::write(
            out.join("answer.json"),
            serde_json::to_vec(&answer)?,
        )?)
    }
}
