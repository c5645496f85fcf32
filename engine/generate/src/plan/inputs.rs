//! What a plan is made from.

use std::path::{Path, PathBuf};

use pinwheel_base::{Result, error, files};
use pinwheel_project::Workspace;
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::{Artifact, Origin};
use pinwheel_project::pyproject::{self, Pyproject};
use pinwheel_store::Digest;
use pinwheel_tools::manifest::{Override, PythonSettings};
use pinwheel_tools::{Manifest, PinnedTools};
use uv_normalize::PackageName;

use super::Sources;

/// What a lock is for.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub enum Purpose {
    Project,
    /// The environment of a tool that is Python code.
    Tool,
    /// The requirements of a source build.
    Build,
}

/// A URL that neither `uv.lock` nor `pinwheel.lock` has a checksum for.
pub(super) struct Unhashed(pub(super) String);

/// The `[python]` table of the manifest beside the lock. `respell` puts each label into the build
/// system's own form.
pub(crate) fn manifest_settings(
    workspace: &Workspace,
    respell: impl Fn(&str) -> Result<String>,
) -> Result<PythonSettings> {
    let Some(path) = Manifest::find_in(workspace.root())? else {
        return Ok(PythonSettings::default());
    };
    let mut settings = Manifest::read(&path)?.python;
    let in_file = |message| error!("{}: {message}", files::user_display(&path));
    for changes in settings.overrides.values_mut() {
        // The hubs can see each other, so `@tools//cmake` needs no other spelling.
        let is_pinned = |label: &str| label.starts_with('@') && label.contains("//");
        let tools = changes.build_tools.iter_mut();
        for label in changes
            .patches
            .iter_mut()
            .chain(tools.filter(|label| !is_pinned(label)))
            .chain(&mut changes.build_deps)
            .chain(&mut changes.deps)
            .chain(&mut changes.target)
        {
            *label = respell(label).map_err(|error| error.relocated(in_file))?;
        }
    }
    Ok(settings)
}

/// Any lock: a project's, or one inside `pinwheel.lock`.
#[derive(Clone, Copy)]
pub struct PlanInputs<'a> {
    pub purpose: Purpose,
    /// The folder that the lock's paths start at.
    pub root: &'a Path,
    /// `None` for the environment of a tool or of a build.
    pub workspace: Option<&'a Workspace>,
    pub graph: &'a Graph<'a>,
    pub settings: &'a PythonSettings,
    /// `pinwheel.lock`, for its builds and for the checksums that the lock lacks.
    pub pins: &'a pinwheel_tools::Lock,
    /// The keys of the builds that need these packages, the outermost first.
    pub building: &'a [String],
}

impl<'a> PlanInputs<'a> {
    pub fn project(
        workspace: &'a Workspace,
        graph: &'a Graph<'a>,
        settings: &'a PythonSettings,
        pins: &'a pinwheel_tools::Lock,
    ) -> Self {
        let (purpose, root) = (Purpose::Project, workspace.root());
        Self {
            purpose,
            root,
            workspace: Some(workspace),
            graph,
            settings,
            pins,
            building: &[],
        }
    }

    /// The environment of one of the tools of `pinned`.
    pub(crate) fn tool(
        pinned: &'a PinnedTools,
        graph: &'a Graph<'a>,
        settings: &'a PythonSettings,
    ) -> Self {
        let pins = pinned
            .lock
            .as_ref()
            .expect("the environment is from this lock");
        let (purpose, root) = (Purpose::Tool, pinned.manifest.folder());
        Self {
            purpose,
            root,
            workspace: None,
            graph,
            settings,
            pins,
            building: &[],
        }
    }

    /// What the install of a package is to change. One that is replaced keeps only its metadata
    /// and its scripts, and needs its replacement.
    pub(crate) fn changes(&self, name: &PackageName) -> Override {
        let mut changes = self
            .settings
            .overrides
            .get(name)
            .cloned()
            .unwrap_or_default();
        if let Some(target) = changes.target.take() {
            changes.deps.push(target);
            (changes.exclude, changes.patches) = (vec!["**".to_owned()], Vec::new());
        }
        changes
    }

    /// A guess at the files of the lock's package `index`, a project whose build is not locked.
    pub(super) fn sources(&self, index: usize) -> Result<Sources> {
        let id = &self.graph.lock.packages[index].id;
        Sources::find(
            id,
            &files::normalize(&self.root.join(id.source.tree().unwrap_or_default())),
        )
    }

    /// What is known of the lock's package `index` without its files.
    pub(crate) fn metadata(&self, index: usize) -> Result<Sources> {
        let id = &self.graph.lock.packages[index].id;
        let file = id
            .source
            .tree()
            .map(|path| Pyproject::read(&self.root.join(path)))
            .transpose()?;
        Ok(Sources::without_files(
            id,
            file.flatten().and_then(|file| file.project),
        ))
    }

    /// The `pyproject.toml` of each local project, which a plan reads.
    pub(crate) fn project_files(&self) -> impl Iterator<Item = PathBuf> {
        let trees = self
            .graph
            .lock
            .packages
            .iter()
            .filter_map(|package| package.id.source.tree());
        trees.map(|path| files::normalize(&self.root.join(path).join(pyproject::FILE_NAME)))
    }

    /// A file's checksum. Only a file in the repository may lack one.
    pub(super) fn digest(
        &self,
        file: &Artifact,
        origin: &Origin,
    ) -> Result<Result<Option<Digest>, Unhashed>> {
        Ok(match (file.digest()?, origin) {
            (None, Origin::Url(url)) => self
                .pins
                .hashes
                .get(url)
                .map(|pinned| Some(pinned.0.clone()))
                .ok_or_else(|| Unhashed(url.clone())),
            (digest, _) => Ok(digest),
        })
    }
}
