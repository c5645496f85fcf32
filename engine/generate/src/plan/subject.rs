//! What a plan is made from.

use std::collections::BTreeMap;
use std::path::Path;

use pinwheel_base::Result;
use pinwheel_project::Workspace;
use pinwheel_project::graph::Graph;
use pinwheel_project::lock::{Artifact, Origin};
use pinwheel_store::Digest;
use pinwheel_tools::builds::Builds;
use pinwheel_tools::lock::Sha256;
use pinwheel_tools::manifest::PythonSettings;

/// A project's lock, for a build system that builds no sources.
pub struct Inputs<'a> {
    pub workspace: &'a Workspace,
    pub graph: &'a Graph<'a>,
    pub settings: &'a PythonSettings,
    /// From `pinwheel.lock`, for the files that `uv.lock` has no checksum for.
    pub hashes: &'a BTreeMap<String, Sha256>,
}

/// Any lock: a project's, or one inside `pinwheel.lock`.
#[derive(Clone, Copy)]
pub struct Subject<'a> {
    /// The folder that the lock's paths start at.
    pub root: &'a Path,
    /// `None` for the environment of a tool or of a build.
    pub workspace: Option<&'a Workspace>,
    pub graph: &'a Graph<'a>,
    pub settings: &'a PythonSettings,
    pub hashes: &'a BTreeMap<String, Sha256>,
    /// `None` if the build system cannot run them.
    pub builds: Option<&'a Builds>,
}

impl<'a> From<&Inputs<'a>> for Subject<'a> {
    fn from(&Inputs { workspace, graph, settings, hashes }: &Inputs<'a>) -> Self {
        let root = workspace.root();
        Self { root, workspace: Some(workspace), graph, settings, hashes, builds: None }
    }
}

impl Subject<'_> {
    /// A file's checksum, which one in the repository may lack; or the URL that has none.
    pub(super) fn digest(
        &self,
        file: &Artifact,
        origin: &Origin,
    ) -> Result<Result<Option<Digest>, String>> {
        Ok(match (file.digest()?, origin) {
            (None, Origin::Url(url)) => {
                self.hashes.get(url).map(|pinned| Some(pinned.0.clone())).ok_or_else(|| url.clone())
            }
            (digest, _) => Ok(digest),
        })
    }
}
