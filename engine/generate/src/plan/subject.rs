//! What a plan is made from.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, files};
use pinwheel_project::Workspace;
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::{Artifact, Origin};
use pinwheel_project::pyproject::{self, Pyproject};
use pinwheel_store::Digest;
use pinwheel_tools::Pinned;
use pinwheel_tools::manifest::{Override, PythonSettings};
use uv_normalize::PackageName;

use super::Sources;

/// Any lock: a project's, or one inside `pinwheel.lock`.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The folder that the lock's paths start at.
    pub root: &'a Path,
    /// `None` for the environment of a tool or of a build.
    pub workspace: Option<&'a Workspace>,
    pub graph: &'a Graph<'a>,
    pub settings: &'a PythonSettings,
    /// `pinwheel.lock`, for its builds and for the checksums that the lock lacks.
    pub pins: &'a pinwheel_tools::Lock,
}

impl<'a> Subject<'a> {
    pub fn project(
        workspace: &'a Workspace,
        graph: &'a Graph<'a>,
        settings: &'a PythonSettings,
        pins: &'a pinwheel_tools::Lock,
    ) -> Self {
        Self { root: workspace.root(), workspace: Some(workspace), graph, settings, pins }
    }

    /// The environment of one of the tools of `pinned`.
    pub(crate) fn tool(
        pinned: &'a Pinned,
        graph: &'a Graph<'a>,
        settings: &'a PythonSettings,
    ) -> Self {
        let pins = pinned.lock.as_ref().expect("the environment is from this lock");
        Self { root: pinned.manifest.folder(), workspace: None, graph, settings, pins }
    }

    /// What the install of a package is to change. One that is replaced keeps only its metadata
    /// and its scripts, and needs its replacement.
    pub(crate) fn changes(&self, name: &PackageName) -> Override {
        let mut changes = self.settings.overrides.get(name).cloned().unwrap_or_default();
        if let Some(target) = changes.target.take() {
            changes.deps.push(target);
            (changes.exclude, changes.patches) = (vec!["**".to_owned()], Vec::new());
        }
        changes
    }

    /// What is known of the lock's package `index` without its files.
    pub(crate) fn metadata(&self, index: usize) -> Result<Sources> {
        let id = &self.graph.lock.packages[index].id;
        let file =
            id.source.tree().map(|path| Pyproject::read(&self.root.join(path))).transpose()?;
        Ok(Sources::without_files(id, file.flatten().and_then(|file| file.project)))
    }

    /// The `pyproject.toml` of each local project, which a plan reads.
    pub(crate) fn project_files(&self) -> impl Iterator<Item = PathBuf> {
        let trees = self.graph.lock.packages.iter().filter_map(|package| package.id.source.tree());
        trees.map(|path| files::normalize(&self.root.join(path).join(pyproject::FILE_NAME)))
    }

    /// A file's checksum, which one in the repository may lack; or the URL that has none.
    pub(super) fn digest(
        &self,
        file: &Artifact,
        origin: &Origin,
    ) -> Result<Result<Option<Digest>, String>> {
        Ok(match (file.digest()?, origin) {
            (None, Origin::Url(url)) => self
                .pins
                .hashes
                .get(url)
                .map(|pinned| Some(pinned.0.clone()))
                .ok_or_else(|| url.clone()),
            (digest, _) => Ok(digest),
        })
    }
}
