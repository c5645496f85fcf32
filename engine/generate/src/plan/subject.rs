//! What a plan is made from.

use std::path::Path;

use pinwheel_base::Result;
use pinwheel_project::Workspace;
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::{Artifact, Origin};
use pinwheel_store::Digest;
use pinwheel_tools::Pinned;
use pinwheel_tools::manifest::PythonSettings;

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
