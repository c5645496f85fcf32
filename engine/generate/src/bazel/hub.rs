//! A hub repository: its files, and the repositories that they refer to.

use std::collections::{BTreeMap, BTreeSet};
use std::path::{Path, PathBuf};

use pinwheel_base::Result;
use serde::{Deserialize, Serialize};

use crate::Files;
use crate::syntax::Source;

#[derive(Debug, Deserialize)]
pub(super) struct Input {
    pub(super) path: PathBuf,
    /// The root of the repository that holds it. Nothing above that is looked at.
    pub(super) root: PathBuf,
    /// The canonical name of that repository, with its `@@`.
    pub(super) repository: String,
}

/// A repository that a hub refers to, as the attributes of its rule.
#[derive(Debug, Clone, Serialize)]
#[serde(tag = "rule", rename_all = "snake_case")]
pub(super) enum Repository {
    Download {
        #[serde(flatten)]
        remote: Remote,
        /// Whether it is a wheel whose repository also has the target `listing`.
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        listed: bool,
    },
    /// Paths start at the folder of the hub's input.
    LocalFile {
        path: String,
        file: String,
        #[serde(skip_serializing_if = "std::ops::Not::not")]
        listed: bool,
    },
    /// The target `listing` for a wheel that an override changes. Files are named by their labels.
    Listing {
        wheel: String,
        exclude: Vec<String>,
        patches: Vec<String>,
        patch_strip: usize,
    },
    /// A commit, as one archive.
    Git { url: String, commit: String },
    /// A project's files, for its build. The request is the JSON of a `SourceTreeRequest`.
    SourceTree { request: String },
    /// A project whose build is not locked.
    Sources {
        paths: BTreeMap<String, String>,
        info: BTreeMap<String, String>,
    },
    /// The wheel to look into, by the platform of the machine that looks, else under `any`.
    /// It is the label of a file in another repository, or the JSON of a [`Remote`].
    Scripts { wheels: BTreeMap<String, String> },
}

/// What the module extension is told.
#[derive(Debug, Default, Serialize)]
pub struct Hub {
    #[serde(skip)]
    pub(super) files: Files,
    #[serde(skip)]
    pub(super) downloader: Downloader,
    pub(super) digest: String,
    pub(super) repositories: BTreeMap<String, Repository>,
    /// The packages that have a `bin`.
    pub(super) scripts: BTreeSet<String>,
    pub(super) choices: BTreeSet<String>,
    /// Files whose content, and folders whose listing, the hub depends on.
    pub(super) consulted: BTreeSet<PathBuf>,
    pub(super) warnings: Vec<String>,
}

impl Hub {
    pub fn write(&self, folder: &Path) -> Result<()> {
        self.files.write_fresh(folder)
    }

    pub fn to_json(&self) -> Result<String> {
        Ok(serde_json::to_string(self)?)
    }

    pub(super) fn add_package(&mut self, folder: &str, source: Source) {
        self.files.add(
            if folder.is_empty() {
                "BUILD.bazel".to_owned()
            } else {
                format!("{folder}/BUILD.bazel")
            },
            source.finish(),
        );
    }
}

#[derive(Debug, Clone, Copy, Default, Deserialize)]
#[serde(rename_all = "snake_case")]
pub(super) enum Downloader {
    /// Bazel's own, in a repository for each file.
    #[default]
    Repository,
    /// The engine, in an action whose result a remote cache can hold.
    Action,
}

/// What Bazel's downloader is told.
#[derive(Debug, Clone, Serialize)]
pub(super) struct Remote {
    pub(super) urls: Vec<String>,
    /// The one of `urls` that is a private asset in GitHub's API.
    #[serde(skip_serializing_if = "Option::is_none")]
    pub(super) api_url: Option<String>,
    pub(super) checksum: String,
    pub(super) file: String,
}
