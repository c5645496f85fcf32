//! The repository that mirrors a project's source files, so that its build can have them as inputs.
//!
//! The files cannot be named where they lie: they may belong to many packages, or be private.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use pinwheel_base::{Context, Result, files};
use serde::{Deserialize, Serialize};

use super::originals::Originals;
use super::rule;
use crate::member::{Selection, anchor_name, escape};
use crate::syntax::{Source, list, text};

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
#[derive(Serialize)]
struct Answer {
    /// The folders and the files to watch.
    listed: BTreeSet<PathBuf>,
    read: BTreeSet<PathBuf>,
    links: BTreeMap<String, PathBuf>,
}

impl SourceTreeRequest {
    pub fn read(path: &Path) -> Result<Self> {
        Ok(serde_json::from_slice(&fs_err::read(path)?)?)
    }

    /// Writes `BUILD.bazel` and `answer.json` into `out`.
    pub fn answer(&self, start: &Path, out: &Path) -> Result<()> {
        let absolute = |path: &String| files::normalize(&start.join(path));
        let all = |paths: &[String]| paths.iter().map(absolute).collect::<Vec<_>>();
        let (top, folder) = (absolute(&self.top), absolute(&self.folder));
        let Selection { files, listed, mut read, .. } =
            Selection::of_project(&top, &folder, &all(&self.skipped), &all(&self.extra))?;
        let mirrored = |path: &Path| format!("files/{}", escape(&files::relative(path, &top)));
        let anchor = anchor_name(&folder)
            .context(|| format!("{} has no pyproject.toml and no setup.py", folder.display()))?;

        let mut labels = Vec::new();
        if let Some(repository) = &self.repository {
            let mut originals = Originals::new(repository, &top);
            labels.extend(files.iter().filter_map(|file| originals.label(file)));
            read.extend(originals.build_files(&listed));
        }
        let own_path = if folder == top { String::new() } else { files::relative(&folder, &top) };
        let mut source = Source::default();
        rule(
            &mut source,
            "pinwheel_source_tree",
            [
                ("name", text("sources")),
                ("anchor", text(mirrored(&folder.join(anchor)))),
                ("folder", text(escape(&own_path))),
                ("originals", list(labels)),
            ],
        );
        fs_err::write(out.join("BUILD.bazel"), source.finish())?;
        let links = files.into_iter().map(|file| (mirrored(&file), file)).collect();
        let answer = Answer { listed, read, links };
        Ok(fs_err::write(out.join("answer.json"), serde_json::to_vec(&answer)?)?)
    }
}
